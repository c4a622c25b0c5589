//! The webhook handler of the demo's shop. It keeps nothing of what it is sent.

use std::sync::{Arc, Mutex};

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::post;
use axum::{Json, Router};
use serde_json::Value;

use super::story::reference;
use crate::runtime::mutex::lock;

pub(super) const PATH: &str = "/demo-shop/webhook";
/// The webhooks that a shop acts on. Sending all the others too would only slow the demo's start.
pub(super) const TYPES: [&str; 5] =
    ["payment.succeeded", "payment.failed", "payment.reversed", "refund.*", "dispute.*"];

#[derive(Default)]
pub(in crate::sandbox) struct WebhookReceiver {
    /// The references of the orders whose `payment.succeeded` gets an error.
    refused: Mutex<Vec<String>>,
}

impl WebhookReceiver {
    pub(in crate::sandbox) fn routes(self: &Arc<Self>) -> Router {
        Router::new().route(PATH, post(receive)).with_state(self.clone())
    }

    /// From now on, the handler fails for the orders with these numbers, and for no others.
    pub(super) fn refuse(&self, orders: &[u32]) {
        *lock(&self.refused) = orders.iter().copied().map(reference).collect();
    }
}

async fn receive(
    State(receiver): State<Arc<WebhookReceiver>>,
    Json(webhook): Json<Value>,
) -> StatusCode {
    let is_refused = webhook["type"] == "payment.succeeded"
        && lock(&receiver.refused).iter().any(|it| webhook["data"]["reference"] == *it);
    if is_refused { StatusCode::INTERNAL_SERVER_ERROR } else { StatusCode::NO_CONTENT }
}
