//! A turn is the leased right to talk to the provider about one payment. Within it, every call
//! follows the same order: store the intent, send, store the result.

use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::account::Account;
use super::error::{Error, Result};
use super::idempotency::answer;
use super::{Engine, MAX_CONFLICTS, progress};
use crate::domain::evidence::Evidence;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::payment::Payment;
use crate::providers::contract::{CallOutcome, CallResult, Input, Job, LookupResult};
use crate::providers::http::CallError;
use crate::store::lease::Lease;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;

/// A lease outlasts the longest call by this much, for the commits on either side.
const LEASE_MARGIN: Duration = Duration::from_secs(15);
/// The longest that a caller waits for another's turn to end.
pub(super) const MAX_WAIT: Duration = Duration::from_secs(60);
/// A turn that ends on another replica, or by its lease running out, may wake nobody.
const WAIT_POLL: Duration = Duration::from_millis(200);
/// No provider's flow has more calls; the reconciler would carry on with the rest.
const MAX_CALLS: usize = 8;

/// A caller is here for this operation, and has brought its request.
#[derive(Clone, Copy)]
pub(super) struct Retry<'a> {
    pub(super) operation: &'a OperationId,
    pub(super) input: Input<'a>,
}

pub(super) struct Turn<'a> {
    pub(super) engine: &'a Engine,
    pub(super) account: &'a Account,
    pub(super) stored: Stored<PaymentRecord>,
    /// The cues that came before our look-up; it cannot have answered later ones.
    answered_cues: u32,
    token: u64,
    why_unsent: Option<CallError>,
}

impl Engine {
    pub(super) fn is_leased(&self, record: &PaymentRecord) -> bool {
        record.dispatch.lease.is_some_and(|lease| self.is_live(lease))
    }

    pub(super) fn is_live(&self, lease: Lease) -> bool {
        let store = &self.records.store;
        lease.until > store.now() && (lease.owner == self.instance || !store.is_exclusive())
    }

    pub(super) fn lease(&self, account: &Account, token: u64) -> Lease {
        let until = self.records.store.now() + account.step_limit + LEASE_MARGIN;
        Lease { owner: self.instance, token, until }
    }

    /// Puts our lease on a record that has no live one. It counts once the record is saved.
    pub(super) fn claim_turn(&self, account: &Account, record: &mut PaymentRecord) {
        progress::recover(record);
        record.dispatch.lease = Some(self.lease(account, rand::random()));
    }

    /// Reads a payment, waiting while it is leased and `matters` holds, and says if it waited.
    /// After [`MAX_WAIT`] it returns the payment still leased.
    pub(super) async fn await_turn(
        &self,
        id: &PaymentId,
        matters: impl Fn(&PaymentRecord) -> bool,
    ) -> Result<(Stored<PaymentRecord>, bool)> {
        let (mut waiter, deadline) = (self.waiters.on(id), Instant::now() + MAX_WAIT);
        let mut waited = false;
        loop {
            let stored = self.load(id).await?;
            if !self.is_leased(&stored.value)
                || !matters(&stored.value)
                || Instant::now() >= deadline
            {
                return Ok((stored, waited));
            }
            waited = true;
            _ = timeout(WAIT_POLL, waiter.changed()).await;
        }
    }

    /// `None` if the payment is leased, or has changed since it was read.
    pub(super) async fn take_turn(
        &self,
        stored: &Stored<PaymentRecord>,
    ) -> Result<Option<Turn<'_>>> {
        let account = self.account_of(&stored.value)?;
        if self.is_leased(&stored.value) {
            return Ok(None);
        }
        let mut record = stored.value.clone();
        self.claim_turn(account, &mut record);
        let saved = self.save(Some(stored), record, self.records.change()).await?;
        Ok(saved.map(|stored| Turn::new(self, account, stored)))
    }

    pub(super) async fn wait_for_turn(&self, id: &PaymentId) -> Result<Turn<'_>> {
        for _ in 0..MAX_CONFLICTS {
            let (stored, _) = self.await_turn(id, |_| true).await?;
            if self.is_leased(&stored.value) {
                break;
            }
            if let Some(turn) = self.take_turn(&stored).await? {
                return Ok(turn);
            }
        }
        Err(Error::busy())
    }
}

impl<'a> Turn<'a> {
    /// `stored` has just been saved with our lease.
    pub(super) fn new(
        engine: &'a Engine,
        account: &'a Account,
        stored: Stored<PaymentRecord>,
    ) -> Self {
        let token = stored.value.dispatch.lease.map_or(0, |lease| lease.token);
        Self { engine, account, stored, answered_cues: 0, token, why_unsent: None }
    }

    pub(super) fn holds(&self, record: &PaymentRecord) -> bool {
        record
            .dispatch
            .lease
            .is_some_and(|lease| lease.owner == self.engine.instance && lease.token == self.token)
    }

    /// Asks the provider, as if `news` had been applied already.
    pub(super) async fn look_up(
        &mut self,
        news: &[Evidence],
        limit: Option<Duration>,
    ) -> Result<LookupResult, CallError> {
        let mut record = self.stored.value.clone();
        record.state.apply(news.iter().cloned());
        self.answered_cues = record.dispatch.pending_lookups;
        let looking =
            self.account.adapter.look_up(self.account.context(&record, self.engine.clock.now()));
        let result = timeout(limit.unwrap_or(self.account.step_limit), looking).await;
        let result = result.unwrap_or_else(|_| Err(CallError::timed_out()));
        self.account.count_call("look_up", if result.is_ok() { "accepted" } else { "failed" });
        result.inspect_err(
            |error| tracing::info!(payment = %record.state.payment.id, %error, "look-up failed"),
        )
    }

    /// Takes in a look-up's findings, if there are any. Then it either marks the next call as
    /// about to leave and returns its operation, or gives the lease up.
    pub(super) fn conclude(
        &self,
        record: &mut PaymentRecord,
        findings: Option<&LookupResult>,
        retry: Option<Retry<'_>>,
    ) -> Option<OperationId> {
        if !self.holds(record) {
            // Another has worked on the payment since, so what we found may be out of date.
            return None;
        }
        let (capabilities, now) = (self.account.adapter.capabilities(), self.engine.clock.now());
        let retried = retry.map(|retry| retry.operation);
        if let Some(findings) = findings {
            progress::take_findings(record, findings, capabilities, retried, now);
            let unanswered = record.dispatch.pending_lookups.saturating_sub(self.answered_cues);
            record.dispatch.pending_lookups = unanswered.max(findings.is_partial.into());
        }
        progress::lapse(record, capabilities, retried, now);
        self.next_call(record, retried)
    }

    fn next_call(
        &self,
        record: &mut PaymentRecord,
        retried: Option<&OperationId>,
    ) -> Option<OperationId> {
        let now = self.engine.clock.now();
        if progress::awaits_capture(record)
            && self.account.adapter.needs_capture_call(self.account.context(record, now))
        {
            progress::begin_capture(record, self.engine.new_operation_id(), now);
        }
        let next = progress::begin_next_call(record, retried, now);
        let mut renewed = self.engine.lease(self.account, self.token);
        // It always differs from the last, which is how a commit in doubt is recognised.
        let last = self.stored.value.dispatch.lease.map(|last| last.until).unwrap_or_default();
        renewed.until = renewed.until.max(last + Duration::from_millis(1));
        record.dispatch.lease = next.is_some().then_some(renewed);
        next
    }

    /// Stores the findings, makes whatever calls they allow, and ends the turn.
    pub(super) async fn carry_on(
        mut self,
        findings: Option<LookupResult>,
        retry: Option<Retry<'_>>,
    ) -> Result<Self> {
        let mut stored = self.stored.clone();
        let next = (self.engine)
            .update(&mut stored, |record| self.conclude(record, findings.as_ref(), retry))
            .await?;
        self.stored = stored;
        self.drive(next, retry).await
    }

    /// Makes the call whose intent is on disk, and those that follow it, and ends the turn.
    pub(super) async fn drive(
        mut self,
        mut next: Option<OperationId>,
        retry: Option<Retry<'_>>,
    ) -> Result<Self> {
        let mut calls_left = MAX_CALLS;
        while let Some(operation) = next {
            let input =
                retry.filter(|retry| *retry.operation == operation).map(|retry| retry.input);
            let step = self.send(&operation, input.unwrap_or(Input::Absent)).await;
            calls_left -= 1;
            let goes_on =
                calls_left > 0 && matches!(step.outcome, CallOutcome::Next | CallOutcome::Done);
            let mut stored = self.stored.clone();
            let record_step = |record: &mut PaymentRecord| {
                if !self.holds(record) {
                    progress::take_late_step(record, &operation, &step);
                    return None;
                }
                progress::take_step(record, &operation, &step, self.engine.clock.now());
                record.dispatch.lease = None;
                goes_on
                    .then(|| self.next_call(record, retry.map(|retry| retry.operation)))
                    .flatten()
            };
            next = self.engine.update(&mut stored, record_step).await?;
            self.stored = stored;
            if let CallOutcome::NotSent(why) = step.outcome {
                self.why_unsent = Some(why);
            }
        }
        Ok(self)
    }

    async fn send(&self, operation: &OperationId, input: Input<'_>) -> CallResult {
        let (record, limit) = (&self.stored.value, self.account.step_limit);
        let payment = &record.state.payment;
        // After a pause or a slow commit, the lease might run out while the call is in flight.
        let has_time = record
            .dispatch
            .lease
            .is_some_and(|lease| self.engine.records.store.now() + limit < lease.until);
        let outcome = |outcome| CallResult::new(outcome, Vec::new());
        let step = match payment.operation(operation).filter(|_| has_time) {
            Some(operation) => {
                let job = Job {
                    context: self.account.context(record, self.engine.clock.now()),
                    operation,
                    input,
                };
                (timeout(limit, self.account.adapter.send(job)).await).unwrap_or_else(|_| {
                    outcome(CallOutcome::Unknown(CallError::timed_out().to_string()))
                })
            }
            None => outcome(CallOutcome::NotSent(CallError::NotSent(
                "the store was too slow".to_owned(),
            ))),
        };
        let kind = payment.operation(operation).map_or("", |operation| operation.kind.name());
        self.account.count_call(kind, step.outcome.name());
        match &step.outcome {
            CallOutcome::NotSent(why) => {
                tracing::warn!(payment = %payment.id, %operation, %why, "not sent")
            }
            CallOutcome::Unknown(why) => {
                tracing::warn!(payment = %payment.id, %operation, why, "outcome unknown")
            }
            other => tracing::debug!(payment = %payment.id, %operation, outcome = ?other, "sent"),
        }
        step
    }

    pub(super) fn answer(self, operation: &OperationId) -> Result<Payment> {
        answer(self.stored.value, operation, self.why_unsent)
    }

    pub(super) fn into_payment(self) -> Payment {
        self.stored.value.state.payment
    }
}
