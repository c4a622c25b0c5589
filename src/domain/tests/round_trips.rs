//! Money that left and came back between two look-ups.

use MovementKind as Kind;

use super::*;
use crate::domain::evidence::{RoundTrip, RoundTripSubject};

const OUTSIDE: RoundTripSubject = RoundTripSubject::Refund(None);
const LEFT: (Kind, i64) = (Kind::Refund, -30);
const BACK: (Kind, i64) = (Kind::RefundReturned, 30);

/// 0.30 EUR that was away from second 20 to second 40.
fn trip() -> RoundTrip {
    RoundTrip { amount: eur(30), left: Some(at(20 * SECOND)), returned: Some(at(40 * SECOND)) }
}

fn one_trip(subject: RoundTripSubject) -> Evidence {
    Evidence::RoundTrips(subject, vec![trip()])
}

#[test]
fn a_refund_that_came_back_has_both_movements_once_whether_or_not_it_was_seen_leaving() {
    let evidence = [came_back(1), one_trip(RoundTripSubject::Refund(Some(operation(1))))];
    let unseen = payment_with_unknown_refund();
    for start in [unseen.told_at(20 * SECOND, &[done(1)]), unseen] {
        let state = start.told_at(DAY, &evidence).told_at(DAY, &evidence);
        assert_eq!(state.moves()[1..], [LEFT, BACK]);
        assert_eq!(state.move_times()[1..], [20_000, 40_000]);
        assert!(!state.notes().contains("outside"), "{}", state.notes());
    }
}

#[test]
fn a_dispute_that_was_won_and_reopened_unseen_gets_both_movements() {
    let open = paid_payment().told(&[taken("a", "", 10, 0), taken("b", "", 30, 0)]);
    let state = open.told_at(DAY, &[one_trip(RoundTripSubject::Dispute("b".into()))]);
    assert_eq!(state.moves()[3..], [(Kind::ChargebackReturned, 30), (Kind::Chargeback, -30)]);
}

#[test]
fn a_trip_of_an_unknown_dispute_or_in_another_currency_moves_nothing() {
    let pounds =
        Evidence::RoundTrips(OUTSIDE, vec![RoundTrip { amount: money(30, "GBP"), ..trip() }]);
    let evidence = [pounds, one_trip(RoundTripSubject::Dispute("a".into()))];
    assert_eq!(paid_payment().told_at(DAY, &evidence).moves(), [(Kind::Payment, 100)]);
}

#[test]
fn an_outside_refund_that_came_back_unseen_follows_its_payment_and_is_flagged() {
    let state = new_payment().told_at(DAY, &[one_trip(OUTSIDE), paid(100)]);
    assert_eq!(state.moves(), [(Kind::Payment, 100), LEFT, BACK]);
    assert_eq!(state.reasons(), [ConflictingEvidence]);
}

#[test]
fn an_outside_refund_that_lowered_the_total_is_counted_and_flagged_once() {
    let refunded = paid_payment().told(&[elsewhere(50)]);
    let state = refunded.told_at(DAY, &[elsewhere_lowered(20), one_trip(OUTSIDE)]);
    assert_eq!(state.moves()[1..], [(Kind::Refund, -50), BACK]);
    assert_eq!(state.payment.review_items.len(), 1);
}

#[test]
fn an_outside_refund_was_seen_leaving_only_if_as_much_was_recorded_while_it_was_away() {
    let moves = |time, total| {
        let refunded = paid_payment().told_at(time, &[elsewhere(total)]);
        refunded.told_at(DAY, &[one_trip(OUTSIDE)]).moves().split_off(1)
    };
    // The total is as before, so a second refund has taken the place of the first.
    assert_eq!(moves(30 * SECOND, 30), [LEFT, BACK, LEFT]);
    assert_eq!(moves(10 * SECOND, 30), [LEFT, LEFT, BACK]);
    assert_eq!(moves(30 * SECOND, 10), [(Kind::Refund, -10), LEFT, BACK]);
}
