//! What an operator may decide about a payment, and what follows from it.

use ResolutionOutcome::*;

use super::*;

/// Asserts which outcomes the payment takes, if the decision has no amount.
#[track_caller]
fn takes(state: &PaymentState, expected: &[ResolutionOutcome]) {
    let fits = |&outcome: &ResolutionOutcome| !state.refuses(decision(outcome));
    assert_eq!(Vec::from_iter(ResolutionOutcome::ALL.into_iter().filter(fits)), expected);
}

fn underpaid() -> PaymentState {
    new_payment().told(&[paid(70)])
}

#[test]
fn an_open_payment_takes_a_decision_only_if_it_is_in_review_or_a_link_or_a_hold() {
    takes(&new_payment(), &[]);
    takes(&link(), &[Succeeded]);
    takes(&link().told(&[Evidence::Overdue]), &[Succeeded, Failed, Canceled]);
    takes(&underpaid(), &[Succeeded, Failed, Canceled]);
    takes(&link().told(&[EXPIRED]).told(&[paid(70)]), &[Succeeded, Failed, Canceled]);
    takes(&held_payment().told(&[own(UNVERIFIED)]), &[Succeeded, Failed, Canceled]);
    let unrecognized = new_payment().told(&[Evidence::unrecognized("new", "")]);
    takes(&unrecognized, &[Succeeded, Failed, Canceled, Acknowledged]);
}

#[test]
fn funds_that_are_only_held_can_be_written_off_but_not_accepted() {
    takes(&held_payment(), &[Failed, Canceled]);
    takes(&held_payment().told(&[Evidence::HoldOverdue]), &[Failed, Canceled]);
    takes(&new_payment().told(&[held(70)]), &[Failed, Canceled]);
}

#[test]
fn a_payment_that_the_provider_has_ended_can_only_be_found_paid_or_gone() {
    takes(&new_payment().told(&[failed()]), &[Succeeded]);
    takes(&held_payment().told(&[EXPIRED]), &[Succeeded]);
    takes(&paid_payment(), &[Reversed]);
    takes(&held_payment().begun(Capture, 80).told(&[paid(100)]), &[Reversed, Acknowledged]);
    takes(&paid_payment().told(&[taken("a", "", 100, 0)]), &[Succeeded, Reversed]);
    takes(&paid_payment().told(&[lost_dispute("a", 100)]), &[Succeeded]);
}

#[test]
fn a_decision_can_be_corrected_only_while_the_status_rests_on_it() {
    takes(&underpaid().decided(accept(70)), &[Failed, Canceled, Reversed, Withdrawn]);
    takes(&underpaid().decided(decision(Failed)), &[Succeeded, Canceled, Withdrawn]);
    let late = held_payment().decided(decision(Canceled)).told(&[paid(100)]);
    takes(&late, &[Reversed, Acknowledged, Withdrawn]);
    let disputed = paid_payment().told(&[taken("a", "", 100, 0)]);
    takes(&disputed.decided(decision(Succeeded)), &[Reversed, Withdrawn]);
}

#[test]
fn accepting_a_payment_counts_the_given_amount_or_else_the_stated_or_the_asked_one() {
    let unverified = new_payment().told(&[own(UNVERIFIED)]);
    unverified.decided(accept(80)).shows(Status::Succeeded, 80, 80, &[]);
    unverified.decided(decision(Succeeded)).shows(Status::Succeeded, 100, 100, &[]);
    underpaid().decided(decision(Succeeded)).shows(Status::Succeeded, 70, 70, &[]);
    unverified.decided(accept(80)).decided(accept(90)).shows(Status::Succeeded, 90, 90, &[]);
    assert!(unverified.refuses(accept(0)));
}

#[test]
fn another_amount_than_the_provider_stated_needs_an_override() {
    assert!(underpaid().needs_override(accept(80)));
    underpaid().decided(overriding(accept(80))).shows(Status::Succeeded, 80, 80, &[]);
    assert_eq!(underpaid().stated_amount(), Some(eur(70)));
}

#[test]
fn the_same_number_in_another_currency_is_not_what_the_provider_stated() {
    let state = new_payment().told(&[paid_in_pounds(100)]);
    assert_eq!(state.stated_amount(), None);
    assert!(state.refuses(decision(Succeeded)));
    assert!(state.needs_override(accept(100)));
    state.decided(overriding(accept(100))).shows(Status::Succeeded, 100, 100, &[]);
}

#[test]
fn accepting_a_link_picks_the_attempt_with_the_best_evidence_of_that_amount() {
    let state = link().told(&[
        attempt("small", stated(70)),
        attempt("large", stated(80)),
        attempt("unverified", UNVERIFIED),
        attempt("gone", stated(90)),
        attempt("gone", returned(2)),
    ]);
    let picked = |resolution| state.decided(resolution).payment.provider_id;
    assert_eq!(picked(decision(Succeeded)), "large");
    assert_eq!(picked(accept(70)), "small");
    assert_eq!(picked(accept(60)), "unverified");
    let state = link().told(&[attempt("a", returned(2)), attempt("b", TransactionUpdate::Closed)]);
    assert_eq!(state.decided(accept(100)).payment.provider_id, "a");
}

#[test]
fn accepting_the_attempt_that_the_provider_shows_replaces_money_that_an_operator_had_recorded() {
    let state = link().decided(accept(100)).told(&[attempt("a", stated(100))]);
    state.shows(Status::Succeeded, 100, 200, &[PaidMoreThanOnce]);
    let state = state.decided(accept(100));
    state.shows(Status::Succeeded, 100, 100, &[]);
    takes(&state, &[Reversed]);
}

#[test]
fn accepting_an_attempt_does_not_bring_back_the_cash_of_one_that_was_accepted_before() {
    let both = link().told(&[attempt("a", stated(70)), attempt("b", stated(20))]);
    let state = both.decided(accept(70)).told(&[attempt("a", returned(2))]);
    state.shows(Status::Pending, 0, 20, &[AmountMismatch]);
    assert_eq!(state.stated_amount(), Some(eur(20)));
    for resolution in [accept(20), decision(Succeeded)] {
        state.decided(resolution).shows(Status::Succeeded, 20, 20, &[]);
    }
    assert!(state.needs_override(accept(70)));

    let reversed = link().told(&[attempt("a", stated(70))]).decided(accept(70));
    let state = reversed.decided(decision(Reversed)).told(&[attempt("b", stated(20))]);
    state.decided(decision(Succeeded)).shows(Status::Succeeded, 20, 20, &[]);
}

#[test]
fn the_amount_of_another_attempt_moves_an_acceptance_to_that_attempt() {
    let both = link().told(&[attempt("a", stated(70)), attempt("b", stated(20))]);
    let corrected = both.decided(accept(70)).decided(accept(20));
    corrected.shows(Status::Succeeded, 20, 90, &[]);
    assert_eq!(corrected.payment.provider_id, "b");
}

#[test]
fn accepting_an_attempt_does_not_win_the_dispute_of_another_transaction() {
    let state = paid_payment().told(&[taken("a", "", 100, 0), attempt("linked", stated(20))]);
    state.shows(Status::Pending, 0, 20, &[AmountMismatch]);
    let state = state.decided(accept(20));
    state.shows(Status::Succeeded, 20, 20, &[]);
    assert_eq!(state.payment.disputes[0].state, DisputeState::Open);
}

#[test]
fn failing_a_payment_leaves_its_money_in_the_net_amount() {
    let state = underpaid().decided(decision(Failed));
    state.told(&[paid(70)]).shows(Status::Failed, 0, 70, &[]);
    assert_eq!(state.payment.failure.unwrap().code, FailureCode::ResolvedByOperator);
}

#[test]
fn money_that_arrives_after_a_hold_was_written_off_still_counts() {
    let state = held_payment().decided(decision(Canceled));
    state.told(&[held(100)]).shows(Status::Canceled, 0, 0, &[]);
    for update in [stated(100), implied(100)] {
        state.told(&[own(update)]).shows(Status::Succeeded, 100, 100, &[LatePayment]);
    }
}

#[test]
fn reversing_a_payment_deducts_what_the_providers_word_does_not_explain() {
    let state = paid_payment().told(&[elsewhere(30)]).decided(decision(Reversed));
    state.shows(Status::Reversed, 100, 0, &[]);
    assert_eq!(state.moves()[2..], [(MovementKind::Correction, -70)]);
    let state = state.told_at(6, &[taken("a", "", 40, 0)]);
    assert_eq!(
        state.moves()[3..],
        [(MovementKind::Chargeback, -40), (MovementKind::Correction, 40)]
    );
}

#[test]
fn a_reversal_that_a_chargeback_explains_does_not_swallow_a_refund_that_comes_back() {
    let refunded = payment_with_unknown_refund().told(&[done(1)]);
    let state = refunded.decided(decision(Reversed));
    let [chargeback, refund] = [taken("a", "", 70, 0), came_back(1)];
    for order in [[chargeback.clone(), refund.clone()], [refund, chargeback]] {
        let payment = state.told(&order[..1]).told(&order[1..]).payment;
        assert_eq!((payment.status, payment.net()), (Status::Reversed, 30));
    }
}

#[test]
fn an_operator_can_deny_a_loss_and_then_confirm_it_after_all() {
    for (loss, kind) in [
        (taken("a", "", 100, 0), MovementKind::Chargeback),
        (own(returned(2)), MovementKind::CashReturned),
    ] {
        let denied = paid_payment().told(&[loss]).decided(decision(Succeeded));
        denied.shows(Status::Succeeded, 100, 100, &[]);
        let confirmed = denied.decided(decision(Reversed));
        confirmed.shows(Status::Reversed, 100, 0, &[]);
        assert_eq!(confirmed.moves()[3..], [(kind, -100)]);
    }
}

#[test]
fn withdrawing_leaves_the_payment_as_the_provider_reported_it() {
    for resolution in [overriding(accept(80)), decision(Failed)] {
        let state = underpaid().decided(resolution).decided(decision(Withdrawn));
        state.shows(Status::Pending, 0, 70, &[AmountMismatch]);
        assert_eq!(state.payment.resolutions.len(), 2);
    }
}

#[test]
fn a_decision_may_not_make_the_done_and_open_refunds_exceed_what_was_captured() {
    let state = payment_with_unknown_refund().told(&[elsewhere(20)]);
    assert!(state.refuses(overriding(accept(49))));
    state.decided(overriding(accept(50))).shows(Status::Succeeded, 50, 30, &[OutcomeUnknown]);
}

#[test]
fn refunds_do_not_block_a_decision_that_adds_no_excess_or_captures_nothing() {
    paid_payment().told(&[elsewhere(120)]).acknowledged().shows(Status::Succeeded, 100, -20, &[]);
    let refunded = underpaid().decided(accept(70)).told(&[elsewhere(30)]);
    refunded.decided(decision(Failed)).shows(Status::Failed, 0, 40, &[]);
}
