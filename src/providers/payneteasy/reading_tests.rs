//! Tests of what a status reply proves.

use super::reading::{OperationStatus, by_serial, order_evidence};
use super::wire::Form;
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::method::MethodKind;
use crate::domain::payment::{OperationKind, Status};
use crate::providers::contract::PaymentView;
use crate::providers::testing::{add_operation, eur, payment, view};

fn reply(transaction_type: &str, status: &str, more: &str) -> Form {
    Form::parse(format!("transaction-type={transaction_type}&status={status}&{more}").as_bytes())
}

/// What the reply says about the order's money.
fn evidence_of(view: &PaymentView<'_>, reply: &Form) -> Vec<Evidence> {
    let mut evidence = order_evidence(view, None, reply);
    evidence.retain(|said| !matches!(said, Evidence::OutcomeInDoubt(_)));
    evidence
}

fn paid(amount: PaidAmount) -> Evidence {
    Evidence::Transaction(TransactionUpdate::Paid(amount))
}

#[test]
fn a_status_that_is_not_final_ends_nothing() {
    let payment = payment(MethodKind::Card, Status::Pending);
    for status in ["processing", "unknown", "chain_declined"] {
        assert_eq!(evidence_of(&view(&payment), &reply("sale", status, "")), [], "{status}");
    }
    for status in ["declined", "filtered", "error"] {
        let evidence = evidence_of(&view(&payment), &reply("sale", status, ""));
        assert!(matches!(evidence[..], [Evidence::Ended(Ending::Failed(_))]), "{status}");
    }
}

#[test]
fn a_declined_refund_leaves_the_sale_as_it_was() {
    let payment = payment(MethodKind::Card, Status::Succeeded);
    assert_eq!(evidence_of(&view(&payment), &reply("reversal", "declined", "")), []);
}

#[test]
fn only_the_first_paid_amount_counts() {
    let payment = payment(MethodKind::Card, Status::Pending);
    let sale = reply("sale", "approved", "amount=7.50");
    let mut view = view(&payment);
    assert_eq!(evidence_of(&view, &sale), [paid(PaidAmount::Stated(eur(750)))]);
    view.summary.paid_amount = Some(750);
    assert_eq!(evidence_of(&view, &sale), []);
}

#[test]
fn an_approved_sale_is_not_the_result_of_a_refund() {
    let mut payment = payment(MethodKind::Card, Status::Succeeded);
    let refund = add_operation(&mut payment, OperationKind::Refund, 300);
    let status = |own| by_serial(&payment, &refund, &own);
    assert_eq!(status(reply("sale", "approved", "")), OperationStatus::NotShown);
    assert_eq!(status(reply("reversal", "processing", "")), OperationStatus::Working);
    let succeeded = Evidence::Operation(refund.id.clone(), OperationResult::Succeeded);
    assert_eq!(
        status(reply("reversal", "approved", "")),
        OperationStatus::Reported(vec![succeeded])
    );
}

#[test]
fn a_capture_that_we_have_not_sent_explains_no_transaction() {
    let mut payment = payment(MethodKind::Card, Status::Authorized);
    let partial = add_operation(&mut payment, OperationKind::Capture, 400);
    let latest = reply("capture", "approved", "amount=10.00&initial-amount=10.00");
    let before_sending = order_evidence(&view(&payment), Some(&partial.id), &latest);
    assert_eq!(before_sending, [paid(PaidAmount::Stated(eur(1000)))]);
    assert_eq!(evidence_of(&view(&payment), &latest), [paid(PaidAmount::Unverified)]);
}

#[test]
fn an_amount_is_implied_only_if_it_is_absent_and_the_payer_could_not_change_it() {
    let table = [
        (MethodKind::Card, "", PaidAmount::Implied(eur(1000))),
        (MethodKind::Card, "amount=10,00", PaidAmount::Unverified),
        (MethodKind::CardForm, "", PaidAmount::Unverified),
    ];
    for (method, more, expected) in table {
        let payment = payment(method, Status::Pending);
        assert_eq!(
            evidence_of(&view(&payment), &reply("sale", "approved", more)),
            [paid(expected)]
        );
    }
}

#[test]
fn an_outside_capture_that_may_show_the_amount_of_its_hold_is_unverified() {
    let payment = payment(MethodKind::Card, Status::Authorized);
    let latest = reply("capture", "approved", "amount=10.00");
    assert_eq!(evidence_of(&view(&payment), &latest), [paid(PaidAmount::Unverified)]);
}
