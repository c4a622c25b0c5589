//! Cash that is handed over, booked and handed back, and which of these came last.

use Status::*;

use super::*;

/// A barcode payment that hears of these updates one at a time.
fn after(updates: &[TransactionUpdate]) -> PaymentState {
    let state = payment_by(Method::CashBarcode { country: None }, CaptureMode::Automatic, 0);
    updates.iter().fold(state.told(&[ACTION]), |state, &update| state.told(&[own(update)]))
}

fn booked() -> TransactionUpdate {
    stated(100)
}

fn signed(time: u64) -> TransactionUpdate {
    TransactionUpdate::PaidAtSigned(at(time))
}

fn looked_up(time: u64) -> TransactionUpdate {
    TransactionUpdate::PaidAt(at(time))
}

fn unpaid_after(time: u64) -> TransactionUpdate {
    TransactionUpdate::UnpaidAfterReturn(at(time))
}

#[test]
fn a_payment_is_pending_while_a_till_has_its_cash() {
    after(&[handed_over(0)]).shows(Pending, 0, 0, &[]);
    after(&[handed_over(2), returned(3)]).shows(RequiresAction, 0, 0, &[]);
    after(&[handed_over(3), returned(3)]).shows(RequiresAction, 0, 0, &[]);
    after(&[handed_over(4), returned(3)]).shows(Pending, 0, 0, &[]);
}

#[test]
fn an_ending_while_a_till_has_the_cash_is_flagged_until_the_cash_is_booked_or_handed_back() {
    let expired = after(&[handed_over(2)]).told(&[EXPIRED]);
    expired.shows(Expired, 0, 0, &[ConflictingEvidence]);
    expired.told(&[own(returned(3))]).shows(Expired, 0, 0, &[]);
    expired.told(&[paid(100)]).shows(Succeeded, 100, 100, &[LatePayment]);
    let closed = [handed_over(2), TransactionUpdate::Closed].map(|update| attempt("a", update));
    link().told(&closed).shows(RequiresAction, 0, 0, &[ConflictingEvidence]);
}

#[test]
fn cash_that_goes_back_after_it_was_booked_reverses_the_payment() {
    after(&[booked(), signed(2), returned(3)]).shows(Reversed, 100, 0, &[]);
    after(&[booked(), returned(3), signed(2)]).shows(Reversed, 100, 0, &[]);
    after(&[booked(), returned(3), looked_up(2)]).shows(Reversed, 100, 0, &[]);
    after(&[booked(), returned(3), booked()]).shows(Reversed, 100, 0, &[]);
    after(&[booked(), looked_up(2), returned(3), looked_up(4)]).shows(Reversed, 100, 0, &[]);
}

#[test]
fn a_return_without_a_time_counts_as_following_a_payment_that_is_known() {
    after(&[booked(), signed(2), returned(0)]).shows(Reversed, 100, 0, &[]);
    after(&[booked(), returned(0), signed(2)]).shows(Reversed, 100, 0, &[]);
}

#[test]
fn cash_that_a_look_up_found_unbooked_after_its_return_can_still_be_paid() {
    let paid_again = after(&[returned(2), unpaid_after(2), booked()]);
    paid_again.shows(Succeeded, 100, 100, &[]);
    for update in [signed(0), signed(2), signed(3), looked_up(3)] {
        paid_again.told(&[own(update)]).shows(Succeeded, 100, 100, &[]);
    }
    paid_again.told(&[own(returned(3))]).shows(Reversed, 100, 0, &[]);
    after(&[returned(2), unpaid_after(2), returned(2)]).shows(RequiresAction, 0, 0, &[]);
}

#[test]
fn a_payment_is_flagged_if_it_is_not_certain_whether_it_or_the_return_came_last() {
    let flagged = &[ConflictingEvidence];
    after(&[booked(), signed(3), returned(2)]).shows(Succeeded, 100, 100, flagged);
    after(&[booked(), returned(2), signed(3)]).shows(Succeeded, 100, 100, flagged);
    after(&[booked(), signed(2), returned(2)]).shows(Reversed, 100, 0, flagged);
    after(&[booked(), returned(2), signed(2)]).shows(Reversed, 100, 0, flagged);
    after(&[booked(), returned(2), looked_up(3)]).shows(Reversed, 100, 0, flagged);
    after(&[returned(2), booked()]).shows(Reversed, 100, 0, flagged);
    after(&[returned(2), unpaid_after(1), booked()]).shows(Reversed, 100, 0, flagged);
    let paid_again = after(&[returned(2), unpaid_after(2), booked()]);
    paid_again.told(&[own(returned(2))]).shows(Succeeded, 100, 100, flagged);
    paid_again.told(&[own(signed(1))]).shows(Reversed, 100, 0, flagged);
}

#[test]
fn cash_that_goes_back_while_it_is_only_held_is_flagged() {
    let hold = TransactionUpdate::Held(eur(100));
    after(&[hold, returned(2)]).shows(Reversed, 0, 0, &[ConflictingEvidence]);
}
