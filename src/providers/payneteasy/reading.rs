//! What a status reply proves. A reply describes only one transaction of the order, so its status
//! is always read together with the type of that transaction.

use super::errors::{self, FORM_CANCELLED};
use super::wire::TransactionStatus::{Approved, Open, Refused, Unknown, Unrecognized};
use super::wire::{Form, TransactionType};
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::{
    CaptureMode, NextAction, Operation, OperationKind, OperationState, Payment, Status,
};
use crate::domain::violation::excerpt;
use crate::providers::contract::PaymentView;

/// What a status reply says about one of our operations.
#[derive(Debug, PartialEq)]
pub(super) enum OperationStatus {
    Reported(Evidence),
    /// The gateway is working on the operation.
    Working,
    /// The reply says nothing about the operation.
    NotShown,
}

fn transaction_type(operation: &Operation) -> Option<TransactionType> {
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
    OperationStatus::Reported(match (own.status(), own.transaction_type()) {
        (Open, _) => return OperationStatus::Working,
        (Unknown | Unrecognized, _) => result(OperationResult::Unknown),
        (Refused, _) => result(OperationResult::Failed(errors::decline(own))),
        (Approved, TransactionType::Release) => Evidence::Ended(Ending::Canceled),
        (Approved, TransactionType::Capture) => {
            // The reply may show the amount of the hold, so only another amount is believed.
            let shown = own.money("amount", payment.amount.currency());
            let other = shown.filter(|&amount| amount != payment.amount);
            let paid = other.map_or(PaidAmount::Implied(operation.amount), PaidAmount::Stated);
            Evidence::Transaction(TransactionUpdate::Paid(paid))
        }
        (Approved, _) => result(OperationResult::Succeeded),
    })
}

/// Reads an operation's status from the order's latest transaction. This is for a create, and for
/// a request whose serial number was lost with its reply. Only a refund's success is reported here:
/// that of any other operation follows from [`order_evidence`].
pub(super) fn by_latest(
    payment: &Payment,
    operation: &Operation,
    latest: &Form,
) -> OperationStatus {
    let report =
        |result| OperationStatus::Reported(Evidence::Operation(operation.id.clone(), result));
    let is_first = payment.operations.iter().filter(|op| op.kind == operation.kind).count() == 1;
    let total_includes_it = || {
        let expected = payment.amount.with_minor(payment.refunded + operation.amount.minor());
        refund_total(payment, latest) == Some(expected)
    };
    match (operation.kind, latest.status()) {
        (OperationKind::Create, Unknown) => report(OperationResult::Unknown),
        (OperationKind::Create, _) => OperationStatus::Working,
        (OperationKind::Refund, Approved | Refused)
            if operation.state == OperationState::Unknown && total_includes_it() =>
        {
            report(OperationResult::Succeeded)
        }
        // If we have tried more than once, the refused transaction may be an earlier try.
        (OperationKind::Capture | OperationKind::Cancel, Refused)
            if is_first && transaction_type(operation) == Some(latest.transaction_type()) =>
        {
            report(OperationResult::Failed(errors::decline(latest)))
        }
        _ => OperationStatus::NotShown,
    }
}

/// What one transaction says about its order, whoever caused that transaction.
pub(super) fn order_evidence(view: &PaymentView<'_>, reply: &Form) -> Vec<Evidence> {
    transaction_evidence(view, &capture_amounts(view.payment.operations.iter()), reply)
}

/// What the latest transaction says about the order before `unsent` is sent. That operation cannot
/// have caused the transaction, so it is not used to explain it.
pub(super) fn precheck_evidence(
    view: &PaymentView<'_>,
    unsent: &Operation,
    latest: &Form,
) -> Vec<Evidence> {
    let others = view.payment.operations.iter().filter(|other| other.id != unsent.id);
    let mut evidence = transaction_evidence(view, &capture_amounts(others), latest);
    evidence.extend(refunded_elsewhere(view.payment, latest, 0));
    evidence
}

/// The amounts of the captures that have not failed, oldest first.
fn capture_amounts<'a>(operations: impl Iterator<Item = &'a Operation>) -> Vec<Money> {
    operations
        .filter(|op| op.kind == OperationKind::Capture && op.state != OperationState::Failed)
        .map(|capture| capture.amount)
        .collect()
}

/// `captures` are the amounts of our captures that the gateway may have carried out.
fn transaction_evidence(view: &PaymentView<'_>, captures: &[Money], reply: &Form) -> Vec<Evidence> {
    use TransactionType::{Capture, ChargebackOrVoid, Hold, Other, Refund, Release, Sale};
    let payment = view.payment;
    let amount = reply.money("amount", payment.amount.currency());
    // Later transactions can change the `amount` field, so only the first paid amount counts.
    let paid = |sum| {
        let evidence = Evidence::Transaction(TransactionUpdate::Paid(sum));
        Vec::from_iter((!view.summary.is_paid_amount_known).then_some(evidence))
    };
    let has_partial_capture = captures.iter().any(|&capture| capture != payment.amount);
    let unrecognized =
        |what: &str| vec![Evidence::Unrecognized(format!("The gateway reported {what}."))];
    match (reply.transaction_type(), reply.status()) {
        (_, Unrecognized) => {
            unrecognized(&format!("the status \"{}\"", excerpt(reply.get("status"))))
        }
        // This may be our partial capture, shown with the amount of its hold.
        (Capture, Approved) if amount == Some(payment.amount) && has_partial_capture => {
            paid(PaidAmount::Unverified)
        }
        (Capture, Refused) if payment.captured > 0 => vec![refusal(payment, reply)],
        (Sale | Capture, Approved) => {
            paid(amount.map_or(PaidAmount::Unverified, PaidAmount::Stated))
        }
        (Hold, Approved) => match amount {
            Some(amount) => vec![Evidence::Transaction(TransactionUpdate::Held(amount))],
            None => unrecognized("a hold without its amount"),
        },
        (Sale | Hold, Refused) => vec![refusal(payment, reply)],
        (Sale | Hold | Other, Open) => Vec::from_iter(payer_step(view, reply)),
        (Release, Approved) => vec![Evidence::Ended(Ending::Canceled)],
        (Refund, Approved) => paid(implied_amount(payment, captures)),
        (ChargebackOrVoid, Approved) => {
            let mut evidence = paid(implied_amount(payment, captures));
            evidence.push(Evidence::Transaction(TransactionUpdate::Returned));
            if let Some(part) = amount.filter(|a| a.minor() < payment.captured - payment.refunded) {
                evidence.push(Evidence::Conflict(format!("Only {part} was taken back.")));
            }
            evidence
        }
        (Other, _) => {
            unrecognized(&format!("a transaction of the type \"{}\"", excerpt(reply.type_name())))
        }
        // A capture, cancel or refund that failed or is open leaves the order as it was.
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
fn payer_step(view: &PaymentView<'_>, reply: &Form) -> Option<Evidence> {
    let page =
        (!reply.get("html").is_empty()).then(|| NextAction::Html(reply.raw("html").to_owned()));
    let step = NextAction::redirect(reply.get("redirect-to")).or(page).map(Evidence::Action);
    match view.payment.method {
        _ if view.payment.authorized > 0 => None,
        MethodKind::MobileSms => Some(Evidence::Action(NextAction::AwaitPayer)),
        // Once the payer has the form's address, the gateway's own pages lead them through the rest.
        MethodKind::CardForm if view.summary.was_payer_instructed => None,
        MethodKind::CardForm => step.or_else(|| {
            let message =
                "The form's address was lost with the gateway's reply, so nobody can pay.";
            let failure = Failure::new(FailureCode::ProviderError, message);
            Some(Evidence::Ended(Ending::PresumedFailed(failure)))
        }),
        _ => step,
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

/// The gateway's running total of the order's refunds.
fn refund_total(payment: &Payment, latest: &Form) -> Option<Money> {
    latest.money("total-reversal-amount", payment.amount.currency())
}

/// Reports a conflict if the refund total has fallen, because the gateway's reconciliation can
/// take back a refund that it had approved.
pub(super) fn overturned_refunds(before: &Payment, latest: &Form) -> Option<Evidence> {
    let total = refund_total(before, latest)?;
    let note = || format!("The gateway now counts refunds of only {total}.");
    (total.minor() < before.refunded).then(|| Evidence::Conflict(note()))
}

/// Reports the part of the refund total that our own refunds do not explain. `open_refunds` is the
/// sum of our unfinished refunds that the total may already include.
pub(super) fn refunded_elsewhere(
    payment: &Payment,
    latest: &Form,
    open_refunds: i64,
) -> Option<Evidence> {
    // The gateway does not document whether the total counts a refund that is still open.
    if !matches!(latest.status(), Approved | Refused) || payment.status != Status::Succeeded {
        return None;
    }
    let ours = payment.refund_total(|state| state == OperationState::Succeeded) + open_refunds;
    let is_refund =
        (latest.transaction_type(), latest.status()) == (TransactionType::Refund, Approved);
    match refund_total(payment, latest) {
        Some(total) => Some(Evidence::RefundedElsewhere(total.minor() - ours)),
        None if is_refund && payment.refunded + open_refunds == 0 => {
            let note = "A refund was made at the gateway, which does not say how much.";
            Some(Evidence::Conflict(note.to_owned()))
        }
        None => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::testing::{add_operation, eur, payment, view};

    fn reply(transaction_type: &str, status: &str, more: &str) -> Form {
        Form::parse(
            format!("transaction-type={transaction_type}&status={status}&{more}").as_bytes(),
        )
    }

    fn paid(amount: PaidAmount) -> Evidence {
        Evidence::Transaction(TransactionUpdate::Paid(amount))
    }

    #[test]
    fn a_status_that_is_not_final_ends_nothing() {
        let payment = payment(MethodKind::Card, Status::Pending);
        for status in ["processing", "unknown", "chain_declined"] {
            assert_eq!(order_evidence(&view(&payment), &reply("sale", status, "")), [], "{status}");
        }
        for status in ["declined", "filtered", "error"] {
            let evidence = order_evidence(&view(&payment), &reply("sale", status, ""));
            assert!(matches!(evidence[..], [Evidence::Ended(Ending::Failed(_))]), "{status}");
        }
    }

    #[test]
    fn a_declined_refund_leaves_the_sale_as_it_was() {
        let payment = payment(MethodKind::Card, Status::Succeeded);
        assert_eq!(order_evidence(&view(&payment), &reply("reversal", "declined", "")), []);
    }

    #[test]
    fn only_the_first_paid_amount_counts() {
        let payment = payment(MethodKind::Card, Status::Pending);
        let sale = reply("sale", "approved", "amount=7.50");
        let mut view = view(&payment);
        assert_eq!(order_evidence(&view, &sale), [paid(PaidAmount::Stated(eur(750)))]);
        view.summary.is_paid_amount_known = true;
        assert_eq!(order_evidence(&view, &sale), []);
    }

    #[test]
    fn an_approved_sale_is_not_the_result_of_a_refund() {
        let mut payment = payment(MethodKind::Card, Status::Succeeded);
        let refund = add_operation(&mut payment, OperationKind::Refund, 300);
        let status = |own| by_serial(&payment, &refund, &own);
        assert_eq!(status(reply("sale", "approved", "")), OperationStatus::NotShown);
        assert_eq!(status(reply("reversal", "processing", "")), OperationStatus::Working);
        let succeeded = Evidence::Operation(refund.id.clone(), OperationResult::Succeeded);
        assert_eq!(status(reply("reversal", "approved", "")), OperationStatus::Reported(succeeded));
    }

    #[test]
    fn a_lost_refund_succeeds_only_if_the_total_grew_by_exactly_its_amount() {
        let mut payment = payment(MethodKind::Card, Status::Succeeded);
        payment.refunded = 200;
        let mut refund = add_operation(&mut payment, OperationKind::Refund, 300);
        refund.state = OperationState::Unknown;
        for (total, is_ours) in [("2.00", false), ("3.00", false), ("5.00", true), ("6.00", false)]
        {
            let latest = reply("reversal", "approved", &format!("total-reversal-amount={total}"));
            let status = by_latest(&payment, &refund, &latest);
            assert_eq!(status != OperationStatus::NotShown, is_ours, "{total}");
        }
    }

    #[test]
    fn a_capture_that_we_have_not_sent_explains_no_transaction() {
        let mut payment = payment(MethodKind::Card, Status::Authorized);
        let partial = add_operation(&mut payment, OperationKind::Capture, 400);
        let latest = reply("capture", "approved", "amount=10.00");
        let before_sending = precheck_evidence(&view(&payment), &partial, &latest);
        assert_eq!(before_sending, [paid(PaidAmount::Stated(eur(1000)))]);
        assert_eq!(order_evidence(&view(&payment), &latest), [paid(PaidAmount::Unverified)]);
    }
}
