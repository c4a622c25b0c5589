//! What a status reply proves. A reply describes only one transaction of the order, so its status
//! is always read together with the type of that transaction.

use super::errors::{self, FORM_CANCELLED};
use super::wire::TransactionStatus::{Approved, Open, Refused, Unknown, Unrecognized};
use super::wire::{Form, TransactionType};
use super::{chargebacks, payer_step, refunds};
use crate::domain::evidence::{
    Ending, Evidence, OperationResult, Overturn, PaidAmount, TransactionUpdate,
};
use crate::domain::ids::OperationId;
use crate::domain::input::is_digits;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::{
    CaptureMode, CardSummary, Operation, OperationKind, OperationState, Payment,
};
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;
use crate::providers::contract::PaymentView;

/// What a status reply says about one of our operations.
#[derive(Debug, PartialEq)]
pub(super) enum OperationStatus {
    Reported(Vec<Evidence>),
    /// The gateway is working on the operation.
    Working,
    /// The reply says nothing about the operation.
    NotShown,
}

pub(super) fn transaction_type(operation: &Operation) -> Option<TransactionType> {
    match operation.kind {
        OperationKind::Create => None,
        OperationKind::Capture => Some(TransactionType::Capture),
        OperationKind::Cancel => Some(TransactionType::Release),
        OperationKind::Refund => Some(TransactionType::Refund),
    }
}

/// Reads an operation's status from `own`, the transaction with its request's serial number.
pub(super) fn by_serial(payment: &Payment, operation: &Operation, own: &Form) -> OperationStatus {
    let result = |result| Evidence::Operation(operation.id.clone(), result);
    // An "approved" may describe the earlier sale, so the type must be that of this request.
    if transaction_type(operation) != Some(own.transaction_type()) {
        return OperationStatus::NotShown;
    }
    let refund_time = own.time().map(|time| Evidence::RefundTime(Some(operation.id.clone()), time));
    OperationStatus::Reported(match (own.status(), own.transaction_type()) {
        (Open, _) => return OperationStatus::Working,
        (Unknown | Unrecognized, _) => {
            vec![result(OperationResult::Unknown), result(OperationResult::NoTrace)]
        }
        (Refused, _) => vec![result(OperationResult::Failed(errors::decline(own)))],
        (Approved, TransactionType::Release) => vec![Evidence::Ended(Ending::Canceled)],
        (Approved, TransactionType::Capture) => {
            // The reply may show the amount of the hold, so only another amount is believed.
            let shown = own.money("amount", payment.amount.currency());
            let other = shown.filter(|&amount| amount != payment.amount);
            paid(
                other.map_or(PaidAmount::Implied(operation.amount), PaidAmount::Stated),
                own.time(),
            )
        }
        (Approved, _) => {
            [result(OperationResult::Succeeded)].into_iter().chain(refund_time).collect()
        }
    })
}

/// What it means if `own`, the transaction of a capture or cancel that had failed, is now approved.
pub(super) fn late_approval(payment: &Payment, failed: &Operation, own: &Form) -> Vec<Evidence> {
    let (OperationStatus::Reported(mut evidence), Approved) =
        (by_serial(payment, failed, own), own.status())
    else {
        return Vec::new();
    };
    let note = format!(
        "The gateway has approved the {} {}, which had failed.",
        failed.kind.name(),
        failed.id
    );
    evidence.push(Evidence::Operation(failed.id.clone(), OperationResult::Succeeded));
    evidence.push(Evidence::conflict(note, &own.identity(&failed.provider_id)));
    evidence
}

/// Reads an operation's status from the order's latest transaction. This is for a create, and for
/// a request whose serial number was lost with its reply. No success is reported here: a refund's
/// follows from the refund total, and any other from [`order_evidence`].
pub(super) fn by_latest(
    payment: &Payment,
    operation: &Operation,
    latest: &Form,
) -> OperationStatus {
    let report =
        |result| OperationStatus::Reported(vec![Evidence::Operation(operation.id.clone(), result)]);
    let is_first = payment.operations.iter().filter(|op| op.kind == operation.kind).count() == 1;
    match (operation.kind, latest.status()) {
        (OperationKind::Create, Unknown) => report(OperationResult::Unknown),
        (OperationKind::Create, _) => OperationStatus::Working,
        // If we have tried more than once, the refused transaction may be an earlier try.
        (OperationKind::Capture | OperationKind::Cancel, Refused)
            if is_first && transaction_type(operation) == Some(latest.transaction_type()) =>
        {
            report(OperationResult::Failed(errors::decline(latest)))
        }
        _ => OperationStatus::NotShown,
    }
}

/// What one transaction says about its order, whoever caused that transaction. `unsent` is an
/// operation that cannot have caused it.
pub(super) fn order_evidence(
    view: &PaymentView<'_>,
    unsent: Option<&OperationId>,
    reply: &Form,
) -> Vec<Evidence> {
    let is_decided = |op: &Operation| view.summary.decided().any(|decided| decided.id == op.id);
    let captures = (view.payment.operations.iter())
        .filter(|op| op.kind == OperationKind::Capture && Some(&op.id) != unsent)
        .filter(|op| op.state != OperationState::Failed || is_decided(op))
        .map(|capture| capture.amount);
    let mut evidence = transaction_evidence(view, &Vec::from_iter(captures), reply);
    if reply.is_sale_or_hold() {
        evidence.push(Evidence::OutcomeInDoubt(reply.status() == Unknown));
    }
    let card = card(reply);
    if reply.is_final()
        && view.payment.method != MethodKind::MobileSms
        && card != CardSummary::default()
    {
        evidence.push(Evidence::Card(card));
    }
    evidence
}

pub(super) fn card(reply: &Form) -> CardSummary {
    let last_four = Some(reply.get("last-four-digits")).filter(|digits| is_digits(digits, 4..=4));
    CardSummary {
        brand: excerpt(reply.get("card-type")),
        last_four_digits: last_four.unwrap_or_default().to_owned(),
    }
}

/// Whether the transaction with this serial number may come from one of our operations.
pub(super) fn may_be_ours(view: &PaymentView<'_>, serial: &str) -> bool {
    let mut unanswered = view.sent_operations.iter().copied().chain(view.summary.decided());
    view.payment.operations.iter().any(|op| op.provider_id == serial)
        || unanswered.any(|op| op.provider_id.is_empty())
}

/// What a transaction says that a callback named by `serial`, and that we did not ask for.
pub(super) fn foreign_evidence(
    view: &PaymentView<'_>,
    serial: &str,
    reply: &Form,
) -> Vec<Evidence> {
    let may_be_ours = may_be_ours(view, serial);
    Vec::from_iter(match reply.transaction_type() {
        TransactionType::Other => Some(unrecognized_type(reply, serial)),
        TransactionType::Unnamed if !may_be_ours => Some(unrecognized_type(reply, serial)),
        TransactionType::Refund if !may_be_ours => refunds::foreign(view, reply, serial),
        TransactionType::Chargeback | TransactionType::Void => {
            chargebacks::named(view, reply, serial)
        }
        _ => None,
    })
}

pub(super) fn unrecognized_type(reply: &Form, serial: &str) -> Evidence {
    let note = match excerpt(reply.type_name()).as_str() {
        "" => format!(
            "The gateway reported a transaction as \"{}\", and did not say of which type it is.",
            excerpt(reply.get("status"))
        ),
        name => format!("The gateway reported a transaction of the type \"{name}\"."),
    };
    Evidence::unrecognized(note, &reply.identity(serial))
}

fn paid(amount: PaidAmount, time: Option<Timestamp>) -> Vec<Evidence> {
    let updates =
        [TransactionUpdate::Paid(amount)].into_iter().chain(time.map(TransactionUpdate::PaidAt));
    updates.map(Evidence::Transaction).collect()
}

/// `captures` are the amounts of our captures that the gateway may have carried out, oldest first.
fn transaction_evidence(view: &PaymentView<'_>, captures: &[Money], reply: &Form) -> Vec<Evidence> {
    use TransactionType::{Capture, Chargeback, Hold, Other, Refund, Release, Sale, Void};
    let payment = view.payment;
    let amount = reply.money("amount", payment.amount.currency());
    // Later transactions can change the `amount` field, so only the first paid amount counts.
    let paid =
        |sum, time| if view.summary.paid_amount.is_none() { paid(sum, time) } else { Vec::new() };
    let may_be_partial = captures.iter().any(|&capture| capture != payment.amount)
        || (captures.is_empty() && !reply.has("initial-amount"));
    // Only the hosted form can let the payer change the amount that we asked for.
    let fixed = Some(payment.amount)
        .filter(|_| !reply.has("amount") && payment.method != MethodKind::CardForm);
    let unrecognized = |what: &str| {
        vec![Evidence::unrecognized(format!("The gateway reported {what}."), &reply.identity(""))]
    };
    match (reply.transaction_type(), reply.status()) {
        (_, Unrecognized) => {
            unrecognized(&format!("the status \"{}\"", excerpt(reply.get("status"))))
        }
        // This may be a partial capture, shown with the amount of its hold.
        (Capture, Approved) if amount == Some(payment.amount) && may_be_partial => {
            paid(PaidAmount::Unverified, reply.time())
        }
        (Sale, Approved) => {
            let unstated = fixed.map_or(PaidAmount::Unverified, PaidAmount::Implied);
            paid(amount.map_or(unstated, PaidAmount::Stated), reply.time())
        }
        (Capture, Approved) => {
            let unstated = match captures {
                [only] if !reply.has("amount") => PaidAmount::Implied(*only),
                _ => PaidAmount::Unverified,
            };
            paid(amount.map_or(unstated, PaidAmount::Stated), reply.time())
        }
        (Hold, Approved) => match amount.or(fixed) {
            Some(amount) => vec![Evidence::Transaction(TransactionUpdate::Held(amount))],
            None => unrecognized("a hold without its amount"),
        },
        (Sale | Hold, Refused) => vec![refusal(view, reply)],
        (Sale | Hold | Other, Open) => Vec::from_iter(payer_step::read(view, reply)),
        (Release, Approved) => vec![Evidence::Ended(Ending::Canceled)],
        (Refund | Chargeback | Void, Approved) => paid(implied_amount(payment, captures), None),
        (Other, _) => vec![unrecognized_type(reply, "")],
        // A later transaction that failed or is open leaves the order as it was.
        _ => Vec::new(),
    }
}

/// A refund or chargeback proves that the order was paid, but not how much. This is the amount
/// that we had asked for, where that is certain.
fn implied_amount(payment: &Payment, captures: &[Money]) -> PaidAmount {
    match captures.last() {
        Some(&capture) => PaidAmount::Implied(capture),
        // A hold can be captured in part, and the hosted form can let the payer change the amount.
        None if payment.capture_mode == CaptureMode::Manual
            || payment.method == MethodKind::CardForm =>
        {
            PaidAmount::Unverified
        }
        None => PaidAmount::Implied(payment.amount),
    }
}

fn refusal(view: &PaymentView<'_>, reply: &Form) -> Evidence {
    let payment = view.payment;
    if view.summary.is_approved {
        Evidence::Overturned(Overturn::Approval(errors::decline(reply)))
    } else if reply.error_code() == Some(FORM_CANCELLED) && payment.method == MethodKind::CardForm {
        Evidence::Ended(Ending::Canceled)
    } else {
        Evidence::Ended(Ending::Failed(errors::decline(reply)))
    }
}

/// Whether the order's latest transaction proves that its funds are held and not captured.
pub(super) fn is_still_held(latest: &Form) -> bool {
    matches!(
        (latest.transaction_type(), latest.status()),
        (TransactionType::Hold, Approved)
            | (TransactionType::Capture | TransactionType::Release, Refused)
    )
}

/// Whether the order's latest transaction proves that nothing of its money has been refunded.
pub(super) fn is_intact(view: &PaymentView<'_>, latest: &Form) -> bool {
    let named = TransactionType::named(latest.type_name());
    let is_payment = matches!(named, TransactionType::Sale | TransactionType::Capture);
    let total = latest.money(refunds::TOTAL, view.payment.amount.currency());
    total.map_or(is_payment, |total| total.minor() == 0)
}
