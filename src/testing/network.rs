//! HTTP without sockets. A request goes to the sandbox's routes, to the shop's, or through a load balancer to the
//! notification listener of one replica.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use axum::Router;
use axum::body::Body;
use axum::http::header::HOST;
use axum::http::{Request, Response};
use tokio::time::{sleep, timeout};
use url::Position;

use super::process::{Process, RunState};
use crate::api::http::Public;
use crate::api::listener::Handler;
use crate::runtime::mutex::lock;
use crate::runtime::net::http::{
    DOWNLOAD_TIMEOUT, HttpRequest, HttpResponse, MAX_BODY_BYTES, MAX_DOWNLOAD_BYTES, Network,
    Route, Transport, TransportError,
};
use crate::runtime::random::Random;
use tower::ServiceExt;

/// These are the sandbox's usual addresses, but nothing listens on them.
pub(super) const SANDBOX_URL: &str = "http://127.0.0.1:8099";
pub(super) const SERVICE_URL: &str = "http://127.0.0.1:8080";
/// Where [`InProcessCluster::set_shop`](super::InProcessCluster::set_shop) puts its routes.
pub const SHOP_URL: &str = "http://127.0.0.1:8000";
pub(super) const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 1);

/// How a provider's API can be out of order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outage {
    /// It refuses connections, so no request is sent.
    Refuses,
    /// It takes requests and never answers. It carries out about half of them.
    Hangs,
}

pub(super) struct Routing {
    pub(super) random: Random,
    /// The routes of the sandbox and of the shop, by their URLs.
    pub(super) sites: Mutex<BTreeMap<&'static str, Router>>,
    /// Each replica's notification listener, by its slot.
    pub(super) replicas: Mutex<BTreeMap<usize, (Arc<Process>, Public)>>,
    /// By the first part of a URL's path, which for a simulator is the name of its account.
    pub(super) outages: Mutex<BTreeMap<String, Outage>>,
}

impl Routing {
    /// Hands a request to its server at once, and reads the whole response.
    pub(super) async fn deliver(
        &self,
        request: HttpRequest,
    ) -> Result<HttpResponse, TransportError> {
        let refused = || TransportError::NoConnection("Connection refused".to_owned());
        let origin = request.url.origin().ascii_serialization();
        let request = as_received(request)?;
        let response = if origin == SERVICE_URL {
            let (process, listener) = self.any_replica().ok_or_else(refused)?;
            process.run(listener.handle(request, PEER)).await.ok_or_else(connection_reset)?
        } else {
            let site = lock(&self.sites).get(origin.as_str()).cloned().ok_or_else(refused)?;
            let Ok(response) = site.oneshot(request).await;
            response
        };
        Ok(read_whole(response).await)
    }

    fn any_replica(&self) -> Option<(Arc<Process>, Public)> {
        let replicas = lock(&self.replicas);
        let alive = replicas.values().filter(|(process, _)| process.state() != RunState::Killed);
        let alive = Vec::from_iter(alive);
        Some(alive[self.random.in_range(0..=alive.len().checked_sub(1)?)].clone())
    }

    fn outage_for(&self, request: &HttpRequest) -> Option<Outage> {
        lock(&self.outages).get(request.url.path_segments()?.next()?).copied()
    }

    async fn travel(&self) {
        sleep(Duration::from_millis(self.random.in_range(5..=80))).await;
    }
}

fn connection_reset() -> TransportError {
    TransportError::Broken("Connection reset by peer".to_owned())
}

/// The request as a server reads it from HTTP/1.1.
fn as_received(request: HttpRequest) -> Result<Request<Body>, TransportError> {
    let HttpRequest { method, url, headers, body } = request;
    let mut received = Request::builder()
        .method(method)
        .uri(&url[Position::BeforePath..Position::AfterQuery])
        .header(HOST, url.authority())
        .body(body.into())
        .map_err(|error| TransportError::NoConnection(error.to_string()))?;
    received.headers_mut().extend(headers);
    Ok(received)
}

async fn read_whole(response: Response<Body>) -> HttpResponse {
    let headers = response.headers().clone();
    let status = response.status().as_u16();
    let body = axum::body::to_bytes(response.into_body(), usize::MAX).await;
    HttpResponse { status, headers, body: body.map(Vec::from).map_err(|_| connection_reset()) }
}

/// The network as one process sees it.
pub(super) struct InProcessNetwork {
    pub(super) routing: Arc<Routing>,
    pub(super) process: Arc<Process>,
}

impl Network for InProcessNetwork {
    fn transport(&self, route: &Route) -> Result<Arc<dyn Transport>, String> {
        let limit = route.timeout;
        let routing = self.routing.clone();
        Ok(Arc::new(InProcessTransport { routing, process: self.process.clone(), limit }))
    }
}

struct InProcessTransport {
    routing: Arc<Routing>,
    process: Arc<Process>,
    limit: Duration,
}

impl InProcessTransport {
    async fn exchange(
        &self,
        request: HttpRequest,
        most_bytes: usize,
    ) -> Result<HttpResponse, TransportError> {
        self.routing.travel().await;
        match self.routing.outage_for(&request) {
            Some(Outage::Refuses) => {
                return Err(TransportError::NoConnection("Connection refused".to_owned()));
            }
            Some(Outage::Hangs) => {
                if self.routing.random.value() {
                    _ = self.routing.deliver(request).await;
                }
                return std::future::pending().await;
            }
            None => {}
        }
        let mut response = self.routing.deliver(request).await?;
        self.routing.travel().await;
        if response.body.as_ref().is_ok_and(|body| body.len() > most_bytes) {
            response.body = Err(TransportError::TooLarge(most_bytes));
        }
        Ok(response)
    }

    /// A request that has left arrives even if its sender is killed meanwhile.
    async fn send_within(
        &self,
        request: HttpRequest,
        limit: Duration,
        most_bytes: usize,
    ) -> Result<HttpResponse, TransportError> {
        self.process.running().await;
        let result = timeout(limit, self.exchange(request, most_bytes)).await;
        self.process.running().await;
        result.unwrap_or(Err(TransportError::TimedOut))
    }
}

#[async_trait]
impl Transport for InProcessTransport {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, TransportError> {
        self.send_within(request, self.limit, MAX_BODY_BYTES).await
    }

    async fn download(&self, request: HttpRequest) -> Result<HttpResponse, TransportError> {
        self.send_within(request, DOWNLOAD_TIMEOUT, MAX_DOWNLOAD_BYTES).await
    }
}
