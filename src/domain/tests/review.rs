//! When a payment is in review, and what an acknowledgement covers.

use Status::*;

use super::*;

#[test]
fn an_overdue_result_is_flagged_only_while_the_payment_waits_for_it() {
    for overdue in [Evidence::Overdue, Evidence::OutcomeInDoubt(true)] {
        let state = link().told(&[overdue]);
        assert_eq!(state.reasons(), [OutcomeUnknown]);
        assert_eq!(state.told(&[EXPIRED]).reasons(), []);
        assert_eq!(state.told(&[paid(70)]).reasons(), [AmountMismatch]);
    }
    let hold = held_payment().told(&[Evidence::HoldOverdue]);
    assert_eq!(hold.reasons(), [OutcomeUnknown]);
    assert_eq!(hold.told(&[CANCELED]).reasons(), []);
}

#[test]
fn a_failed_automatic_capture_is_flagged_until_it_is_tried_again_or_the_hold_ends() {
    let state = link().told(&[held(100)]).begun(Capture, 100).told(&[refused(1)]);
    state.shows(Authorized, 0, 0, &[CaptureFailed]);
    assert_eq!(state.begun(Capture, 100).told(&[]).reasons(), []);
    assert_eq!(state.told(&[CANCELED]).reasons(), []);
}

#[test]
fn refunds_beyond_the_captured_amount_are_flagged_and_show_only_in_the_net_amount() {
    paid_payment().told(&[elsewhere(100)]).shows(Succeeded, 100, 0, &[]);
    let state = paid_payment().told(&[elsewhere(101)]);
    state.shows(Succeeded, 100, -1, &[ConflictingEvidence]);
    assert_eq!(state.payment.refunded, 100);
    new_payment().told(&[paid(70), elsewhere(70)]).shows(Pending, 0, 0, &[AmountMismatch]);
}

#[test]
fn a_chargeback_is_flagged_if_it_is_partial_or_of_unknown_size_or_follows_a_refund() {
    let after = |total, minor| paid_payment().told(&[elsewhere(total), taken("a", "", minor, 0)]);
    after(0, 40).shows(Reversed, 100, 60, &[ConflictingEvidence]);
    after(0, 0).shows(Reversed, 100, 100, &[ConflictingEvidence]);
    after(100, 100).shows(Reversed, 100, -100, &[ConflictingEvidence]);
    assert!(after(30, 69).notes().contains("Only 0.69 EUR was taken back."));
    assert!(!after(30, 70).notes().contains("Only"));
}

#[test]
fn a_wrong_or_unverified_amount_stays_in_review_unless_a_loss_has_taken_all_of_it() {
    let after = |update, loss| new_payment().told(&[own(update), loss]);
    after(UNVERIFIED, voided(40)).shows(Reversed, 0, -40, &[AmountUnverified]);
    after(stated(70), voided(40)).shows(Reversed, 0, 30, &[AmountMismatch]);
    after(stated(70), voided(70)).shows(Reversed, 0, 0, &[]);
    after(UNVERIFIED, own(returned(2))).shows(Reversed, 0, 0, &[]);
}

#[test]
fn a_difference_in_the_total_of_refunds_is_flagged_with_its_direction_until_it_is_gone() {
    for (difference, words) in [(30, "0.30 EUR more"), (-30, "0.30 EUR less")] {
        let state = paid_payment().told(&[Evidence::RefundDifference(difference)]);
        state.shows(Succeeded, 100, 100, &[ConflictingEvidence]);
        assert!(state.notes().contains(words), "{}", state.notes());
        assert_eq!(state.told(&[Evidence::RefundDifference(0)]).reasons(), []);
    }
}

#[test]
fn a_review_note_names_the_attempt_that_it_is_about() {
    let notes = link().told(&[attempt("use_7", stated(70))]).notes();
    assert!(["use_7", "0.70 EUR", "1.00 EUR"].iter().all(|it| notes.contains(it)), "{notes}");
}

#[test]
fn an_announced_loss_of_a_paid_payment_is_flagged_until_a_look_up_answers_it() {
    let state = paid_payment().told(&[announced_chargeback("a")]);
    state.shows(Succeeded, 100, 100, &[ConflictingEvidence]);
    assert!(state.notes().contains("announced a chargeback"), "{}", state.notes());
    let answer = |id| [Evidence::Answered(announcement(AnnouncementKind::Chargeback, id))];
    assert_eq!(state.told(&answer("b")).reasons(), [ConflictingEvidence]);
    assert_eq!(state.told(&answer("a")).reasons(), []);
    let other = Evidence::Announced(announcement(AnnouncementKind::Other, "a"));
    assert_eq!(paid_payment().told(&[other]).reasons(), []);
    assert_eq!(held_payment().told(&[announced_chargeback("a")]).reasons(), []);
}

#[test]
fn an_acknowledgement_covers_the_repeat_of_an_announcement_only_if_that_has_an_id() {
    for (id, reasons) in [("a", &[][..]), ("", &[ConflictingEvidence])] {
        let evidence = [announced_chargeback(id)];
        assert_eq!(
            paid_payment().told(&evidence).acknowledged().told(&evidence).reasons(),
            reasons
        );
    }
}

#[test]
fn an_acknowledgement_covers_neither_an_unknown_operation_nor_a_second_finding_in_the_same_words() {
    let came_back = [elsewhere(30), elsewhere_lowered(0)];
    let state = payment_with_unknown_refund().told(&came_back).acknowledged();
    assert_eq!(state.reasons(), [OutcomeUnknown]);
    assert_eq!(state.told(&came_back).reasons(), [OutcomeUnknown, ConflictingEvidence]);
}

#[test]
fn an_acknowledged_state_is_flagged_again_if_it_ends_and_comes_back() {
    let difference = |minor| [Evidence::RefundDifference(minor)];
    let state = paid_payment().told(&difference(30)).acknowledged();
    assert_eq!(state.told(&difference(30)).reasons(), []);
    assert_eq!(state.told(&difference(0)).told(&difference(30)).reasons(), [ConflictingEvidence]);
}

#[test]
fn an_acknowledgement_never_hides_why_a_payment_is_pending() {
    let state = link().told(&[attempt("a", stated(100)), attempt("b", stated(70))]).acknowledged();
    state.shows(Succeeded, 100, 170, &[]);
    state.told(&[attempt("a", returned(2))]).shows(Pending, 0, 70, &[AmountMismatch]);
    new_payment().told(&[Evidence::unrecognized("new", "")]).acknowledged().shows(
        Pending,
        0,
        0,
        &[],
    );
}

#[test]
fn a_look_up_forgets_only_the_acknowledged_states_that_it_no_longer_finds() {
    let after_look_up = |mut state: PaymentState, found: &[Evidence]| {
        state.forget_past_states(found);
        state.told(found)
    };
    let of_state = [Evidence::unrecognized("A new status.", "")];
    let flagged = paid_payment().told(&of_state);
    assert_eq!(after_look_up(flagged.clone(), &[]).reasons(), [UnrecognizedEvidence]);
    assert_eq!(after_look_up(flagged.acknowledged(), &of_state).reasons(), []);
    let forgotten = after_look_up(flagged.acknowledged(), &[]);
    assert_eq!(forgotten.told(&of_state).reasons(), [UnrecognizedEvidence]);

    let of_event = [Evidence::unrecognized("A new event.", "event_1")];
    let acknowledged = paid_payment().told(&of_event).acknowledged();
    assert_eq!(after_look_up(acknowledged, &[]).told(&of_event).reasons(), []);
}

#[test]
fn a_retraction_clears_only_the_findings_of_its_source() {
    let findings =
        [Evidence::conflict("One.", "refund 1"), Evidence::unrecognized("Two.", "fraud")];
    let state = paid_payment().told(&findings).told(&[Evidence::Retracted("refund")]);
    assert_eq!(state.reasons(), [UnrecognizedEvidence]);
}
