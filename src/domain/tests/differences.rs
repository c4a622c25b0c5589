//! Where a payment's movements and its report lines disagree.

use super::*;

/// Each difference with its amounts at the provider and in Tillway.
fn amounts(state: &PaymentState) -> Vec<(DiscrepancyKind, i64, i64)> {
    state.differences().iter().map(|it| (it.kind, it.at_provider, it.in_tillway)).collect()
}

fn missed(mut state: PaymentState, movement: usize) -> PaymentState {
    state.note_missed(movement);
    state
}

#[test]
fn each_kind_of_difference_is_found_and_goes_away_when_the_two_agree() {
    assert_eq!(amounts(&paid_payment()), []);
    let state = missed(paid_payment(), 1);
    assert_eq!(amounts(&state), [(OnlyInTillway, 0, 100)]);
    let state = state.read(&[line("a", LineKind::Balance, 60)]);
    assert_eq!(amounts(&state), [(OtherAmount, 60, 100)]);
    let state = state.told_at(21, &[elsewhere(40)]);
    assert_eq!(amounts(&state), []);
    let state = state.read_at(22, &[line("b", LineKind::Other, 5), line("c", LineKind::Hold, 100)]);
    assert_eq!(amounts(&state), [(OnlyAtProvider, 5, 0)]);
}

#[test]
fn all_lines_of_one_cause_count_together() {
    let state = paid_payment().read(&[sale(), line("b", LineKind::Payment, 100)]);
    assert_eq!(amounts(&state), [(OtherAmount, 200, 100)]);
}

#[test]
fn outside_refunds_differ_only_by_the_part_that_no_line_accounts_for() {
    let state = paid_payment().told(&[elsewhere(30)]);
    let part = [sale(), line("a", LineKind::Refund, 10)];
    assert!(!state.is_looked_up_after(&part));
    assert_eq!(amounts(&state.read(&part)), []);
    let state = missed(state.read(&part), 2);
    assert_eq!(amounts(&state), [(OnlyInTillway, 0, -20)]);
    assert_eq!(amounts(&state.read(&[line("b", LineKind::Refund, 20)])), []);
}

#[test]
fn money_that_came_and_went_back_needs_no_line_unless_a_report_has_a_part_of_it() {
    let refund = payment_with_unknown_refund().told(&[done(1)]).told(&[came_back(1)]);
    assert_eq!(refund.read(&[sale()]).unreported(), []);
    let cash = link().told(&[attempt("a", stated(100)), attempt("a", returned(2))]);
    assert_eq!(cash.unreported(), []);
    assert_eq!(cash.told(&[attempt("b", stated(100))]).unreported().len(), 1);
    assert_eq!(
        amounts(&missed(cash.read(&[sale().of_attempt("a")]), 2)),
        [(OnlyInTillway, 0, -100)]
    );
}

#[test]
fn a_line_is_no_discrepancy_if_it_was_right_until_the_provider_reported_a_change() {
    let balance = |minor| line("a", LineKind::Balance, minor);
    let after = |known, time| paid_payment().read(&[known]).told_at(time, &[elsewhere(40)]);
    assert_eq!(amounts(&after(balance(100), 10)), []);
    assert_eq!(amounts(&after(balance(100), 9)), [(OtherAmount, 100, 60)]);
    assert_eq!(amounts(&after(balance(90), 10)), [(OtherAmount, 90, 60)]);
    assert_eq!(amounts(&after(balance(100).made_final(), 10)), [(OtherAmount, 100, 60)]);
}

#[test]
fn an_amount_that_an_operator_overrode_differs_from_its_line() {
    let later = Resolution { time: at(30), ..overriding(accept(80)) };
    let state = paid_payment().read(&[sale()]).decided(later);
    assert_eq!(amounts(&state), [(OtherAmount, 100, 80)]);
}
