//! Values that the domain's unit tests share.

use proptest::test_runner::{Config, RngSeed};

use crate::domain::evidence::{Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::method::Method;
use crate::domain::money::{Currency, Money};
use crate::domain::order::Order;
use crate::domain::payment::{CaptureMode, Operation, OperationKind};
use crate::domain::state::PaymentState;
use crate::domain::time::Timestamp;

pub(super) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(super) fn money(minor: i64, currency: &str) -> Money {
    Money::new(minor, Currency::parse(currency).unwrap()).unwrap()
}

pub(super) fn operation(number: u64) -> OperationId {
    OperationId::new(number, 0)
}

/// A card payment of 1.00 EUR with manual capture. Its create is operation 0, and is pending.
pub(super) fn new_payment() -> PaymentState {
    let order = Order {
        literal: None,
        amount: money(100, "EUR"),
        method: Method::CardForm { save: false },
        account: String::new(),
        reference: String::new(),
        description: String::new(),
        customer: Default::default(),
        capture_mode: CaptureMode::Manual,
        success_url: None,
        failure_url: None,
        expires_in: None,
        metadata: Default::default(),
        provider_options: Default::default(),
    };
    let create =
        Operation::new(operation(0), OperationKind::Create, order.amount, Timestamp::default());
    PaymentState::new(PaymentId::new(0, 0), create, "account", &order)
}

/// The same payment, with its amount held.
pub(super) fn held_payment() -> PaymentState {
    let mut state = new_payment();
    state.apply([
        Evidence::Operation(operation(0), OperationResult::Succeeded),
        Evidence::Transaction(TransactionUpdate::Held(money(100, "EUR"))),
    ]);
    state
}

/// The same payment, paid in full.
pub(super) fn paid_payment() -> PaymentState {
    let mut state = held_payment();
    let paid = TransactionUpdate::Paid(PaidAmount::Stated(money(100, "EUR")));
    state.apply([Evidence::Transaction(paid)]);
    state
}

/// The paid payment, with a refund of 0.30 EUR whose outcome is unknown. That is operation 1.
pub(super) fn payment_with_unknown_refund() -> PaymentState {
    let mut state = paid_payment();
    let amount = money(30, "EUR");
    state.begin(Operation::new(operation(1), OperationKind::Refund, amount, Timestamp::default()));
    state.apply([Evidence::Operation(operation(1), OperationResult::Unknown)]);
    state
}
