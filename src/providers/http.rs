//! The one HTTP executor. It alone tells "not sent" from "unknown".

use std::sync::Arc;
use std::time::{Duration, Instant};

use reqwest::header::{HeaderMap, HeaderValue};
use tracing::Instrument;
use url::Url;

pub(crate) use crate::runtime::net::http::Method;
use crate::runtime::net::http::{HttpRequest, Transport, TransportError};
use crate::telemetry::metrics::METRICS;

/// The texts are safe to log and to show: they hold no URL, header or body.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum CallError {
    /// It failed before the request could have left.
    #[error("{0}")]
    NotSent(String),
    /// A rate limit kept it from being carried out, and lasts this long.
    #[error("the provider's rate limit is reached for {} s", .0.as_secs().max(1))]
    Throttled(Duration),
    /// The provider may have acted on it.
    #[error("{0}")]
    Unknown(String),
}

impl CallError {
    pub(crate) fn timed_out() -> Self {
        Self::Unknown("the provider did not answer in time".to_owned())
    }

    pub(crate) fn unreadable() -> Self {
        Self::Unknown("the provider's reply cannot be read".to_owned())
    }
}

pub(crate) struct Request {
    pub(crate) method: Method,
    pub(crate) url: Url,
    pub(crate) headers: Vec<(&'static str, String)>,
    pub(crate) body: Vec<u8>,
}

/// A whole reply with a 2xx or 4xx status.
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) body: Vec<u8>,
}

impl Reply {
    pub(crate) fn is_success(&self) -> bool {
        self.status < 300
    }

    pub(crate) fn json<T: serde::de::DeserializeOwned>(&self) -> Result<T, CallError> {
        serde_json::from_slice(&self.body).map_err(|_| CallError::unreadable())
    }
}

/// The client of one account. It follows no redirect and retries nothing.
pub(crate) struct Http {
    label: [(&'static str, Arc<String>); 1],
    base: Url,
    transport: Arc<dyn Transport>,
}

impl Http {
    pub(crate) fn new(account: &str, base: Url, transport: Arc<dyn Transport>) -> Self {
        Self { label: [("account", Arc::new(account.to_owned()))], base, transport }
    }

    /// The base URL with `segments` added, each escaped so that it stays one segment.
    pub(crate) fn url(&self, segments: &[&str]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }

    pub(crate) async fn send(&self, request: Request) -> Result<Reply, CallError> {
        // Without the URL, which may hold a secret.
        let span = tracing::info_span!(
            "provider_request",
            account = &**self.label[0].1,
            method = request.method.as_str()
        );
        let began = Instant::now();
        let reply = self.exchange(request).instrument(span).await;
        METRICS.provider_seconds.get_or_create(&self.label).observe(began.elapsed().as_secs_f64());
        reply
    }

    async fn exchange(&self, request: Request) -> Result<Reply, CallError> {
        let mut headers = HeaderMap::new();
        for (name, value) in &request.headers {
            let mut value = HeaderValue::from_str(value)
                .map_err(|_| CallError::NotSent(format!("the {name} header is not valid")))?;
            value.set_sensitive(true);
            headers.insert(*name, value);
        }
        let Request { method, url, body, .. } = request;
        let response = self.transport.send(HttpRequest { method, url, headers, body }).await?;
        match response.status {
            status @ (200..300 | 400..500) => Ok(Reply { status, body: response.body? }),
            status => Err(CallError::Unknown(format!("the provider answered HTTP {status}"))),
        }
    }
}

/// Only a request that never had a connection is known not to have been sent.
impl From<TransportError> for CallError {
    fn from(error: TransportError) -> Self {
        let not_sent = |why| Self::NotSent(format!("cannot connect to the provider: {why}"));
        match error {
            TransportError::NoConnection(why) => not_sent(why),
            TransportError::ConnectTimedOut => not_sent(Self::timed_out().to_string()),
            TransportError::TimedOut => Self::timed_out(),
            TransportError::TooLarge => {
                Self::Unknown("the provider's reply is over 256 KiB".to_owned())
            }
            TransportError::Broken(why) => Self::Unknown(why),
        }
    }
}
