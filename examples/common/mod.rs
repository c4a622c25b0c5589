//! What the examples share: where the sandbox is, how to play the payer, and how to wait.

#![allow(dead_code, reason = "each example uses a part")]

use std::error::Error;
use std::time::Duration;

use serde_json::Value;
use tillway::v1::payment_service_client::PaymentServiceClient;
use tillway::v1::{Money, Payment, WatchPaymentRequest};
use tonic::transport::Channel;

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

fn setting(name: &str, default: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| default.to_owned())
}

pub(crate) async fn connect() -> Result<Channel> {
    let url = setting("TILLWAY_URL", "http://127.0.0.1:50051");
    let channel = Channel::from_shared(url.clone())?.connect().await;
    Ok(channel.map_err(|_| format!("nothing answers at {url}: start `tillway sandbox` first"))?)
}

/// Calls the sandbox's control API, which stands in for payers and tills. Without a body it reads.
pub(crate) async fn control(path: &str, body: Option<Value>) -> Result<Value> {
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let url = format!("{}/control/{path}", setting("TILLWAY_SANDBOX_URL", "http://127.0.0.1:8099"));
    let client = reqwest::Client::builder().no_proxy().build()?;
    let request = body.map_or(client.get(&url), |body| client.post(&url).json(&body));
    Ok(request.send().await?.error_for_status()?.json().await?)
}

/// Does what the payer or the till would.
pub(crate) async fn pay(payment: &Payment) -> Result {
    let path = format!("{}/payments/{}/pay", payment.account, payment.provider_payment_id);
    control(&path, Some(serde_json::json!({}))).await.map(drop)
}

/// In a shop, this would be your order's id.
pub(crate) fn order_id() -> String {
    format!("order-{:08x}", rand::random::<u32>())
}

pub(crate) fn euros(minor_units: i64) -> Option<Money> {
    Some(Money { minor_units, currency: "EUR".to_owned() })
}

pub(crate) fn cents(money: &Option<Money>) -> i64 {
    money.as_ref().map_or(0, |money| money.minor_units)
}

/// Follows a payment's stream, printing each change, until `is_done` holds.
pub(crate) async fn follow(
    client: &mut PaymentServiceClient<Channel>,
    payment: &Payment,
    is_done: impl Fn(&Payment) -> bool,
) -> Result<Payment> {
    if is_done(payment) {
        return Ok(payment.clone());
    }
    let request =
        WatchPaymentRequest { payment_id: payment.id.clone(), after_version: payment.version };
    let mut changes = client.watch_payment(request).await?.into_inner();
    while let Some(change) =
        tokio::time::timeout(Duration::from_secs(60), changes.message()).await??
    {
        let payment = change.payment.unwrap_or_default();
        println!("  version {}: {}", payment.version, payment.status().as_str_name());
        if is_done(&payment) {
            return Ok(payment);
        }
        if let Some(failure) = payment.failure {
            return Err(failure.message.into());
        }
    }
    Err("the stream ended".into())
}
