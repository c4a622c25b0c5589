//! Seeds with which the simulation finds a fault that Tillway still has. Each test states what
//! should happen, and fails until that fault is fixed.
//!
//! A change to the code can change a seed's history. Before you fix a fault, check that its test still
//! fails. Afterwards, try other seeds that have the same trouble.

use super::scenario::{DEFAULT_OPERATIONS, simulate};
use crate::workload::journal::Check;

/// One seed may show several faults, so each test looks for the words of its own.
fn assert_never(seed: u64, check: Check, words: &str) {
    let outcome = simulate(seed, DEFAULT_OPERATIONS);
    let mut audit = outcome.audit();
    audit.violations.retain(|violation| violation.check == check && violation.text.contains(words));
    if let Some(failure) = outcome.failure(&audit) {
        panic!("{failure}");
    }
}

#[test]
#[ignore = "known fault: a chargeback after a won dispute is hidden"]
fn a_second_chargeback_after_a_won_dispute_shows() {
    assert_never(43, Check::Books, "it is Succeeded, but by the ledger it is Reversed");
}

#[test]
#[ignore = "known fault: the refund stays FAILED, though its money has moved"]
fn a_declined_refund_that_is_approved_later_succeeds() {
    assert_never(37, Check::AtMostOnce, "though they count as FAILED");
}

#[test]
#[ignore = "known fault: the payment stays REVERSED if the last webhook is dropped"]
fn cash_that_is_handed_back_and_paid_again_shows() {
    assert_never(16, Check::Books, "it is Reversed, but by the ledger it is Succeeded");
}

#[test]
#[ignore = "known fault: it is canceled or expires without a review reason"]
fn a_barcode_does_not_end_unflagged_while_the_till_has_its_cash() {
    assert_never(4, Check::Flags, "while the till has the cash");
}

#[test]
#[ignore = "known fault: the decision covers money that its operator never saw"]
fn a_late_write_off_does_not_hide_money_that_came_meanwhile() {
    assert_never(9, Check::Books, "it is Failed, but by the ledger it is Pending");
}

#[test]
#[ignore = "known fault: it stays SUCCEEDED without a review reason"]
fn a_capture_that_an_operator_wrongly_confirmed_is_flagged_when_its_hold_ends() {
    assert_never(50, Check::Books, "it is Succeeded, but by the ledger it is Failed");
}

#[test]
#[ignore = "known fault: a mistyped amount counts as captured"]
fn an_operator_cannot_accept_more_than_the_provider_stated() {
    assert_never(22, Check::Books, "it is Succeeded, but by the ledger it is Pending");
}

#[test]
#[ignore = "known fault: refreshes crowd out the webhooks, and paid links expire"]
fn links_that_are_paid_during_a_storm_of_refreshes_are_known() {
    assert_never(87, Check::Books, "it is Expired, but by the ledger it is Succeeded");
}

#[test]
#[ignore = "known fault: after 30 days, a retry makes a second refund"]
fn a_key_outlives_the_end_of_its_refund() {
    assert_never(31, Check::AtMostOnce, "one key made two refunds");
}

#[test]
#[ignore = "known fault: they stay open for ever"]
fn payments_are_still_followed_after_their_account_is_renamed() {
    assert_never(44, Check::Books, "it is RequiresAction");
}

#[test]
#[ignore = "known fault: it gets ACCOUNT_NOT_FOUND"]
fn a_retry_is_answered_while_its_account_is_missing() {
    assert_never(48, Check::Answers, "ACCOUNT_NOT_FOUND");
}

#[test]
#[ignore = "known fault: the refund is refused as not supported"]
fn a_card_payment_is_refunded_after_its_currency_was_removed() {
    assert_never(13, Check::Answers, "a card payment could not be refunded");
}

#[test]
#[ignore = "known fault: the refund stays FAILED without a review reason, though its money has moved"]
fn a_refund_that_an_operator_failed_shows_when_it_is_approved_later() {
    assert_never(107, Check::AtMostOnce, "though they count as FAILED");
}
