//! Configured accounts, and the choice of one for an order.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::error::{Error, Reason, Result};
use super::{Caller, Engine};
use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::money::Currency;
use crate::domain::order::Order;
use crate::domain::payment::{CaptureMode, OperationKind};
use crate::domain::time::{MINUTE, Timestamp};
use crate::domain::violation::{Violations, excerpt};
use crate::providers::contract::{Adapter, Context, Offer, Urls};
use crate::runtime::rate_limit::RateLimit;
use crate::store::payment_record::PaymentRecord;
use crate::telemetry::metrics::METRICS;

/// An account as the configuration describes it.
pub(crate) struct AccountConfig {
    pub(crate) name: String,
    pub(crate) provider: &'static str,
    pub(crate) adapter: Box<dyn Adapter>,
    /// For one HTTP call.
    pub(crate) timeout: Duration,
    pub(crate) polls_per_minute: u32,
    pub(crate) max_calls: u32,
    pub(crate) notification_url: Option<String>,
    /// Absent: anywhere.
    pub(crate) notification_sources: Option<Vec<IpNet>>,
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
    /// For the look-ups that Tillway makes of its own accord.
    pub(super) budget: RateLimit,
    pub(super) label: [(&'static str, Arc<String>); 1],
    calls: Semaphore,
    notification_sources: Option<Vec<IpNet>>,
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
            label: [("account", Arc::new(config.name.clone()))],
            name: config.name,
            provider: config.provider,
            adapter: config.adapter,
            step_limit: config.timeout * 3,
            budget: RateLimit::new(config.polls_per_minute, MINUTE, Duration::from_secs(10)),
            calls: Semaphore::new(config.max_calls.try_into().unwrap_or_default()),
            notification_sources: config.notification_sources,
        }
    }

    /// A place among the calls that wait on this provider, so that one which hangs cannot take
    /// those of the others.
    pub(super) fn enter(&self) -> Result<SemaphorePermit<'_>> {
        self.calls.try_acquire().map_err(|_| {
            let message =
                format!("too many calls are waiting on account {}; retry shortly", self.name);
            Error::new(Reason::TooManyCalls, message)
        })
    }

    pub(crate) fn takes_notifications_from(&self, source: Option<IpAddr>) -> bool {
        self.notification_sources.as_ref().is_none_or(|all| {
            source.is_some_and(|source| all.iter().any(|net| net.contains(&source)))
        })
    }

    pub(super) fn count_call(&self, call: &'static str, outcome: &'static str) {
        let labels = (self.label.clone(), [("call", call), ("outcome", outcome)]);
        METRICS.provider_calls.get_or_create(&labels).inc();
    }

    pub(crate) fn count_notification(&self, result: &'static str) {
        METRICS.notifications.get_or_create(&(self.label.clone(), [("result", result)])).inc();
    }

    pub(super) fn context<'a>(&'a self, record: &'a PaymentRecord, now: Timestamp) -> Context<'a> {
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
    pub(crate) fn account(&self, name: &str) -> Result<&Account> {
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

    pub(super) fn account_of(&self, record: &PaymentRecord) -> Result<&Account> {
        self.account(&record.state.payment.account)
    }

    /// [`Account::enter`] for the account of a payment that the caller may see.
    pub(super) async fn enter_for(
        &self,
        caller: &Caller,
        id: &PaymentId,
    ) -> Result<SemaphorePermit<'_>> {
        self.account(&self.payment(caller, id).await?.account)?.enter()
    }

    /// The account for an order, once the order has passed that account's own checks.
    /// `violations` are those already found in the request; any at all make this an error.
    pub(crate) fn route(
        &self,
        caller: &Caller,
        order: &Order,
        mut violations: Violations,
    ) -> Result<&Account> {
        let account = self.choose(caller, order, &mut violations);
        if let Ok(account) = account {
            let known = account.adapter.capabilities().options;
            for key in order.provider_options.keys().filter(|key| !known.contains(&key.as_str())) {
                let hint = match known {
                    [] => "is not known: this account has no options".to_owned(),
                    _ => format!("is not known; this account knows {}", known.join(", ")),
                };
                violations.add(&format!("provider_options.{}", excerpt(key)), hint);
            }
            account.adapter.check_order(order, self.clock.now(), &mut violations);
        }
        if violations.is_empty() { account } else { Err(violations.into()) }
    }

    fn choose(
        &self,
        caller: &Caller,
        order: &Order,
        violations: &mut Violations,
    ) -> Result<&Account> {
        let candidates: Vec<&Account> = match order.account.as_str() {
            "" => self.accounts_for(caller).collect(),
            name => vec![self.account_for(caller, name)?],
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
