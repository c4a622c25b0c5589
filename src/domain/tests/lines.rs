//! What report lines do to a payment, in any order.

use proptest::prelude::*;

use super::testing::{
    held_payment, money, operation, paid_payment, payment_with_unknown_refund, seeded,
};
use crate::domain::chargeback::Chargeback;
use crate::domain::discrepancy::DiscrepancyKind::{
    self, OnlyAtProvider, OnlyInTillway, OtherAmount,
};
use crate::domain::evidence::{Ending, Evidence, OperationResult, Overturn};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::line_comparison::UnreportedSubject;
use crate::domain::movement::MovementSource;
use crate::domain::payment::{Operation, OperationKind, OperationState, Status};
use crate::domain::report_line::{KnownLine, LineKind, LineState, ReportLine};
use crate::domain::state::PaymentState;
use crate::domain::time::Timestamp;

fn at(millis: u64) -> Timestamp {
    Timestamp::from_millis(millis)
}

/// A line that the provider may still change, fetched at the time 10.
fn line(id: &str, kind: LineKind, minor: i64) -> KnownLine {
    let line = ReportLine::new(id.to_owned(), kind, money(minor, "EUR"));
    KnownLine { line, transaction: String::new(), as_of: at(10) }
}

fn with(mut known: KnownLine, change: impl FnOnce(&mut ReportLine)) -> KnownLine {
    change(&mut known.line);
    known
}

fn sale() -> KnownLine {
    line("sale", LineKind::Payment, 100)
}

/// The provider's word by a look-up at `time`.
fn look_up(state: &mut PaymentState, time: u64, evidence: impl IntoIterator<Item = Evidence>) {
    state.apply(evidence);
    state.record_movements(MovementSource::Provider, at(time));
}

fn booked(mut state: PaymentState) -> PaymentState {
    look_up(&mut state, 1, []);
    state
}

fn kinds(state: &PaymentState) -> Vec<DiscrepancyKind> {
    state.differences().iter().map(|difference| difference.kind).collect()
}

fn refund_state(state: &PaymentState) -> OperationState {
    state.payment.operation(&operation(1)).unwrap().state
}

fn declined() -> Failure {
    Failure::new(FailureCode::Declined, "")
}

#[test]
fn a_line_of_an_unknown_refunds_amount_confirms_it_and_any_other_counts_as_made_elsewhere() {
    let mut state = booked(payment_with_unknown_refund());
    state.take_in_lines(&[line("a", LineKind::Refund, 7)], at(20));
    assert_eq!((refund_state(&state), state.payment.net()), (OperationState::Unknown, 93));
    state.take_in_lines(&[line("b", LineKind::Refund, 30)], at(20));
    assert_eq!((refund_state(&state), state.payment.net()), (OperationState::Succeeded, 63));
    assert_eq!(kinds(&state), []);
}

#[test]
fn a_refund_that_a_look_up_has_counted_is_not_counted_again_under_another_id() {
    let mut state = booked(payment_with_unknown_refund());
    let done = Evidence::Operation(operation(1), OperationResult::Succeeded);
    look_up(&mut state, 2, [Evidence::OperationRegistered(operation(1), "serial".into()), done]);
    let other_id = with(line("a", LineKind::Refund, 30), |line| line.provider_id = "other".into());
    state.take_in_lines(&[other_id], at(20));
    assert_eq!((state.payment.net(), kinds(&state)), (70, vec![]));
}

#[test]
fn an_old_line_does_not_bring_back_what_the_provider_has_since_refused() {
    let mut refunded = booked(payment_with_unknown_refund());
    let done = Evidence::Operation(operation(1), OperationResult::Succeeded);
    look_up(&mut refunded, 2, [Evidence::OperationRegistered(operation(1), "serial".into()), done]);
    look_up(&mut refunded, 15, [Evidence::Overturned(Overturn::Refund(operation(1), declined()))]);
    let old = line("a", LineKind::Refund, 30);
    assert!(refunded.take_in_lines(std::slice::from_ref(&old), at(20)));
    assert_eq!((refunded.payment.net(), kinds(&refunded)), (100, vec![]));
    // If a later report still has it, the two disagree.
    refunded.take_in_lines(&[KnownLine { as_of: at(30), ..old }], at(30));
    assert_eq!((refunded.payment.net(), kinds(&refunded)), (100, vec![OnlyAtProvider]));

    let mut failed = held_payment();
    look_up(&mut failed, 15, [Evidence::Overturned(Overturn::Approval(declined()))]);
    assert!(failed.take_in_lines(&[sale()], at(20)));
    assert_eq!(failed.payment.status, Status::Failed);
}

#[test]
fn a_final_line_counts_even_after_the_payment_has_ended() {
    let mut state = held_payment();
    state.apply([Evidence::Ended(Ending::Expired)]);
    state.take_in_lines(&[with(sale(), |line| line.is_final = true)], at(20));
    assert_eq!(
        (state.payment.status, state.payment.movements[0].source),
        (Status::Succeeded, MovementSource::Report)
    );
}

#[test]
fn a_line_gives_a_chargeback_its_amount_and_a_second_line_is_a_second_chargeback() {
    let mut state = booked(paid_payment());
    look_up(&mut state, 2, [Evidence::Chargeback(Chargeback::default())]);
    state.take_in_lines(&[line("a", LineKind::Chargeback, 25)], at(20));
    assert_eq!((state.payment.net(), state.payment.disputes.len()), (75, 1));
    state.take_in_lines(&[line("b", LineKind::Chargeback, 25)], at(20));
    assert_eq!((state.payment.net(), state.payment.disputes.len()), (50, 2));
}

#[test]
fn lines_with_marks_of_their_own_correct_a_chargeback_that_was_counted_twice() {
    for (mark_of_sale, net) in [("other", 75), ("mark", 50)] {
        let mut state = booked(paid_payment());
        for (provider_id, time) in [("", 2), ("serial", 3)] {
            let seen = Chargeback {
                provider_id: provider_id.into(),
                mark: "mark".into(),
                amount: Some(money(25, "EUR")),
                time: Some(at(time)),
                ..Chargeback::default()
            };
            look_up(&mut state, time, [Evidence::Chargeback(seen)]);
        }
        let chargeback = with(line("a", LineKind::Chargeback, 25), |line| {
            line.provider_id = "serial".into();
            line.mark = "mark".into();
        });
        state.take_in_lines(
            &[with(sale(), |line| line.mark = mark_of_sale.into()), chargeback],
            at(20),
        );
        assert_eq!(state.payment.net(), net);
    }
}

#[test]
fn a_changed_fee_adds_the_difference_and_a_file_without_fees_keeps_them() {
    let mut state = booked(paid_payment());
    for (time, fee) in [(10, Some(3)), (11, Some(5)), (12, None), (9, Some(1))] {
        let known = KnownLine { as_of: at(time), ..with(sale(), |line| line.fee = fee) };
        state.take_in_lines(&[known], at(20));
    }
    assert_eq!(
        Vec::from_iter(state.payment.fees.iter().map(|fee| (fee.movement, fee.minor))),
        [(1, -3), (1, -2)]
    );
}

#[test]
fn each_kind_of_difference_is_found_and_goes_away_when_the_two_agree() {
    let mut state = booked(paid_payment());
    let unreported = Vec::from_iter(state.unreported().into_iter().map(|it| it.subject));
    assert_eq!((unreported, kinds(&state)), (vec![UnreportedSubject::Movement(1)], vec![]));
    state.note_missed(1);
    assert_eq!((state.unreported()[0].is_missed, kinds(&state)), (true, vec![OnlyInTillway]));
    state.take_in_lines(&[line("a", LineKind::Balance, 60)], at(20));
    assert_eq!(kinds(&state), [OtherAmount]);
    look_up(&mut state, 21, [Evidence::RefundedElsewhere(40)]);
    assert_eq!(kinds(&state), []);
    state.take_in_lines(&[line("b", LineKind::Other, 5)], at(22));
    assert_eq!(kinds(&state), [OnlyAtProvider]);
}

#[test]
fn absence_fails_a_refund_only_if_the_reports_have_its_payment_and_nothing_that_may_be_it() {
    let fails = |lines: &[KnownLine]| {
        let mut state = booked(payment_with_unknown_refund());
        state.take_in_lines(lines, at(20));
        state.fail_if_unreported(&operation(1))
    };
    let refund = |state| with(line("a", LineKind::Refund, 30), |line| line.state = state);
    assert!(fails(&[sale()]) && fails(&[sale(), refund(LineState::Refused)]));
    assert!(!fails(&[]) && !fails(&[sale(), refund(LineState::Open)]));
    assert!(!fails(&[sale(), line("a", LineKind::Other, 1)]));
}

#[test]
fn a_capture_that_failed_for_its_absence_succeeds_if_the_payment_is_paid_after_all() {
    let mut state = held_payment();
    let capture = Operation::new(operation(1), OperationKind::Capture, money(100, "EUR"), at(1));
    state.payment.operations.push(Operation { state: OperationState::Unknown, ..capture });
    state.take_in_lines(&[line("a", LineKind::Hold, 100)], at(20));
    assert!(state.fail_if_unreported(&operation(1)));
    state.take_in_lines(&[sale()], at(30));
    assert_eq!(state.payment.operation(&operation(1)).unwrap().state, OperationState::Succeeded);
}

fn any_line() -> impl Strategy<Value = KnownLine> {
    use LineKind::{Chargeback, Payment, Refund};
    let lines = [
        (Payment, 100),
        (Refund, 30),
        (Refund, 30),
        (Refund, 7),
        (Chargeback, 10),
        (Chargeback, 10),
    ];
    (0..lines.len()).prop_map(move |place| {
        let (kind, minor) = lines[place];
        with(line(&place.to_string(), kind, minor), |line| line.fee = Some(minor / 10))
    })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn order_and_repeats_of_lines_never_change_the_outcome(
        (given, shuffled) in prop::collection::vec(any_line(), 1..8)
            .prop_flat_map(|given| (Just(given.clone()), Just([given.clone(), given].concat()).prop_shuffle()))
    ) {
        let outcome = |batches: Vec<&[KnownLine]>| {
            let mut state = booked(payment_with_unknown_refund());
            batches.iter().for_each(|lines| _ = state.take_in_lines(lines, at(20)));
            let once = state.clone();
            assert!(!state.take_in_lines(&given, at(30)) && state == once);
            let fees: i64 = state.payment.fees.iter().map(|fee| fee.minor).sum();
            (state.payment.status, state.payment.net(), fees, refund_state(&state), kinds(&state))
        };
        prop_assert_eq!(outcome(vec![&given]), outcome(shuffled.chunks(1).collect()));
    }
}
