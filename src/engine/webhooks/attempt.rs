//! One attempt to deliver a webhook: the signed request, and what its answer means.

use std::time::Duration;

use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderValue};

use super::endpoint::Endpoint;
use crate::domain::time::Timestamp;
use crate::runtime::net::http::{HttpRequest, Method, TransportError, retry_after};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FailureKind {
    /// No connection was made, so the cause cannot be this webhook.
    Unreachable,
    /// The status 429.
    RateLimited,
    /// The status 502, 503 or 504.
    Overloaded,
    /// The status 410.
    Gone,
    Other,
}

#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub(super) kind: FailureKind,
    /// `None` if no answer came.
    pub(super) status: Option<u16>,
    /// It holds no part of the URL, and no text of the endpoint's.
    pub(super) message: String,
    /// What the header `Retry-After` asks for, or zero.
    pub(super) wait: Duration,
}

impl Failure {
    pub(super) fn new(message: impl ToString) -> Self {
        let message = message.to_string();
        Self { kind: FailureKind::Other, status: None, message, wait: Duration::ZERO }
    }

    fn of_status(status: u16, wait: Duration) -> Self {
        let (kind, hint) = match status {
            300..400 => (FailureKind::Other, ", and Tillway follows no redirect"),
            410 => (FailureKind::Gone, ", which asks for no more webhooks"),
            429 => (FailureKind::RateLimited, ""),
            502..=504 => (FailureKind::Overloaded, ""),
            _ => (FailureKind::Other, ""),
        };
        let message = format!("the endpoint answered HTTP {status}{hint}");
        Self { kind, status: Some(status), message, wait }
    }
}

/// Signs a body and posts it once. Returns the status if that is 2xx. `now` must be the real time,
/// because the receiver compares it with its own clock.
pub(super) async fn post(
    endpoint: &Endpoint,
    id: &str,
    body: Vec<u8>,
    now: Timestamp,
) -> Result<u16, Failure> {
    let config = &endpoint.config;
    let seconds = now.millis() / 1000;
    let signatures = config.secrets.iter().map(|secret| secret.sign(id, seconds, &body));
    let signatures = Vec::from_iter(signatures).join(" ");
    let mut headers = HeaderMap::with_capacity(8);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    headers.insert("webhook-id", id.try_into().map_err(Failure::new)?);
    headers.insert("webhook-timestamp", seconds.into());
    headers.insert("webhook-signature", signatures.try_into().map_err(Failure::new)?);
    let request = HttpRequest { method: Method::POST, url: config.url.clone(), headers, body };
    match config.transport.send(request).await {
        Ok(response) if (200..300).contains(&response.status) => Ok(response.status),
        Ok(response) => {
            let wait = retry_after(&response.headers, seconds).unwrap_or_default();
            Err(Failure::of_status(response.status, wait))
        }
        Err(error @ (TransportError::NoConnection(_) | TransportError::ConnectTimedOut)) => {
            Err(Failure { kind: FailureKind::Unreachable, ..Failure::new(error) })
        }
        Err(error) => Err(Failure::new(error)),
    }
}
