//! What the examples share: where the sandbox is, how to play the payer, and how to wait.

#![allow(dead_code, reason = "each example uses a part")]

use std::error::Error;
use std::time::Duration;

use serde_json::Value;
use tillway::v1::payment_service_client::PaymentServiceClient;
use tillway::v1::{Money, Payment, WatchPaymentRequest};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig};
use tonic::{Request, Status};

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

fn setting(name: &str, default: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| default.to_owned())
}

/// The account to pay through. If it is empty, Tillway chooses one.
pub(crate) fn account() -> String {
    setting("TILLWAY_ACCOUNT", "")
}

/// A channel that sends the caller's token with each request.
pub(crate) type Connection = InterceptedService<Channel, Bearer>;

#[derive(Clone)]
pub(crate) struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> std::result::Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

pub(crate) async fn connect() -> Result<Connection> {
    let authority = std::env::var("TILLWAY_CA").ok().map(std::fs::read).transpose()?;
    let scheme = if authority.is_some() { "https" } else { "http" };
    let url = setting("TILLWAY_URL", &format!("{scheme}://127.0.0.1:50051"));
    let mut endpoint = Channel::from_shared(url.clone())?;
    if url.starts_with("https://") {
        let tls = match authority {
            Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        endpoint = endpoint.tls_config(tls)?;
    }
    let channel = endpoint.connect().await;
    let channel = channel.map_err(|error| {
        format!("cannot reach {url}: start `tillway sandbox` first ({error:?})")
    })?;

    let token = setting("TILLWAY_TOKEN", "");
    let token = token.strip_prefix("file:").map_or(Ok(token.clone()), std::fs::read_to_string)?;
    let header = (!token.is_empty()).then(|| format!("Bearer {}", token.trim()).parse());
    Ok(InterceptedService::new(channel, Bearer(header.transpose()?)))
}

/// Calls the sandbox's control API, which stands in for payers and tills. Without a body it reads.
pub(crate) async fn control(path: &str, body: Option<Value>) -> Result<Value> {
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let url = format!("{}/control/{path}", setting("TILLWAY_SANDBOX_URL", "http://127.0.0.1:8099"));
    let client = reqwest::Client::builder().no_proxy().build()?;
    let request = body.map_or(client.get(&url), |body| client.post(&url).json(&body));
    Ok(request.send().await?.error_for_status()?.json().await?)
}

/// Does what the payer or the till would. The ledger tells which simulator has the payment,
/// whatever its account is named in the configuration.
pub(crate) async fn pay(payment: &Payment) -> Result {
    let id = &payment.provider_payment_id;
    let ledger = control("ledger", None).await?;
    let mut all = ledger["payments"].as_array().into_iter().flatten();
    let known = all.find(|known| known["provider_payment_id"] == *id);
    let simulator = known.and_then(|known| known["account"].as_str());
    let path = format!("{}/payments/{id}/pay", simulator.ok_or("the sandbox has no such payment")?);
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
    client: &mut PaymentServiceClient<Connection>,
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
