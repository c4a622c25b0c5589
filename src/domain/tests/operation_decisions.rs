//! An operator's decision on one operation, and the provider's later word on it.

use ResolutionOutcome::*;

use super::*;

/// The held payment, with a capture or cancel that an operator has decided on.
fn decided_on(kind: OperationKind, outcome: ResolutionOutcome) -> PaymentState {
    held_payment().lost(kind, 100).decided(decision_on(1, outcome))
}

fn decided_refund(outcome: ResolutionOutcome) -> PaymentState {
    payment_with_unknown_refund().decided(decision_on(1, outcome))
}

#[test]
fn a_decision_on_an_unknown_refund_sets_the_sums_and_cannot_be_repeated() {
    for (outcome, refunded, left) in [(Succeeded, 30, 70), (Failed, 0, 100)] {
        let state = decided_refund(outcome);
        state.shows(Status::Succeeded, 100, left, &[]);
        assert_eq!((state.payment.refunded, state.payment.refundable()), (refunded, eur(left)));
        assert_eq!(state.payment.resolutions.len(), 1);
        assert!(state.refuses(decision_on(1, outcome)));
    }
}

#[test]
fn a_decision_on_an_unknown_capture_or_cancel_sets_the_status() {
    decided_on(Capture, Succeeded).shows(Status::Succeeded, 100, 100, &[]);
    decided_on(Capture, Failed).shows(Status::Authorized, 0, 0, &[]);
    decided_on(Cancel, Succeeded).shows(Status::Canceled, 0, 0, &[]);
    decided_on(Cancel, Failed).shows(Status::Authorized, 0, 0, &[]);
    let unpaid = link().lost(Cancel, 100).decided(decision_on(1, Succeeded));
    unpaid.shows(Status::Canceled, 0, 0, &[]);
}

#[test]
fn an_unknown_create_can_be_failed_but_cannot_be_declared_successful() {
    let mut state = new_payment().told(&[unknown(0)]);
    let failed = state.decided(decision_on(0, Failed));
    failed.shows(Status::Failed, 0, 0, &[]);
    assert_eq!(failed.failure_of(0), Some(FailureCode::ResolvedByOperator));
    let error = state.resolve(decision_on(0, Succeeded)).unwrap_err();
    assert!(format!("{error:?}").contains("leave operation_id empty"), "{error:?}");
}

#[test]
fn only_an_unknown_operation_or_an_ended_refund_takes_a_decision() {
    let captured = held_payment().begun(Capture, 100).told(&[paid(100)]);
    assert!(captured.refuses(overriding(decision_on(1, Failed))));
    assert!(captured.refuses(overriding(decision_on(0, Failed))));
    assert!(captured.refuses(decision_on(7, Failed)));
    assert!(captured.begun(Refund, 30).refuses(overriding(decision_on(2, Failed))));
    for outcome in [Canceled, Reversed, Acknowledged, Withdrawn] {
        assert!(payment_with_unknown_refund().refuses(decision_on(1, outcome)), "{outcome:?}");
    }
}

#[test]
fn a_decision_can_be_corrected_or_withdrawn() {
    let state = decided_refund(Succeeded);
    state.decided(decision_on(1, Failed)).shows(Status::Succeeded, 100, 100, &[]);
    let withdrawn = state.decided(decision_on(1, Withdrawn));
    withdrawn.shows(Status::Succeeded, 100, 100, &[OutcomeUnknown]);
}

#[test]
fn the_providers_result_of_a_refund_yields_only_to_an_override_which_outlasts_its_repeats() {
    for (word, outcome, net) in [(done(1), Failed, 100), (refused(1), Succeeded, 70)] {
        let word = [word];
        let state = payment_with_unknown_refund().told(&word);
        assert!(state.needs_override(decision_on(1, outcome)));
        let state = state.decided(overriding(decision_on(1, outcome)));
        state.told(&word).shows(Status::Succeeded, 100, net, &[]);
    }
}

#[test]
fn an_override_ends_when_it_is_taken_back_or_the_provider_agrees_with_it() {
    let refunded = payment_with_unknown_refund().told(&[done(1)]);
    let state = refunded.decided(overriding(decision_on(1, Failed)));
    for outcome in [Succeeded, Withdrawn] {
        let restored = state.decided(decision_on(1, outcome));
        restored.shows(Status::Succeeded, 100, 70, &[]);
        assert!(restored.refuses(decision_on(1, Withdrawn)));
    }
    let agreed = state.told(&[came_back(1)]);
    agreed.shows(Status::Succeeded, 100, 100, &[]);
    agreed.told(&[done(1)]).shows(Status::Succeeded, 100, 70, &[ConflictingEvidence]);
}

#[test]
fn the_providers_later_word_replaces_a_decision_and_is_flagged_if_it_differs() {
    let flagged = &[ConflictingEvidence];
    decided_refund(Succeeded).told(&[done(1)]).shows(Status::Succeeded, 100, 70, &[]);
    decided_refund(Succeeded).told(&[refused(1)]).shows(Status::Succeeded, 100, 100, flagged);
    decided_refund(Failed).told(&[done(1)]).shows(Status::Succeeded, 100, 70, flagged);
}

#[test]
fn the_payments_fate_replaces_a_decision_on_its_capture_or_cancel() {
    use OperationState as State;
    let flagged = &[ConflictingEvidence][..];
    for (kind, outcome, fate, ended, reasons) in [
        (Capture, Succeeded, paid(100), State::Succeeded, &[][..]),
        (Capture, Succeeded, EXPIRED, State::Failed, flagged),
        (Capture, Failed, paid(100), State::Succeeded, flagged),
        (Capture, Failed, EXPIRED, State::Failed, &[]),
        (Cancel, Succeeded, CANCELED, State::Succeeded, &[]),
        (Cancel, Succeeded, paid(100), State::Failed, &[LatePayment, ConflictingEvidence]),
        (Cancel, Failed, CANCELED, State::Succeeded, flagged),
    ] {
        let state = decided_on(kind, outcome).told(&[fate]);
        assert_eq!(
            (state.state_of(1), &state.reasons()[..]),
            (ended, reasons),
            "{kind:?} {outcome:?}"
        );
    }
}

#[test]
fn money_after_a_create_was_failed_is_flagged_only_as_late() {
    let failed = new_payment().told(&[unknown(0)]).decided(decision_on(0, Failed));
    let state = failed.told(&[paid(100)]);
    state.shows(Status::Succeeded, 100, 100, &[LatePayment]);
    assert_eq!(state.state_of(0), OperationState::Succeeded);
}

#[test]
fn money_goes_to_a_later_capture_that_has_not_failed_before_one_that_an_operator_failed() {
    let first = decided_on(Capture, Failed);
    let first_after = |state: PaymentState| state.told(&[paid(100)]).state_of(1);
    assert_eq!(first_after(first.begun(Capture, 100)), OperationState::Failed);
    let refused_again = first.begun(Capture, 100).told(&[refused(2)]);
    assert_eq!(first_after(refused_again), OperationState::Succeeded);
    assert_eq!(first_after(first.begun(Cancel, 100)), OperationState::Succeeded);
}

#[test]
fn an_earlier_failure_does_not_overrule_a_decision_on_the_capture_of_a_late_hold() {
    let state = new_payment().told(&[failed()]).told(&[held(100)]).lost(Capture, 100);
    let state = state.decided(decision_on(1, Succeeded));
    assert_eq!(state.state_of(1), OperationState::Succeeded);
    assert_eq!(state.payment.status, Status::Succeeded);
}

#[test]
fn an_operation_that_was_recorded_as_done_is_flagged_if_a_look_up_finds_no_trace_of_it() {
    let no_trace = [Evidence::Operation(operation(1), OperationResult::NoTrace)];
    let state = decided_refund(Succeeded).told(&no_trace);
    state.shows(Status::Succeeded, 100, 70, &[ConflictingEvidence]);
    decided_refund(Failed).told(&no_trace).shows(Status::Succeeded, 100, 100, &[]);
}

#[test]
fn an_operation_that_ended_with_a_decision_on_its_payment_is_reopened_only_with_that() {
    let state = new_payment().told(&[unknown(0)]).decided(decision(Succeeded));
    assert_eq!(state.state_of(0), OperationState::Succeeded);
    assert!(state.refuses(decision_on(0, Withdrawn)));
    state.decided(decision(Withdrawn)).shows(Status::Pending, 0, 0, &[OutcomeUnknown]);
}

#[test]
fn withdrawing_the_decisions_on_a_payment_leaves_those_on_its_operations() {
    let state = decided_on(Capture, Succeeded).decided(decision(Reversed));
    state.decided(decision(Withdrawn)).shows(Status::Succeeded, 100, 100, &[]);
}
