//! The sender's side of an endpoint's record: the lease, the cursor and what the endpoint last said.

use std::sync::Arc;
use std::time::Duration;

use super::attempt::{Failure, FailureKind};
use super::endpoint::Endpoint;
use super::state::WebhookState;
use crate::domain::ids::PaymentId;
use crate::domain::time::{MINUTE, Timestamp};
use crate::engine::error::Result;
use crate::engine::leases::Leases;
use crate::runtime::clock::Clock;
use crate::store::webhook_records::{AppliedFilter, Backlog, EndpointRecord};

/// The lease is renewed once it has less time left than this.
const RENEWAL: Duration = Duration::from_secs(10);
/// An endpoint's record keeps this many of its filters. Nothing tells which webhooks were sent under
/// an earlier one.
const MAX_FILTERS: usize = 16;

/// The lease only saves repeats. Each holder sends a payment's webhooks in order, from a cursor that
/// was stored, so two holders at once lose nothing and send no webhook before its turn.
pub(super) struct Progress {
    endpoint: Arc<Endpoint>,
    state: WebhookState,
    leases: Arc<Leases>,
    clock: Clock,
    lease_token: u64,
    /// As it was last read or written.
    stored: EndpointRecord,
    /// What has happened since then.
    news: News,
    /// Set while all waiting webhooks are being made due. It holds the last payment that is done.
    replanning: Option<Option<PaymentId>>,
}

#[derive(Default)]
struct News {
    /// The result of the latest attempt, as [`EndpointRecord::last_error`] has it.
    last_error: Option<String>,
    is_gone: bool,
    lost_events: u64,
}

/// The record of an endpoint that has none yet.
pub(super) fn first_record(endpoint: &Endpoint) -> EndpointRecord {
    let settings = endpoint.config.digest.as_bytes().to_vec();
    EndpointRecord { cursor: endpoint.start, settings, ..EndpointRecord::default() }
}

impl Progress {
    /// Takes the endpoint's lease. `None` if another replica has it.
    pub(super) async fn claim(
        endpoint: Arc<Endpoint>,
        state: WebhookState,
        leases: Arc<Leases>,
        clock: Clock,
    ) -> Result<Option<Self>> {
        let lease = leases.grant(Duration::ZERO);
        let settings = endpoint.config.digest.as_bytes();
        let take = |record: Option<EndpointRecord>| {
            let mut record = record.unwrap_or_else(|| first_record(&endpoint));
            if record.lease.is_none_or(|held| leases.is_ours(held) || !leases.is_live(held)) {
                record.lease = Some(lease);
                record.is_off &= record.settings == settings;
            }
            Some(record)
        };
        let stored = state.edit_endpoint(&endpoint.config.name, take).await?;
        let Some(stored) = stored.filter(|record| record.lease == Some(lease)) else {
            return Ok(None);
        };
        // New settings may be the fix for what has been failing.
        let replanning = (stored.settings != settings).then_some(None);
        let news = News::default();
        Ok(Some(Self {
            endpoint,
            state,
            leases,
            clock,
            lease_token: lease.token,
            stored,
            news,
            replanning,
        }))
    }

    pub(super) fn cursor(&self) -> u64 {
        self.stored.cursor
    }

    pub(super) fn is_off(&self) -> bool {
        self.stored.is_off || self.news.is_gone
    }

    /// A 410 is stored at once, so that a replay which follows it turns the endpoint on again.
    pub(super) fn has_urgent_news(&self) -> bool {
        self.news.is_gone
    }

    /// Takes the result of the latest attempt.
    pub(super) fn note(&mut self, failure: Option<&Failure>) {
        self.news.last_error = Some(failure.map(|it| it.message.clone()).unwrap_or_default());
        self.news.is_gone |= failure.is_some_and(|it| it.kind == FailureKind::Gone);
    }

    pub(super) fn note_lost(&mut self, count: u64, why: &str) {
        if count > 0 {
            let endpoint = &self.endpoint.config.name;
            tracing::error!(endpoint, count, why, "events are lost to a webhook endpoint");
            self.news.lost_events += count;
        }
    }

    /// Stores the cursor and the news, and renews the lease, or with `is_last` gives it up. Returns
    /// whether this process still has the lease.
    pub(super) async fn save(&mut self, cursor: u64, is_last: bool) -> Result<bool> {
        let now = self.clock.now();
        if now + MINUTE < self.stored.time {
            // The due times were planned by a clock that was ahead.
            self.replanning.get_or_insert(None);
        }
        let token = self.lease_token;
        let is_ours = |record: &EndpointRecord| record.lease.is_some_and(|it| it.token == token);
        let update = |record: Option<EndpointRecord>| {
            record.map(|it| if is_ours(&it) { self.updated(it, cursor, now, is_last) } else { it })
        };
        let saved = self.state.edit_endpoint(&self.endpoint.config.name, update).await?;
        let Some(saved) = saved.filter(is_ours) else { return Ok(false) };
        self.log_change(&saved);
        self.stored = saved;
        self.news = News::default();
        Ok(true)
    }

    fn updated(
        &self,
        mut record: EndpointRecord,
        cursor: u64,
        now: Timestamp,
        is_last: bool,
    ) -> EndpointRecord {
        let filter = self.endpoint.config.filter();
        if cursor > record.cursor && record.filters.last().is_none_or(|it| it.filter != filter) {
            record.filters.push(AppliedFilter { after: record.cursor, filter });
            record.filters.drain(..record.filters.len().saturating_sub(MAX_FILTERS));
        }
        record.cursor = cursor;
        record.is_off |= self.news.is_gone;
        record.lost_events += self.news.lost_events;
        if let Some(error) = &self.news.last_error {
            record.last_error.clone_from(error);
            record.time = record.time.max(now);
        }
        if is_last {
            record.lease = None;
        } else if record.lease.is_some_and(|lease| self.leases.needs_renewal(lease, RENEWAL)) {
            record.lease = Some(self.leases.renew(self.lease_token, Duration::ZERO));
        }
        record
    }

    /// Logs when an endpoint begins and ends failing, which is at most once a second.
    fn log_change(&self, saved: &EndpointRecord) {
        let endpoint = &self.endpoint.config.name;
        let why = &saved.last_error;
        if saved.is_off && !self.stored.is_off {
            tracing::error!(endpoint, "a webhook endpoint answered 410, and is off until a replay");
        } else if !why.is_empty() && self.stored.last_error.is_empty() {
            tracing::warn!(endpoint, why, "a webhook was not delivered, and will be retried");
        } else if why.is_empty() && !self.stored.last_error.is_empty() {
            tracing::info!(endpoint, "a webhook endpoint takes webhooks again");
        }
    }

    pub(super) fn is_replanning(&self) -> bool {
        self.replanning.is_some()
    }

    /// Makes one page of backlogs due at once, if that is under way. The record keeps its old settings
    /// and time until the last page, so that the next holder of the lease would begin again.
    pub(super) async fn replan_some(&mut self) -> Result<()> {
        let Some(after) = &self.replanning else { return Ok(()) };
        let name = &self.endpoint.config.name;
        let (payments, last) = self.state.next_payments(name, after.as_ref()).await?;
        let make_due = |_: &PaymentId, backlog: &mut Backlog| {
            backlog.due = Timestamp::default();
            Vec::new()
        };
        self.state.edit_backlogs(name, &payments, make_due, |_, _| Ok(())).await?;
        if last.is_none() {
            let settings = self.endpoint.config.digest.as_bytes();
            let time = self.clock.now();
            let mark = |record| EndpointRecord { settings: settings.to_vec(), time, ..record };
            self.state.edit_endpoint(name, |record| record.map(mark)).await?;
            self.stored.time = time;
        }
        self.replanning = last.map(Some);
        Ok(())
    }
}
