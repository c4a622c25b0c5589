//! What report lines prove about payments, returned cash and fees, and when they ask for a look-up.

use Status::*;

use super::*;

fn fees(state: &PaymentState) -> Vec<(usize, usize, i64)> {
    state.payment.fees.iter().map(|fee| (fee.number, fee.movement, fee.minor)).collect()
}

fn charging(known: KnownLine, fee: i64) -> KnownLine {
    known.with(|line| line.fee = Some(fee))
}

#[test]
fn a_line_counts_a_payment_that_was_unheard_of_or_unverified() {
    let unverified = new_payment().told(&[EXPIRED, own(UNVERIFIED)]);
    for state in [new_payment(), unverified] {
        state.read(&[sale()]).shows(Succeeded, 100, 100, &[]);
    }
    let short = line("a", LineKind::Payment, 70);
    new_payment().read(&[short]).shows(Pending, 0, 70, &[AmountMismatch]);
}

#[test]
fn a_line_that_is_open_or_refused_or_of_a_hold_pays_nothing() {
    let hold = line("a", LineKind::Hold, 100);
    for known in [sale().in_state(LineState::Open), sale().in_state(LineState::Refused), hold] {
        new_payment().read(&[known]).shows(Pending, 0, 0, &[]);
    }
}

#[test]
fn an_old_line_does_not_bring_back_a_sale_or_capture_that_the_provider_has_since_refused() {
    let declined_sale =
        held_payment().told(&[Evidence::Overturned(Overturn::Approval(declined()))]);
    assert_eq!(declined_sale.read(&[sale()]).payment.status, Failed);
    assert!(declined_sale.is_looked_up_after(&[sale()]));
    let declined_capture =
        paid_payment().told(&[Evidence::Overturned(Overturn::Capture(declined()))]);
    assert_eq!(declined_capture.read(&[sale()]).payment.status, Authorized);
}

#[test]
fn a_final_line_counts_even_after_the_payment_has_ended() {
    let state = held_payment().told(&[EXPIRED]).read(&[sale().made_final()]);
    state.shows(Succeeded, 100, 100, &[LatePayment]);
    assert_eq!(state.payment.movements[0].source, MovementSource::Report);
}

#[test]
fn a_line_overrules_an_amount_that_only_an_operator_has_seen() {
    let state = link().decided(accept(80)).read(&[sale()]);
    state.shows(Succeeded, 100, 100, &[ConflictingEvidence]);
}

#[test]
fn each_attempt_of_a_link_counts_by_its_own_line_even_after_the_link_has_expired() {
    let lines = ["a", "b"].map(|id| line(id, LineKind::Payment, 100).of_attempt(id));
    let state = link().told(&[EXPIRED]).read(&lines);
    state.shows(Succeeded, 100, 200, &[LatePayment, PaidMoreThanOnce]);
}

#[test]
fn a_second_payment_line_for_one_transaction_is_a_discrepancy_and_changes_no_amount() {
    let state = paid_payment().read(&[sale(), line("b", LineKind::Payment, 70)]);
    assert_eq!((state.payment.net(), state.discrepancies()), (100, vec![OtherAmount]));
}

#[test]
fn only_a_line_of_the_payments_own_transaction_gives_it_the_providers_id() {
    let named =
        |known: KnownLine, id: &str| known.with(|line| line.provider_payment_id = id.into());
    let linked = named(line("a", LineKind::Payment, 100), "other").of_attempt("other");
    let lines = [linked, line("b", LineKind::Hold, 100), named(sale(), "order")];
    assert_eq!(new_payment().read(&lines).payment.provider_id, "order");
}

#[test]
fn a_line_of_returned_cash_reverses_the_payment_only_if_it_is_for_the_whole_amount() {
    let after = |minor| paid_payment().read(&[line("a", LineKind::CashReturn, minor)]);
    after(100).shows(Reversed, 100, 0, &[]);
    after(40).shows(Succeeded, 100, 100, &[]);
    assert_eq!(after(40).discrepancies(), [OnlyAtProvider]);
}

#[test]
fn a_movement_that_a_report_first_shows_has_the_time_of_its_own_line() {
    let declined = line("b", LineKind::Payment, 100).in_state(LineState::Refused).dated(9 * SECOND);
    let lines = [sale().dated(SECOND), line("a", LineKind::Refund, 30).dated(5 * SECOND), declined];
    assert_eq!(new_payment().read_at(DAY, &lines).move_times(), [1000, 5000]);
}

#[test]
fn a_line_asks_for_a_look_up_if_it_moves_money_or_disagrees_but_not_when_it_is_read_again() {
    assert!(!paid_payment().is_looked_up_after(&[sale()]));
    assert!(!paid_payment().is_looked_up_after(&[line("a", LineKind::Balance, 100)]));
    for (state, known) in [
        (new_payment(), sale()),
        (paid_payment(), line("a", LineKind::Balance, 60)),
        (paid_payment(), line("a", LineKind::Other, 5)),
    ] {
        let lines = [known.clone()];
        assert!(state.is_looked_up_after(&lines), "{known:?}");
        let once = state.read(&lines);
        assert!(!once.is_looked_up_after(&lines), "{known:?}");
        let later = [known.fetched_at(15)];
        assert!(!once.is_looked_up_after(&later) && once.read(&later) == once, "{later:?}");
    }
}

#[test]
fn a_line_asks_for_a_look_up_if_it_shows_a_step_that_the_status_lacks() {
    for (kind, lacking, having) in [
        (LineKind::Hold, new_payment(), held_payment()),
        (LineKind::Release, held_payment(), held_payment().told(&[CANCELED])),
        (LineKind::Balance, held_payment(), paid_payment().told(&[elsewhere(100)])),
    ] {
        let lines = [line("a", kind, 0)];
        assert!(lacking.is_looked_up_after(&lines), "{kind:?}");
        assert!(!having.is_looked_up_after(&lines), "{kind:?}");
    }
}

#[test]
fn a_refused_line_asks_for_a_look_up_only_if_there_is_an_approval_that_it_may_overturn() {
    let refused = |kind| [line("a", kind, 100).in_state(LineState::Refused)];
    assert!(paid_payment().is_looked_up_after(&refused(LineKind::Payment)));
    assert!(held_payment().told(&[CANCELED]).is_looked_up_after(&refused(LineKind::Release)));
    assert!(!held_payment().is_looked_up_after(&refused(LineKind::Release)));
}

#[test]
fn a_changed_fee_adds_the_difference_and_a_file_without_fees_keeps_them() {
    let mut state = paid_payment();
    for (time, fee) in [(10, Some(3)), (11, Some(5)), (12, None), (9, Some(1))] {
        state = state.read(&[sale().with(|line| line.fee = fee).fetched_at(time)]);
    }
    assert_eq!(fees(&state), [(1, 1, -3), (2, 1, -2)]);
}

#[test]
fn a_fee_belongs_to_the_movement_of_its_line_or_to_none() {
    let refund = charging(line("a", LineKind::Refund, 30), 2).dated(7);
    let state = paid_payment().read(&[refund, charging(line("b", LineKind::Hold, 100), 1)]);
    assert_eq!(fees(&state), [(1, 0, -1), (2, 2, -2)]);
    assert_eq!((state.payment.fees[1].time, state.payment.net()), (at(7), 70));
}

#[test]
fn two_equal_lines_of_one_transaction_pay_it_once_whether_or_not_they_come_together() {
    let lines = [sale(), line("again", LineKind::Payment, 100)];
    for state in [new_payment().read(&lines), new_payment().read(&lines[..1]).read(&lines[1..])] {
        state.shows(Succeeded, 100, 100, &[]);
        let [difference] = state.differences().try_into().unwrap();
        assert_eq!((difference.at_provider, difference.in_tillway), (200, 100));
    }
    let unequal = [sale(), line("other", LineKind::Payment, 70)];
    new_payment().read(&unequal).shows(Pending, 0, 0, &[]);
}
