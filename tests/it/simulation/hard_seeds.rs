//! Seeds whose rare trouble is hard to get right. Each must pass the whole audit. A change to the code
//! can change a seed's history, so the tests in `money` hold each of these cases step by step.

use super::scenario::{DEFAULT_OPERATIONS, simulate};
use crate::workload::mix::{Mix, Trouble};

fn assert_passes(seed: u64, trouble: Trouble) {
    assert!(Mix::of_seed(seed).has(trouble), "seed {seed} no longer has {trouble:?}");
    let outcome = simulate(seed, DEFAULT_OPERATIONS);
    if let Some(failure) = outcome.failure(&outcome.audit()) {
        panic!("{failure}");
    }
}

#[test]
fn a_second_chargeback_after_a_won_dispute_shows() {
    assert_passes(43, Trouble::Disputes);
}

#[test]
fn a_declined_refund_that_is_approved_later_succeeds() {
    assert_passes(37, Trouble::Overturns);
}

#[test]
fn cash_that_is_handed_back_and_paid_again_shows() {
    assert_passes(16, Trouble::CashAtTills);
}

#[test]
fn a_barcode_does_not_end_unflagged_while_the_till_has_its_cash() {
    assert_passes(4, Trouble::CashAtTills);
}

#[test]
fn a_late_write_off_does_not_hide_money_that_came_meanwhile() {
    assert_passes(9, Trouble::LateOperators);
}

#[test]
fn a_capture_that_an_operator_wrongly_confirmed_is_flagged_when_its_hold_ends() {
    assert_passes(50, Trouble::WrongOperators);
}

#[test]
fn an_operator_cannot_accept_more_than_the_provider_stated() {
    assert_passes(22, Trouble::WrongOperators);
}

#[test]
fn links_that_are_paid_during_a_storm_of_refreshes_are_known() {
    assert_passes(87, Trouble::RefreshStorms);
}

#[test]
fn a_key_outlives_the_end_of_its_refund() {
    assert_passes(31, Trouble::EndlessRetries);
}

#[test]
fn payments_are_still_followed_after_their_account_is_renamed() {
    assert_passes(44, Trouble::MissingAccounts);
}

#[test]
fn a_retry_is_answered_while_its_account_is_missing() {
    assert_passes(48, Trouble::MissingAccounts);
}

#[test]
fn a_card_payment_is_refunded_after_its_currency_was_removed() {
    assert_passes(13, Trouble::MissingAccounts);
}

#[test]
fn a_refund_that_an_operator_failed_shows_when_it_is_approved_later() {
    assert_passes(107, Trouble::Operators);
}

#[test]
fn a_start_on_a_clock_that_is_weeks_ahead_loses_nothing() {
    assert_passes(93, Trouble::WildClocks);
}
