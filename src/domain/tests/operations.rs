//! How operations end, by the provider's word on them or on their payment.

use OperationState::*;

use super::*;

fn working(number: u64) -> Evidence {
    Evidence::Operation(operation(number), OperationResult::Working)
}

#[test]
fn an_operation_is_pending_or_unknown_only_until_it_has_a_result() {
    let after = |evidence: &[Evidence]| payment_with_unknown_refund().told(evidence).state_of(1);
    assert_eq!(after(&[Evidence::Operation(operation(1), OperationResult::NoTrace)]), Unknown);
    assert_eq!(after(&[working(1)]), Pending);
    assert_eq!(after(&[done(1), unknown(1), working(1)]), Succeeded);
    assert_eq!(after(&[refused(1), unknown(1), working(1)]), Failed);
}

#[test]
fn a_repeated_result_changes_nothing_and_the_first_failure_stays() {
    let refund = payment_with_unknown_refund();
    refund.told(&[done(1), done(1)]).shows(Status::Succeeded, 100, 70, &[]);
    let other = OperationResult::Failed(Failure::new(FailureCode::NotFound, ""));
    let state = refund.told(&[refused(1), Evidence::Operation(operation(1), other)]);
    state.shows(Status::Succeeded, 100, 100, &[]);
    assert_eq!(state.failure_of(1), Some(FailureCode::Declined));
}

#[test]
fn a_refund_that_is_reported_as_both_done_and_failed_counts_as_done_and_is_flagged() {
    for evidence in [[done(1), refused(1)], [refused(1), done(1)]] {
        let state = payment_with_unknown_refund().told(&evidence);
        state.shows(Status::Succeeded, 100, 70, &[ConflictingEvidence]);
        assert_eq!((state.state_of(1), state.payment.refunded), (Succeeded, 30));
    }
}

#[test]
fn a_refund_that_fails_after_it_succeeded_frees_its_amount_and_is_flagged() {
    let state = payment_with_unknown_refund().told(&[done(1)]).told(&[came_back(1)]);
    state.shows(Status::Succeeded, 100, 100, &[ConflictingEvidence]);
    assert_eq!((state.state_of(1), state.payment.refundable()), (Failed, eur(100)));
}

#[test]
fn an_operation_has_the_time_at_which_it_reached_its_final_state() {
    let ended = |state: &PaymentState| state.payment.operations[1].ended;
    assert_eq!(ended(&payment_with_unknown_refund()), None);
    let refunded = payment_with_unknown_refund().told_at(2, &[done(1)]).told_at(3, &[done(1)]);
    assert_eq!(ended(&refunded), Some(at(2)));
    assert_eq!(ended(&refunded.told_at(4, &[came_back(1)])), Some(at(4)));
}

#[test]
fn a_create_succeeds_once_it_has_reached_the_payer_and_fails_if_the_payment_ends_first() {
    for evidence in [ACTION, held(100), paid(70), own(returned(2))] {
        assert_eq!(new_payment().told(&[evidence, EXPIRED]).state_of(0), Succeeded);
    }
    assert_eq!(new_payment().told(&[]).state_of(0), Pending);
    assert_eq!(new_payment().told(&[failed()]).failure_of(0), Some(FailureCode::Declined));
    assert_eq!(new_payment().told(&[EXPIRED]).failure_of(0), Some(FailureCode::InvalidState));
}

#[test]
fn the_payments_fate_ends_an_open_capture_or_cancel_but_never_a_refund() {
    for (evidence, expected) in [
        (&[][..], [Unknown, Unknown, Unknown]),
        (&[paid(100)], [Succeeded, Failed, Unknown]),
        (&[paid(100), voided(100)], [Succeeded, Failed, Unknown]),
        (&[CANCELED], [Failed, Succeeded, Unknown]),
        (&[EXPIRED], [Failed, Failed, Unknown]),
    ] {
        let after = |kind| held_payment().lost(kind, 100).told(evidence).state_of(1);
        assert_eq!([Capture, Cancel, Refund].map(after), expected, "{evidence:?}");
    }
}

#[test]
fn a_capture_that_the_provider_refused_stays_failed_if_the_money_is_taken_some_other_way() {
    let state = held_payment().begun(Capture, 100).told(&[refused(1)]);
    state.shows(Status::Authorized, 0, 0, &[]);
    assert_eq!(state.told(&[paid(100)]).state_of(1), Failed);
}

#[test]
fn an_operation_without_an_id_shows_its_payments_unless_it_is_a_refund_or_of_a_link() {
    let ids = |state: PaymentState| {
        let payment = state.told(&[Evidence::Registered("order".into())]).payment;
        Vec::from_iter(payment.operations.iter().map(|op| payment.provider_id_of(op).to_owned()))
    };
    let captured = held_payment().begun(Capture, 100).told(&[registered(1, "capture"), paid(100)]);
    assert_eq!(ids(captured.begun(Refund, 30)), ["order", "capture", ""]);
    assert_eq!(ids(link()), [""]);
}
