//! Shows the endpoints and their undelivered webhooks, and tests an endpoint.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::delivery::Delivery;
use super::endpoint::Endpoint;
use super::id::WebhookId;
use super::progress::first_record;
use crate::domain::ids::PaymentId;
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;
use crate::domain::webhook_type::WebhookType;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::page::{Page, parse_token};
use crate::store::webhook_records::{Backlog, Tally, Webhook};

/// A count stops at the webhooks of this many payments, so that it stays quick in a long outage.
const MAX_COUNTED: usize = 10_000;
/// A page ends with the payment that takes it past this many webhooks.
const MAX_LISTED: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum EndpointState {
    On,
    Off,
    Removed,
}

pub(crate) struct EndpointStatus {
    pub(crate) name: String,
    pub(crate) origin: String,
    pub(crate) state: EndpointState,
    pub(crate) types: Vec<WebhookType>,
    pub(crate) accounts: Vec<String>,
    pub(crate) events_behind: u64,
    pub(crate) lag: Duration,
    pub(crate) waiting: usize,
    pub(crate) failed: usize,
    pub(crate) lost_events: u64,
    pub(crate) last_error: String,
}

pub(crate) struct Undelivered {
    pub(crate) id: WebhookId,
    pub(crate) payment: PaymentId,
    pub(crate) webhook: Webhook,
    /// `None` if it has failed for good.
    pub(crate) next_attempt: Option<Timestamp>,
}

pub(crate) struct TestResult {
    pub(crate) endpoint: String,
    pub(crate) id: String,
    pub(crate) status: Option<u16>,
    /// `None` if it was delivered.
    pub(crate) error: Option<String>,
}

/// An endpoint that a request names.
pub(super) struct Target {
    pub(super) name: String,
    /// `None` if it was removed from the configuration, and only its record is left.
    pub(super) configured: Option<Arc<Endpoint>>,
}

impl Target {
    pub(super) fn require_configured(&self) -> Result<&Arc<Endpoint>> {
        self.configured.as_ref().ok_or_else(|| {
            let name = &self.name;
            let message =
                format!("the endpoint {name} is not configured: put [webhooks.{name}] back");
            Error::new(Reason::InvalidState, message)
        })
    }
}

#[derive(Clone)]
pub(crate) struct Overview(pub(super) Delivery);

impl Overview {
    /// The endpoints that a caller may see, in the order of their names.
    pub(super) async fn targets(&self, caller: &Caller) -> Result<Vec<Target>> {
        let Delivery { endpoints, state, .. } = &self.0;
        let mut names = BTreeSet::from_iter(state.table.endpoint_names().await?);
        names.extend(endpoints.all().iter().map(|endpoint| endpoint.config.name.clone()));
        let is_visible =
            |target: &Target| match target.configured.as_ref().map(|it| &it.config.accounts) {
                Some(accounts) => {
                    accounts.is_empty() || accounts.iter().any(|it| caller.may_use(it))
                }
                None => caller.may_use_all(),
            };
        let targets =
            names.into_iter().map(|name| Target { configured: endpoints.find(&name), name });
        Ok(targets.filter(is_visible).collect())
    }

    /// An empty name stands for the only configured endpoint.
    pub(super) async fn target(&self, caller: &Caller, name: &str) -> Result<Target> {
        let targets = self.targets(caller).await?;
        let known = match Vec::from_iter(targets.iter().map(|it| &*it.name)).join(", ") {
            none if none.is_empty() => "there is none yet: add a table [webhooks.NAME]".to_owned(),
            names => format!("there are: {names}"),
        };
        let is_meant = |target: &Target| {
            if name.is_empty() { target.configured.is_some() } else { target.name == name }
        };
        let mut meant = targets.into_iter().filter(is_meant);
        match (meant.next(), meant.next()) {
            (Some(only), None) => Ok(only),
            _ if name.is_empty() => {
                Err(Error::field("endpoint", format!("must name a webhook endpoint; {known}")))
            }
            _ => {
                let message =
                    format!("no webhook endpoint is named \"{}\"; {known}", excerpt(name));
                Err(Error::new(Reason::EndpointNotFound, message))
            }
        }
    }

    pub(crate) async fn endpoints(&self, caller: &Caller) -> Result<Vec<EndpointStatus>> {
        let mut all = Vec::new();
        for target in self.targets(caller).await? {
            all.push(self.status(caller, target).await?);
        }
        Ok(all)
    }

    async fn status(
        &self,
        caller: &Caller,
        Target { name, configured }: Target,
    ) -> Result<EndpointStatus> {
        let Delivery { state, parts, .. } = &self.0;
        let found = state.table.endpoint(&name).await?;
        let unregistered = configured.as_deref().filter(|_| !found.exists());
        let record = unregistered.map_or(found.value, first_record);
        let head = *parts.log.head().borrow();
        // A removed endpoint has no sender to count the events that expire.
        let cursor = record.cursor.max(parts.log.floor().await?);
        let expired = if configured.is_none() { cursor - record.cursor } else { 0 };
        let next_event = parts.log.after(cursor, 1).await?.pop().and_then(|(_, event)| event);
        let [waiting, failed] =
            state.table.tallies(&name, MAX_COUNTED).await?.map(|tallies: Vec<Tally>| {
                tallies.iter().filter(|it| caller.may_use(&it.account)).map(|it| it.count).sum()
            });
        let config = configured.as_ref().map(|endpoint| &endpoint.config);
        let accounts = config.iter().flat_map(|config| &config.accounts);
        Ok(EndpointStatus {
            origin: config.map(|it| it.url.origin().ascii_serialization()).unwrap_or_default(),
            state: match config {
                None => EndpointState::Removed,
                Some(_) if record.is_off => EndpointState::Off,
                Some(_) => EndpointState::On,
            },
            types: config.map(|config| config.types.clone()).unwrap_or_default(),
            accounts: accounts.filter(|account| caller.may_use(account)).cloned().collect(),
            events_behind: head.saturating_sub(cursor),
            lag: next_event.map(|event| parts.clock.now().since(event.time)).unwrap_or_default(),
            lost_events: record.lost_events + expired,
            last_error: record.last_error,
            name,
            waiting,
            failed,
        })
    }

    /// Returns the endpoint's name too. `size` counts payments.
    pub(crate) async fn undelivered(
        &self,
        caller: &Caller,
        endpoint: &str,
        payment: Option<PaymentId>,
        size: usize,
        token: &str,
    ) -> Result<(String, Page<Undelivered>)> {
        let Target { name, .. } = self.target(caller, endpoint).await?;
        let table = &self.0.state.table;
        let after = parse_token(token, PaymentId::from_token)?;
        let backlogs = match payment {
            Some(payment) => vec![(payment.clone(), table.backlog(&name, &payment).await?)],
            None => table.backlogs(&name, after.as_ref(), size + 1).await?,
        };
        let mut page = Page { items: Vec::new(), next_token: String::new() };
        let mut rest = backlogs.into_iter().enumerate().peekable();
        while let Some((index, (payment, found))) = rest.next() {
            if caller.may_use(&found.value.account) {
                page.items.extend(self.listed(&payment, found.value));
            }
            if rest.peek().is_some() && (index + 1 == size || page.items.len() >= MAX_LISTED) {
                page.next_token = payment.token().to_owned();
                break;
            }
        }
        Ok((name, page))
    }

    fn listed(&self, payment: &PaymentId, backlog: Backlog) -> impl Iterator<Item = Undelivered> {
        let parts = &self.0.parts;
        let due = backlog.due.max(parts.clock.now());
        let failed = backlog.failed.into_iter().map(|webhook| (webhook, None));
        let waiting = backlog.waiting.into_iter().map(move |webhook| (webhook, Some(due)));
        failed.chain(waiting).map(|(webhook, next_attempt)| Undelivered {
            id: WebhookId::new(&parts.log, payment, webhook.place),
            payment: payment.clone(),
            webhook,
            next_attempt,
        })
    }

    /// The test is sent by the replica that gets the call, and changes nothing.
    pub(crate) async fn test(&self, caller: &Caller, endpoint: &str) -> Result<TestResult> {
        let target = self.target(caller, endpoint).await?;
        let (id, result) = self.0.parts.courier.send_test(target.require_configured()?).await;
        let (status, error) = match result {
            Ok(status) => (Some(status), None),
            Err(failure) => (failure.status, Some(failure.message)),
        };
        Ok(TestResult { endpoint: target.name, id, status, error })
    }
}
