//! What the holder of a payment's lease can do: look the payment up, and send its calls.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::writer::PaymentWriter;
use super::{calls, failover, lookup_requests, schedule, timeouts};
use crate::domain::evidence::Evidence;
use crate::domain::ids::OperationId;
use crate::domain::order::Order;
use crate::domain::payment::{OperationKind, OperationState, Payment};
use crate::domain::tried_account::TriedAccount;
use crate::engine::accounts::{Account, health};
use crate::engine::error::{Error, Result};
use crate::engine::ids::IdSource;
use crate::engine::leases::Leases;
use crate::engine::routing::{Candidates, Chosen};
use crate::providers::contract::{CallOutcome, CallResult, Input, LookupResult};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;
use crate::runtime::clock::Clock;
use crate::store::payment_record::{CallState, PaymentRecord};
use crate::store::records::Stored;

/// The most calls under one lease. No provider's flow has more; the poller would send the rest.
const MAX_CALLS: usize = 8;

/// An operation whose caller is here, with the request that the caller brought.
#[derive(Clone, Copy)]
pub(in crate::engine) struct CallerRequest<'a> {
    pub(in crate::engine) operation: &'a OperationId,
    pub(in crate::engine) input: Input<'a>,
}

/// A payment under our lease. Only a commit gives the lease up, so a guard must end with
/// [`LeaseGuard::finish`] or [`LeaseGuard::send_calls`]. If it is dropped, the lease runs out.
pub(in crate::engine) struct LeaseGuard<'a> {
    pub(super) writer: &'a PaymentWriter,
    pub(super) leases: &'a Leases,
    pub(super) ids: &'a IdSource,
    pub(super) clock: &'a Clock,
    pub(super) account: Arc<Account>,
    /// The record as we last saved it.
    pub(super) stored: Stored<PaymentRecord>,
    pub(super) token: u64,
    pub(super) has_looked_up: bool,
    /// If a rate limit has held our look-up back, how long until that limit has room.
    pub(super) lookup_wait: Option<Duration>,
    /// For a create: the leave to call `account`, and the accounts that may follow it.
    pub(super) route: Option<(Chosen, Candidates)>,
}

/// A failover that is to be stored, unless the payment has changed meanwhile.
struct Move<'a> {
    to: Chosen,
    order: &'a Order,
    tried: Vec<TriedAccount>,
}

/// A payment after its lease holder has finished.
pub(in crate::engine) struct Dispatched {
    pub(super) record: PaymentRecord,
    pub(super) why_unsent: Option<CallError>,
}

impl Dispatched {
    pub(in crate::engine) fn into_payment(self) -> Payment {
        self.record.into_payment()
    }

    /// The reply to the caller of `operation`: the payment, or an error if nothing has been sent.
    pub(in crate::engine) fn reply_to(self, operation: &OperationId) -> Result<Payment> {
        if !self.record.dispatch.calls.get(operation).is_some_and(|call| call.is_unsent()) {
            return Ok(self.into_payment());
        }
        let unreachable = || CallError::NotSent("the provider cannot be reached".to_owned());
        let mut error =
            Error::from(ProviderError::Call(self.why_unsent.unwrap_or_else(unreachable)));
        error.message += "; nothing was done, so retry with the same idempotency_key";
        Err(error.with("payment_id", &self.record.payment().id))
    }
}

impl LeaseGuard<'_> {
    pub(in crate::engine) fn account(&self) -> Arc<Account> {
        self.account.clone()
    }

    pub(in crate::engine) fn record(&self) -> &PaymentRecord {
        &self.stored.value
    }

    pub(in crate::engine) fn stored(&self) -> &Stored<PaymentRecord> {
        &self.stored
    }

    /// Whether `record` still carries this guard's lease.
    pub(in crate::engine) fn holds(&self, record: &PaymentRecord) -> bool {
        (record.dispatch.lease)
            .is_some_and(|lease| self.leases.is_ours(lease) && lease.token == self.token)
    }

    /// For a use case that has saved the record itself.
    pub(in crate::engine) fn with_saved(self, stored: Stored<PaymentRecord>) -> Self {
        Self { stored, ..self }
    }

    /// Lets the payment's create fail over to `others`. `chosen` must be this guard's account.
    pub(in crate::engine) fn with_route(self, chosen: Chosen, others: Candidates) -> Self {
        Self { route: Some((chosen, others)), ..self }
    }

    /// Asks the provider about the payment.
    pub(in crate::engine) async fn look_up(&mut self) -> Result<LookupResult, CallError> {
        let result = self.ask(self.record(), self.account.call_limit).await;
        self.note_lookup(result)
    }

    /// Asks about the payment as it will be once a notification's `unsaved` evidence is applied.
    pub(in crate::engine) async fn look_up_for_notification(
        &mut self,
        unsaved: &[Evidence],
        limit: Duration,
    ) -> Result<LookupResult, CallError> {
        let mut record = self.stored.value.clone();
        record.state.apply(unsaved.iter().cloned());
        lookup_requests::request(&mut record.dispatch, self.clock.now());
        let result = self.ask(&record, limit).await;
        self.note_lookup(result)
    }

    fn note_lookup(
        &mut self,
        result: Result<LookupResult, CallError>,
    ) -> Result<LookupResult, CallError> {
        self.has_looked_up = true;
        self.lookup_wait = match &result {
            Err(CallError::Throttled(wait)) => Some(*wait),
            _ => None,
        };
        result
    }

    async fn ask(
        &self,
        record: &PaymentRecord,
        limit: Duration,
    ) -> Result<LookupResult, CallError> {
        let asking = pin!(async {
            let result = timeout(limit, self.account.look_up(record, self.clock)).await;
            result.unwrap_or_else(|_| Err(CallError::timed_out()))
        });
        let failure_of = |result: &Result<_, CallError>| Some(result.as_ref().err()?.to_string());
        let result = self.account.health.observe(self.clock, asking, failure_of).await;
        self.account.count_call("look_up", if result.is_ok() { "accepted" } else { "failed" });
        let id = &record.payment().id;
        result.inspect_err(|error| match error {
            CallError::Throttled(wait) => self.account.log_throttled(id, *wait),
            error => tracing::warn!(payment = %id, %error, "look-up failed"),
        })
    }

    /// Stores a look-up's result, sends whatever calls it allows, and gives the lease up.
    pub(in crate::engine) async fn finish(
        self,
        found: Option<LookupResult>,
        request: Option<CallerRequest<'_>>,
    ) -> Result<Dispatched> {
        let retried = request.map(|request| request.operation);
        let edit = |record: &mut PaymentRecord| self.apply_lookup(record, found.as_ref(), retried);
        let (saved, next) = self.writer.update(&self.stored, edit).await?;
        self.with_saved(saved).send_calls(next, request).await
    }

    /// Applies a look-up's result and the timeouts to `record`. Then it either puts the next call's
    /// intent into the record and returns that call's operation, or takes the lease out of it.
    pub(in crate::engine) fn apply_lookup(
        &self,
        record: &mut PaymentRecord,
        found: Option<&LookupResult>,
        retried: Option<&OperationId>,
    ) -> Option<OperationId> {
        if !self.holds(record) {
            // Someone else has worked on the payment since, so what we found may be out of date.
            return None;
        }
        let capabilities = self.account.adapter.capabilities();
        let now = self.clock.now();
        if let Some(found) = found {
            calls::apply_lookup_result(record, found, capabilities, retried, now);
        }
        if self.has_looked_up {
            lookup_requests::charge(&mut record.dispatch, now);
        }
        if let Some(wait) = self.lookup_wait {
            schedule::retry_after(record, wait, now);
        }
        if let Some(found) = found.filter(|_| self.has_looked_up) {
            record.state.forget_past_states(&found.evidence);
            // The look-up cannot have answered a request that came after it began.
            let dispatch = &mut record.dispatch;
            let unanswered = dispatch.pending_lookups.saturating_sub(dispatch.lookups_before_lease);
            dispatch.pending_lookups = unanswered.max(found.is_partial.into());
        }
        if self.clock.is_trusted() {
            timeouts::apply_timeouts(record, capabilities, retried, now);
        }
        self.begin_next_call(&self.account, record, retried)
    }

    /// Sends the call of `next`, whose intent is stored, and then those that follow it. The last
    /// commit gives the lease up.
    pub(in crate::engine) async fn send_calls(
        mut self,
        mut next: Option<OperationId>,
        request: Option<CallerRequest<'_>>,
    ) -> Result<Dispatched> {
        let retried = request.map(|request| request.operation);
        let mut why_unsent = None;
        let mut calls_left = MAX_CALLS;
        while let Some(operation) = next {
            let own_request = request.filter(|request| *request.operation == operation);
            let input = own_request.map_or(Input::Absent, |request| request.input);
            let has_time = self.has_time_for_call();
            let result = self.send(&operation, input, has_time).await;
            // A store that is too slow is not the account's fault.
            let planned = if has_time { self.plan_move(input, &result) } else { None };
            calls_left -= 1;
            let may_go_on =
                calls_left > 0 && matches!(result.outcome, CallOutcome::Next | CallOutcome::Done);
            let mut has_moved = false;
            let edit = |record: &mut PaymentRecord| {
                let now = self.clock.now();
                has_moved = false;
                if !self.holds(record) {
                    calls::apply_late_result(record, &operation, &result);
                    return None;
                }
                if let Some(Move { to, order, tried }) = &planned
                    && failover::is_untouched(record, CallState::Sending)
                {
                    has_moved = true;
                    failover::move_to(record, &to.account, order, tried, now);
                    return self.begin_next_call(&to.account, record, retried);
                }
                calls::apply_call_result(record, &operation, &result, now);
                if let CallOutcome::NotSent(CallError::Throttled(wait)) = result.outcome {
                    schedule::retry_after(record, wait, now);
                }
                record.dispatch.lease = None;
                may_go_on.then(|| self.begin_next_call(&self.account, record, retried)).flatten()
            };
            (self.stored, next) = self.writer.update(&self.stored, edit).await?;
            if let Some(stored_move) = planned.filter(|_| has_moved) {
                self.follow(stored_move);
                calls_left = MAX_CALLS;
            } else if let CallOutcome::NotSent(why) = result.outcome {
                why_unsent = Some(why);
            }
        }
        Ok(Dispatched { record: self.stored.value, why_unsent })
    }

    /// The failover that a call's result allows, if another account is left.
    fn plan_move<'a>(&mut self, input: Input<'a>, result: &CallResult) -> Option<Move<'a>> {
        let Input::Order(order) = input else { return None };
        let (_, others) = self.route.as_mut()?;
        let failed = failover::failed_try(&self.account, result, self.clock.now())?;
        if !failover::is_untouched(&self.stored.value, CallState::Sending) {
            return None;
        }
        let mut to = others.choose(self.clock).ok()?;
        let tried = [failed].into_iter().chain(to.passed_over.drain(..)).collect();
        Some(Move { to, order, tried })
    }

    /// Goes on at the account that a commit has just moved the payment to.
    fn follow(&mut self, Move { to, tried, .. }: Move<'_>) {
        failover::report(self.record().payment(), &tried);
        self.account = to.account.clone();
        self.route = self.route.take().map(|(_, others)| (to, others));
    }

    /// Renews the lease in `record` if there is a call to send, and takes it out if there is none.
    fn begin_next_call(
        &self,
        account: &Account,
        record: &mut PaymentRecord,
        retried: Option<&OperationId>,
    ) -> Option<OperationId> {
        let now = self.clock.now();
        if schedule::needs_automatic_capture(account, record, now) {
            calls::begin_automatic_capture(record, self.ids.operation(), now);
        }
        let next = calls::begin_next_call(record, retried, now);
        let mut renewed = self.leases.renew(self.token, account.call_limit);
        // After a commit without an answer, the writer tells from the lease whether it was written.
        // So a renewed lease must always differ from the last.
        let last = self.record().dispatch.lease.map(|last| last.until).unwrap_or_default();
        renewed.until = renewed.until.max(last + Duration::from_millis(1));
        record.dispatch.lease = next.is_some().then_some(renewed);
        next
    }

    /// After a pause or a slow commit, the lease might run out while a call is in flight.
    fn has_time_for_call(&self) -> bool {
        let lease = self.record().dispatch.lease;
        lease.is_some_and(|lease| self.leases.has_time_for(lease, self.account.call_limit))
    }

    async fn send(&self, id: &OperationId, input: Input<'_>, has_time: bool) -> CallResult {
        let record = self.record();
        let limit = self.account.call_limit;
        let operation = record.payment().operation(id);
        let result = match operation.filter(|_| has_time) {
            Some(operation) => {
                let sending = pin!(async {
                    let sending = self.account.send(record, operation, input, self.clock.now());
                    let sent = timeout(limit, sending).await;
                    sent.unwrap_or_else(|_| ProviderError::Call(CallError::timed_out()).into())
                });
                let failure_of = |result: &CallResult| health::failure_of_call(&result.outcome);
                let result = self.account.health.observe(self.clock, sending, failure_of).await;
                if (operation.kind, operation.state)
                    == (OperationKind::Create, OperationState::Pending)
                {
                    self.account.health.note_create(self.clock, &result.outcome);
                }
                result
            }
            None => {
                ProviderError::Call(CallError::NotSent("the store was too slow".to_owned())).into()
            }
        };
        self.account.count_call(operation.map_or("", |op| op.kind.name()), result.outcome.name());
        log_outcome(&self.account, record.payment(), id, &result.outcome);
        result
    }
}

fn log_outcome(
    account: &Account,
    payment: &Payment,
    operation: &OperationId,
    outcome: &CallOutcome,
) {
    let payment = &payment.id;
    match outcome {
        CallOutcome::NotSent(CallError::Throttled(wait)) => account.log_throttled(payment, *wait),
        CallOutcome::NotSent(why) => tracing::warn!(%payment, %operation, %why, "not sent"),
        CallOutcome::Unknown(why) => tracing::warn!(%payment, %operation, why, "outcome unknown"),
        other => tracing::debug!(%payment, %operation, outcome = ?other, "sent"),
    }
}
