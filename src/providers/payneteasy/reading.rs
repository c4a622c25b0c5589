//! What a status reply proves. A bare reply describes only the order's latest transaction, so every
//! verdict is read together with the type of that transaction.

use super::errors::{self, FORM_CANCELLED};
use super::wire::{Form, Kind, Verdict};
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{
    CaptureMode, NextAction, Operation, OperationKind, OperationState, Payment, Status,
};
use crate::domain::state::PaymentState;
use crate::domain::violation::excerpt;

fn kind_of(operation: &Operation) -> Option<Kind> {
    match operation.kind {
        OperationKind::Create => None,
        OperationKind::Capture => Some(Kind::Capture),
        OperationKind::Cancel => Some(Kind::Release),
        OperationKind::Refund => Some(Kind::Refund),
    }
}

/// What the transaction of our own request says of it, and whether that is still being worked on.
pub(super) fn by_serial(
    payment: &Payment,
    operation: &Operation,
    own: &Form,
) -> (Vec<Evidence>, bool) {
    let result = |result| Evidence::Operation(operation.id.clone(), result);
    // A bare "approved" may describe the earlier sale, so the type must be that of this request.
    if kind_of(operation) != Some(own.kind()) {
        return (Vec::new(), false);
    }
    let evidence = match (own.verdict(), own.kind()) {
        (Verdict::Open, _) => return (Vec::new(), true),
        (Verdict::InDoubt | Verdict::Unlisted, _) => result(OperationResult::Unknown),
        (Verdict::Refused, _) => result(OperationResult::Failed(errors::decline(own))),
        (Verdict::Approved, Kind::Release) => Evidence::Ended(Ending::Canceled),
        (Verdict::Approved, Kind::Capture) => {
            // The amount shown may be that of the hold.
            let other =
                own.money("amount", payment.amount.currency()).filter(|&a| a != payment.amount);
            Evidence::Transaction(TransactionUpdate::Paid(
                other.map_or(PaidAmount::Implied(operation.amount), PaidAmount::Stated),
            ))
        }
        (Verdict::Approved, _) => result(OperationResult::Succeeded),
    };
    (vec![evidence], false)
}

/// The same for a create, or for a request whose serial number was lost with its reply. Success
/// of all but a refund shows in the payment itself.
pub(super) fn by_latest(
    payment: &Payment,
    operation: &Operation,
    latest: &Form,
) -> (Vec<Evidence>, bool) {
    let result = |result| vec![Evidence::Operation(operation.id.clone(), result)];
    let is_first = payment.operations.iter().filter(|op| op.kind == operation.kind).count() == 1;
    let evidence = match (operation.kind, latest.verdict()) {
        (OperationKind::Create, Verdict::InDoubt) => result(OperationResult::Unknown),
        (OperationKind::Create, _) => return (Vec::new(), true),
        (OperationKind::Refund, Verdict::Approved | Verdict::Refused)
            if operation.state == OperationState::Unknown =>
        {
            let total = latest.money("total-reversal-amount", payment.amount.currency());
            let with_ours = payment.amount.with_minor(payment.refunded + operation.amount.minor());
            if total == Some(with_ours) { result(OperationResult::Succeeded) } else { Vec::new() }
        }
        // Of several, a refused one may be an earlier try.
        (OperationKind::Capture | OperationKind::Cancel, Verdict::Refused)
            if is_first && kind_of(operation) == Some(latest.kind()) =>
        {
            result(OperationResult::Failed(errors::decline(latest)))
        }
        _ => Vec::new(),
    };
    (evidence, false)
}

/// What one transaction says of its order, whoever caused it.
pub(super) fn order_evidence(case: &PaymentState, reply: &Form) -> Vec<Evidence> {
    let payment = &case.payment;
    let amount = reply.money("amount", payment.amount.currency());
    // `amount` can change with later transactions, so only the first word on it counts.
    let is_known = case.facts.transactions.values().any(|t| t.paid && !t.amounts().is_empty());
    let paid = |sum| {
        Vec::from_iter((!is_known).then_some(Evidence::Transaction(TransactionUpdate::Paid(sum))))
    };
    let has_partial_capture = payment.operations.iter().any(|op| {
        op.kind == OperationKind::Capture
            && op.state != OperationState::Failed
            && op.amount != payment.amount
    });
    let remark = |what: &str| vec![Evidence::Unrecognized(format!("The gateway reported {what}."))];
    match (reply.kind(), reply.verdict()) {
        (_, Verdict::Unlisted) => {
            remark(&format!("the status \"{}\"", excerpt(reply.get("status"))))
        }
        // This may be our partial capture, shown with the amount of its hold.
        (Kind::Capture, Verdict::Approved)
            if amount == Some(payment.amount) && has_partial_capture =>
        {
            paid(PaidAmount::Unverified)
        }
        (Kind::Capture, Verdict::Refused) if payment.captured > 0 => vec![refusal(payment, reply)],
        (Kind::Sale | Kind::Capture, Verdict::Approved) => {
            paid(amount.map_or(PaidAmount::Unverified, PaidAmount::Stated))
        }
        (Kind::Hold, Verdict::Approved) => match amount {
            Some(amount) => vec![Evidence::Transaction(TransactionUpdate::Held(amount))],
            None => remark("a hold without its amount"),
        },
        (Kind::Sale | Kind::Hold, Verdict::Refused) => vec![refusal(payment, reply)],

        (Kind::Sale | Kind::Hold | Kind::Other, Verdict::Open) => {
            Vec::from_iter(payer_step(case, reply))
        }
        (Kind::Release, Verdict::Approved) => vec![Evidence::Ended(Ending::Canceled)],
        (Kind::Refund, Verdict::Approved) => paid(implied_sum(payment)),
        (Kind::Undoing, Verdict::Approved) => {
            let mut evidence = paid(implied_sum(payment));
            evidence.push(Evidence::Transaction(TransactionUpdate::Returned));
            let part = amount.filter(|part| part.minor() < payment.captured - payment.refunded);
            evidence.extend(
                part.map(|part| Evidence::Conflict(format!("Only {part} was taken back."))),
            );
            evidence
        }
        (Kind::Other, _) => {
            remark(&format!("a transaction of the type \"{}\"", excerpt(reply.kind_name())))
        }
        // A capture, cancel or refund that failed or is open leaves the order as it was.
        _ => Vec::new(),
    }
}

/// Money cannot go back unless it came. This is how much we had asked for, where that is clear.
fn implied_sum(payment: &Payment) -> PaidAmount {
    let is_live_capture =
        |op: &&Operation| op.kind == OperationKind::Capture && op.state != OperationState::Failed;
    match payment.operations.iter().rfind(is_live_capture) {
        Some(capture) => PaidAmount::Implied(capture.amount),
        // On the hosted form, a payer can be allowed to change the amount.
        None if payment.capture_mode == CaptureMode::Manual
            || payment.method == MethodKind::CardForm =>
        {
            PaidAmount::Unverified
        }
        None => PaidAmount::Implied(payment.amount),
    }
}

fn refusal(payment: &Payment, reply: &Form) -> Evidence {
    if payment.authorized > 0 {
        Evidence::Conflict("The gateway now reports as refused what it had approved.".to_owned())
    } else if reply.error_code() == Some(FORM_CANCELLED) && payment.method == MethodKind::CardForm {
        Evidence::Ended(Ending::Canceled)
    } else {
        Evidence::Ended(Ending::Failed(errors::decline(reply)))
    }
}

/// What the payer must do while the first transaction is open.
fn payer_step(case: &PaymentState, reply: &Form) -> Option<Evidence> {
    let page =
        (!reply.get("html").is_empty()).then(|| NextAction::Html(reply.raw("html").to_owned()));
    let step = NextAction::redirect(reply.get("redirect-to")).or(page).map(Evidence::Action);
    match case.payment.method {
        _ if case.payment.authorized > 0 => None,
        MethodKind::MobileSms => Some(Evidence::Action(NextAction::AwaitPayer)),
        // The gateway's own page leads the payer on from here.
        MethodKind::CardForm if case.facts.action.is_some() => None,
        MethodKind::CardForm => step.or_else(|| {
            let message =
                "The form's address was lost with the gateway's reply, so nobody can pay.";
            Some(Evidence::Ended(Ending::PresumedFailed(Failure::new(
                FailureCode::ProviderError,
                message,
            ))))
        }),
        _ => step,
    }
}

/// The gateway's reconciliation can take back a refund that it had approved.
pub(super) fn overturned_refunds(before: &Payment, latest: &Form) -> Option<Evidence> {
    let total = latest.money("total-reversal-amount", before.amount.currency())?;
    let note = || format!("The gateway now counts refunds of only {total}.");
    (total.minor() < before.refunded).then(|| Evidence::Conflict(note()))
}

/// What the running total has beyond our own refunds, of which `in_hand` may be in it already.
pub(super) fn refunded_elsewhere(
    payment: &Payment,
    latest: &Form,
    in_hand: i64,
) -> Option<Evidence> {
    // Whether the total counts a refund that is still open is not documented.
    if !matches!(latest.verdict(), Verdict::Approved | Verdict::Refused)
        || payment.status != Status::Succeeded
    {
        return None;
    }
    let ours = payment.refund_total(|state| state == OperationState::Succeeded) + in_hand;
    match latest.money("total-reversal-amount", payment.amount.currency()) {
        Some(total) => Some(Evidence::RefundedElsewhere(total.minor() - ours)),
        None if payment.refunded + in_hand == 0
            && (latest.kind(), latest.verdict()) == (Kind::Refund, Verdict::Approved) =>
        {
            Some(Evidence::Conflict(
                "A refund was made at the gateway, which does not say how much.".into(),
            ))
        }
        None => None,
    }
}
