//! A decision about money never covers what the provider says later.

use ResolutionOutcome as Outcome;
use Status::*;

use super::*;

#[test]
fn an_accepted_amount_stands_until_the_provider_states_another() {
    let state = new_payment().told(&[own(UNVERIFIED)]).decided(accept(80));
    state.told(&[paid(80)]).shows(Succeeded, 80, 80, &[]);
    state.told(&[held(100)]).shows(Succeeded, 80, 80, &[]);
    state.told(&[paid(70)]).shows(Pending, 0, 70, &[AmountMismatch, ConflictingEvidence]);
    state.told(&[paid(100)]).shows(Succeeded, 100, 100, &[ConflictingEvidence]);
}

#[test]
fn an_override_of_the_amount_outlasts_repeats_of_what_it_overrode() {
    let state = new_payment().told(&[paid(70)]).decided(overriding(accept(80)));
    state.told(&[paid(70)]).shows(Succeeded, 80, 80, &[]);
}

#[test]
fn money_that_only_an_operator_has_seen_is_dropped_for_a_hold_or_a_certain_ending() {
    let state = new_payment().told(&[unknown(0)]).decided(decision(Outcome::Succeeded));
    state.told(&[held(100)]).shows(Authorized, 0, 0, &[ConflictingEvidence]);
    state.told(&[failed()]).shows(Failed, 0, 0, &[ConflictingEvidence]);
    state.told(&[EXPIRED]).shows(Expired, 0, 0, &[ConflictingEvidence]);
    state.told(&[Evidence::Ended(Ending::PresumedExpired)]).shows(Succeeded, 100, 100, &[]);
}

#[test]
fn an_ending_does_not_overrule_an_operator_who_had_seen_it_or_money_that_arrived() {
    let seen = held_payment().told(&[EXPIRED]).decided(decision(Outcome::Succeeded));
    seen.told(&[held(100), EXPIRED]).shows(Succeeded, 100, 100, &[]);
    let arrived = new_payment().told(&[paid(70)]).decided(accept(70));
    arrived.told(&[EXPIRED]).shows(Succeeded, 70, 70, &[]);
}

#[test]
fn money_that_was_written_off_counts_again_once_the_provider_states_its_amount() {
    let state = new_payment().told(&[own(UNVERIFIED)]).decided(decision(Outcome::Failed));
    state.shows(Failed, 0, 0, &[]);
    state.told(&[paid(100)]).shows(Succeeded, 100, 100, &[ConflictingEvidence]);
}

#[test]
fn attempts_that_were_accepted_together_pay_only_while_all_their_money_is_kept() {
    let parts = [attempt("a", stated(60)), attempt("b", stated(40))];
    let state = link().told(&parts).decided(accept(100));
    state.told(&parts).shows(Succeeded, 100, 100, &[]);
    let more = state.told(&[attempt("c", stated(5))]);
    more.shows(Succeeded, 100, 105, &[AmountMismatch, PaidMoreThanOnce]);
    let short = state.told(&[attempt("b", returned(2))]);
    short.shows(Pending, 0, 60, &[AmountMismatch, ConflictingEvidence]);
}

#[test]
fn an_attempt_that_was_accepted_on_its_own_does_not_depend_on_the_others() {
    let underpaid = link().told(&[attempt("a", stated(70))]);
    let other = [attempt("b", TransactionUpdate::Closed)];
    underpaid.decided(overriding(accept(100))).told(&other).shows(Succeeded, 100, 100, &[]);
    let returned = underpaid.decided(accept(70)).told(&[attempt("a", returned(2))]);
    returned.shows(Reversed, 70, 0, &[]);
}

#[test]
fn a_loss_that_an_operator_may_have_meant_by_a_lower_amount_is_not_deducted_twice() {
    let lowered = paid_payment().decided(overriding(accept(70)));
    lowered.told(&[elsewhere(30)]).shows(Succeeded, 70, 70, &[ConflictingEvidence]);
    lowered.told(&[taken("a", "", 30, 0)]).shows(Reversed, 70, 70, &[ConflictingEvidence]);
}

#[test]
fn a_loss_is_deducted_from_an_accepted_amount_that_cannot_have_meant_it() {
    let refunded = |state: PaymentState| state.told(&[elsewhere(30)]);
    let known = paid_payment().told(&[elsewhere(30)]);
    refunded(known.decided(overriding(accept(70)))).shows(Succeeded, 70, 40, &[]);
    refunded(paid_payment().decided(overriding(accept(120)))).shows(Succeeded, 120, 90, &[]);
    let confirmed = new_payment().told(&[own(UNVERIFIED)]).decided(accept(70)).told(&[paid(70)]);
    refunded(confirmed).shows(Succeeded, 70, 40, &[]);
    let pounds = new_payment().told(&[paid_in_pounds(90)]);
    refunded(pounds.decided(overriding(accept(70)))).shows(Succeeded, 70, 40, &[]);
}

#[test]
fn a_won_dispute_ends_a_reversal_that_an_operator_had_recorded_before_it() {
    let dispute = [taken("a", "", 100, 0), won("a", "", 100, 0)];
    let before = paid_payment().decided(decision(Outcome::Reversed));
    before.told(&dispute).shows(Succeeded, 100, 100, &[ConflictingEvidence]);
    let after = paid_payment().told(&dispute).decided(decision(Outcome::Reversed));
    after.told(&dispute[1..]).shows(Reversed, 100, 0, &[]);
}

#[test]
fn denying_a_return_of_cash_does_not_cover_a_later_one() {
    let state = paid_payment().told(&[own(returned(2))]).decided(decision(Outcome::Succeeded));
    state.told(&[own(returned(2))]).shows(Succeeded, 100, 100, &[]);
    let again = state.told(&[own(returned(3))]).payment;
    assert_eq!((again.status, again.net()), (Reversed, 0));
}

#[test]
fn a_hold_that_was_known_before_its_capture_was_overturned_is_no_news_to_a_decision() {
    let overturn = Evidence::Overturned(Overturn::Capture(declined()));
    let expired = new_payment().told(&[held(70), paid(100)]).told(&[overturn, EXPIRED]);
    expired.decided(accept(100)).told(&[held(70)]).shows(Succeeded, 100, 100, &[]);
}

#[test]
fn nothing_stays_in_force_of_an_override_that_the_provider_has_overruled() {
    let state = new_payment().told(&[paid(70)]).decided(overriding(accept(80))).told(&[paid(60)]);
    assert_eq!(state.decisions.transactions[""], Default::default());
}
