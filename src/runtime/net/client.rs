//! Outgoing HTTP over real connections.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_trait::async_trait;

use super::cause::root_cause;
use super::http::{
    DOWNLOAD_TIMEOUT, HttpRequest, HttpResponse, MAX_BODY_BYTES, MAX_DOWNLOAD_BYTES, Network,
    Route, Transport, TransportError,
};
use super::tls::{self, Trust};
use crate::runtime::mutex::lock;

/// No connection is reused for longer, so a change in DNS takes effect within this time.
const CONNECTION_LIFE: Duration = Duration::from_secs(60);
/// The idle timeout is short, because a request sent on a connection that the server is just
/// closing has an unknown outcome.
const IDLE_LIFE: Duration = Duration::from_secs(4);

pub(crate) struct SystemNetwork;

impl Network for SystemNetwork {
    fn transport(&self, route: &Route) -> Result<Arc<dyn Transport>, String> {
        let needs_tls = route.is_https
            || route.proxy.as_ref().is_some_and(|proxy| proxy.url().scheme() == "https");
        let tls = tls::client(if needs_tls { Trust::System } else { Trust::Nobody })?;
        Ok(Arc::new(PooledClient { tls, route: route.clone(), current: Mutex::default() }))
    }
}

/// A plain HTTP client for calls to Tillway's own listeners.
pub(crate) fn local_client(timeout: Duration) -> Result<reqwest::Client, String> {
    builder(tls::client(Trust::Nobody)?, timeout).build().map_err(|error| error.to_string())
}

fn builder(tls: rustls::ClientConfig, timeout: Duration) -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("tillway/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .no_proxy()
        .timeout(timeout)
}

struct PooledClient {
    tls: rustls::ClientConfig,
    route: Route,
    /// The client with its pool of connections, and when it was made.
    current: Mutex<Option<(reqwest::Client, Instant)>>,
}

impl PooledClient {
    fn client(&self) -> reqwest::Result<reqwest::Client> {
        let mut current = lock(&self.current);
        if let Some((client, made)) = &*current
            && made.elapsed() < CONNECTION_LIFE
        {
            return Ok(client.clone());
        }
        let mut builder = builder(self.tls.clone(), self.route.timeout)
            // The connect timeout must fire before the overall timeout, which cannot tell whether
            // anything was sent.
            .connect_timeout(self.route.timeout / 2)
            .pool_idle_timeout(IDLE_LIFE)
            // Some receivers, such as providers' sample code, find a header only as `Authorization`.
            .http1_title_case_headers();
        if let Some(proxy) = &self.route.proxy {
            builder = builder.proxy(reqwest::Proxy::all(proxy.url().clone())?);
        }
        let client = builder.build()?;
        *current = Some((client.clone(), Instant::now()));
        Ok(client)
    }

    async fn exchange(
        &self,
        request: HttpRequest,
        timeout: Duration,
        most_bytes: usize,
    ) -> Result<HttpResponse, TransportError> {
        let call = self
            .client()?
            .request(request.method, request.url)
            .headers(request.headers)
            .timeout(timeout);
        let call = if request.body.is_empty() { call } else { call.body(request.body) };
        let mut response = call.send().await.map_err(|error| match error.into() {
            TransportError::NoConnection(why) if self.route.proxy.is_some() => {
                TransportError::NoConnection(format!("{why}, by way of proxy_url"))
            }
            other => other,
        })?;
        if self.route.proxy.is_some() && response.status() == 407 {
            let why = "the proxy refuses the user name and password in proxy_url";
            return Err(TransportError::NoConnection(why.to_owned()));
        }
        let status = response.status().as_u16();
        let headers = std::mem::take(response.headers_mut());
        Ok(HttpResponse { status, headers, body: read_body(response, most_bytes).await })
    }
}

#[async_trait]
impl Transport for PooledClient {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, TransportError> {
        self.exchange(request, self.route.timeout, MAX_BODY_BYTES).await
    }

    async fn download(&self, request: HttpRequest) -> Result<HttpResponse, TransportError> {
        self.exchange(request, DOWNLOAD_TIMEOUT, MAX_DOWNLOAD_BYTES).await
    }
}

async fn read_body(
    mut response: reqwest::Response,
    most_bytes: usize,
) -> Result<Vec<u8>, TransportError> {
    let announced = response.content_length().and_then(|length| usize::try_from(length).ok());
    let mut body = Vec::with_capacity(announced.unwrap_or(0).min(most_bytes));
    // The request has left by now, whatever kind of error this is.
    while let Some(chunk) = response.chunk().await.map_err(after_sending)? {
        if body.len() + chunk.len() > most_bytes {
            return Err(TransportError::TooLarge(most_bytes));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

fn after_sending(error: reqwest::Error) -> TransportError {
    if error.is_timeout() {
        TransportError::TimedOut
    } else {
        TransportError::Broken(root_cause(&error.without_url()))
    }
}

impl From<reqwest::Error> for TransportError {
    fn from(error: reqwest::Error) -> Self {
        if !error.is_connect() && !error.is_builder() {
            after_sending(error)
        } else if error.is_timeout() {
            Self::ConnectTimedOut
        } else {
            Self::NoConnection(root_cause(&error.without_url()))
        }
    }
}
