//! How an operation's calls advance, and when doubt or silence becomes a result. No I/O.

use std::time::Duration;

use crate::domain::evidence::{Ending, Evidence, OperationResult};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::OperationId;
use crate::domain::payment::{CaptureMode, Operation, OperationKind, OperationState, Status};
use crate::domain::time::{DAY, Timestamp};
use crate::providers::contract::{
    CallOutcome, CallProgress, CallResult, Capabilities, LookupResult,
};
use crate::providers::http::CallError;
use crate::store::payment_record::CallState;
use crate::store::payment_record::PaymentRecord;
use crate::store::payment_record::ProviderCall;

/// How long a call that was never sent waits for its caller to retry.
pub(super) const RETRY_WINDOW: Duration = Duration::from_secs(300);
/// No provider holds funds for longer, and not all say when they stop.
const LONGEST_HOLD_DAYS: u32 = 31;
/// A call that is safe to repeat is sent until it has ended in doubt this often. With pauses that
/// grow, that outlasts an outage of some hours.
const MAX_DOUBTS: u8 = 25;

fn kind_of(record: &PaymentRecord, id: &OperationId) -> Option<OperationKind> {
    record.state.payment.operation(id).map(|operation| operation.kind)
}

fn result(id: &OperationId, result: OperationResult) -> Evidence {
    Evidence::Operation(id.clone(), result)
}

/// Ends an operation, and with a create its payment. `is_certain` is false while some call of it
/// could still turn out to have arrived.
fn fail(record: &mut PaymentRecord, id: &OperationId, failure: Failure, is_certain: bool) {
    let is_open = record.state.payment.open_operations().any(|operation| operation.id == *id);
    let ending = if is_certain { Ending::Failed } else { Ending::PresumedFailed };
    let ended = (is_open && kind_of(record, id) == Some(OperationKind::Create))
        .then(|| Evidence::Ended(ending(failure.clone())));
    record.state.apply([result(id, OperationResult::Failed(failure))].into_iter().chain(ended));
}

pub(super) fn fail_unsent(record: &mut PaymentRecord, id: &OperationId) {
    let message = "The provider could not be reached, and the call was never sent.";
    fail(record, id, Failure::new(FailureCode::ProviderUnavailable, message), true);
    forget_settled_calls(record);
}

pub(super) fn forget_settled_calls(record: &mut PaymentRecord) {
    let payment = &record.state.payment;
    record
        .dispatch
        .calls
        .retain(|id, _| payment.operation(id).is_some_and(|op| op.state.is_open()));
}

pub(super) fn cue(record: &mut PaymentRecord, now: Timestamp) {
    record.dispatch.pending_lookups = record.dispatch.pending_lookups.saturating_add(1);
    record.dispatch.last_activity = now;
}

/// Clears a dead lease. An intent without a result may have been sent, so it is in doubt.
pub(super) fn recover(record: &mut PaymentRecord) {
    if record.dispatch.lease.take().is_none() {
        return;
    }
    record.dispatch.pending_lookups = record.dispatch.pending_lookups.max(1);
    for (id, call) in
        record.dispatch.calls.iter_mut().filter(|(_, call)| call.state == CallState::Sending)
    {
        doubt(call);
        record.state.apply([result(id, OperationResult::Unknown)]);
    }
}

fn doubt(call: &mut ProviderCall) {
    *call = ProviderCall {
        state: CallState::Sent,
        may_have_arrived: true,
        unknown_sends: call.unknown_sends.saturating_add(1),
        missing_since: None,
        ..*call
    };
}

/// The call is known to have arrived.
fn advance(call: &mut ProviderCall, stage: CallState) {
    *call = ProviderCall {
        state: stage,
        may_have_arrived: true,
        unknown_sends: 0,
        missing_since: None,
        ..*call
    };
}

pub(super) fn take_step(
    record: &mut PaymentRecord,
    id: &OperationId,
    step: &CallResult,
    now: Timestamp,
) {
    if let Some(state) = &step.state {
        record.adapter_state = state.clone();
    }
    let is_create = kind_of(record, id) == Some(OperationKind::Create);
    // A notification may have settled the operation while its call was in flight.
    let mut settled = ProviderCall::ready(now);
    let call = record.dispatch.calls.get_mut(id).unwrap_or(&mut settled);
    let is_repeat = call.unknown_sends > 0;
    let news = match &step.outcome {
        CallOutcome::Done => Some(OperationResult::Succeeded),
        CallOutcome::Accepted | CallOutcome::Next => {
            advance(
                call,
                if matches!(step.outcome, CallOutcome::Next) {
                    CallState::Ready
                } else {
                    CallState::Sent
                },
            );
            Some(OperationResult::Working)
        }
        CallOutcome::NotSent(why) => {
            if let CallError::Throttled(wait) = why {
                // The time for a retry begins only when we have said that one can work.
                call.since = now + *wait;
            }
            call.state = if is_repeat { CallState::Sent } else { CallState::Ready };
            None
        }
        // A repeat may be refused just because the first sending has arrived meanwhile.
        CallOutcome::Refused(_) if is_create || !is_repeat => None,
        CallOutcome::Unknown(_) | CallOutcome::Refused(_) => {
            doubt(call);
            Some(OperationResult::Unknown)
        }
    };
    let refusal = match (&step.outcome, &news) {
        (CallOutcome::Refused(failure), None) => Some(failure),
        _ => None,
    };
    // Before the evidence, which may show that somebody else did what we were refused.
    if let Some(failure) = refusal.filter(|_| !is_create) {
        fail(record, id, failure.clone(), true);
        // The provider may have refused because it knows something that we do not.
        cue(record, now);
    }
    let news = news.map(|news| result(id, news));
    record.state.apply(news.into_iter().chain(step.evidence.iter().cloned()));
    if let Some(failure) = refusal.filter(|_| is_create) {
        fail(record, id, failure.clone(), !is_repeat);
    }
    forget_settled_calls(record);
}

/// The result of a call whose lease was lost. That it was done stays true whatever has happened
/// since, and may be all that we ever learn of a refund; the rest is left to a look-up.
pub(super) fn take_late_step(record: &mut PaymentRecord, id: &OperationId, step: &CallResult) {
    if matches!(step.outcome, CallOutcome::Done)
        && kind_of(record, id) == Some(OperationKind::Refund)
    {
        record.state.apply([result(id, OperationResult::Succeeded)]);
    }
    record.dispatch.pending_lookups = record.dispatch.pending_lookups.saturating_add(1);
}

pub(super) fn take_findings(
    record: &mut PaymentRecord,
    findings: &LookupResult,
    capabilities: &Capabilities,
    retried: Option<&OperationId>,
    now: Timestamp,
) {
    if let Some(state) = &findings.state {
        record.adapter_state = state.clone();
    }
    record.state.apply(findings.evidence.iter().cloned());
    forget_settled_calls(record);
    for (id, progress) in &findings.progress {
        let is_create = kind_of(record, id) == Some(OperationKind::Create);
        let Some(call) = record.dispatch.calls.get_mut(id) else { continue };
        match progress {
            CallProgress::Working | CallProgress::Next => {
                advance(
                    call,
                    if *progress == CallProgress::Next {
                        CallState::Ready
                    } else {
                        CallState::Sent
                    },
                );
                record.state.apply([result(id, OperationResult::Working)]);
            }
            CallProgress::Repeatable { needs_caller }
                if call.unknown_sends < MAX_DOUBTS && (!needs_caller || retried == Some(id)) =>
            {
                if call.state == CallState::Sent {
                    call.state = CallState::Repeatable;
                }
            }
            CallProgress::Repeatable { .. } | CallProgress::Missing => {
                let since = *call.missing_since.get_or_insert(now);
                if is_create && now.since(since) >= capabilities.missing_grace {
                    let message = "The call was lost, and the provider has no trace of it.";
                    fail(record, id, Failure::new(FailureCode::NotFound, message), false);
                }
            }
        }
    }
}

/// Acts on time that has run out, so that nothing stays pending for ever unnoticed.
pub(super) fn lapse(
    record: &mut PaymentRecord,
    capabilities: &Capabilities,
    retried: Option<&OperationId>,
    now: Timestamp,
) {
    let open: Vec<Operation> = record.state.payment.open_operations().cloned().collect();
    for operation in open.iter().filter(|operation| retried != Some(&operation.id)) {
        let Some(call) = record.dispatch.calls.get(&operation.id) else { continue };
        let is_overdue = now.since(operation.created) >= capabilities.result_timeout;
        if call.is_unsent() {
            if now.since(call.since) >= RETRY_WINDOW {
                fail_unsent(record, &operation.id);
            }
        } else if is_overdue && call.state == CallState::Ready && !call.automatic {
            // Safe, since only an operation's last call moves money, and that is not in doubt.
            let message = "The provider did not complete the operation in time.";
            fail(record, &operation.id, Failure::new(FailureCode::ProviderError, message), false);
        } else if now.since(call.since) >= capabilities.result_timeout
            && call.state == CallState::Sent
            && operation.state == OperationState::Pending
        {
            record.state.apply([result(&operation.id, OperationResult::Unknown)]);
        }
    }
    if overdue_time(record, capabilities).is_some_and(|time| now >= time) {
        let is_held = record.state.payment.status == Status::Authorized;
        record.state.apply([if is_held { Evidence::HoldOverdue } else { Evidence::Overdue }]);
    }
    forget_settled_calls(record);
}

/// When a payment that still waits for the provider's word should be shown to a person.
pub(super) fn overdue_time(
    record: &PaymentRecord,
    capabilities: &Capabilities,
) -> Option<Timestamp> {
    let (payment, facts) = (&record.state.payment, &record.state.facts);
    match (payment.status, payment.capture_mode) {
        (Status::Pending | Status::RequiresAction, _) if !facts.overdue => {
            Some(payment.expires.unwrap_or(payment.created) + capabilities.result_timeout)
        }
        (Status::Authorized, _) if facts.hold_overdue => None,
        (Status::Authorized, CaptureMode::Manual) => {
            Some(payment.expires.unwrap_or(payment.created) + LONGEST_HOLD_DAYS * DAY)
        }
        (Status::Authorized, CaptureMode::Automatic) => {
            let capture = payment.open_operations().find(|op| op.kind == OperationKind::Capture);
            capture.map(|capture| capture.created + capabilities.result_timeout)
        }
        _ => None,
    }
}

/// Whether an automatic payment is held with nothing in the way of capturing it. It gets one
/// such capture; and a late or doubtful hold gets none, since a person must decide.
pub(super) fn awaits_capture(record: &PaymentRecord) -> bool {
    let payment = &record.state.payment;
    payment.capture_mode == CaptureMode::Automatic
        && payment.status == Status::Authorized
        && record.state.facts.endings.status().is_none()
        && payment.open_operations().next().is_none()
        && payment.operations.iter().all(|operation| operation.kind != OperationKind::Capture)
}

pub(super) fn begin_capture(record: &mut PaymentRecord, id: OperationId, now: Timestamp) {
    let amount = record.state.payment.amount;
    record
        .dispatch
        .calls
        .insert(id.clone(), ProviderCall { automatic: true, ..ProviderCall::ready(now) });
    record.dispatch.last_activity = now;
    record.state.begin(Operation::new(id, OperationKind::Capture, amount, now));
}

/// A refund may wait to be sent, and its money go back some other way meanwhile.
fn withdraw_overtaken_refunds(record: &mut PaymentRecord) {
    let payment = &record.state.payment;
    let asked = payment.refunded + payment.refund_total(OperationState::is_open);
    if payment.status == Status::Succeeded && asked <= payment.captured {
        return;
    }
    for (id, call) in record.dispatch.calls.clone() {
        if call.state == CallState::Ready && kind_of(record, &id) == Some(OperationKind::Refund) {
            let message = "The money went back to the payer before this refund could be sent.";
            fail(record, &id, Failure::new(FailureCode::InvalidState, message), true);
        }
    }
    forget_settled_calls(record);
}

/// Marks a call as about to leave, the retried operation's first. This is the intent.
pub(super) fn begin_next_call(
    record: &mut PaymentRecord,
    retried: Option<&OperationId>,
    now: Timestamp,
) -> Option<OperationId> {
    withdraw_overtaken_refunds(record);
    let may_leave = |id: &OperationId, call: &ProviderCall| match call.state {
        CallState::Ready => !call.is_unsent() || retried == Some(id),
        CallState::Repeatable => true,
        CallState::Sending | CallState::Sent => false,
    };
    let (id, call) = (record.dispatch.calls.iter_mut())
        .filter(|(id, call)| may_leave(id, call))
        .min_by_key(|(id, _)| retried != Some(*id))?;
    (call.state, call.since) = (CallState::Sending, now);
    Some(id.clone())
}
