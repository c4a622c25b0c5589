//! Which captures, cancels and refunds may begin.

use super::*;
use crate::domain::admission::MAX_OPERATIONS;
use crate::domain::ids::PaymentId;
use crate::domain::order::OperationRequest;

const NONE: Overlaps = Overlaps { refunds: false, cancel_and_create: false };
const REFUNDS: Overlaps = Overlaps { refunds: true, ..NONE };

fn request(kind: OperationKind, amount: Option<Money>) -> OperationRequest {
    let payment_id = PaymentId::new(0, 0);
    OperationRequest {
        kind,
        payment_id,
        amount,
        reason: String::new(),
        customer_email: None,
        customer_phone: None,
        customer_account_id: String::new(),
    }
}

#[test]
fn a_capture_stays_within_the_hold_and_its_currency() {
    let capture = |amount| held_payment().admit(&request(Capture, amount), NONE);
    let all = money(100, "EUR");
    assert_eq!(capture(None), Ok(all));
    assert_eq!(capture(Some(money(1, "EUR"))), Ok(money(1, "EUR")));
    assert_eq!(capture(Some(money(101, "EUR"))), Err(AdmissionError::Exceeds(all)));
    assert_eq!(capture(Some(money(100, "GBP"))), Err(AdmissionError::WrongCurrency));
}

#[test]
fn held_money_cannot_be_refunded_and_paid_money_cannot_be_captured_or_canceled() {
    for (state, kind) in
        [(held_payment(), Refund), (paid_payment(), Capture), (paid_payment(), Cancel)]
    {
        let admitted = state.admit(&request(kind, None), REFUNDS);
        assert!(matches!(admitted, Err(AdmissionError::WrongStatus(_))), "{kind:?}: {admitted:?}");
    }
}

#[test]
fn an_unknown_refund_blocks_the_next_or_at_least_counts_against_it() {
    let state = payment_with_unknown_refund();
    let rest = money(70, "EUR");
    assert_eq!(
        state.admit(&request(Refund, None), NONE),
        Err(AdmissionError::Blocked(operation(1)))
    );
    assert_eq!(state.admit(&request(Refund, None), REFUNDS), Ok(rest));
    let too_much = request(Refund, Some(money(71, "EUR")));
    assert_eq!(state.admit(&too_much, REFUNDS), Err(AdmissionError::Exceeds(rest)));
}

#[test]
fn a_payment_takes_a_bounded_number_of_operations() {
    let mut state = paid_payment();
    let cent = money(1, "EUR");
    for number in 1..MAX_OPERATIONS as u64 {
        assert_eq!(state.admit(&request(Refund, Some(cent)), NONE), Ok(cent));
        state.begin(Operation::new(operation(number), Refund, cent, Timestamp::default()));
        state.apply([Evidence::Operation(operation(number), OperationResult::Succeeded)]);
    }
    assert_eq!(
        state.admit(&request(Refund, Some(cent)), NONE),
        Err(AdmissionError::TooManyOperations)
    );
}

#[test]
fn only_an_open_payment_without_money_can_be_canceled() {
    let cancel = |state: PaymentState| state.admit(&request(Cancel, None), NONE);
    assert_eq!(cancel(link()), Ok(eur(100)));
    assert_eq!(cancel(held_payment()), Ok(eur(100)));
    for evidence in [paid(70), failed(), EXPIRED] {
        let refusal = cancel(link().told(&[evidence]));
        assert!(matches!(refusal, Err(AdmissionError::WrongStatus(_))), "{refusal:?}");
    }
}

#[test]
fn cash_at_a_till_prevents_a_cancel_but_not_the_refund_of_another_attempt() {
    let state = link().told(&[attempt("a", handed_over(1))]);
    assert_eq!(state.admit(&request(Cancel, None), NONE), Err(AdmissionError::CashAtTill));
    let state = state.told(&[attempt("b", stated(100))]);
    assert_eq!(state.admit(&request(Refund, None), NONE), Ok(eur(100)));
}

#[test]
fn a_cancel_overlaps_an_open_create_only_if_the_provider_allows_that() {
    let cancel = |overlaps| new_payment().admit(&request(Cancel, None), overlaps);
    assert_eq!(cancel(REFUNDS), Err(AdmissionError::Blocked(operation(0))));
    assert_eq!(cancel(Overlaps { cancel_and_create: true, ..NONE }), Ok(eur(100)));
}

#[test]
fn an_announced_loss_prevents_refunds_until_it_is_acknowledged() {
    let state = paid_payment().told(&[announced_chargeback("a")]);
    assert_eq!(state.admit(&request(Refund, None), NONE), Err(AdmissionError::LossUnconfirmed));
    assert_eq!(state.payment.refundable(), eur(0));
    assert_eq!(state.acknowledged().admit(&request(Refund, None), NONE), Ok(eur(100)));
}

#[test]
fn a_refund_takes_only_what_other_refunds_and_chargebacks_have_left() {
    let state = payment_with_unknown_refund().told(&[elsewhere(20)]);
    assert_eq!(state.payment.refundable(), eur(50));
    assert_eq!(state.told(&[taken("a", "", 10, 0)]).payment.refundable(), eur(0));
    let state = paid_payment().told(&[elsewhere(100)]);
    assert_eq!(state.admit(&request(Refund, None), NONE), Err(AdmissionError::Exceeds(eur(0))));
}

#[test]
fn an_open_refund_no_longer_fits_once_other_refunds_have_taken_its_money() {
    for (total, exceeds) in [(10, false), (70, false), (71, true)] {
        let state = payment_with_unknown_refund().told(&[elsewhere(total)]);
        assert_eq!(state.payment.open_refunds_exceed_remainder(), exceeds, "{total}");
    }
}
