//! What happens when time runs out, so that nothing stays pending for ever unnoticed. No I/O.

use std::time::Duration;

use super::calls::{Certainty, fail, fail_unsent, forget_ended_calls, result_of};
use crate::domain::evidence::{Evidence, OperationResult};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::OperationId;
use crate::domain::payment::{CaptureMode, Operation, OperationKind, OperationState, Status};
use crate::domain::time::{DAY, Timestamp};
use crate::providers::contract::Capabilities;
use crate::store::payment_record::{CallState, PaymentRecord, ProviderCall};

/// How long a call that was never sent waits for its caller to retry.
const RETRY_WINDOW: Duration = Duration::from_secs(300);
/// No provider holds funds for longer, and not all say when they release them.
const LONGEST_HOLD_DAYS: u32 = 31;

/// `retried` is the operation whose caller is here, which therefore does not time out.
pub(super) fn apply_timeouts(
    record: &mut PaymentRecord,
    capabilities: &Capabilities,
    retried: Option<&OperationId>,
    now: Timestamp,
) {
    let open: Vec<Operation> = record.payment().open_operations().cloned().collect();
    for operation in open.iter().filter(|operation| retried != Some(&operation.id)) {
        let id = &operation.id;
        let Some(call) = record.dispatch.calls.get(id) else { continue };
        let has_timed_out =
            call_deadline(operation, call, capabilities).is_some_and(|end| now >= end);
        let is_overdue = now.since(operation.created) >= capabilities.result_timeout;
        if call.is_unsent() {
            if has_timed_out {
                fail_unsent(record, id);
            }
        } else if is_overdue && call.state == CallState::Ready && !call.automatic {
            // This is safe: only an operation's last call moves money, and it has not been sent.
            let message = "The provider did not complete the operation in time.";
            fail(
                record,
                id,
                Failure::new(FailureCode::ProviderError, message),
                Certainty::Presumed,
            );
        } else if has_timed_out {
            record.state.apply([result_of(id, OperationResult::Unknown)]);
        }
    }
    if review_deadline(record, capabilities).is_some_and(|time| now >= time) {
        let is_held = record.payment().status == Status::Authorized;
        record.state.apply([if is_held { Evidence::HoldOverdue } else { Evidence::Overdue }]);
    }
    forget_ended_calls(record);
}

/// The times at which [`apply_timeouts`] has something to do.
pub(super) fn deadlines(
    record: &PaymentRecord,
    capabilities: &Capabilities,
) -> impl Iterator<Item = Timestamp> {
    let calls = record.payment().open_operations().filter_map(|operation| {
        call_deadline(operation, record.dispatch.calls.get(&operation.id)?, capabilities)
    });
    calls.chain(review_deadline(record, capabilities))
}

/// When an unsent call fails, or an accepted call without a result becomes unknown.
fn call_deadline(
    operation: &Operation,
    call: &ProviderCall,
    capabilities: &Capabilities,
) -> Option<Timestamp> {
    if call.is_unsent() {
        return Some(call.since + RETRY_WINDOW);
    }
    let is_accepted = call.state == CallState::Sent && operation.state == OperationState::Pending;
    is_accepted.then(|| call.since + capabilities.result_timeout)
}

/// When a payment that still has no final status goes to an operator.
fn review_deadline(record: &PaymentRecord, capabilities: &Capabilities) -> Option<Timestamp> {
    let payment = record.payment();
    let facts = &record.state.facts;
    let payers_deadline = payment.expires.unwrap_or(payment.created);
    match (payment.status, payment.capture_mode) {
        (Status::Pending | Status::RequiresAction, _) if !facts.overdue => {
            Some(payers_deadline + capabilities.result_timeout)
        }
        (Status::Authorized, _) if facts.hold_overdue => None,
        (Status::Authorized, CaptureMode::Manual) => {
            Some(payers_deadline + LONGEST_HOLD_DAYS * DAY)
        }
        (Status::Authorized, CaptureMode::Automatic) => {
            let capture = payment.open_operations().find(|op| op.kind == OperationKind::Capture);
            capture.map(|capture| capture.created + capabilities.result_timeout)
        }
        _ => None,
    }
}
