//! The states of a provider call, and all transitions between them. No I/O.
//!
//! Each open operation has one current call. When the operation ends, its call is forgotten.
//!
//! | State | Meaning | Event | Next state |
//! |---|---|---|---|
//! | `Ready` | It has not been sent | The lease holder stores its intent | `Sending` |
//! | | | Its caller does not retry within five minutes | the operation fails |
//! | `Sending` | The intent is stored, and it may leave at any moment | Not sent | `Ready`; after an unknown send, `Sent` |
//! | | | A routed create's first call is not sent, or is refused for its account | `Sending` at the next account; see `failover` |
//! | | | Refused | the operation fails; for a repeated capture, cancel or refund, `Sent` |
//! | | | Done | the operation succeeds |
//! | | | Done, and the operation has a further call | `Ready` |
//! | | | Accepted, with the result to follow | `Sent` |
//! | | | Outcome unknown, or the lease holder dies | `Sent`, and the operation is `UNKNOWN` |
//! | `Sent` | It may have arrived, and only evidence can tell | Evidence gives the result | the operation ends |
//! | | | A look-up shows that it took effect, and a further call is needed | `Ready` |
//! | | | A look-up finds no trace, and a second one can do no harm | `Repeatable` |
//! | | | Look-ups find no trace of a create for the grace period | the payment is presumed failed |
//! | `Repeatable` | It may be sent again | The lease holder stores its intent | `Sending` |

use super::lookup_requests;
use crate::domain::evidence::{Ending, Evidence, OperationResult};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::OperationId;
use crate::domain::payment::{CaptureMode, Operation, OperationKind, Status};
use crate::domain::time::Timestamp;
use crate::providers::contract::{
    CallOutcome, CallProgress, CallResult, Capabilities, LookupResult,
};
use crate::providers::http::CallError;
use crate::store::payment_record::{CallState, PaymentRecord, ProviderCall};

/// A call that is safe to repeat is sent until its outcome has been unknown this many times. With
/// growing pauses, that outlasts an outage of some hours.
const MAX_UNKNOWN_SENDS: u8 = 25;

/// How sure we are that a failed operation did nothing.
#[derive(Clone, Copy)]
pub(super) enum Certainty {
    Certain,
    /// One of its calls could still turn out to have arrived.
    Presumed,
}

fn kind_of(record: &PaymentRecord, id: &OperationId) -> Option<OperationKind> {
    record.payment().operation(id).map(|operation| operation.kind)
}

pub(super) fn result_of(id: &OperationId, result: OperationResult) -> Evidence {
    Evidence::Operation(id.clone(), result)
}

/// Adds an operation that admission has allowed, with its first call.
pub(in crate::engine) fn begin_operation(record: &mut PaymentRecord, operation: Operation) {
    record.dispatch.calls.insert(operation.id.clone(), ProviderCall::ready(operation.created));
    record.dispatch.last_activity = operation.created;
    record.state.begin(operation);
}

/// Ends an operation. If it is the create, the payment ends with it.
pub(super) fn fail(
    record: &mut PaymentRecord,
    id: &OperationId,
    failure: Failure,
    certainty: Certainty,
) {
    let ends_payment = (record.payment().open_operations())
        .any(|operation| operation.id == *id && operation.kind == OperationKind::Create);
    let ending = ends_payment.then(|| match certainty {
        Certainty::Certain => Ending::Failed(failure.clone()),
        Certainty::Presumed => Ending::PresumedFailed(failure.clone()),
    });
    let failed = result_of(id, OperationResult::Failed(failure));
    record.state.apply([failed].into_iter().chain(ending.map(Evidence::Ended)));
}

pub(super) fn fail_unsent(record: &mut PaymentRecord, id: &OperationId) {
    let message = "The provider could not be reached, and the call was never sent.";
    fail(record, id, Failure::new(FailureCode::ProviderUnavailable, message), Certainty::Certain);
    forget_ended_calls(record);
}

pub(in crate::engine) fn forget_ended_calls(record: &mut PaymentRecord) {
    let payment = &record.state.payment;
    let is_open = |id: &OperationId| payment.operation(id).is_some_and(|op| op.state.is_open());
    record.dispatch.calls.retain(|id, _| is_open(id));
}

/// Fails the operations of one kind that were never sent, so that they give way to another.
pub(in crate::engine) fn fail_unsent_operations(record: &mut PaymentRecord, kind: OperationKind) {
    for (id, call) in record.dispatch.calls.clone() {
        if call.is_unsent() && kind_of(record, &id) == Some(kind) {
            fail_unsent(record, &id);
        }
    }
}

/// Gives a call to each operation that is unknown again because a decision was withdrawn. Its caller
/// was told that it had ended, so it is only looked up and never sent again.
pub(in crate::engine) fn track_reopened_operations(record: &mut PaymentRecord, now: Timestamp) {
    for operation in record.state.payment.open_operations() {
        record.dispatch.calls.entry(operation.id.clone()).or_insert(ProviderCall {
            state: CallState::Sent,
            may_have_arrived: true,
            unknown_sends: MAX_UNKNOWN_SENDS,
            ..ProviderCall::ready(now)
        });
    }
}

/// Removes a lease that is known not to be live. If its holder had stored an intent but no result,
/// that call may have been sent, so its outcome is unknown.
pub(in crate::engine) fn clear_dead_lease(record: &mut PaymentRecord) {
    if record.dispatch.lease.take().is_none() {
        return;
    }
    record.dispatch.pending_lookups = record.dispatch.pending_lookups.max(1);
    for (id, call) in &mut record.dispatch.calls {
        if call.state == CallState::Sending {
            mark_unknown(call);
            record.state.apply([result_of(id, OperationResult::Unknown)]);
        }
    }
}

fn mark_unknown(call: &mut ProviderCall) {
    call.state = CallState::Sent;
    call.may_have_arrived = true;
    call.unknown_sends = call.unknown_sends.saturating_add(1);
    call.missing_since = None;
}

fn mark_arrived(call: &mut ProviderCall, state: CallState) {
    call.state = state;
    call.may_have_arrived = true;
    call.unknown_sends = 0;
    call.missing_since = None;
}

/// Moves one call to `Sending`, which is its intent, and returns its operation. `retried` is the
/// operation whose caller is here. Its call goes first, and only its caller can send an unsent call.
pub(in crate::engine) fn begin_next_call(
    record: &mut PaymentRecord,
    retried: Option<&OperationId>,
    now: Timestamp,
) -> Option<OperationId> {
    fail_overtaken_calls(record);
    let payment = &record.state.payment;
    let is_canceling = payment.open_operations().any(|op| op.kind == OperationKind::Cancel);
    let is_held_back = |id: &OperationId| match payment.operation(id).map(|op| op.kind) {
        Some(OperationKind::Create) => is_canceling,
        Some(OperationKind::Cancel) => record.state.is_cash_at_till(),
        _ => false,
    };
    let may_send = |id: &OperationId, call: &ProviderCall| match call.state {
        _ if is_held_back(id) => false,
        CallState::Ready => !call.is_unsent() || retried == Some(id),
        CallState::Repeatable => true,
        CallState::Sending | CallState::Sent => false,
    };
    let (id, call) = (record.dispatch.calls.iter_mut())
        .filter(|(id, call)| may_send(id, call))
        .min_by_key(|(id, _)| retried != Some(*id))?;
    call.state = CallState::Sending;
    call.since = now;
    call.is_throttled = false;
    Some(id.clone())
}

/// While a refund waits to be sent, its money may go back to the payer some other way. While a
/// cancel waits, the payer may hand cash over.
fn fail_overtaken_calls(record: &mut PaymentRecord) {
    for (id, call) in record.dispatch.calls.clone() {
        let payment = record.payment();
        let is_money_gone = payment.status != Status::Succeeded
            || payment.is_loss_unconfirmed
            || payment.open_refunds_exceed_remainder();
        let message = match kind_of(record, &id).filter(|_| call.state == CallState::Ready) {
            Some(OperationKind::Refund) if is_money_gone => {
                "The money went back to the payer before this refund could be sent."
            }
            Some(OperationKind::Cancel) if record.state.is_cash_at_till() => {
                "A till took the payer's cash before this cancel could be sent."
            }
            _ => continue,
        };
        fail(record, &id, Failure::new(FailureCode::InvalidState, message), Certainty::Certain);
    }
    forget_ended_calls(record);
}

/// Takes in the result of a call that was `Sending`.
pub(super) fn apply_call_result(
    record: &mut PaymentRecord,
    id: &OperationId,
    result: &CallResult,
    now: Timestamp,
) {
    if let Some(state) = &result.state {
        record.adapter_state = state.clone();
    }
    if result.needs_lookup {
        lookup_requests::request(&mut record.dispatch, now);
    }
    let is_create = kind_of(record, id) == Some(OperationKind::Create);
    // A notification may have ended the operation while its call was in flight.
    let mut forgotten = ProviderCall::ready(now);
    let call = record.dispatch.calls.get_mut(id).unwrap_or(&mut forgotten);
    let is_repeat = call.unknown_sends > 0;
    let evidence = result.evidence.iter().cloned();
    match &result.outcome {
        CallOutcome::Refused(failure) if is_create => {
            record.state.apply(evidence);
            let certainty = if is_repeat { Certainty::Presumed } else { Certainty::Certain };
            fail(record, id, failure.clone(), certainty);
        }
        CallOutcome::Refused(failure) if !is_repeat => {
            // The failure comes first. The evidence may show that somebody else did the same thing,
            // and that must not count as this operation's success.
            fail(record, id, failure.clone(), Certainty::Certain);
            // The provider may have refused because it knows something that we do not.
            lookup_requests::request(&mut record.dispatch, now);
            record.state.apply(evidence);
        }
        outcome => {
            // A call may leave long after its operation began, and is then awaited as closely as any.
            if !is_repeat && matches!(outcome, CallOutcome::Accepted | CallOutcome::Unknown(_)) {
                record.dispatch.last_activity = record.dispatch.last_activity.max(call.since);
            }
            let news = advance(call, outcome, now).map(|news| result_of(id, news));
            record.state.apply(news.into_iter().chain(evidence));
        }
    }
    forget_ended_calls(record);
}

/// Moves a call on after an outcome that does not fail its operation, and says what that means for
/// the operation.
fn advance(
    call: &mut ProviderCall,
    outcome: &CallOutcome,
    now: Timestamp,
) -> Option<OperationResult> {
    match outcome {
        CallOutcome::Done => Some(OperationResult::Succeeded),
        CallOutcome::Accepted => {
            mark_arrived(call, CallState::Sent);
            Some(OperationResult::Working)
        }
        CallOutcome::Next => {
            mark_arrived(call, CallState::Ready);
            Some(OperationResult::Working)
        }
        CallOutcome::NotSent(why) => {
            if let CallError::Throttled(wait) = why {
                // The caller's time to retry begins only when a retry can work.
                call.since = now + *wait;
                call.is_throttled = true;
            }
            call.state = if call.unknown_sends > 0 { CallState::Sent } else { CallState::Ready };
            None
        }
        // A repeated call may be refused just because the first one has arrived meanwhile.
        CallOutcome::Unknown(_) | CallOutcome::Refused(_) => {
            mark_unknown(call);
            Some(OperationResult::Unknown)
        }
    }
}

/// Takes in the result of a call whose lease was lost while it was in flight. A refund's success and
/// an operation's id stay true whatever has happened since, and may be all that we ever learn of it.
/// Everything else may be out of date, and is left to a look-up.
pub(super) fn apply_late_result(record: &mut PaymentRecord, id: &OperationId, result: &CallResult) {
    let is_refund = kind_of(record, id) == Some(OperationKind::Refund);
    let is_its_id = |said: &&Evidence| matches!(said, Evidence::OperationRegistered(..));
    record.state.apply(result.evidence.iter().filter(is_its_id).cloned());
    if is_refund && matches!(result.outcome, CallOutcome::Done) {
        record.state.apply([result_of(id, OperationResult::Succeeded)]);
    }
    record.dispatch.pending_lookups = record.dispatch.pending_lookups.saturating_add(1);
}

pub(super) fn apply_lookup_result(
    record: &mut PaymentRecord,
    found: &LookupResult,
    capabilities: &Capabilities,
    retried: Option<&OperationId>,
    now: Timestamp,
) {
    if let Some(state) = &found.state {
        record.adapter_state = state.clone();
    }
    record.state.apply(found.evidence.iter().cloned());
    forget_ended_calls(record);
    for (id, progress) in &found.progress {
        let is_create = kind_of(record, id) == Some(OperationKind::Create);
        let Some(call) = record.dispatch.calls.get_mut(id) else { continue };
        match progress {
            CallProgress::Working | CallProgress::Next => {
                let has_next = *progress == CallProgress::Next;
                mark_arrived(call, if has_next { CallState::Ready } else { CallState::Sent });
                record.state.apply([result_of(id, OperationResult::Working)]);
            }
            CallProgress::Repeatable { needs_caller }
                if call.unknown_sends < MAX_UNKNOWN_SENDS
                    && (!needs_caller || retried == Some(id)) =>
            {
                if call.state == CallState::Sent {
                    call.state = CallState::Repeatable;
                }
            }
            CallProgress::Repeatable { .. } | CallProgress::Missing => {
                // After a long stop or a wrong clock, the first "not found" can come when polls have
                // become rare or would end. It proves nothing until later ones repeat it.
                if is_create && call.missing_since.is_none() {
                    record.dispatch.last_activity = now;
                }
                let since = *call.missing_since.get_or_insert(now);
                if is_create && now.since(since) >= capabilities.missing_grace {
                    let message = "The call was lost, and the provider has no trace of it.";
                    fail(
                        record,
                        id,
                        Failure::new(FailureCode::NotFound, message),
                        Certainty::Presumed,
                    );
                }
            }
        }
    }
}

/// Whether an automatic payment's funds are held, and Tillway should capture them. It tries only
/// once. A hold that came after the payment had ended is left to an operator.
pub(super) fn awaits_automatic_capture(record: &PaymentRecord) -> bool {
    let payment = record.payment();
    payment.capture_mode == CaptureMode::Automatic
        && payment.status == Status::Authorized
        && record.state.ending().is_none()
        && payment.open_operations().next().is_none()
        && payment.operations.iter().all(|operation| operation.kind != OperationKind::Capture)
}

pub(super) fn begin_automatic_capture(record: &mut PaymentRecord, id: OperationId, now: Timestamp) {
    let amount = record.payment().amount;
    begin_operation(record, Operation::new(id.clone(), OperationKind::Capture, amount, now));
    record.dispatch.calls.entry(id).and_modify(|call| call.automatic = true);
}
