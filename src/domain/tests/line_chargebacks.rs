//! Which chargeback or void a report line is about, and what it adds to it.

use DisputeState::{Open, Won};

use super::*;

/// A line of a chargeback of 0.25 EUR.
fn disputed(provider_id: &str, mark: &str) -> KnownLine {
    line("a", LineKind::Chargeback, 25).with_ids(provider_id, mark)
}

fn after(evidence: &[Evidence], lines: &[KnownLine]) -> PaymentState {
    paid_payment().told(evidence).read_at(9 * DAY, lines)
}

fn net_after(evidence: &[Evidence], known: KnownLine) -> i64 {
    after(evidence, &[known]).payment.net()
}

fn ids(state: &PaymentState) -> Vec<&str> {
    state.payment.disputes.iter().map(|dispute| dispute.provider_id.as_str()).collect()
}

#[test]
fn a_line_adds_a_chargeback_that_look_ups_then_recognise_by_its_id_and_mark() {
    let state = after(&[], &[disputed("x", "m")]);
    state.shows(Status::Reversed, 100, 75, &[ConflictingEvidence]);
    assert_eq!(ids(&state), ["x"]);
    assert_eq!(state.told(&[taken("", "m", 25, 2)]).dispute_states(), [Open]);
    assert_eq!(state.told(&[taken("", "n", 25, 2)]).dispute_states(), [Open, Open]);
}

#[test]
fn a_line_of_a_void_reverses_the_payment_without_a_dispute() {
    let state = after(&[], &[line("a", LineKind::Void, 100)]);
    state.shows(Status::Reversed, 100, 0, &[]);
    assert_eq!(state.dispute_states(), []);
}

#[test]
fn a_line_adds_no_chargeback_if_it_is_refused_or_in_another_currency_or_nothing_was_paid() {
    let pounds = disputed("x", "").with(|line| line.amount = money(25, "GBP"));
    for known in [pounds, disputed("x", "").in_state(LineState::Refused)] {
        after(&[], &[known]).shows(Status::Succeeded, 100, 100, &[]);
    }
    held_payment().read(&[disputed("x", "")]).shows(Status::Authorized, 0, 0, &[]);
}

#[test]
fn a_line_gives_a_chargeback_its_amount_and_a_second_line_is_a_second_chargeback() {
    let state = after(&[taken("", "", 0, 2)], &[disputed("", "")]);
    assert_eq!((state.payment.net(), state.dispute_states()), (75, vec![Open]));
    // It keeps its time, by which a look-up tells it from the next.
    assert_eq!(state.told(&[taken("", "", 25, 3)]).payment.net(), 50);
    let state = state.read(&[line("b", LineKind::Chargeback, 25)]);
    assert_eq!((state.payment.net(), state.dispute_states()), (50, vec![Open, Open]));
}

#[test]
fn a_line_replaces_the_guessed_amount_and_time_of_a_chargeback_from_format_1() {
    let state = after(&[reconstructed(100, 2)], &[disputed("", "")]);
    assert_eq!(state.payment.net(), 75);
    assert_eq!(state.told(&[taken("", "", 25, 3)]).dispute_states(), [Open]);
}

#[test]
fn a_line_is_a_further_chargeback_if_its_kind_or_amount_or_an_id_differs() {
    assert_eq!(net_after(&[taken("x", "m", 25, 0)], disputed("", "")), 75);
    assert_eq!(net_after(&[taken("x", "", 20, 0)], disputed("x", "")), 80);
    assert_eq!(net_after(&[voided(25)], disputed("", "")), 50);
    assert_eq!(net_after(&[taken("", "m", 20, 0)], disputed("", "m")), 55);
    assert_eq!(net_after(&[taken("x", "m", 25, 0)], disputed("y", "m")), 50);
    assert_eq!(net_after(&[taken("", "m", 25, 0)], disputed("", "n")), 50);
}

#[test]
fn a_line_with_another_id_is_still_the_standing_chargeback_of_its_amount_within_a_day() {
    let other = |time| disputed("y", "").dated(time);
    assert_eq!(net_after(&[taken("x", "", 25, DAY)], other(2 * DAY)), 75);
    assert_eq!(net_after(&[taken("x", "", 25, DAY)], other(2 * DAY + 1)), 50);
    assert_eq!(net_after(&[taken("x", "", 20, DAY)], other(DAY)), 55);
    assert_eq!(net_after(&[taken("x", "", 25, DAY), won("x", "", 25, DAY)], other(DAY)), 75);
}

#[test]
fn a_line_gives_its_id_to_the_chargeback_with_its_mark_or_else_to_one_that_stands() {
    let two = [taken("", "m", 25, 0), taken("", "n", 25, 0)];
    assert_eq!(ids(&after(&two, &[disputed("x", "n")])), ["", "x"]);
    let unmarked_first = [taken("", "", 25, 2), taken("", "n", 25, 3)];
    assert_eq!(ids(&after(&unmarked_first, &[disputed("x", "n")])), ["", "x"]);
    let first_won = [&two[..], &[won("", "m", 25, 0)]].concat();
    assert_eq!(ids(&after(&first_won, &[disputed("x", "")])), ["", "x"]);
    assert_eq!(ids(&after(&[taken("x", "", 25, 0)], &[disputed("", "")])), ["x"]);
}

#[test]
fn a_line_that_contradicts_a_dispute_only_asks_for_a_look_up() {
    let open = paid_payment().told(&[taken("", "m", 25, 0)]);
    let refused = [disputed("x", "m").in_state(LineState::Refused)];
    assert!(open.is_looked_up_after(&refused));
    assert_eq!((ids(&open.read(&refused)), open.read(&refused).payment.net()), (vec!["x"], 75));
    let won = open.told(&[won("", "m", 25, 0)]);
    assert!(won.is_looked_up_after(&[disputed("", "")]));
    assert_eq!(won.read(&[disputed("", "")]).dispute_states(), [Won]);
}

#[test]
fn a_known_line_asks_for_a_look_up_if_it_gives_an_id_to_a_chargeback_that_it_contradicts() {
    let lines = [disputed("x", "")];
    let open = held_payment().read(&lines).told(&[paid(100), taken("", "", 25, 0)]);
    assert!(!open.is_looked_up_after(&lines));
    let won = open.told(&[won("", "", 25, 0)]);
    assert!(won.is_looked_up_after(&lines));
    assert!(!won.read(&lines).is_looked_up_after(&lines));
}

#[test]
fn a_line_asks_for_a_look_up_if_its_money_has_moved_more_often_than_the_movements_show() {
    let state = paid_payment().told(&[elsewhere(5), taken("x", "", 25, 0)]);
    for (times, expected) in [(0, false), (1, false), (2, true)] {
        let known = disputed("x", "").with(|line| line.times_moved = times);
        assert_eq!(state.is_looked_up_after(&[known]), expected, "{times}");
    }
}

#[test]
fn lines_with_marks_of_their_own_correct_a_chargeback_that_was_counted_twice() {
    let twice = [taken("", "m", 25, 2), taken("x", "m", 25, 3)];
    let state = after(&twice, &[sale().with_ids("", "s"), disputed("x", "m")]);
    assert_eq!((ids(&state), state.payment.net()), (vec!["x"], 75));
    assert_eq!(state.moves().last(), Some(&(MovementKind::Correction, 25)));
    assert_eq!(state.told(&[won("x", "m", 25, 4)]).payment.status, Status::Succeeded);
}

#[test]
fn a_chargeback_is_no_duplicate_unless_unique_marks_and_its_amount_prove_that() {
    let count = |first, mark_of_sale| {
        let lines = [sale().with_ids("", mark_of_sale), disputed("x", "m")];
        after(&[first, taken("x", "m", 25, 3)], &lines).payment.disputes.len()
    };
    assert_eq!(count(taken("", "m", 25, 2), "m"), 2);
    assert_eq!(count(taken("", "m", 25, 2), ""), 2);
    assert_eq!(count(taken("", "s", 25, 2), "s"), 2);
    assert_eq!(count(taken("", "m", 20, 2), "s"), 2);
    assert_eq!(count(taken("y", "m", 25, 2), "s"), 2);
    let lines = [sale().with_ids("", "s"), disputed("", "m")];
    assert_eq!(after(&[taken("", "m", 25, 2)], &lines).payment.disputes.len(), 1);
}

#[test]
fn a_line_of_a_chargeback_takes_no_cash_from_a_link() {
    let state = link().told(&[attempt("a", stated(100))]).read(&[disputed("x", "")]);
    assert_eq!((state.payment.net(), state.discrepancies()), (100, vec![OnlyAtProvider]));
}
