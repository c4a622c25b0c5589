//! What a transaction's status proves about a payment and its refunds.

use std::time::Duration;

use super::state::{CODE_LIFETIME, State};
use super::wire;
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::OperationId;
use crate::domain::money::Money;
use crate::domain::payment::{OperationKind, Payment, Status};
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;
use crate::providers::contract::PaymentView;
use crate::providers::http::CallError;

/// A payment by code has no deadline of its own. Without one, a payment that waits for funds could
/// charge a payer who left long ago.
pub(super) fn deadline(payment: &Payment) -> Timestamp {
    payment.expires.unwrap_or(payment.created + CODE_LIFETIME)
}

/// Whether the payer's time has run out, with no funds known to be held and no cancel of ours.
pub(super) fn has_expired(view: &PaymentView<'_>) -> bool {
    let is_canceling = view.payment.open_operations().any(|op| op.kind == OperationKind::Cancel);
    view.has_passed(deadline(view.payment)) && !view.summary.is_approved && !is_canceling
}

/// A refund has no id of its own at the provider, so it goes by that of the payment that it changes.
pub(super) fn refund_id(refund: &OperationId, state: &State) -> Vec<Evidence> {
    Vec::from_iter(
        state.payment_id.map(|id| Evidence::OperationRegistered(refund.clone(), id.to_string())),
    )
}

/// Returns what a transaction says about the payment, and brings `state` up to date with it.
pub(super) fn transaction_evidence(
    view: &PaymentView<'_>,
    state: &mut State,
    transaction: &wire::Transaction,
) -> Result<Vec<Evidence>, CallError> {
    let ours = transaction.payment(state.payment_id);
    state.payment_id = state.payment_id.or(ours.and_then(wire::TransactionPayment::id));
    let priced = ours
        .and_then(|ours| Some((ours, ours.money(view.payment.amount.currency())?)))
        .ok_or_else(CallError::unreadable);
    let evidence = match transaction.status() {
        "" => return Err(CallError::unreadable()),
        _ if transaction.is_unpaid_and_open() => return Ok(Vec::new()),
        "reserved" => vec![Evidence::Transaction(TransactionUpdate::Held(priced?.1))],
        "confirmed" => {
            let (ours, price) = priced?;
            let paid_at = transaction.confirmed_at(ours);
            state.frozen_until = freeze_end(ours, state.frozen_until, paid_at.unwrap_or(view.now));
            confirmed_evidence(view, state, ours.status(), price, paid_at)
        }
        "deleted" | "revoked" if has_expired(view) && !view.payment.status.is_unpaid_end() => {
            vec![Evidence::Ended(Ending::Expired)]
        }
        "deleted" | "revoked" if view.payment.status == Status::Expired => Vec::new(),
        "deleted" | "revoked" | "rejected" => vec![Evidence::Ended(Ending::Canceled)],
        // `Failed` ends a payment whose funds were never held, and `Expired` ends a hold.
        "failed" => {
            let failure =
                Failure::new(FailureCode::Declined, "The transaction failed at the provider.");
            vec![
                Evidence::Ended(Ending::Failed(failure.with_provider_code("failed"))),
                Evidence::Ended(Ending::Expired),
            ]
        }
        other => {
            let note = format!("The provider reported the status \"{}\".", excerpt(other));
            return Ok(vec![Evidence::unrecognized(note, "")]);
        }
    };
    state.code = None;
    Ok(evidence)
}

/// Until when a paid payment can be refunded. What the provider leaves out stays as `known`. If we
/// know of no end, we assume none: the provider will refuse a refund that comes too late.
fn freeze_end(
    ours: &wire::TransactionPayment,
    known: Option<Timestamp>,
    start: Timestamp,
) -> Option<Timestamp> {
    let may_be_frozen = ours.is_frozen() || ours.status().is_empty();
    may_be_frozen.then(|| ours.freeze_end(start).or(known).unwrap_or(start + Duration::MAX))
}

/// Reads the payment inside a confirmed transaction. A refund lowers that payment's price or
/// cancels it, so only the first price that we see is the amount paid.
fn confirmed_evidence(
    view: &PaymentView<'_>,
    state: &State,
    status: &str,
    price: Money,
    paid_at: Option<Timestamp>,
) -> Vec<Evidence> {
    let summary = &view.summary;
    let mut evidence = Vec::new();
    if summary.paid_amount.is_none() {
        let time = paid_at.map(TransactionUpdate::PaidAt);
        let paid = TransactionUpdate::Paid(PaidAmount::Stated(price));
        evidence.extend([paid].into_iter().chain(time).map(Evidence::Transaction));
    }
    if !matches!(status, "" | "confirmed" | "done" | "canceled") {
        let note = format!("The provider reported the payment as \"{}\".", excerpt(status));
        evidence.push(Evidence::unrecognized(note, ""));
    }
    let captured = summary.paid_amount.unwrap_or(price.minor());
    let refunded = if status == "canceled" { captured } else { captured - price.minor() };
    let mut ours: i64 = summary.done_refunds.iter().map(|refund| refund.amount.minor()).sum();
    let unanswered = view.sent_operations.iter().copied().chain(summary.decided());
    for refund in unanswered.filter(|op| op.kind == OperationKind::Refund) {
        let result = match status {
            _ if refunded - ours == refund.amount.minor() => OperationResult::Succeeded,
            // The payment is final, so our refund can no longer happen: either another refund was
            // made, or ours is a full refund, which needs a payment that is still frozen.
            "done" | "canceled" if refunded > 0 || refund.amount.minor() == captured => {
                OperationResult::Failed(Failure::new(
                    FailureCode::Expired,
                    "The freeze period ended first.",
                ))
            }
            _ => continue,
        };
        if result == OperationResult::Succeeded {
            ours += refund.amount.minor();
            evidence.extend(refund_id(&refund.id, state));
        }
        evidence.push(Evidence::Operation(refund.id.clone(), result));
    }
    evidence.push(Evidence::RefundedElsewhere(refunded - ours));
    evidence
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::domain::method::MethodKind;
    use crate::providers::testing::{add_operation, eur, payment, view};

    /// A transaction whose one payment has the id 7.
    fn transaction(status: &str, payment_status: &str, price: u64) -> wire::Transaction {
        let payment = json!({
            "id": 7, "status": payment_status, "price": price, "currency": "EUR",
            "confirmed_at": 100, "freeze": { "for": 3600 },
        });
        let fields = json!({ "transaction_key": "key", "status": status, "payments": [payment] });
        serde_json::from_value(fields).unwrap()
    }

    fn state() -> State {
        State { code: Some("0154".to_owned()), payment_id: Some(7), ..State::default() }
    }

    #[test]
    fn only_reserved_is_a_hold_and_it_erases_the_code() {
        let payment = payment(MethodKind::WalletCode, Status::Pending);
        let mut state = state();
        let waiting = transaction_evidence(
            &view(&payment),
            &mut state,
            &transaction("waiting", "waiting", 1000),
        );
        assert_eq!(waiting.unwrap(), []);
        assert!(state.code.is_some());
        let reserved = transaction_evidence(
            &view(&payment),
            &mut state,
            &transaction("reserved", "reserved", 1000),
        );
        assert_eq!(reserved.unwrap(), [Evidence::Transaction(TransactionUpdate::Held(eur(1000)))]);
        assert!(state.code.is_none());
    }

    #[test]
    fn the_price_of_another_payment_is_never_believed() {
        let payment = payment(MethodKind::WalletCode, Status::Pending);
        let mut state = State { payment_id: Some(8), ..state() };
        let confirmed = transaction("confirmed", "done", 1000);
        assert!(transaction_evidence(&view(&payment), &mut state, &confirmed).is_err());
    }

    #[test]
    fn refunds_are_possible_only_while_the_payment_is_frozen() {
        let payment = payment(MethodKind::WalletCode, Status::Succeeded);
        for (status, end) in [("confirmed", Some(3_700_000)), ("done", None)] {
            let mut state = state();
            transaction_evidence(
                &view(&payment),
                &mut state,
                &transaction("confirmed", status, 1000),
            )
            .unwrap();
            assert_eq!(state.frozen_until.map(Timestamp::millis), end);
        }
    }

    #[test]
    fn a_bare_payment_is_paid_without_a_flag_and_keeps_its_known_freeze() {
        let payment = payment(MethodKind::WalletCode, Status::Authorized);
        let json = r#"{"status": "confirmed", "payments": [{"id": "7", "price_decimal": 10.00}]}"#;
        let end = Some(Timestamp::from_millis(5000));
        let mut state = State { payment_id: None, frozen_until: end, ..state() };
        let bare = serde_json::from_str(json).unwrap();
        let paid = Evidence::Transaction(TransactionUpdate::Paid(PaidAmount::Stated(eur(1000))));
        assert_eq!(
            transaction_evidence(&view(&payment), &mut state, &bare).unwrap(),
            [paid, Evidence::RefundedElsewhere(0)]
        );
        assert_eq!((state.payment_id, state.frozen_until), (Some(7), end));
    }

    #[test]
    fn a_lowered_price_is_our_refund_only_if_the_difference_matches() {
        let mut payment = payment(MethodKind::WalletCode, Status::Succeeded);
        let refund = add_operation(&mut payment, OperationKind::Refund, 300);
        let mut view = view(&payment);
        view.summary.paid_amount = Some(1000);
        let read = |price| {
            transaction_evidence(&view, &mut state(), &transaction("confirmed", "done", price))
                .unwrap()
        };
        let succeeded = Evidence::Operation(refund.id.clone(), OperationResult::Succeeded);
        let id = Evidence::OperationRegistered(refund.id, "7".to_owned());
        assert_eq!(read(700), [id, succeeded, Evidence::RefundedElsewhere(0)]);
        assert!(matches!(
            read(600)[..],
            [Evidence::Operation(_, OperationResult::Failed(_)), Evidence::RefundedElsewhere(400)]
        ));
    }
}
