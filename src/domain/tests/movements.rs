//! The kinds, times and references of movements.

use MovementKind as Kind;

use super::*;

/// The movements that follow the payment's first, after each piece of evidence is heard on its own.
fn further_moves(start: PaymentState, evidence: &[Evidence]) -> Vec<(Kind, i64)> {
    let state = evidence.chunks(1).fold(start, |state, piece| state.told(piece));
    state.moves().split_off(1)
}

fn paid_at(time: u64) -> TransactionUpdate {
    TransactionUpdate::PaidAt(at(time))
}

/// Paid at second 10, and refunded in part at second 20.
fn refunded_payment() -> PaymentState {
    let state = new_payment().told_at(10 * SECOND, &[paid(100)]);
    state.begun(Refund, 30).told_at(20 * SECOND, &[done(1)])
}

#[test]
fn a_hold_or_an_open_refund_is_no_movement_and_repeated_evidence_adds_none() {
    assert_eq!(held_payment().moves(), []);
    assert_eq!(payment_with_unknown_refund().told(&[paid(100)]).moves(), [(Kind::Payment, 100)]);
}

#[test]
fn each_change_of_direction_is_a_further_movement_of_its_own_kind() {
    assert_eq!(
        further_moves(payment_with_unknown_refund(), &[done(1), came_back(1), elsewhere(20)]),
        [(Kind::Refund, -30), (Kind::RefundReturned, 30), (Kind::Refund, -20)]
    );
    assert_eq!(
        further_moves(paid_payment(), &[taken("a", "", 40, 0), won("a", "", 40, 0)]),
        [(Kind::Chargeback, -40), (Kind::ChargebackReturned, 40)]
    );
    assert_eq!(further_moves(paid_payment(), &[own(returned(2))]), [(Kind::CashReturned, -100)]);
    assert_eq!(
        further_moves(link(), &[attempt("a", stated(100)), attempt("b", stated(70))]),
        [(Kind::Payment, 70)]
    );
}

#[test]
fn a_void_or_another_amount_than_was_inferred_is_a_correction() {
    let void = Chargeback { is_void: true, is_returned: true, ..Chargeback::default() };
    assert_eq!(
        further_moves(paid_payment(), &[voided(100), Evidence::Chargeback(void)]),
        [(Kind::Correction, -100), (Kind::Correction, 100)]
    );
    assert_eq!(
        further_moves(new_payment(), &[own(implied(100)), own(returned(2)), paid(120)]),
        [(Kind::CashReturned, -100), (Kind::Correction, 20), (Kind::Correction, -20)]
    );
}

#[test]
fn a_refund_that_only_an_operator_had_recorded_is_corrected_and_not_returned() {
    let state = payment_with_unknown_refund().decided(decision_on(1, ResolutionOutcome::Succeeded));
    let state = state.told_at(6, &[refused(1)]);
    assert_eq!(state.moves()[1..], [(Kind::Refund, -30), (Kind::Correction, 30)]);
    assert_eq!(
        Vec::from_iter(state.payment.movements.iter().map(|moved| moved.source)),
        [MovementSource::Provider, MovementSource::Operator, MovementSource::Provider]
    );
}

#[test]
fn money_in_another_currency_is_listed_but_is_not_in_the_net_amount() {
    let state = new_payment().told(&[paid_in_pounds(90)]);
    assert_eq!(state.moves(), [(Kind::Payment, 90)]);
    assert_eq!((state.payment.movements[0].currency.code(), state.payment.net()), ("GBP", 0));
}

#[test]
fn a_movement_has_the_providers_time_or_else_an_estimated_one() {
    let state = new_payment().begun(Refund, 30).told_at(
        60 * SECOND,
        &[
            paid(100),
            own(paid_at(10 * SECOND)),
            done(1),
            Evidence::RefundTime(Some(operation(1)), at(20 * SECOND)),
            taken("a", "", 10, 30 * SECOND),
            own(returned(40 * SECOND)),
            taken("b", "", 10, 0),
        ],
    );
    assert_eq!(state.move_times(), [10_000, 20_000, 30_000, 40_000, 60_000]);
    let estimated = state.payment.movements.iter().map(|moved| moved.is_time_estimated);
    assert_eq!(Vec::from_iter(estimated), [false, false, false, false, true]);
    assert!(state.payment.movements.iter().all(|moved| moved.recorded == at(60 * SECOND)));
}

#[test]
fn a_providers_time_is_held_within_the_payments_life_and_ignored_if_it_is_days_too_early() {
    for (reported, time) in [(6 * DAY, 5 * DAY), (2 * DAY, 3 * DAY), (2 * DAY - 1, 5 * DAY)] {
        let state = payment_by(Method::MobileSms, CaptureMode::Automatic, 3 * DAY);
        let state = state.told_at(5 * DAY, &[paid(100), own(paid_at(reported))]);
        assert_eq!(state.move_times(), [time], "{reported}");
    }
}

#[test]
fn a_movement_that_is_learnt_of_late_is_inserted_at_its_own_time() {
    let state = refunded_payment().told_at(DAY, &[taken("a", "", 40, 19 * SECOND)]);
    assert_eq!(state.move_times(), [10_000, 19_000, 20_000]);
    assert_eq!(Vec::from_iter(state.payment.movements.iter().map(|it| it.number)), [1, 3, 2]);
    let earlier = [attempt("b", stated(100)), attempt("b", paid_at(5 * SECOND))];
    let state = link().told_at(10 * SECOND, &[attempt("a", stated(100))]).told_at(DAY, &earlier);
    assert_eq!(state.move_times(), [5_000, 10_000]);
}

#[test]
fn a_movement_never_comes_before_one_that_it_follows_from_or_one_of_the_same_second() {
    let times = |evidence: &[Evidence]| refunded_payment().told_at(DAY, evidence).move_times();
    assert_eq!(times(&[taken("a", "", 40, 5 * SECOND)]), [10_000, 10_000, 20_000]);
    assert_eq!(times(&[taken("a", "", 40, 19_001)]), [10_000, 20_000, 20_000]);
    let early = Evidence::RefundTime(Some(operation(1)), at(15 * SECOND));
    assert_eq!(times(&[came_back(1), early]), [10_000, 20_000, 20_000]);
}

#[test]
fn a_movement_has_the_providers_id_of_its_cause_or_else_of_the_payment() {
    let state = payment_with_unknown_refund().told(&[
        Evidence::Registered("order".into()),
        registered(1, "refund"),
        done(1),
        taken("dispute", "", 10, 0),
        voided(10),
    ]);
    let ids = state.payment.movements[1..].iter().map(|moved| moved.provider_id.as_str());
    assert_eq!(Vec::from_iter(ids), ["refund", "dispute", "order"]);
}

#[test]
fn a_movement_names_the_operation_that_moved_its_money() {
    let named = |state: PaymentState| {
        Vec::from_iter(state.payment.movements.into_iter().map(|moved| moved.operation))
    };
    assert_eq!(named(link().told(&[paid(100), elsewhere(10)])), [Some(operation(0)), None]);
    assert_eq!(named(refunded_payment()), [None, Some(operation(1))]);
    let captured = held_payment().begun(Capture, 100).told(&[paid(100)]);
    let overturned = captured.told(&[Evidence::Overturned(Overturn::Capture(declined()))]);
    assert_eq!(named(overturned), [Some(operation(1)), Some(operation(1))]);
}

#[test]
fn the_succeed_time_is_that_of_the_movement_that_paid() {
    let inferred = link().told_at(SECOND, &[attempt("a", implied(100))]);
    assert_eq!(inferred.payment.succeeded, Some(at(SECOND)));
    let other = inferred.told_at(DAY, &[attempt("b", stated(70))]);
    assert_eq!(other.payment.succeeded, Some(at(SECOND)));
    let corrected = inferred.decided(Resolution { time: at(DAY), ..accept(120) });
    assert_eq!(corrected.payment.succeeded, Some(at(SECOND)));
    let pending = other.told_at(DAY, &[attempt("a", returned(2))]);
    assert_eq!((pending.payment.status, pending.payment.succeeded), (Status::Pending, None));
}
