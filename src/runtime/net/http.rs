//! The interface to outgoing HTTP. A real client implements it, and so does the simulation.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
pub(crate) use reqwest::Method;
use reqwest::header::HeaderMap;
use url::Url;

/// Room for a 3-D Secure page many times over.
pub(crate) const MAX_BODY_BYTES: usize = 256 << 10;

/// Makes transports.
pub(crate) trait Network: Send + Sync {
    /// A transport whose requests may each take `timeout`. It can speak HTTPS only if `is_https`.
    fn transport(&self, is_https: bool, timeout: Duration) -> Result<Arc<dyn Transport>, String>;
}

/// Sends each request at most once. It follows no redirect and uses no proxy.
#[async_trait]
pub(crate) trait Transport: Send + Sync {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, TransportError>;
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

/// Why a request failed. The texts never hold a URL, a header or a body.
#[derive(Debug)]
pub(crate) enum TransportError {
    /// No connection was made, so the request cannot have left.
    NoConnection(String),
    /// No connection was made in the time allowed, so the request cannot have left.
    ConnectTimedOut,
    TimedOut,
    /// The body is longer than [`MAX_BODY_BYTES`].
    TooLarge,
    /// The connection broke, or what came over it was not HTTP.
    Broken(String),
}
