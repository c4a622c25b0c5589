//! Sample payments and views for unit tests.

use std::sync::LazyLock;

use serde_json::json;

use super::contract::{PaymentView, Urls};
use super::http::Reply;
use crate::domain::adapter_state::AdapterState;
use crate::domain::ids::OperationId;
use crate::domain::method::MethodKind;
use crate::domain::money::{Currency, Money};
use crate::domain::payment::{CaptureMode, Operation, OperationKind, Payment, Status};
use crate::domain::summary::EvidenceSummary;
use crate::domain::time::Timestamp;

pub(crate) const PAYMENT_TOKEN: &str = "0123456789abcdefghjk";

pub(crate) static URLS: LazyLock<Urls> = LazyLock::new(|| Urls {
    notification: "https://shop.example/notifications".to_owned(),
    payer_return: "https://shop.example/return".to_owned(),
});

pub(crate) fn money(minor: i64, currency: &str) -> Money {
    Money::new(minor, Currency::parse(currency).unwrap()).unwrap()
}

pub(crate) fn eur(minor: i64) -> Money {
    money(minor, "EUR")
}

/// A payment of 10.00 EUR without operations, created at time zero.
pub(crate) fn payment(method: MethodKind, status: Status) -> Payment {
    let fields = json!({
        "id": PAYMENT_TOKEN,
        "account": "test",
        "method": method,
        "capture_mode": CaptureMode::Automatic,
        "amount": eur(1000),
        "status": status,
        "authorized": if matches!(status, Status::Authorized | Status::Succeeded) { 1000 } else { 0 },
        "captured": if status == Status::Succeeded { 1000 } else { 0 },
        "operations": [],
        "version": 1,
        "created": 0,
        "updated": 0,
    });
    serde_json::from_value(fields).unwrap()
}

/// Adds a pending operation to `payment`, and returns a copy of it.
pub(crate) fn add_operation(payment: &mut Payment, kind: OperationKind, minor: i64) -> Operation {
    let id = OperationId::new(1, payment.operations.len().try_into().unwrap());
    let operation = Operation::new(id, kind, eur(minor), Timestamp::default());
    payment.operations.push(operation.clone());
    operation
}

/// A view at time zero, in which every open operation may have reached the provider.
pub(crate) fn view(payment: &Payment) -> PaymentView<'_> {
    static NO_STATE: LazyLock<AdapterState> = LazyLock::new(AdapterState::default);
    PaymentView {
        payment,
        adapter_state: &NO_STATE,
        summary: EvidenceSummary::default(),
        sent_operations: payment.open_operations().collect(),
        accepted_operations: Vec::new(),
        is_lookup_requested: false,
        urls: &URLS,
        now: Timestamp::default(),
        is_clock_trusted: true,
    }
}

pub(crate) fn reply(status: u16, body: impl ToString) -> Reply {
    Reply { status, headers: Default::default(), body: body.to_string().into() }
}
