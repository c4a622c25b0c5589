//! What every request to the API passes first, in any protocol: the check of its origin,
//! authentication, limits, a request id, a span and metrics.

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::response::IntoResponse;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::http::request::Parts;
use hyper::{HeaderMap, Method, Request, Response, Version};
use tokio::sync::Semaphore;
use tonic::Code;
use tonic::service::Routes;
use tower::ServiceExt;
use tracing::Instrument;

use super::access::{self, Access};
use super::revocation::{deadline_exceeded, until_deadline, until_revoked};
use crate::api::allowance::{Allowance, discard};
use crate::api::listener::{CLIENT_TIMEOUT, Handler};
use crate::api::protocols::{Protocol, Rpc, reply, request};
use crate::api::{console, openapi, origin};
use crate::config::callers::{Credential, Scope};
use crate::engine::error::{Error, Reason, Result};
use crate::runtime::cpu_pool::CpuPool;
use crate::telemetry::metrics::METRICS;

/// The limit on one request, which is above the size of any valid one.
const MAX_REQUEST_BYTES: usize = 512 << 10;
/// The memory for all requests that are being read or answered.
const MEMORY_BYTES: usize = 128 << 20;
const REQUEST_ID: &str = "x-request-id";

/// The limit on a report's file.
pub(crate) const MAX_FILE_BYTES: usize = 256 << 20;
/// Base64 makes a file a third larger, and some writers of JSON add line breaks and escapes.
const MAX_FILE_TEXT_BYTES: usize = 384 << 20;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(600);

static OPENAPI: LazyLock<String> = LazyLock::new(|| {
    openapi::document(|path| Some(access::rpc(path)?.1.map(Scope::name))).to_string()
});

pub(crate) struct Gate {
    access: Access,
    routes: Routes,
    requests: Allowance,
    /// Files have memory of their own, so that they keep no payment out.
    uploads: Allowance,
    cpu_pool: CpuPool,
}

/// A request on its way through the gate.
struct Arrival {
    head: Parts,
    body: Body,
    /// An error if the content type names none.
    protocol: Result<Protocol>,
}

impl Handler for Arc<Gate> {
    async fn handle(self, request: Request<Body>, _: SocketAddr) -> Response<Body> {
        let (head, body) = request.into_parts();
        let rpc = Rpc::at(head.uri.path());
        let protocol = Protocol::of(&head.headers, rpc);
        // A request in no known protocol is refused in the form that people can read.
        let reply_protocol = *protocol.as_ref().unwrap_or(&Protocol::JSON);
        let mut arrival = Arrival { head, body, protocol };
        let id = request_id(&arrival.head.headers);
        let mut response = match rpc {
            Some(rpc) => {
                let answer = match access::rpc(&rpc.path) {
                    Some((name, scope)) => self.observe(&mut arrival, rpc, name, scope, &id).await,
                    None => self.answer_health(&mut arrival, rpc).await,
                };
                reply::translate(reply_protocol, rpc, answer).await
            }
            None => (self.answer_other(&mut arrival).await)
                .unwrap_or_else(|error| reply::refuse(reply_protocol, error)),
        };
        discard(&arrival.head, arrival.body);
        response.headers_mut().insert(REQUEST_ID, id);
        response
    }
}

impl Gate {
    pub(super) fn new(access: Access, routes: Routes, cpu_pool: CpuPool) -> Self {
        let requests = Allowance {
            most_bytes: MAX_REQUEST_BYTES,
            most_text_bytes: MAX_REQUEST_BYTES,
            size: "512 KiB",
            time: CLIENT_TIMEOUT,
            memory: Arc::new(Semaphore::new(MEMORY_BYTES)),
        };
        let uploads = Allowance {
            most_bytes: MAX_FILE_BYTES + MAX_REQUEST_BYTES,
            most_text_bytes: MAX_FILE_TEXT_BYTES,
            size: "256 MiB",
            time: UPLOAD_TIMEOUT,
            memory: Arc::new(Semaphore::new(2 * MAX_FILE_BYTES)),
        };
        Self { access, routes, requests, uploads, cpu_pool }
    }

    /// Takes the callers of a new configuration, or refuses them all.
    pub(crate) fn replace_callers(&self, callers: Vec<Credential>) -> Result<(), String> {
        self.access.replace(callers)
    }

    /// Answers one of our own RPCs, as gRPC.
    async fn observe(
        &self,
        arrival: &mut Arrival,
        rpc: &'static Rpc,
        name: &'static str,
        scope: Option<Scope>,
        id: &HeaderValue,
    ) -> Result<Response<Body>> {
        let began = Instant::now();
        let admitted = self
            .check_call(arrival)
            .and_then(|protocol| Ok((protocol, self.access.admit(&arrival.head.headers, scope)?)));
        let span = tracing::info_span!(
            "rpc",
            rpc = name,
            request_id = id.to_str().unwrap_or_default(),
            caller = admitted.as_ref().ok().map(|(_, grant)| &*grant.caller().name),
        );
        crate::telemetry::logs::continue_trace(&span, &arrival.head.headers);
        let answer = async {
            let (protocol, grant) = admitted?;
            arrival.head.extensions.insert(grant.clone());
            let response = self.call(arrival, protocol, rpc, name == access::UPLOAD).await?;
            let Some(scope) = scope.filter(|_| rpc.is_stream()) else {
                return Ok::<_, Error>(response);
            };
            let revoked = grant.require(scope)?.clone();
            Ok(response.map(|body| until_revoked(body, revoked)))
        };
        let answer = answer.instrument(span.clone()).await;

        // An error that ends a stream comes later, in its trailers, and is not counted.
        let code = match &answer {
            Ok(response) => (response.headers().get("grpc-status"))
                .map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes())),
            Err(error) => super::status::describe(error.reason).0,
        };
        let code = super::status::code_name(code);
        let seconds = began.elapsed().as_secs_f64();
        METRICS.rpcs.get_or_create(&[("rpc", name), ("code", code)]).inc();
        METRICS.rpc_seconds.get_or_create(&[("rpc", name)]).observe(seconds);
        tracing::debug!(parent: &span, code, seconds, "answered");
        answer
    }

    /// Answers a health check, as gRPC. No other RPC can be called without a token.
    async fn answer_health(
        &self,
        arrival: &mut Arrival,
        rpc: &'static Rpc,
    ) -> Result<Response<Body>> {
        let protocol = self.check_call(arrival)?;
        if !rpc.path.starts_with("/grpc.health.v1.") {
            return Err(no_route());
        }
        self.call(arrival, protocol, rpc, false).await
    }

    /// Answers what is never translated: the console, the OpenAPI document and reflection.
    async fn answer_other(&self, arrival: &mut Arrival) -> Result<Response<Body>> {
        let path = arrival.head.uri.path();
        let is_read = [Method::GET, Method::HEAD].contains(&arrival.head.method);
        if let Some(file) = console::get(path) {
            let refusal = || wrong_method("GET, HEAD", "open the console in a browser");
            return is_read.then_some(file).ok_or_else(refusal);
        }
        self.check_origin(arrival)?;
        if path == "/openapi.json" {
            if !is_read {
                return Err(wrong_method("GET, HEAD", "read /openapi.json with GET"));
            }
            return Ok(([(CONTENT_TYPE, "application/json")], OPENAPI.as_str()).into_response());
        }
        if !path.starts_with("/grpc.reflection.") {
            return Err(no_route());
        }
        if self.check_call(arrival)? != Protocol::Grpc {
            let message = "reflection needs native gRPC; GET /openapi.json describes the API too";
            return Err(Error::new(Reason::ContentTypeNotSupported, message));
        }
        self.access.admit(&arrival.head.headers, None)?;
        let body = std::mem::take(&mut arrival.body);
        Ok(self.forward(&mut arrival.head, body).await)
    }

    fn check_origin(&self, Arrival { head, protocol, .. }: &Arrival) -> Result<()> {
        let is_native = matches!(protocol, Ok(Protocol::Grpc)) && head.version == Version::HTTP_2;
        origin::check(head, self.access.is_open(), is_native)
    }

    /// Refuses all that a web page of another origin could send. This comes before the token, so
    /// that such requests use up no caller's rate.
    fn check_call(&self, arrival: &Arrival) -> Result<Protocol> {
        self.check_origin(arrival)?;
        if arrival.head.method != Method::POST {
            return Err(wrong_method("POST", "call an RPC with POST, even one that only reads"));
        }
        arrival.protocol.clone()
    }

    /// Reads the request, translates it to gRPC and has it answered, all within its deadline.
    async fn call(
        &self,
        Arrival { head, body, .. }: &mut Arrival,
        protocol: Protocol,
        rpc: &'static Rpc,
        is_upload: bool,
    ) -> Result<Response<Body>> {
        let timeout = protocol.timeout(&head.headers)?;
        let calling = async {
            let allowance = if is_upload { &self.uploads } else { &self.requests };
            let (body, mut memory) = allowance.read(body, protocol.is_text()).await?;
            let translation = request::Translation::new(protocol, rpc, &mut head.headers)?;
            let translate = move || translation.apply(body, &mut memory).map(|it| (it, memory));
            // Decoding a large file takes up to seconds, which would delay other calls.
            let (message, _memory) = if is_upload && protocol != Protocol::Grpc {
                self.cpu_pool.run(translate).await.ok_or_else(Error::interrupted)??
            } else {
                translate()?
            };
            let response = self.forward(head, message.into()).await;
            request::check_decoded(protocol, response.headers()).map(|()| response)
        };
        let Some(timeout) = timeout else { return calling.await };
        let deadline = tokio::time::Instant::now() + timeout;
        let response = tokio::time::timeout_at(deadline, calling).await;
        let response = response.map_err(|_| deadline_exceeded())??;
        // A unary reply that is ready is worth more to the caller than an error.
        Ok(response.map(|body| if rpc.is_stream() { until_deadline(body, deadline) } else { body }))
    }

    /// Hands the request to the gRPC server, which takes the headers and extensions of `head`.
    async fn forward(&self, head: &mut Parts, body: Body) -> Response<Body> {
        let mut request = Request::new(body);
        *request.method_mut() = Method::POST;
        *request.uri_mut() = head.uri.clone();
        *request.headers_mut() = std::mem::take(&mut head.headers);
        *request.extensions_mut() = std::mem::take(&mut head.extensions);
        let Ok(response) = self.routes.clone().oneshot(request).await;
        response.map(Body::new)
    }
}

fn no_route() -> Error {
    let message = "there is no such RPC; a path looks like \
                   /tillway.v1.PaymentService/CreatePayment, and GET /openapi.json lists them all. \
                   The console is at /console/";
    Error::new(Reason::RouteNotFound, message)
}

fn wrong_method(allowed: &str, message: &str) -> Error {
    Error::new(Reason::MethodNotAllowed, message).with("allow", allowed)
}

/// The caller's request id if it is safe to log, or else a new one.
fn request_id(headers: &HeaderMap) -> HeaderValue {
    let is_fit = |id: &&HeaderValue| {
        (1..=64).contains(&id.len())
            && id.as_bytes().iter().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(b))
    };
    let own = headers.get(REQUEST_ID).filter(is_fit).cloned();
    own.unwrap_or_else(|| rand::random::<u64>().into())
}
