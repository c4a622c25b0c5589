//! The Stripe adapter.

mod checkout;
mod dangers;
mod lifecycle;
mod reports;
mod saved_cards;
mod setbacks;
mod settings;
mod webhooks;

use crate::harness::*;

const CREATE: &str = "POST /v1/payment_intents";
const CONFIRM: &str = "POST /confirm";
const REFUND: &str = "POST /v1/refunds";
const LOOK_UP: &str = "GET /v1/payment_intents/";

/// `name` is that of a test token, without `pm_card_`.
fn by_token(minor_units: i64, name: &str) -> v1::CreatePaymentRequest {
    order(minor_units, token_method(&format!("pm_card_{name}"), false))
}

fn by_form(minor_units: i64, save: bool) -> v1::CreatePaymentRequest {
    at("stripe", order(minor_units, Method::CardForm(v1::CardForm { save })))
}

async fn charged(rig: &Rig, minor_units: i64) -> Payment {
    let payment = rig.create(by_token(minor_units, "visa")).await;
    assert_eq!(payment.status(), PaymentStatus::Succeeded, "{payment:?}");
    payment
}

/// Turns a quirk on for the next `count` such calls.
pub(crate) async fn quirk(rig: &Rig, name: &str, call: &str, count: u32) {
    let (method, path) = call.split_once(' ').unwrap();
    let fault = json!({ "kind": "quirk", "account": "stripe", "name": name, "method": method, "path": path, "count": count });
    rig.fault(fault).await;
}

/// Waits until the simulator's only payment has this status.
async fn until_provider_says(rig: &Rig, status: &str) {
    eventually("the provider has the status", async || {
        rig.advance(1).await;
        let orders = rig.orders().await;
        assert!(orders.len() <= 1, "{orders:?}");
        orders.first().filter(|order| order["status"] == status).map(drop)
    })
    .await;
}

/// The different idempotency keys that such calls have had.
fn keys_of(rig: &Rig, call: &str) -> std::collections::BTreeSet<String> {
    rig.tap.seen(call).iter().map(|seen| seen.header("idempotency-key").to_owned()).collect()
}
