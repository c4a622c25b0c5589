//! Which captures, cancels and refunds may begin.

use super::testing::{held_payment, money, operation, paid_payment, payment_with_unknown_refund};
use crate::domain::admission::{AdmissionError, MAX_OPERATIONS, Overlaps};
use crate::domain::evidence::{Evidence, OperationResult};
use crate::domain::ids::PaymentId;
use crate::domain::money::Money;
use crate::domain::order::OperationRequest;
use crate::domain::payment::Operation;
use crate::domain::payment::OperationKind::{self, Cancel, Capture, Refund};
use crate::domain::time::Timestamp;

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
