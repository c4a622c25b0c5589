//! The one HTTP executor. It alone tells "not sent" from "unknown".

use std::error::Error;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub(crate) use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderValue};
use rustls_platform_verifier::BuilderVerifierExt;
use tracing::Instrument;
use url::Url;

use crate::metrics::METRICS;
use crate::sync::lock;

/// Room for a 3-D Secure page many times over.
const MAX_REPLY_BYTES: usize = 256 << 10;
/// No connection is reused for longer, so a change in DNS takes effect within this time.
const CONNECTION_LIFE: Duration = Duration::from_secs(60);
/// Short, since a request on a connection that the server is just closing ends as unknown.
const IDLE_LIFE: Duration = Duration::from_secs(4);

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
    timeout: Duration,
    tls: rustls::ClientConfig,
    client: Mutex<Option<(reqwest::Client, Instant)>>,
}

impl Http {
    pub(crate) fn new(account: &str, base: Url, timeout: Duration) -> Result<Self, String> {
        Ok(Self {
            label: [("account", Arc::new(account.to_owned()))],
            tls: tls_config(base.scheme() == "https")?,
            base,
            timeout,
            client: Mutex::default(),
        })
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
        let call = self.client()?.request(request.method, request.url).headers(headers);
        let call = if request.body.is_empty() { call } else { call.body(request.body) };
        let mut response = call.send().await.map_err(classify)?;

        let status = response.status();
        if !status.is_success() && !status.is_client_error() {
            return Err(CallError::Unknown(format!(
                "the provider answered HTTP {}",
                status.as_u16()
            )));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|e| CallError::Unknown(cause(e)))? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                return Err(CallError::Unknown("the provider's reply is over 256 KiB".to_owned()));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Reply { status: status.as_u16(), body })
    }

    fn client(&self) -> Result<reqwest::Client, CallError> {
        let mut current = lock(&self.client);
        if let Some((client, _)) =
            current.as_ref().filter(|(_, made)| made.elapsed() < CONNECTION_LIFE)
        {
            return Ok(client.clone());
        }
        let client = client_builder(self.tls.clone())
            .timeout(self.timeout)
            // Well inside the whole timeout, which cannot tell whether anything was sent.
            .connect_timeout(self.timeout / 2)
            .pool_idle_timeout(IDLE_LIFE)
            .build()
            .map_err(|error| CallError::NotSent(cause(error)))?;
        *current = Some((client.clone(), Instant::now()));
        Ok(client)
    }
}

/// A client that does nothing on its own account: no redirect, retry or proxy.
pub(crate) fn client_builder(tls: rustls::ClientConfig) -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("tillway/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .no_proxy()
}

/// Trusts the system's roots. Without `https` it trusts nobody, and needs no roots installed.
pub(crate) fn tls_config(https: bool) -> Result<rustls::ClientConfig, String> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = rustls::ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?;
    let builder = if https {
        (builder.with_platform_verifier())
            .map_err(|error| format!("needs the system's CA certificates installed: {error}"))?
    } else {
        builder.with_root_certificates(rustls::RootCertStore::empty())
    };
    Ok(builder.with_no_client_auth())
}

fn classify(error: reqwest::Error) -> CallError {
    if error.is_connect() || error.is_builder() {
        CallError::NotSent(format!("cannot connect to the provider: {}", cause(error)))
    } else {
        CallError::Unknown(cause(error))
    }
}

/// The innermost cause. The outer ones name the URL, which may hold a secret.
fn cause(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return CallError::timed_out().to_string();
    }
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
