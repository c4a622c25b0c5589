//! Configured accounts, and the choice of one for an order.

use std::collections::BTreeSet;
use std::time::Duration;

use super::budget::Budget;
use super::error::{Error, Reason, Result};
use super::{Caller, Engine};
use crate::domain::method::MethodKind;
use crate::domain::money::Currency;
use crate::domain::order::Order;
use crate::domain::payment::{CaptureMode, OperationKind};
use crate::domain::time::Timestamp;
use crate::domain::violation::{Violations, excerpt};
use crate::domain::work::Record;
use crate::providers::contract::{Adapter, Context, Offer, Urls};

/// An account as the configuration describes it.
pub(crate) struct AccountConfig {
    pub(crate) name: String,
    pub(crate) provider: &'static str,
    pub(crate) adapter: Box<dyn Adapter>,
    /// For one HTTP call.
    pub(crate) timeout: Duration,
    pub(crate) polls_per_minute: u32,
    pub(crate) notification_url: Option<String>,
    /// The provider is on this machine, so it is a simulator or a proxy.
    pub(crate) is_local: bool,
}

pub(crate) struct Account {
    pub(crate) name: String,
    pub(crate) provider: &'static str,
    pub(crate) adapter: Box<dyn Adapter>,
    pub(super) urls: Urls,
    /// For one call into the adapter.
    pub(super) step_limit: Duration,
    pub(super) budget: Budget,
}

impl Account {
    /// `public_url` is where the HTTP listener can be reached from outside.
    pub(crate) fn new(config: AccountConfig, public_url: &str) -> Self {
        let base = public_url.trim_end_matches('/');
        let own = format!("{base}/notifications/{}", config.name);
        Self {
            urls: Urls {
                notification: config.notification_url.unwrap_or(own),
                payer_return: format!("{base}/return"),
            },
            name: config.name,
            provider: config.provider,
            adapter: config.adapter,
            step_limit: config.timeout * 3,
            budget: Budget::new(config.polls_per_minute),
        }
    }

    pub(super) fn context<'a>(&'a self, record: &'a Record, now: Timestamp) -> Context<'a> {
        Context { record, urls: &self.urls, now }
    }

    pub(crate) fn offers(&self) -> &[Offer] {
        &self.adapter.capabilities().offers
    }

    pub(super) fn offer(&self, method: MethodKind, currency: Currency) -> Option<&Offer> {
        self.offers().iter().find(|offer| offer.method == method && offer.currency == currency)
    }

    fn takes(&self, order: &Order) -> bool {
        self.offer(order.method.kind(), order.amount.currency()).is_some_and(|offer| {
            order.capture_mode == CaptureMode::Automatic
                || offer.operations.contains(&OperationKind::Capture)
        })
    }
}

impl Engine {
    pub(super) fn account(&self, name: &str) -> Result<&Account> {
        self.accounts.iter().find(|account| account.name == name).ok_or_else(|| no_account(name))
    }

    pub(crate) fn accounts_for(&self, caller: &Caller) -> impl Iterator<Item = &Account> {
        self.accounts.iter().filter(|account| caller.may_use(&account.name))
    }

    pub(crate) fn account_for(&self, caller: &Caller, name: &str) -> Result<&Account> {
        self.accounts_for(caller)
            .find(|account| account.name == name)
            .ok_or_else(|| no_account(name))
    }

    pub(super) fn account_of(&self, record: &Record) -> Result<&Account> {
        self.account(&record.case.payment.account)
    }

    /// The account for an order, once the order has passed that account's own checks.
    /// `violations` are those already found in the request; any at all make this an error.
    pub(crate) fn route(&self, order: &Order, mut violations: Violations) -> Result<&Account> {
        let account = self.choose(order, &mut violations);
        if let Ok(account) = account {
            let known = account.adapter.capabilities().options;
            for key in order.provider_options.keys().filter(|key| !known.contains(&key.as_str())) {
                let cure = match known {
                    [] => "is not known: this account has no options".to_owned(),
                    _ => format!("is not known; this account knows {}", known.join(", ")),
                };
                violations.add(&format!("provider_options.{}", excerpt(key)), cure);
            }
            account.adapter.check_order(order, self.clock.now(), &mut violations);
        }
        if violations.is_empty() { account } else { Err(violations.into()) }
    }

    fn choose(&self, order: &Order, violations: &mut Violations) -> Result<&Account> {
        let candidates: Vec<&Account> = match order.account.as_str() {
            "" => self.accounts.iter().collect(),
            name => vec![self.account(name)?],
        };
        if let Some(account) = candidates.iter().find(|account| account.takes(order)) {
            return Ok(account);
        }
        let (method, currency) = (order.method.kind(), order.amount.currency());
        let offers = || candidates.iter().flat_map(|account| account.offers());
        let currencies = listed(offers().filter(|o| o.method == method).map(|o| o.currency.code()));
        let message = if currencies.is_empty() {
            let methods = listed(offers().map(|offer| offer.method.name()));
            format!("{} is not on offer; the methods are: {methods}", method.name())
        } else if offers().any(|offer| offer.method == method && offer.currency == currency) {
            format!("{} in {currency} is on offer with automatic capture only", method.name())
        } else {
            format!(
                "{} is not on offer in {currency}; the currencies are: {currencies}",
                method.name()
            )
        };
        if !violations.is_empty() && !currencies.is_empty() && !currencies.contains(currency.code())
        {
            violations.add("amount.currency", format!("must be one of {currencies}"));
        }
        Err(Error::new(Reason::NotSupported, message))
    }
}

fn no_account(name: &str) -> Error {
    let message = format!("no account is named \"{}\"; ListAccounts names them", excerpt(name));
    Error::new(Reason::AccountNotFound, message)
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(names.collect::<BTreeSet<_>>()).join(", ")
}
