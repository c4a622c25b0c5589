//! The simulator's REST API: what every request must pass, and which part answers it.

use axum::http::Method;
use axum::http::header::RETRY_AFTER;
use serde_json::{Value, json};

use super::account::{self, ACCOUNT, PROJECT_ID};
use super::auth::{self, Signer};
use super::backend::PayseraBackend;
use super::errors::{ApiError, ensure, error};
use super::state::PayseraState;
use super::{creation, owners, quirks, replies, report, transactions};
use crate::runtime::mutex::lock;
use crate::sandbox::http::{SimRequest, SimResponse};

/// What the quirk `retry_after` asks for. It is longer than a client would wait unasked.
const RETRY_AFTER_SECONDS: u32 = 90;

pub(super) fn handle(backend: &PayseraBackend, request: &SimRequest) -> SimResponse {
    turn_away(request).unwrap_or_else(|| {
        answer(backend, request).unwrap_or_else(|error| error.response(request.is_terse))
    })
}

/// The response of the servers in front of the API, if they do not let the request through.
fn turn_away(request: &SimRequest) -> Option<SimResponse> {
    let page = |status, title| {
        Some(SimResponse::new(status, "text/html", format!("<html><h1>{title}</h1></html>")))
    };
    let has_length = !request.body.is_empty()
        || ["content-length", "transfer-encoding"]
            .iter()
            .any(|name| request.headers.contains_key(*name));
    let mut limited = error(429, "rate_limit_exceeded").response(false);
    match request.quirk.as_deref() {
        _ if matches!(request.method, Method::PUT | Method::POST) && !has_length => {
            page(411, "Length Required")
        }
        Some(quirks::FIREWALL) => page(403, "Forbidden"),
        Some(quirks::RATE_LIMITED) => Some(limited),
        Some(quirks::RETRY_AFTER) => {
            limited.headers.push((RETRY_AFTER, RETRY_AFTER_SECONDS.to_string()));
            Some(limited)
        }
        _ => None,
    }
}

fn answer(backend: &PayseraBackend, request: &SimRequest) -> Result<SimResponse, ApiError> {
    let now = backend.world.clock.now();
    // The specification writes some paths with a doubled slash.
    let path = Vec::from_iter(request.path.trim_start_matches('/').split('/'));
    match path[..] {
        ["publickey"] => {
            return Ok(SimResponse::new(200, "text/plain", account::public_key(&backend.world)));
        }
        ["rest", "v1", "server"] => return Ok(ok(json!({ "time": now.millis() / 1000 }))),
        _ => {}
    }
    let state = &mut *lock(&backend.state);
    let signer = auth::check(state, request, now)?;
    let body = json_body(request)?;
    match (&path[..], signer.owner) {
        (["oauth", "v1", "token"], None) => token(backend, state, request).map(ok),
        (["rest", "v1", "generator", rest @ ..], Some(_)) => {
            generator(backend, state, request, signer, rest, &body).map(ok)
        }
        (["authorisation-code", "rest", "v1", "authorisation-codes", rest @ ..], owner) => {
            authorisation(backend, state, request, owner, rest, body)
        }
        (["rest", "v1", rest @ ..], None) => merchant(backend, state, request, rest, &body),
        (["rest" | "oauth", "v1", ..], _) => Err(error(403, "forbidden")),
        _ => Err(error(404, "not_found")),
    }
}

fn ok(body: Value) -> SimResponse {
    SimResponse::json(200, body)
}

/// The body as an object. For no fields, clients also send nothing, `null`, or PHP's empty array.
fn json_body(request: &SimRequest) -> Result<Value, ApiError> {
    if request.body.is_empty() || !request.header("content-type").starts_with("application/json") {
        return Ok(json!({}));
    }
    match serde_json::from_slice(&request.body) {
        Ok(object @ Value::Object(_)) => Ok(object),
        Ok(empty) if empty.is_null() || empty == json!([]) => Ok(json!({})),
        _ => Err(error(400, "invalid_request")),
    }
}

fn token(
    backend: &PayseraBackend,
    state: &mut PayseraState,
    request: &SimRequest,
) -> Result<Value, ApiError> {
    match request.method {
        Method::POST => {
            state.owners.grant(request, backend.world.clock.now(), &backend.world.random)
        }
        Method::DELETE => state.owners.revoke(request.query().get("access_token")),
        _ => Err(error(403, "forbidden")),
    }
}

fn generator(
    backend: &PayseraBackend,
    state: &mut PayseraState,
    request: &SimRequest,
    signer: Signer,
    path: &[&str],
    body: &Value,
) -> Result<Value, ApiError> {
    let now = backend.world.clock.now();
    let text = |name: &str| body[name].as_str().unwrap_or_default();
    match (request.method.as_str(), path, signer.owner) {
        ("POST", ["code"], Some(owner)) => {
            let link = text("link");
            let scopes = body["scopes"].as_array().map_or(&[][..], Vec::as_slice);
            let can_extend = scopes.iter().any(|scope| scope == owners::EXTENDED_SCOPE);
            ensure(link.is_empty() || link.contains("{code}"), 400, "invalid_parameters")?;
            let message = format!("Your code is {{code}}. {link}");
            let code =
                backend.world.outbox.send_code(ACCOUNT, &owners::phone(owner), message.trim());
            let expires = state.owners.note_sent(owner, code, can_extend, now);
            Ok(json!({ "valid_until": expires.millis() / 1000 }))
        }
        ("POST", [], Some(owner)) => {
            let is_used_up = request.has_quirk(quirks::CODE_WORKS_ONCE);
            state.owners.enrol_with(owner, text("code"), is_used_up, now)?;
            state.generators.enrol(owner, signer.mac_key, now, &backend.world.random)
        }
        ("GET", [id], Some(owner)) => {
            let id = id.parse().unwrap_or_default();
            if request.has_quirk(quirks::OTHER_WALLETS) {
                state.generators.replace_first_wallet(owner, id);
            }
            state.generators.describe(owner, id, now)
        }
        _ => Err(error(403, "forbidden")),
    }
}

fn authorisation(
    backend: &PayseraBackend,
    state: &mut PayseraState,
    request: &SimRequest,
    owner: Option<usize>,
    path: &[&str],
    body: Value,
) -> Result<SimResponse, ApiError> {
    let now = backend.world.clock.now();
    let mut code = match (request.method.as_str(), path) {
        ("POST", []) => state.owners.authorise(owner, body, now, &backend.world.random)?,
        ("GET", [id]) => state.owners.authorisation(owner, id, false, now)?,
        ("DELETE", [id]) => {
            state.owners.authorisation(owner, id, true, now)?;
            return Ok(SimResponse::json(204, ""));
        }
        _ => return Err(error(404, "not_found")),
    };
    if let Some(amount) = code["authorised_amount"].as_object_mut().filter(|_| request.is_terse) {
        amount.remove("amount_decimal");
    }
    Ok(ok(code))
}

fn merchant(
    backend: &PayseraBackend,
    state: &mut PayseraState,
    request: &SimRequest,
    path: &[&str],
    body: &Value,
) -> Result<SimResponse, ApiError> {
    match (request.method.as_str(), path) {
        ("GET", ["project", id]) => {
            ensure(id.parse() == Ok(PROJECT_ID), 404, "not_found")?;
            Ok(ok(json!({ "id": PROJECT_ID, "title": "Sandbox shop" })))
        }
        ("GET", ["transactions"]) => report::list(state, request).map(ok),
        ("POST", [object @ ("transaction" | "payment")]) => {
            let short_form = json!({ "payments": [body] });
            let body = if *object == "payment" { &short_form } else { body };
            let made = creation::create(backend, state, request, body)?;
            Ok(ok(replies::reply(made, object, request)).about(&made.key))
        }
        (_, [object @ ("transaction" | "payment"), id, action @ ..]) => {
            let changed =
                transactions::change(backend, state, request, (object, id, action), body)?;
            Ok(ok(replies::reply(changed, object, request)))
        }
        _ => Err(error(403, "forbidden")),
    }
}
