//! Chooses the account for an order, and checks the order against that account's rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::account::Account;
use super::registry::Accounts;
use crate::domain::order::Order;
use crate::domain::time::Timestamp;
use crate::domain::violation::{Violations, excerpt};
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};

/// The first account that takes the order. `violations` are those already found in the request. If
/// there is any, old or new, the result is an error that lists them all.
pub(in crate::engine) fn route(
    accounts: &Accounts,
    caller: &Caller,
    order: &Order,
    now: Timestamp,
    mut violations: Violations,
) -> Result<Arc<Account>> {
    let account = accounts.candidates(caller, &order.account).and_then(|candidates| {
        let chosen = candidates.iter().find(|account| account.takes(order)).cloned();
        chosen.ok_or_else(|| not_on_offer(&candidates, order, &mut violations))
    });
    if let Ok(account) = &account {
        check_options(account, order, &mut violations);
        account.adapter.check_order(order, now, &mut violations);
    }
    if violations.is_empty() { account } else { Err(violations.into()) }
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
fn not_on_offer(candidates: &[Arc<Account>], order: &Order, violations: &mut Violations) -> Error {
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
