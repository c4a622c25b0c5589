//! The interface to outgoing HTTP. A real client implements it, and so does the simulation.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use async_trait::async_trait;
pub(crate) use reqwest::Method;
use reqwest::header::HeaderMap;
use url::Url;

/// Room for a 3-D Secure page many times over.
pub(crate) const MAX_BODY_BYTES: usize = 256 << 10;

/// Room for a report of 200,000 lines twice over.
pub(crate) const MAX_DOWNLOAD_BYTES: usize = 160 << 20;
/// A provider may take long to put a report together.
pub(crate) const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(300);

/// Makes transports.
pub(crate) trait Network: Send + Sync {
    fn transport(&self, route: &Route) -> Result<Arc<dyn Transport>, String>;
}

/// How a transport reaches its server.
#[derive(Clone)]
pub(crate) struct Route {
    /// Without this, the transport needs no CA certificates, and cannot speak HTTPS.
    pub(crate) is_https: bool,
    /// The time for one request.
    pub(crate) timeout: Duration,
    pub(crate) proxy: Option<Proxy>,
}

/// An HTTP proxy. Its URL may hold a password, so it cannot be printed.
#[derive(Clone)]
pub(crate) struct Proxy(Url);

impl Proxy {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let is_proxy = |url: &Url| {
            matches!(url.scheme(), "http" | "https") && url.path() == "/" && url.query().is_none()
        };
        (Url::parse(text).ok().filter(is_proxy).map(Self))
            .ok_or("must be an http:// or https:// URL without a path, such as http://proxy:3128")
    }

    pub(crate) fn url(&self) -> &Url {
        &self.0
    }
}

/// Sends each request at most once. It follows no redirect, and uses no proxy but its route's.
#[async_trait]
pub(crate) trait Transport: Send + Sync {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, TransportError>;

    /// Like `send`, within [`MAX_DOWNLOAD_BYTES`] and [`DOWNLOAD_TIMEOUT`] if the transport can.
    async fn download(&self, request: HttpRequest) -> Result<HttpResponse, TransportError> {
        self.send(request).await
    }
}

pub(crate) struct HttpRequest {
    pub(crate) method: Method,
    pub(crate) url: Url,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
}

pub(crate) struct HttpResponse {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    /// An error if the status arrived, but the body did not.
    pub(crate) body: Result<Vec<u8>, TransportError>,
}

/// The wait that the header `Retry-After` asks for, in seconds or as a date.
pub(crate) fn retry_after(headers: &HeaderMap, now_seconds: u64) -> Option<Duration> {
    let text = headers.get("retry-after")?.to_str().ok()?.trim();
    text.parse().ok().map(Duration::from_secs).or_else(|| {
        let date = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
        Some(date.saturating_sub(Duration::from_secs(now_seconds)))
    })
}

/// Why a request failed. The texts never hold a URL, a header or a body.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TransportError {
    /// No connection was made, so the request cannot have left.
    #[error("no connection was made: {0}")]
    NoConnection(String),
    /// No connection was made in the time allowed, so the request cannot have left.
    #[error("no connection was made in time")]
    ConnectTimedOut,
    #[error("no reply came in time")]
    TimedOut,
    /// The body is longer than this many bytes.
    #[error("the reply is over {} KiB", .0 >> 10)]
    TooLarge(usize),
    /// The connection broke, or what came over it was not HTTP.
    #[error("the connection broke: {0}")]
    Broken(String),
}
