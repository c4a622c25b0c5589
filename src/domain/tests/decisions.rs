//! What an operator may decide, and what follows from it.

use super::testing::{
    held_payment, money, new_payment, operation, paid_payment, payment_with_unknown_refund,
};
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::OperationId;
use crate::domain::payment::{Operation, OperationKind, OperationState, Status};
use crate::domain::resolution::Resolution;
use crate::domain::resolution::ResolutionOutcome::{
    self, Acknowledged, Canceled, Failed, Reversed, Succeeded,
};
use crate::domain::resolving::ResolveError;
use crate::domain::time::Timestamp;

fn decision(outcome: ResolutionOutcome, operation: Option<OperationId>) -> Resolution {
    Resolution {
        outcome,
        operation,
        amount: None,
        overrides_provider: false,
        payment_version: 0,
        note: "checked".into(),
        by: "operator".into(),
        time: Timestamp::default(),
    }
}

#[test]
fn a_decision_on_an_unknown_refund_sets_the_sums_and_cannot_be_repeated() {
    for (outcome, refunded) in [(Succeeded, 30), (Failed, 0)] {
        let mut state = payment_with_unknown_refund();
        state.resolve(decision(outcome, Some(operation(1)))).unwrap();
        assert_eq!(state.payment.refunded, refunded);
        assert_eq!(state.payment.refundable(), money(100 - refunded, "EUR"));
        assert_eq!(state.payment.resolutions.len(), 1);
        state.resolve(decision(outcome, Some(operation(1)))).unwrap_err();
    }
}

#[test]
fn an_unknown_create_cannot_be_declared_successful() {
    let mut state = new_payment();
    state.apply([Evidence::Operation(operation(0), OperationResult::Unknown)]);
    let error = state.resolve(decision(Succeeded, Some(operation(0)))).unwrap_err();
    assert!(format!("{error:?}").contains("leave operation_id empty"), "{error:?}");
}

#[test]
fn a_decision_that_does_not_fit_the_status_is_refused() {
    for outcome in [Succeeded, Reversed, Acknowledged] {
        assert!(held_payment().resolve(decision(outcome, None)).is_err(), "{outcome:?}");
    }
    for outcome in [Succeeded, Failed, Canceled, Acknowledged] {
        assert!(paid_payment().resolve(decision(outcome, None)).is_err(), "{outcome:?}");
    }
}

#[test]
fn money_that_arrives_after_a_hold_was_written_off_still_counts() {
    let mut state = held_payment();
    state.resolve(decision(Canceled, None)).unwrap();
    assert_eq!(state.payment.status, Status::Canceled);
    let paid = TransactionUpdate::Paid(PaidAmount::Stated(money(100, "EUR")));
    state.apply([Evidence::Transaction(paid)]);
    assert_eq!((state.payment.status, state.payment.captured), (Status::Succeeded, 100));
}

#[test]
fn an_earlier_failure_does_not_overrule_a_decision_on_the_capture_of_a_late_hold() {
    let amount = money(100, "EUR");
    let mut state = new_payment();
    state.apply([Evidence::Ended(Ending::Failed(Failure::new(FailureCode::Declined, "No.")))]);
    state.apply([Evidence::Transaction(TransactionUpdate::Held(amount))]);
    state.begin(Operation::new(operation(1), OperationKind::Capture, amount, Timestamp::default()));
    state.apply([Evidence::Operation(operation(1), OperationResult::Unknown)]);
    state.resolve(decision(Succeeded, Some(operation(1)))).unwrap();
    assert_eq!(state.payment.operations[1].state, OperationState::Succeeded);
    assert_eq!(state.payment.status, Status::Succeeded);
}

#[test]
fn the_same_number_in_another_currency_is_not_what_the_provider_stated() {
    let mut state = new_payment();
    let paid = TransactionUpdate::Paid(PaidAmount::Stated(money(100, "GBP")));
    state.apply([Evidence::Transaction(paid)]);
    let accept = Resolution { amount: Some(money(100, "EUR")), ..decision(Succeeded, None) };
    let refusal = state.clone().resolve(accept.clone());
    assert!(matches!(refusal, Err(ResolveError::ContradictsProvider(_))), "{refusal:?}");
    state.resolve(Resolution { overrides_provider: true, ..accept }).unwrap();
    assert_eq!((state.payment.status, state.payment.captured), (Status::Succeeded, 100));
}
