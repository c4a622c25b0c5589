//! Which status, amounts and details follow from the provider's word.

use Status::*;

use super::*;
use crate::domain::payment::{AttemptState, CardSummary};
use crate::domain::tried_account::{FailoverReason, TriedAccount};

#[test]
fn money_outranks_a_hold_which_outranks_an_ending_which_outranks_an_action() {
    let after = |evidence: &[Evidence]| new_payment().told(evidence);
    after(&[]).shows(Pending, 0, 0, &[]);
    after(&[ACTION]).shows(RequiresAction, 0, 0, &[]);
    after(&[ACTION, EXPIRED]).shows(Expired, 0, 0, &[]);
    after(&[EXPIRED, CANCELED]).shows(Canceled, 0, 0, &[]);
    after(&[EXPIRED, CANCELED, failed()]).shows(Failed, 0, 0, &[]);
    after(&[failed(), held(100)]).shows(Authorized, 0, 0, &[]);
    after(&[held(100), CANCELED]).shows(Canceled, 0, 0, &[]);
    after(&[held(100), EXPIRED]).shows(Expired, 0, 0, &[]);
    after(&[held(100), CANCELED, paid(100)]).shows(Succeeded, 100, 100, &[]);
    after(&[paid(100), taken("a", "", 100, 0)]).shows(Reversed, 100, 0, &[]);
}

#[test]
fn a_presumed_ending_ends_an_unpaid_payment_but_never_a_hold() {
    for (ending, status) in
        [(Ending::PresumedExpired, Expired), (Ending::PresumedFailed(declined()), Failed)]
    {
        let evidence = [Evidence::Ended(ending)];
        new_payment().told(&evidence).shows(status, 0, 0, &[]);
        held_payment().told(&evidence).shows(Authorized, 0, 0, &[]);
    }
}

#[test]
fn a_wrong_or_unverified_amount_keeps_the_payment_pending_and_in_review() {
    let after = |evidence: &[Evidence]| new_payment().told(evidence);
    after(&[paid(70)]).shows(Pending, 0, 70, &[AmountMismatch]);
    after(&[paid(101)]).shows(Pending, 0, 101, &[AmountMismatch]);
    after(&[paid_in_pounds(100)]).shows(Pending, 0, 0, &[AmountMismatch]);
    after(&[held(70)]).shows(Pending, 0, 0, &[AmountMismatch]);
    after(&[own(UNVERIFIED)]).shows(Pending, 0, 0, &[AmountUnverified]);
    after(&[held(70), own(UNVERIFIED)]).shows(Pending, 0, 0, &[AmountUnverified]);
    after(&[held(70), CANCELED]).shows(Canceled, 0, 0, &[]);
}

#[test]
fn a_stated_amount_overrides_an_inferred_one_and_two_stated_ones_conflict() {
    let inferred = new_payment().told(&[own(implied(100))]);
    inferred.shows(Succeeded, 100, 100, &[]);
    inferred.told(&[paid(70)]).shows(Pending, 0, 70, &[AmountMismatch]);
    paid_payment().told(&[paid(70)]).shows(Succeeded, 100, 100, &[ConflictingEvidence]);
}

#[test]
fn an_open_amount_is_paid_by_at_least_the_least_amount_in_its_currency() {
    let after = |evidence| link_with(true).told(&[evidence]);
    after(paid(99)).shows(Pending, 0, 99, &[AmountMismatch]);
    after(paid(100)).shows(Succeeded, 100, 100, &[]);
    after(paid(250)).shows(Succeeded, 250, 250, &[]);
    after(paid_in_pounds(250)).shows(Pending, 0, 0, &[AmountMismatch]);
}

#[test]
fn a_capture_makes_its_own_amount_an_asked_one() {
    let capturing = held_payment().begun(Capture, 80);
    capturing.told(&[paid(80)]).shows(Succeeded, 80, 80, &[]);
    capturing.told(&[paid(70)]).shows(Pending, 0, 70, &[AmountMismatch]);
    capturing.told(&[paid(100)]).shows(Succeeded, 100, 100, &[AmountMismatch]);
}

#[test]
fn the_authorized_amount_is_what_was_held_and_at_least_what_was_captured() {
    let capturing = new_payment().begun(Capture, 80);
    for (state, authorized) in [
        (held_payment(), 100),
        (new_payment().told(&[held(70)]), 0),
        (new_payment().told(&[paid(100)]), 100),
        (new_payment().told(&[paid(70)]).decided(accept(70)), 70),
        (capturing.told(&[]), 0),
        (capturing.told(&[paid(80)]), 100),
    ] {
        assert_eq!(state.payment.authorized, authorized, "{:?}", state.facts);
    }
}

#[test]
fn only_a_failed_payment_or_an_expired_hold_has_a_failure() {
    let code = |evidence: &[Evidence]| new_payment().told(evidence).payment.failure.map(|f| f.code);
    assert_eq!(code(&[failed()]), Some(FailureCode::Declined));
    assert_eq!(code(&[held(100), EXPIRED]), Some(FailureCode::Expired));
    assert_eq!(code(&[EXPIRED]), None);
    assert_eq!(code(&[failed(), paid(100)]), None);
}

#[test]
fn an_action_is_shown_until_it_is_used_and_a_repeat_does_not_show_it_again() {
    let shown = |state: &PaymentState| (state.payment.status, state.payment.next_action.clone());
    assert_eq!(shown(&link()), (RequiresAction, Some(NextAction::AwaitPayer)));
    assert_eq!(shown(&link().told(&[ACTION])), shown(&link()));
    let used = link().told(&[Evidence::ActionUsed, ACTION]);
    assert_eq!(shown(&used), (Pending, None));
    let next = NextAction::Html("challenge".into());
    assert_eq!(shown(&used.told(&[Evidence::Action(next.clone())])), (RequiresAction, Some(next)));
}

#[test]
fn a_payer_is_not_asked_to_act_again_once_the_provider_has_doubted_the_outcome() {
    link().told(&[Evidence::OutcomeInDoubt(false)]).shows(RequiresAction, 0, 0, &[]);
    let in_doubt = link().told(&[Evidence::OutcomeInDoubt(true)]);
    in_doubt.shows(Pending, 0, 0, &[OutcomeUnknown]);
    in_doubt.told(&[Evidence::OutcomeInDoubt(false)]).shows(Pending, 0, 0, &[]);
}

#[test]
fn money_after_an_ending_changes_the_status_and_is_flagged_as_late() {
    for ending in [failed(), CANCELED, EXPIRED] {
        let ended = new_payment().told(&[ending]);
        ended.told(&[paid(100)]).shows(Succeeded, 100, 100, &[LatePayment]);
        ended.told(&[paid(70)]).shows(Pending, 0, 70, &[AmountMismatch, LatePayment]);
    }
    let late_hold = new_payment().told(&[failed()]).told(&[held(100)]);
    late_hold.shows(Authorized, 0, 0, &[LatePayment]);
    let reversed = link().told(&[attempt("a", stated(100)), attempt("a", returned(2))]);
    reversed.told(&[attempt("b", stated(100))]).shows(Succeeded, 100, 100, &[LatePayment]);
}

#[test]
fn a_further_ending_or_word_of_a_released_hold_is_no_late_payment() {
    new_payment().told(&[EXPIRED]).told(&[CANCELED]).shows(Canceled, 0, 0, &[]);
    new_payment().told(&[CANCELED]).told(&[held(100)]).shows(Canceled, 0, 0, &[]);
}

#[test]
fn a_link_that_is_paid_twice_captures_only_the_attempt_that_came_first() {
    for [first, second] in [["a", "b"], ["b", "a"]] {
        let state = link().told(&[attempt(first, stated(100))]);
        let state = state.told(&[attempt(second, stated(100))]);
        state.shows(Succeeded, 100, 200, &[PaidMoreThanOnce]);
        assert_eq!(state.payment.provider_id, first);
    }
}

#[test]
fn each_use_of_a_link_is_listed_with_its_own_state() {
    for (updates, expected) in [
        (&[handed_over(1)][..], AttemptState::Open),
        (&[TransactionUpdate::Closed], AttemptState::Closed),
        (&[stated(100)], AttemptState::Paid),
        (&[stated(100), returned(2)], AttemptState::Returned),
        (&[handed_over(1), returned(2)], AttemptState::Returned),
        (&[returned(2), handed_over(3)], AttemptState::Open),
    ] {
        let state = link().told(&Vec::from_iter(updates.iter().map(|&it| attempt("a", it))));
        let listed = state.payment.attempts.iter().map(|it| (it.provider_id.as_str(), it.state));
        assert_eq!(Vec::from_iter(listed), [("a", expected)], "{updates:?}");
    }
    assert_eq!(paid_payment().payment.attempts, []);
}

#[test]
fn a_card_payment_keeps_the_first_id_that_the_provider_gave_it() {
    let ids = ["first", "second"].map(|id| Evidence::Registered(id.into()));
    let state = new_payment().told(&ids).told(&[attempt("linked", stated(100))]);
    assert_eq!(state.payment.provider_id, "first");
}

#[test]
fn later_word_of_a_card_only_fills_its_gaps() {
    let card = |brand: &str, digits: &str| CardSummary {
        brand: brand.into(),
        last_four_digits: digits.into(),
    };
    let state = new_payment().told(&[card("", "4242"), card("visa", "1111")].map(Evidence::Card));
    assert_eq!(state.payment.card, Some(card("visa", "4242")));
}

#[test]
fn a_payer_is_redirected_only_to_a_web_address() {
    let url = "https://bank.example/pay";
    assert_eq!(NextAction::redirect(url), Some(NextAction::Redirect(url.into())));
    assert_eq!(NextAction::redirect("javascript:alert(1)"), None);
}

#[test]
fn a_payment_lists_the_latest_sixteen_accounts_that_it_has_tried() {
    let tried = Vec::from_iter((0..17).map(|time| TriedAccount {
        account: "cards".into(),
        reason: FailoverReason::Busy,
        message: String::new(),
        time: at(time),
    }));
    let mut payment = new_payment().payment;
    payment.add_tried_accounts(&tried);
    assert_eq!(payment.tried_accounts, tried[1..]);
}

#[test]
fn statuses_and_operations_go_by_the_names_that_callers_know() {
    assert_eq!([RequiresAction.name(), Refund.name()], ["REQUIRES_ACTION", "refund"]);
}
