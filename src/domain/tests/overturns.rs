//! The provider takes an approval back.

use Status::*;

use super::*;

fn overturned(what: fn(Failure) -> Overturn) -> Evidence {
    Evidence::Overturned(what(declined()))
}

#[test]
fn a_sale_or_hold_that_is_declined_after_its_approval_fails_and_is_flagged() {
    let evidence = [overturned(Overturn::Approval)];
    let sale = paid_payment().told(&evidence);
    sale.shows(Failed, 0, 0, &[ConflictingEvidence]);
    assert_eq!(sale.moves(), [(MovementKind::Payment, 100), (MovementKind::Correction, -100)]);
    held_payment().told(&evidence).shows(Failed, 0, 0, &[ConflictingEvidence]);
    new_payment().told(&evidence).shows(Failed, 0, 0, &[]);
}

#[test]
fn a_capture_that_is_declined_after_its_approval_leaves_the_funds_held() {
    let captured = held_payment().begun(Capture, 100).told(&[paid(100)]);
    let state = captured.told(&[overturned(Overturn::Capture)]);
    state.shows(Authorized, 0, 0, &[ConflictingEvidence]);
    assert_eq!([state.failure_of(0), state.failure_of(1)], [None, Some(FailureCode::Declined)]);
}

#[test]
fn a_release_that_is_declined_after_its_approval_leaves_the_funds_held() {
    let released = held_payment().begun(Cancel, 100).told(&[CANCELED]);
    let state = released.told(&[overturned(Overturn::Release)]);
    state.shows(Authorized, 0, 0, &[ConflictingEvidence]);
    assert_eq!(state.state_of(1), OperationState::Failed);
}

#[test]
fn what_was_never_approved_cannot_be_taken_back() {
    for what in [Overturn::Capture, Overturn::Release] {
        held_payment().told(&[overturned(what)]).shows(Authorized, 0, 0, &[]);
    }
}

#[test]
fn the_total_of_outside_refunds_falls_only_by_an_overturn_which_is_flagged() {
    let refunded = paid_payment().told(&[elsewhere(30)]);
    for evidence in [elsewhere(10), elsewhere_lowered(30), elsewhere_lowered(40)] {
        refunded.told(&[evidence]).shows(Succeeded, 100, 70, &[]);
    }
    let lowered = refunded.told(&[elsewhere_lowered(10)]);
    lowered.shows(Succeeded, 100, 90, &[ConflictingEvidence]);
    assert!(lowered.notes().contains("0.20 EUR"), "{}", lowered.notes());
}
