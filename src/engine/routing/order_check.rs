//! Checks an order against one account's rules, and explains why no account takes it.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::domain::order::Order;
use crate::domain::time::Timestamp;
use crate::domain::violation::{Violations, excerpt};
use crate::engine::accounts::Account;
use crate::engine::error::{Error, Reason};

/// Adds all that an account would refuse in an order that it has an offer for.
pub(super) fn check_order(
    account: &Account,
    order: &Order,
    now: Timestamp,
    violations: &mut Violations,
) {
    check_options(account, order, violations);
    account.adapter.check_order(order, now, violations);
}

fn check_options(account: &Account, order: &Order, violations: &mut Violations) {
    let known = account.adapter.capabilities().options;
    for key in order.provider_options.keys().filter(|key| !known.contains(&key.as_str())) {
        let hint = match known {
            [] => "is not known: this account has no options".to_owned(),
            _ => format!("is not known; this account knows {}", known.join(", ")),
        };
        violations.add(&format!("provider_options.{}", excerpt(key)), hint);
    }
}

/// Says what is on offer instead. If the request has bad fields anyway, a wrong currency joins them.
pub(super) fn not_on_offer(
    candidates: &[Arc<Account>],
    order: &Order,
    violations: &mut Violations,
) -> Error {
    let method = order.method.kind();
    let currency = order.amount.currency();
    let offers = || candidates.iter().flat_map(|account| account.offers());
    let currencies = listed(offers().filter(|o| o.method == method).map(|o| o.currency.code()));
    let is_offered = offers().any(|offer| offer.method == method && offer.currency == currency);
    if is_offered && order.only_saves_card() {
        violations.add(
            "amount.minor_units",
            "must be at least 1: this account saves a card only with a payment",
        );
    }
    let name = method.name();
    let message = if candidates.is_empty() {
        "no account is configured that this caller may use".to_owned()
    } else if currencies.is_empty() {
        let methods = listed(offers().map(|offer| offer.method.name()));
        format!("{name} is not on offer; the methods are: {methods}")
    } else if is_offered {
        format!("{name} in {currency} is on offer with automatic capture only")
    } else {
        format!("{name} is not on offer in {currency}; the currencies are: {currencies}")
    };
    if !violations.is_empty() && !currencies.is_empty() && !currencies.contains(currency.code()) {
        violations.add("amount.currency", format!("must be one of {currencies}"));
    }
    Error::new(Reason::NotSupported, message)
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(names.collect::<BTreeSet<_>>()).join(", ")
}
