//! Which word of a chargeback is about a known one, and what becomes of its dispute.

use DisputeState::{Lost, Open, Won};
use ResolutionOutcome as Outcome;

use super::*;

/// Asserts the disputes and the net amount of the paid payment after this evidence.
#[track_caller]
fn check(evidence: &[Evidence], disputes: &[DisputeState], net: i64) {
    let state = paid_payment().told(evidence);
    assert_eq!((&state.dispute_states()[..], state.payment.net()), (disputes, net));
}

fn won_by_operator(chargeback: Evidence) -> PaymentState {
    paid_payment().told(&[chargeback]).decided(decision(Outcome::Succeeded))
}

#[test]
fn a_payment_is_reversed_while_any_of_its_disputes_is_not_won() {
    let both = paid_payment().told(&[taken("a", "", 60, 0), taken("b", "", 40, 0)]);
    both.shows(Status::Reversed, 100, 0, &[]);
    assert_eq!(Vec::from_iter(both.payment.disputes.iter().map(|it| it.number)), [1, 2]);
    let one = both.told(&[won("a", "", 60, 0), lost_dispute("b", 40)]);
    one.shows(Status::Reversed, 100, 60, &[ConflictingEvidence]);
    assert_eq!(one.dispute_states(), [Won, Lost]);
    let none = one.told(&[won("b", "", 40, 0)]);
    none.shows(Status::Succeeded, 100, 100, &[]);
    assert_eq!(none.told(&[taken("a", "", 60, 0)]).dispute_states(), [Open, Won]);
}

#[test]
fn a_void_reverses_the_payment_without_a_dispute() {
    let state = paid_payment().told(&[voided(100)]);
    state.shows(Status::Reversed, 100, 0, &[]);
    assert_eq!(state.dispute_states(), []);
}

#[test]
fn chargebacks_are_one_unless_an_id_a_mark_an_amount_a_time_or_their_kind_differs() {
    let first = || taken("", "m", 40, 2);
    check(&[first(), first()], &[Open], 60);
    check(&[first(), taken("", "", 0, 0)], &[Open], 60);
    check(&[taken("", "", 0, 0), first()], &[Open], 60);
    check(&[first(), taken("a", "m", 40, 2)], &[Open], 60);
    check(&[taken("a", "m", 40, 2), first()], &[Open], 60);
    check(&[taken("a", "", 40, 2), taken("a", "", 40, 3)], &[Open], 60);

    check(&[taken("a", "m", 40, 2), taken("b", "m", 40, 2)], &[Open, Open], 20);
    check(&[first(), taken("", "n", 40, 2)], &[Open, Open], 20);
    check(&[first(), taken("", "m", 30, 2)], &[Open, Open], 30);
    check(&[first(), taken("", "m", 40, 3)], &[Open, Open], 20);
    check(&[first(), voided(40)], &[Open], 20);
}

#[test]
fn word_without_an_id_goes_to_the_chargeback_that_it_changes_least() {
    let vague = || taken("", "", 40, 0);
    check(&[taken("", "m", 40, 0), taken("", "n", 0, 0), vague()], &[Open, Open], 60);
    let one_won = [taken("", "m", 40, 0), taken("", "n", 40, 0), won("", "n", 40, 0)];
    check(&[&one_won[..], &[taken("", "", 0, 0)]].concat(), &[Open, Won], 60);
}

#[test]
fn a_chargeback_without_an_id_is_recognised_when_it_is_won_at_a_later_time() {
    check(&[taken("", "", 40, 2), won("", "", 40, 3)], &[Won], 100);
    check(&[taken("", "", 40, 2), won("", "", 30, 3)], &[Open], 60);
}

#[test]
fn a_chargeback_with_an_id_changes_only_under_that_id() {
    check(&[taken("a", "m", 40, 0), won("", "m", 40, 0)], &[Open], 60);
    let after_win = |mark, then| [taken("a", mark, 40, 0), won("a", mark, 40, 0), then];
    check(&after_win("m", taken("", "m", 40, 0)), &[Won], 100);
    check(&after_win("m", taken("", "", 40, 0)), &[Won, Open], 60);
    check(&after_win("", taken("", "", 40, 0)), &[Won, Open], 60);
}

#[test]
fn a_chargeback_keeps_its_time_if_later_word_has_none() {
    check(&[taken("", "", 40, 2), taken("", "", 40, 0), taken("", "", 40, 3)], &[Open, Open], 20);
}

#[test]
fn a_chargeback_from_format_1_is_any_that_tillway_can_have_known_by_then() {
    let old = || reconstructed(40, 1000 * SECOND);
    check(&[old(), taken("a", "", 30, 999 * SECOND)], &[Open], 70);
    check(&[old(), taken("a", "", 30, 1000 * SECOND)], &[Open, Open], 30);
    check(&[old(), taken("a", "", 30, 0)], &[Open, Open], 30);
    // Without an id, the clocks may differ by five minutes.
    check(&[old(), taken("", "", 30, 1299 * SECOND)], &[Open], 70);
    check(&[old(), taken("", "", 30, 1300 * SECOND)], &[Open, Open], 30);
    check(&[old(), taken("", "", 30, 0)], &[Open], 70);
    check(&[old(), won("a", "", 40, 2000 * SECOND)], &[Won], 100);
    check(&[old(), won("a", "", 30, 999 * SECOND)], &[Open], 60);
}

#[test]
fn a_win_is_flagged_if_format_1_may_have_dropped_another_chargeback() {
    let mut state = paid_payment().told(&[taken("a", "", 100, 0)]);
    state.facts.may_lack_chargebacks = true;
    state.told(&[taken("a", "", 100, 0)]).shows(Status::Reversed, 100, 0, &[]);
    state.told(&[won("a", "", 100, 0)]).shows(Status::Succeeded, 100, 100, &[ConflictingEvidence]);
}

#[test]
fn the_return_of_an_unknown_chargeback_is_flagged_only_if_it_may_be_a_loss_that_counts() {
    let reasons = |state: PaymentState| state.told(&[won("b", "n", 100, 0)]).reasons();
    assert_eq!(reasons(paid_payment()), []);
    assert_eq!(reasons(paid_payment().told(&[taken("a", "m", 100, 0)])), []);
    assert_eq!(reasons(paid_payment().told(&[taken("", "m", 100, 0)])), [ConflictingEvidence]);
    assert_eq!(reasons(paid_payment().decided(decision(Outcome::Reversed))), [ConflictingEvidence]);
    check(&[won("a", "", 100, 0)], &[], 100);
}

#[test]
fn each_unknown_chargeback_that_is_returned_needs_its_own_acknowledgement() {
    let state = paid_payment().told(&[taken("", "m", 100, 0), won("a", "", 30, 0)]).acknowledged();
    assert_eq!(state.told(&[won("a", "", 30, 0)]).reasons(), []);
    assert_eq!(state.told(&[won("b", "", 30, 0)]).reasons(), [ConflictingEvidence]);
}

#[test]
fn an_operators_win_stands_until_the_provider_says_something_new() {
    let after = |first, then| won_by_operator(first).told(&[then]).dispute_states();
    let at_time = |time| taken("a", "", 100, time);
    assert_eq!(after(at_time(2), at_time(1)), [Won]);
    assert_eq!(after(at_time(2), at_time(2)), [Won]);
    assert_eq!(after(at_time(2), at_time(3)), [Open]);
    // If the provider had given no time, that of the decision counts.
    assert_eq!(after(at_time(0), at_time(5)), [Won]);
    assert_eq!(after(at_time(0), at_time(6)), [Open]);
    assert_eq!(after(at_time(0), lost_dispute("a", 100)), [Lost]);
    assert_eq!(after(lost_dispute("a", 100), lost_dispute("a", 100)), [Won]);
}

#[test]
fn an_operators_win_does_not_cover_a_chargeback_that_only_might_be_the_same() {
    let after = |first, then| won_by_operator(first).told(&[then]).dispute_states();
    assert_eq!(after(taken("", "", 100, 0), taken("", "", 100, 0)), [Won]);
    assert_eq!(after(taken("a", "", 100, 0), taken("", "", 100, 0)), [Won]);
    assert_eq!(after(taken("", "m", 100, 0), taken("a", "m", 100, 0)), [Won]);
    assert_eq!(after(taken("", "", 100, 2), taken("a", "", 100, 2)), [Won]);
    assert_eq!(after(taken("", "m", 100, 2), taken("a", "", 100, 0)), [Won, Open]);
    assert_eq!(after(taken("", "", 100, 0), taken("a", "m", 100, 2)), [Won, Open]);
    check(&[taken("", "", 100, 0), taken("a", "", 100, 0)], &[Open], 0);
}

#[test]
fn a_dispute_that_an_operator_recorded_as_lost_can_still_be_won() {
    let open = paid_payment().told(&[taken("a", "", 100, 0)]);
    let lost = open.decided(decision(Outcome::Reversed));
    assert_eq!(lost.dispute_states(), [Lost]);
    let later = lost.told(&[won("a", "", 100, 0)]).payment;
    assert_eq!((later.status, later.net()), (Status::Succeeded, 100));
}

#[test]
fn a_chargeback_takes_the_money_of_a_linked_order_if_the_payment_has_none_of_its_own() {
    let evidence = [attempt("linked", stated(100)), taken("a", "", 100, 0)];
    for unpaid in [new_payment(), held_payment()] {
        unpaid.told(&evidence).shows(Status::Reversed, 100, 0, &[]);
    }
}
