//! The bounds on a payment's record, and that reaching one hides no money.

use super::*;
use crate::domain::evidence::{RoundTrip, RoundTripSubject};

/// Evidence about `count` things whose ids differ.
fn many(count: usize, evidence: fn(&str) -> Evidence) -> Vec<Evidence> {
    (0..count).map(|number| evidence(&number.to_string())).collect()
}

#[test]
fn a_link_lists_twenty_unpaid_attempts_and_still_takes_a_paid_one() {
    let state = link().told(&many(21, |id| attempt(id, TransactionUpdate::Closed)));
    assert_eq!((state.payment.attempts.len(), state.reasons()), (20, vec![]));
    state.told(&[attempt("new", stated(100))]).shows(Status::Succeeded, 100, 100, &[]);
}

#[test]
fn a_link_with_two_hundred_attempts_follows_those_and_is_flagged_for_any_further_one() {
    let full = link().told(&many(200, |id| attempt(id, handed_over(1))));
    full.told(&[attempt("0", stated(100))]).shows(Status::Succeeded, 100, 100, &[]);
    full.told(&[attempt("new", stated(100))]).shows(Status::Pending, 0, 0, &[PaidMoreThanOnce]);
}

#[test]
fn a_transaction_keeps_eight_of_the_amounts_that_were_stated_for_it() {
    let state = new_payment().told(&Vec::from_iter((1..=20).map(paid)));
    assert_eq!(state.facts.transactions[""].amounts().len(), 8);
}

#[test]
fn a_payment_lists_fifty_chargebacks_and_is_flagged_beyond_that() {
    for (count, reasons) in [(50, &[][..]), (51, &[ConflictingEvidence])] {
        let state = paid_payment().told(&many(count, |id| taken(id, "", 2, 0)));
        state.shows(Status::Reversed, 100, 0, reasons);
    }
}

#[test]
fn a_payment_lists_a_thousand_movements_and_is_flagged_beyond_that() {
    let trips = vec![RoundTrip { amount: eur(30), left: None, returned: None }; 500];
    let evidence = Evidence::RoundTrips(RoundTripSubject::Refund(Some(operation(1))), trips);
    let state = payment_with_unknown_refund().told(&[refused(1), evidence]);
    assert_eq!((state.payment.movements.len(), state.reasons()), (1000, vec![ConflictingEvidence]));
}

#[test]
fn a_flood_of_harmless_announcements_does_not_crowd_out_a_loss() {
    let flood = many(25, |id| Evidence::Announced(announcement(AnnouncementKind::Other, id)));
    let state = paid_payment().told(&flood).told(&[announced_chargeback("a")]).told(&flood);
    assert_eq!((state.facts.announcements.len(), state.payment.refundable()), (20, eur(0)));
}

#[test]
fn a_flood_of_findings_hides_neither_another_reason_nor_what_follows_an_acknowledgement() {
    let flood = many(21, |id| Evidence::unrecognized("New.", id));
    let full = paid_payment().told(&flood);
    assert_eq!(full.payment.review_items.len(), 20);
    let other = full.told(&[Evidence::conflict("Other.", "")]);
    assert_eq!(other.reasons(), [ConflictingEvidence, UnrecognizedEvidence]);
    assert_eq!(full.acknowledged().told(&flood[..20]).reasons(), []);
    assert_eq!(full.acknowledged().told(&flood[20..]).reasons(), [UnrecognizedEvidence]);
}

#[test]
fn a_payment_takes_two_hundred_decisions() {
    let mut state = payment_with_unknown_refund();
    let outcomes = [ResolutionOutcome::Failed, ResolutionOutcome::Withdrawn];
    for outcome in outcomes.repeat(100) {
        state.resolve(decision_on(1, outcome)).unwrap();
    }
    assert!(state.refuses(decision_on(1, ResolutionOutcome::Failed)));
}

#[test]
fn a_payment_has_room_for_a_thousand_lines_and_always_for_one_that_it_has() {
    let state = paid_payment().read(&[sale()]);
    assert!(state.has_room_for_line("new", 998));
    assert!(!state.has_room_for_line("new", 999));
    assert!(state.has_room_for_line("sale", 999));
}

#[test]
fn a_payment_keeps_two_thousand_fees() {
    let charged = |fee| [sale().with(|line| line.fee = Some(fee))];
    let mut state = paid_payment().read(&charged(1));
    // As if the fee had risen by a cent 1,998 times.
    state.payment.fees = vec![state.payment.fees[0].clone(); 1999];
    assert_eq!(state.read(&charged(2000)).read(&charged(2001)).payment.fees.len(), 2000);
}
