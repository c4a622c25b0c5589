//! What the reports have yet to show, and what it proves if they do not.

use super::*;
use crate::domain::line_comparison::{Unreported, UnreportedSubject};

fn refund(minor: i64) -> KnownLine {
    line("a", LineKind::Refund, minor)
}

/// Whether the last operation fails for its absence from reports with these lines.
fn fails(state: &PaymentState, lines: &[KnownLine]) -> bool {
    let id = &state.payment.operations.last().unwrap().id;
    state.read(lines).fail_if_unreported(id)
}

fn failed_for_absence(state: PaymentState, listed: KnownLine) -> PaymentState {
    let mut state = state.read(&[listed]);
    assert!(state.fail_if_unreported(&operation(1)));
    state
}

#[test]
fn reports_are_searched_for_movements_without_a_line_and_for_unknown_operations_but_creates() {
    use UnreportedSubject::{Movement, Operation};
    let subjects =
        |state: PaymentState| Vec::from_iter(state.unreported().into_iter().map(|it| it.subject));
    assert_eq!(subjects(new_payment().told(&[unknown(0)])), []);
    assert_eq!(subjects(payment_with_unknown_refund()), [Operation(operation(1)), Movement(1)]);
    assert_eq!(subjects(paid_payment().begun(Refund, 30).read(&[sale()])), []);
}

#[test]
fn a_movement_is_searched_for_from_the_earliest_time_at_which_it_can_have_begun() {
    let expected = |number, earliest, time: Option<u64>, latest| Unreported {
        subject: UnreportedSubject::Movement(number),
        earliest: at(earliest),
        time: time.map(at),
        latest: at(latest),
        is_missed: number == 2,
    };
    let state = new_payment().told_at(DAY, &[paid(100), own(TransactionUpdate::PaidAt(at(DAY)))]);
    let state = state.begun_at(2 * DAY, Refund, 30).told_at(3 * DAY, &[done(1)]);
    let mut state = state.told_at(5 * DAY, &[taken("a", "", 10, 4 * DAY)]);
    state.note_missed(2);
    assert_eq!(
        state.unreported(),
        [
            expected(1, 0, Some(DAY), DAY),
            expected(2, 2 * DAY, None, 3 * DAY),
            expected(3, 4 * DAY, Some(4 * DAY), 4 * DAY),
        ]
    );
}

#[test]
fn a_movement_of_a_clock_that_was_over_a_day_behind_is_searched_for_from_its_payments_true_time() {
    let state = new_payment().told_at(DAY, &[paid(100)]);
    let state = state.begun_at(DAY, Refund, 30).told_at(DAY, &[done(1)]);
    let span = |truly_paid| {
        let [refund] = state.read(&[sale().dated(truly_paid)]).unreported().try_into().unwrap();
        (refund.earliest, refund.latest)
    };
    assert_eq!(span(2 * DAY), (at(DAY), at(DAY)));
    assert_eq!(span(36 * DAY), (at(36 * DAY), at(36 * DAY)));
}

#[test]
fn absence_fails_a_refund_only_if_the_reports_have_its_payment_and_nothing_that_may_be_it() {
    let state = payment_with_unknown_refund();
    assert!(fails(&state, &[sale()]));
    assert!(fails(&state, &[sale(), refund(20)]));
    assert!(fails(&state, &[sale(), refund(30).in_state(LineState::Refused)]));
    assert!(fails(&state, &[sale(), refund(30).naming(1).in_state(LineState::Refused)]));

    assert!(!fails(&state, &[]));
    assert!(!fails(&state, &[sale(), refund(30).in_state(LineState::Open)]));
    assert!(!fails(&state, &[sale(), refund(20).naming(1)]));
    assert!(!fails(&state, &[sale(), line("a", LineKind::Other, 1)]));
    assert!(!fails(&state.told(&[Evidence::RefundDifference(30)]), &[sale()]));
    assert!(!fails(&paid_payment().begun(Refund, 30), &[sale()]));
}

#[test]
fn a_line_from_over_a_day_before_an_operation_cannot_be_it() {
    let state = paid_payment().begun_at(3 * DAY, Refund, 30).told(&[unknown(1)]);
    let open = |time| [sale(), refund(30).in_state(LineState::Open).dated(time)];
    assert!(fails(&state, &open(2 * DAY - 1)));
    assert!(!fails(&state, &open(2 * DAY)));
}

#[test]
fn a_line_of_an_equal_refund_may_be_the_unknown_one_unless_it_names_the_other_or_that_is_recent() {
    let second_on = |day: u64| {
        let first = payment_with_unknown_refund().told(&[done(1)]);
        first.begun_at(day * DAY, Refund, 30).told(&[unknown(2)])
    };
    assert!(fails(&second_on(1), &[sale(), refund(30)]));
    assert!(fails(&second_on(3), &[sale(), refund(30).naming(1)]));
    assert!(!fails(&second_on(3), &[sale(), refund(30)]));
}

#[test]
fn a_capture_or_cancel_fails_for_its_absence_unless_a_line_is_of_its_kind() {
    for (kind, expected) in [(LineKind::Payment, [false, true]), (LineKind::Release, [true, false])]
    {
        let lines =
            [line("a", LineKind::Hold, 100), line("b", kind, 100).in_state(LineState::Open)];
        let results =
            [Capture, Cancel].map(|asked| fails(&held_payment().lost(asked, 100), &lines));
        assert_eq!(results, expected, "{kind:?}");
    }
}

#[test]
fn a_capture_that_failed_for_its_absence_succeeds_if_the_payment_is_paid_after_all() {
    let hold = line("a", LineKind::Hold, 100);
    let state = failed_for_absence(held_payment().lost(Capture, 100), hold);
    assert_eq!(state.failure_of(1), Some(FailureCode::NotFound));
    assert_eq!(state.read(&[sale()]).state_of(1), OperationState::Succeeded);
}

#[test]
fn a_refund_that_failed_for_its_absence_is_flagged_once_as_much_more_is_refunded_elsewhere() {
    let state = failed_for_absence(payment_with_unknown_refund().told(&[elsewhere(10)]), sale());
    state.told(&[elsewhere(39)]).shows(Status::Succeeded, 100, 61, &[]);
    let state = state.told(&[elsewhere(40)]);
    state.shows(Status::Succeeded, 100, 60, &[ConflictingEvidence]);
    assert_eq!(state.state_of(1), OperationState::Failed);
}
