//! One provider account: its adapter, its limits and its metrics.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ipnet::IpNet;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio_util::sync::CancellationToken;
use url::Url;

use super::health::Health;
use super::view::{EvidenceBuffer, payment_view};
use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::money::Currency;
use crate::domain::payment::{CaptureMode, Operation, OperationKind};
use crate::domain::route::OrderOutline;
use crate::domain::time::{MINUTE, Timestamp};
use crate::engine::error::{Error, Reason, Result};
use crate::providers::contract::{
    Adapter, CallResult, Input, LookupResult, Offer, OperationCall, PaymentView, Urls,
};
use crate::providers::http::CallError;
use crate::providers::provider::Provider;
use crate::runtime::capacity::{Capacity, Place};
use crate::runtime::clock::Clock;
use crate::runtime::net::http::Route;
use crate::runtime::rate_limit::RateLimit;
use crate::runtime::replica_count::ReplicaCount;
use crate::settings::Digest;
use crate::store::payment_record::{PaymentRecord, Priority};
use crate::telemetry::metrics::METRICS;

/// How many of an account's notifications may wait for the provider's API at one time. The look-ups
/// of any more are left to the poller.
const MAX_NOTIFICATION_LOOKUPS: usize = 256;
/// After a pause, the polls of this much time may come at once.
const POLL_BURST: Duration = Duration::from_secs(10);

/// An account as the configuration describes it.
pub(crate) struct AccountConfig {
    pub(crate) name: String,
    /// The names that it had before, under which its earlier payments are stored.
    pub(crate) former_names: Vec<String>,
    pub(crate) provider: &'static Provider,
    pub(crate) adapter: Box<dyn Adapter>,
    pub(crate) base_url: Url,
    pub(crate) route: Route,
    pub(crate) polls_per_minute: u32,
    pub(crate) urgent_polls_per_minute: u32,
    pub(crate) max_calls: u32,
    pub(crate) notification_url: Option<String>,
    /// Where notifications may come from; `None` is anywhere.
    pub(crate) notification_sources: Option<Vec<IpNet>>,
    /// It changes if any setting of the account does.
    pub(crate) digest: Digest,
}

pub(crate) struct Account {
    pub(crate) name: String,
    former_names: Vec<String>,
    pub(crate) provider: &'static Provider,
    pub(crate) adapter: Arc<dyn Adapter>,
    pub(crate) health: Health,
    pub(super) digest: Digest,
    /// Is cancelled when a reload replaces or removes the account.
    pub(in crate::engine) retired: CancellationToken,
    urls: Urls,
    /// The time for one call into the adapter, which may make up to three HTTP requests.
    pub(in crate::engine) call_limit: Duration,
    routine_limit: RateLimit,
    /// Limits the other look-ups that no caller asked for.
    urgent_limit: RateLimit,
    /// Limits the warnings about the provider's rate limit, which a backlog meets many times a second.
    throttle_warnings: RateLimit,
    pub(in crate::engine) label: [(&'static str, Arc<String>); 1],
    max_calls: u32,
    /// It passes on to the account that replaces this one, with the calls that are in flight.
    pub(super) calls: Arc<Capacity>,
    /// The open payments that the poller has met under this name, but that another provider has.
    pub(in crate::engine) foreign_payments: Mutex<BTreeSet<PaymentId>>,
    notification_lookups: Semaphore,
    notification_sources: Option<Vec<IpNet>>,
}

impl Account {
    /// `public_url` is where the HTTP listener can be reached from outside.
    pub(super) fn new(config: AccountConfig, public_url: &str, replicas: &ReplicaCount) -> Self {
        let limit = |per_minute| RateLimit::new(per_minute, MINUTE, POLL_BURST, replicas.clone());
        let base = public_url.trim_end_matches('/');
        let own = format!("{base}/notifications/{}", config.name);
        Self {
            urls: Urls {
                notification: config.notification_url.unwrap_or(own),
                payer_return: format!("{base}/return"),
            },
            label: [("account", Arc::new(config.name.clone()))],
            name: config.name,
            former_names: config.former_names,
            provider: config.provider,
            adapter: config.adapter.into(),
            health: Health::default(),
            digest: config.digest,
            retired: CancellationToken::new(),
            call_limit: config.route.timeout * 3,
            routine_limit: limit(config.polls_per_minute),
            urgent_limit: limit(config.urgent_polls_per_minute),
            throttle_warnings: RateLimit::new(
                1,
                MINUTE,
                Duration::from_secs(1),
                ReplicaCount::default(),
            ),
            notification_lookups: Semaphore::new(MAX_NOTIFICATION_LOOKUPS),
            max_calls: config.max_calls,
            calls: Arc::default(),
            foreign_payments: Mutex::default(),
            notification_sources: config.notification_sources,
        }
    }

    /// Its name, and then its former names.
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        [&self.name].into_iter().chain(&self.former_names)
    }

    pub(crate) fn has_name(&self, name: &str) -> bool {
        self.names().any(|known| known == name)
    }

    /// Whether a stored payment is this account's. Its name may once have been that of an account at
    /// another provider, whose payments this adapter would report as missing.
    pub(in crate::engine) fn owns(&self, record: &PaymentRecord) -> bool {
        self.has_name(&record.payment().account) && self.has_provider_of(record)
    }

    pub(in crate::engine) fn has_provider_of(&self, record: &PaymentRecord) -> bool {
        match record.provider.as_str() {
            "" => self.provider.methods.contains(&record.payment().method),
            provider => provider == self.provider.name,
        }
    }

    pub(in crate::engine) fn poll_limit(&self, priority: Priority) -> &RateLimit {
        match priority {
            Priority::Urgent | Priority::Deadline => &self.urgent_limit,
            Priority::Routine => &self.routine_limit,
        }
    }

    /// Leave for a notification to look its payment up before it is acknowledged.
    pub(in crate::engine) fn notification_lookup_permit(&self) -> Option<SemaphorePermit<'_>> {
        self.notification_lookups.try_acquire().ok().filter(|_| self.urgent_limit.try_take())
    }

    /// Counts one more call that waits on this provider. Each account has a limit of its own, so
    /// that a provider that hangs cannot use up the whole service's.
    pub(in crate::engine) fn call_permit(&self) -> Result<Place> {
        self.calls.try_take(self.max_calls).ok_or_else(|| {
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

    pub(in crate::engine) fn count_call(&self, call: &'static str, outcome: &'static str) {
        let labels = (self.label.clone(), [("call", call), ("outcome", outcome)]);
        METRICS.provider_calls.get_or_create(&labels).inc();
    }

    /// Logs that the provider's rate limit has held a request back. Only one of these lines a minute
    /// is a warning.
    pub(in crate::engine) fn log_throttled(&self, payment: &PaymentId, wait: Duration) {
        let account = &self.name;
        let seconds = wait.as_secs();
        if self.throttle_warnings.try_take() {
            tracing::warn!(account, seconds, "requests are waiting for the provider's rate limit");
        }
        tracing::debug!(account, %payment, seconds, "held back by the provider's rate limit");
    }

    pub(in crate::engine) fn count_notification(&self, result: &'static str) {
        METRICS.notifications.get_or_create(&(self.label.clone(), [("result", result)])).inc();
    }

    /// What the adapter may see of `record`.
    pub(in crate::engine) fn view<'a>(
        &'a self,
        record: &'a PaymentRecord,
        now: Timestamp,
    ) -> PaymentView<'a> {
        payment_view(record, &self.urls, now)
    }

    /// Has the adapter make the next call of `operation`. The result holds all its evidence.
    pub(in crate::engine) async fn send(
        &self,
        record: &PaymentRecord,
        operation: &Operation,
        input: Input<'_>,
        now: Timestamp,
    ) -> CallResult {
        let call = OperationCall { view: &self.view(record, now), operation, input };
        let mut buffer = EvidenceBuffer::new(record, &self.urls, now);
        let mut result = self.adapter.send(call, &mut buffer).await;
        buffer.prepend_to(&mut result.evidence);
        result
    }

    /// Has the adapter look the payment up. The result holds all its evidence.
    pub(in crate::engine) async fn look_up(
        &self,
        record: &PaymentRecord,
        clock: &Clock,
    ) -> Result<LookupResult, CallError> {
        let view =
            PaymentView { is_clock_trusted: clock.is_trusted(), ..self.view(record, clock.now()) };
        let mut buffer = EvidenceBuffer::new(record, &self.urls, view.now);
        buffer.is_clock_trusted = view.is_clock_trusted;
        let mut result = self.adapter.look_up(&view, &mut buffer).await?;
        buffer.prepend_to(&mut result.evidence);
        Ok(result)
    }

    pub(crate) fn offers(&self) -> &[Offer] {
        &self.adapter.capabilities().offers
    }

    fn offer(&self, method: MethodKind, currency: Currency) -> Option<&Offer> {
        self.offers().iter().find(|offer| offer.method == method && offer.currency == currency)
    }

    pub(in crate::engine) fn takes(&self, order: &OrderOutline<'_>) -> bool {
        if order.only_saves_card && !self.adapter.capabilities().saves_cards_without_charge {
            return false;
        }
        self.offer(order.method, order.amount.currency()).is_some_and(|offer| {
            order.capture_mode == CaptureMode::Automatic
                || offer.operations.contains(&OperationKind::Capture)
        })
    }
}
