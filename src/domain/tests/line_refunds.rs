//! Which refund a report line is about, and what it proves.

use OperationState::*;

use super::*;

fn refund(id: &str, minor: i64) -> KnownLine {
    line(id, LineKind::Refund, minor)
}

/// The state of operation 1 and the net amount after these lines.
fn after(state: &PaymentState, lines: &[KnownLine]) -> (OperationState, i64) {
    let state = state.read_at(9 * DAY, lines);
    (state.state_of(1), state.payment.net())
}

/// A refund of 0.30 EUR that was begun on day 3, and of which the provider said this on day 4.
fn refund_after(evidence: &[Evidence]) -> PaymentState {
    paid_payment().begun_at(3 * DAY, Refund, 30).told_at(4 * DAY, evidence)
}

#[test]
fn a_line_of_an_unknown_refunds_amount_confirms_it_and_any_other_counts_as_made_elsewhere() {
    let state = payment_with_unknown_refund();
    assert_eq!(after(&state, &[refund("a", 7)]), (Unknown, 93));
    let state = state.read(&[refund("a", 7)]).read(&[refund("b", 30)]);
    assert_eq!((state.state_of(1), state.payment.net()), (Succeeded, 63));
    assert_eq!(state.discrepancies(), []);
}

#[test]
fn one_refund_explains_only_one_line() {
    let lines = [refund("a", 30), refund("b", 30)];
    assert_eq!(after(&payment_with_unknown_refund(), &lines), (Succeeded, 40));
}

#[test]
fn a_line_with_another_id_or_from_over_a_day_earlier_is_not_an_unknown_refund() {
    let state = refund_after(&[registered(1, "ours"), unknown(1)]);
    assert_eq!(after(&state, &[refund("a", 30).with_ids("other", "")]), (Unknown, 70));
    assert_eq!(after(&state, &[refund("a", 30).dated(2 * DAY - 1)]), (Unknown, 70));
    assert_eq!(after(&state, &[refund("a", 30).dated(2 * DAY)]), (Succeeded, 70));
    assert_eq!(after(&state, &[refund("a", 30).dated(8 * DAY)]), (Succeeded, 70));
}

#[test]
fn a_line_that_names_a_refund_but_has_another_amount_confirms_nothing() {
    let lines = [refund("a", 20).naming(1)];
    assert_eq!(after(&payment_with_unknown_refund(), &lines), (Unknown, 100));
}

#[test]
fn a_refund_that_a_look_up_has_counted_is_not_counted_again_under_another_id() {
    let state = refund_after(&[registered(1, "serial"), done(1)]);
    let net = |known| after(&state, &[known]).1;
    let other = || refund("a", 30).with_ids("other", "");
    assert_eq!(state.read(&[other()]).discrepancies(), []);
    assert_eq!(net(other()), 70);
    assert_eq!(net(other().dated(5 * DAY)), 70);
    assert_eq!(net(refund("a", 30).dated(8 * DAY)), 70);
    // Another amount, or another id at another time, is another refund.
    assert_eq!(net(refund("a", 20)), 50);
    assert_eq!(net(other().dated(5 * DAY + 1)), 40);
}

#[test]
fn a_pending_refund_is_confirmed_only_by_a_line_that_names_it() {
    let state = refund_after(&[registered(1, "ours")]);
    assert_eq!(after(&state, &[refund("a", 30)]), (Pending, 100));
    assert_eq!(after(&state, &[refund("a", 30).naming(1)]), (Succeeded, 70));
    assert_eq!(after(&state, &[refund("a", 30).with_ids("ours", "")]), (Succeeded, 70));
}

#[test]
fn a_failed_refund_succeeds_only_by_a_final_line_that_names_it() {
    let state = refund_after(&[registered(1, "ours"), refused(1)]);
    assert_eq!(after(&state, &[refund("a", 30).naming(1)]), (Failed, 100));
    assert_eq!(after(&state, &[refund("a", 30).made_final()]), (Failed, 100));
    assert_eq!(after(&state, &[refund("a", 30).naming(1).made_final()]), (Succeeded, 70));
}

#[test]
fn a_refund_that_was_refused_without_an_id_explains_no_line() {
    assert_eq!(after(&refund_after(&[refused(1)]), &[refund("a", 30)]), (Failed, 70));
}

#[test]
fn a_line_overrules_an_operator_who_failed_the_refund() {
    let state = payment_with_unknown_refund().decided(decision_on(1, ResolutionOutcome::Failed));
    assert_eq!(after(&state, &[refund("a", 30)]), (Succeeded, 70));
}

#[test]
fn a_line_goes_to_a_done_refund_before_an_open_one_and_to_that_before_a_failed_one() {
    for (word, second) in [(done(1), Unknown), (refused(1), Succeeded)] {
        let state = refund_after(&[registered(1, "ours"), word]).lost(Refund, 30);
        assert_eq!(state.read(&[refund("a", 30)]).state_of(2), second);
    }
}

#[test]
fn what_counts_as_refunded_elsewhere_explains_lines_before_an_unknown_refund_does() {
    let state = payment_with_unknown_refund().told(&[elsewhere(30)]);
    assert_eq!(after(&state, &[refund("a", 30)]), (Unknown, 70));
    assert_eq!(after(&state, &[refund("a", 30), refund("b", 30)]), (Succeeded, 40));
    // A line that can be nothing else is explained first.
    assert_eq!(after(&state, &[refund("a", 30), refund("b", 20)]), (Succeeded, 40));
    let state = payment_with_unknown_refund().told(&[elsewhere(60)]);
    assert_eq!(after(&state, &[refund("a", 30), refund("b", 30)]), (Unknown, 40));
}

#[test]
fn only_a_line_that_names_a_refund_gives_it_the_id_that_it_lacks() {
    let id_after = |evidence: &[Evidence], known: KnownLine| {
        let state = refund_after(evidence).read(&[known.with_ids("line", "")]);
        state.payment.operations[1].provider_id.clone()
    };
    assert_eq!(id_after(&[done(1)], refund("a", 30).naming(1)), "line");
    assert_eq!(id_after(&[done(1)], refund("a", 30)), "");
    assert_eq!(id_after(&[registered(1, "ours")], refund("a", 30).naming(1)), "ours");
}

#[test]
fn outside_refunds_add_up_but_one_beyond_what_is_left_is_only_a_discrepancy() {
    let state = refund_after(&[done(1)]);
    assert_eq!(after(&state.read(&[refund("a", 10)]), &[refund("b", 60)]), (Succeeded, 0));
    let beyond = state.read(&[refund("a", 71)]);
    assert_eq!((beyond.payment.net(), beyond.discrepancies()), (70, vec![OnlyAtProvider]));
}

#[test]
fn a_line_that_is_refused_or_in_another_currency_refunds_nothing() {
    let pounds = refund("a", 30).with(|line| line.amount = money(30, "GBP"));
    for known in [pounds, refund("a", 30).in_state(LineState::Refused)] {
        assert_eq!(after(&payment_with_unknown_refund(), &[known]), (Unknown, 100));
    }
}

#[test]
fn an_old_line_does_not_bring_back_a_refund_that_the_provider_has_since_refused() {
    let refunded = payment_with_unknown_refund().told(&[registered(1, "serial"), done(1)]);
    let state = refunded.told_at(15, &[came_back(1)]);
    assert!(state.is_looked_up_after(&[refund("a", 30)]));
    let state = state.read(&[refund("a", 30)]);
    assert_eq!((state.payment.net(), state.discrepancies()), (100, vec![]));
    // If a later report still has it, the two disagree.
    let state = state.read_at(30, &[refund("a", 30).fetched_at(30)]);
    assert_eq!((state.payment.net(), state.discrepancies()), (100, vec![OnlyAtProvider]));
}

#[test]
fn only_a_final_line_brings_back_an_outside_refund_that_has_failed() {
    let state = paid_payment().told(&[elsewhere(30)]).told(&[elsewhere_lowered(0)]);
    assert_eq!(state.read(&[refund("a", 30)]).payment.net(), 100);
    assert_eq!(state.read(&[refund("a", 30).made_final()]).payment.net(), 70);
}

#[test]
fn refund_lines_that_together_exceed_the_payment_leave_nothing_to_refund_in_any_order() {
    let lines = [line("a", LineKind::Refund, 40), line("b", LineKind::Refund, 70)];
    let [first, second] = [&lines[..1], &lines[1..]];
    let paid = paid_payment();
    for state in [paid.read(&lines), paid.read(first).read(second), paid.read(second).read(first)] {
        state.shows(Status::Succeeded, 100, 0, &[]);
        let [difference] = state.differences().try_into().unwrap();
        assert_eq!((difference.at_provider, difference.in_tillway), (-110, -100));
    }
}
