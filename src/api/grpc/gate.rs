//! What every RPC passes first: authentication, limits, a request id, a span and metrics.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use http_body_util::{BodyExt, Full};
use hyper::body::Bytes;
use hyper::header::HeaderValue;
use hyper::{Request, Response};
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::service::Routes;
use tonic::{Code, Status};
use tower::ServiceExt;
use tracing::Instrument;

use super::access::{self, Access};
use super::compression::unpack;
use super::revocation::UntilRevoked;
use crate::api::listener::{CLIENT_TIMEOUT, Handler};
use crate::config::callers::{Credential, Scope};
use crate::engine::error::{Error, Reason, Result};
use crate::telemetry::metrics::METRICS;

/// The limit on one request, which is above the size of any valid one.
const MAX_REQUEST_BYTES: usize = 512 << 10;
/// The memory for all requests that are being read or answered. Each counts as at least
/// [`MIN_RESERVED_BYTES`].
const MEMORY_BYTES: usize = 128 << 20;
const MIN_RESERVED_BYTES: usize = 4 << 10;
const REQUEST_ID: &str = "x-request-id";

/// The limit on a report's file.
pub(crate) const MAX_FILE_BYTES: usize = 256 << 20;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(600);

pub(crate) struct Gate {
    access: Access,
    routes: Routes,
    requests: Allowance,
    /// Files have memory of their own, so that they keep no payment out.
    uploads: Allowance,
}

/// The limits on reading one kind of request.
struct Allowance {
    most_bytes: usize,
    /// The size that an error names.
    size: &'static str,
    time: Duration,
    memory: Semaphore,
}

impl Handler for Arc<Gate> {
    async fn handle(self, request: Request<Body>, _: SocketAddr) -> Response<Body> {
        let path = request.uri().path();
        if path.starts_with("/grpc.health.v1.") {
            return match self.requests.read_body(request).await {
                Ok((request, _memory)) => self.forward(request).await,
                Err(error) => refuse(error),
            };
        }
        if path.starts_with("/grpc.reflection.") {
            return match self.access.admit(request.headers(), None) {
                Ok(_) => self.forward(request).await,
                Err(error) => refuse(error),
            };
        }
        match access::rpc(path) {
            Some((name, scope)) => self.observe(request, name, scope).await,
            None => Status::new(Code::Unimplemented, "there is no such RPC").into_http(),
        }
    }
}

impl Gate {
    pub(super) fn new(access: Access, routes: Routes) -> Self {
        let requests = Allowance {
            most_bytes: MAX_REQUEST_BYTES,
            size: "512 KiB",
            time: CLIENT_TIMEOUT,
            memory: Semaphore::new(MEMORY_BYTES),
        };
        let uploads = Allowance {
            most_bytes: MAX_FILE_BYTES + MAX_REQUEST_BYTES,
            size: "256 MiB",
            time: UPLOAD_TIMEOUT,
            memory: Semaphore::new(2 * MAX_FILE_BYTES),
        };
        Self { access, routes, requests, uploads }
    }

    /// Takes the callers of a new configuration, or refuses them all.
    pub(crate) fn replace_callers(&self, callers: Vec<Credential>) -> Result<(), String> {
        self.access.replace(callers)
    }

    async fn observe(
        &self,
        request: Request<Body>,
        name: &'static str,
        scope: Scope,
    ) -> Response<Body> {
        let began = Instant::now();
        let id = request_id(&request);
        let admitted = self.access.admit(request.headers(), Some(scope));
        let span = tracing::info_span!(
            "rpc",
            rpc = name,
            request_id = id.to_str().unwrap_or_default(),
            caller = admitted.as_ref().ok().map(|grant| &*grant.caller().name),
        );
        crate::telemetry::logs::continue_trace(&span, request.headers());
        let answer = async {
            let grant = admitted?;
            let allowance = if name == access::UPLOAD { &self.uploads } else { &self.requests };
            let (mut request, _memory) = allowance.read_body(request).await?;
            request.extensions_mut().insert(grant.clone());
            let response = self.forward(request).await;
            if !access::STREAMS.contains(&name) {
                return Ok(response);
            }
            let revoked = grant.require(scope)?.clone();
            Ok(response.map(|body| Body::new(UntilRevoked::new(body, revoked))))
        };
        let mut response = answer.instrument(span.clone()).await.unwrap_or_else(refuse);

        // An error that ends a stream comes later, in its trailers, and is not counted.
        let code = response
            .headers()
            .get("grpc-status")
            .map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
        let code = super::status::code_name(code);
        let seconds = began.elapsed().as_secs_f64();
        METRICS.rpcs.get_or_create(&[("rpc", name), ("code", code)]).inc();
        METRICS.rpc_seconds.get_or_create(&[("rpc", name)]).observe(seconds);
        tracing::debug!(parent: &span, code, seconds, "answered");
        response.headers_mut().insert(REQUEST_ID, id);
        response
    }

    async fn forward<B>(&self, request: Request<B>) -> Response<Body>
    where
        B: hyper::body::Body<Data = Bytes, Error: Into<tower::BoxError>> + Send + 'static,
    {
        let Ok(response) = self.routes.clone().oneshot(request).await;
        response.map(Body::new)
    }
}

impl Allowance {
    /// Reads the whole body, within the limits on size, memory and time. That is possible because
    /// no RPC of ours takes a stream of requests.
    async fn read_body(
        &self,
        request: Request<Body>,
    ) -> Result<(Request<Full<Bytes>>, SemaphorePermit<'_>)> {
        let reserve = |bytes: usize| {
            (u32::try_from(bytes).ok().and_then(|bytes| self.memory.try_acquire_many(bytes).ok()))
                .ok_or_else(Error::too_many_calls)
        };
        let (mut head, mut body) = request.into_parts();
        let mut memory = reserve(MIN_RESERVED_BYTES)?;
        let reading = async {
            let mut message = Vec::new();
            while let Some(frame) = body.frame().await {
                let data = frame.map_err(|_| Error::interrupted())?.into_data().unwrap_or_default();
                if message.len() + data.len() > self.most_bytes {
                    return Err(self.too_large());
                }
                memory.merge(reserve(data.len())?);
                message.extend_from_slice(&data);
            }
            Ok(message)
        };
        let too_slow = |_| {
            Error::new(
                Reason::RequestTooSlow,
                format!("a request must arrive whole within {} seconds", self.time.as_secs()),
            )
        };
        let message = tokio::time::timeout(self.time, reading).await.map_err(too_slow)??;
        let packed_length = message.len();
        let message = unpack(&mut head.headers, message, self.most_bytes)?;
        if message.len() > self.most_bytes {
            return Err(self.too_large());
        }
        memory.merge(reserve(message.len().saturating_sub(packed_length))?);
        Ok((Request::from_parts(head, Full::new(message.into())), memory))
    }

    fn too_large(&self) -> Error {
        Error::new(Reason::RequestTooLarge, format!("a request may have at most {}", self.size))
    }
}

fn refuse(error: Error) -> Response<Body> {
    Status::from(error).into_http()
}

/// The caller's request id if it is safe to log, or else a new one.
fn request_id(request: &Request<Body>) -> HeaderValue {
    let is_fit = |id: &&HeaderValue| {
        (1..=64).contains(&id.len())
            && id.as_bytes().iter().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(b))
    };
    let own = request.headers().get(REQUEST_ID).filter(is_fit).cloned();
    own.unwrap_or_else(|| rand::random::<u64>().into())
}
