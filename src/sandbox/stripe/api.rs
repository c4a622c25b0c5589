//! The API for the merchant's server. A call passes the checks of its API key, the rate limit and
//! its parameters, and only then that of its idempotency key.

use axum::http::header::{AUTHORIZATION, HeaderName};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use super::account::{API_KEY, API_VERSION};
use super::errors::ApiError;
use super::idempotency::{KeyedCall, SavedReplies};
use super::objects::render;
use super::params::Params;
use super::records::ObjectKind;
use super::routes::{self, Handler, Route};
use super::state::StripeState;
use super::{quirks, replies, report, resources, webhooks};
use crate::sandbox::http::{SimRequest, SimResponse};

struct Reply {
    status: u16,
    body: Value,
    is_replayed: bool,
}

impl From<ApiError> for Reply {
    fn from(error: ApiError) -> Self {
        Self { status: error.status, body: json!({ "error": error.fields }), is_replayed: false }
    }
}

pub(super) fn handle(
    state: &mut StripeState,
    saved: &mut SavedReplies,
    request: &SimRequest,
) -> SimResponse {
    let Reply { status, mut body, is_replayed } =
        answer(state, saved, request).unwrap_or_else(Reply::from);
    let about = ["/id", "/error/payment_intent/id", "/error/setup_intent/id"];
    let payment =
        about.iter().find_map(|pointer| state.payment_id(body.pointer(pointer)?.as_str()?));
    if request.is_terse {
        replies::make_terse("", &mut body);
    }
    let mut response = SimResponse::json(status, body);
    response.payment = payment.map(str::to_owned);
    let version = Some(request.header("stripe-version")).filter(|version| !version.is_empty());
    let is_saved_500 = status == 500 && idempotency_key(request).is_some();
    let headers = [
        ("stripe-version", version.or(Some(API_VERSION))),
        ("idempotency-key", idempotency_key(request)),
        ("idempotent-replayed", is_replayed.then_some("true")),
        ("stripe-should-retry", is_saved_500.then_some("false")),
        ("stripe-rate-limited-reason", (status == 429).then_some("global-rate")),
    ];
    for (name, value) in headers {
        response
            .headers
            .extend(value.map(|value| (HeaderName::from_static(name), value.to_owned())));
    }
    response
}

fn idempotency_key(request: &SimRequest) -> Option<&str> {
    Some(request.header("idempotency-key"))
        .filter(|key| !key.is_empty() && request.method == "POST")
}

fn answer(
    state: &mut StripeState,
    saved: &mut SavedReplies,
    request: &SimRequest,
) -> Result<Reply, ApiError> {
    let (route, params) = admit(request)?;
    let Some(key) = idempotency_key(request) else {
        return Ok(run(state, request, &route, &params));
    };
    let call = KeyedCall::new(key, &request.path, &params);
    saved.forget_expired(state.now);
    let reply = match saved.replay(&call)? {
        Some((status, body)) => Reply { status, body, is_replayed: true },
        None => {
            state.running_key = Some(key.to_owned());
            let reply = run(state, request, &route, &params);
            state.running_key = None;
            saved.save(call, reply.status, &reply.body, state.now);
            reply
        }
    };
    if request.has_quirk(quirks::KEY_IN_USE) {
        return Err(ApiError::refused(409, "A call with this key is still running.")
            .code("idempotency_key_in_use"));
    }
    Ok(reply)
}

/// The checks whose refusals are not saved, and say nothing about an earlier call with the same key.
fn admit(request: &SimRequest) -> Result<(Route<'_>, Params), ApiError> {
    if !has_api_key(request) || request.has_quirk(quirks::KEY_REVOKED) {
        return Err(ApiError::refused(401, "The API key is missing or not valid."));
    }
    if request.has_quirk(quirks::RATE_LIMITED) {
        return Err(ApiError::refused(429, "There are too many calls.").code("rate_limit"));
    }
    let route = routes::find(request.method.as_str(), &request.path)
        .ok_or_else(|| ApiError::refused(404, "The simulator has no such call."))?;
    let mut form = request.query();
    form.0.extend(request.form().0);
    let params = Params::check(form, route.params)?;
    match route.handler {
        Handler::List(kind) => replies::check_expansions(&params, kind, true)?,
        Handler::Create(kind, _) | Handler::Change(kind, _) | Handler::Retrieve(kind) => {
            replies::check_expansions(&params, kind, false)?;
        }
        Handler::Balance | Handler::SetWebhookEndpoint => {}
    }
    if request.has_quirk(quirks::RAW_CARDS_REFUSED) && params.is_set("card[number]") {
        return Err(ApiError::refused(
            402,
            "This account may not send raw card numbers. Use a token.",
        ));
    }
    Ok((route, params))
}

fn has_api_key(request: &SimRequest) -> bool {
    match request.header(AUTHORIZATION).split_once(' ') {
        Some(("Bearer", key)) => key == API_KEY,
        Some(("Basic", encoded)) => STANDARD
            .decode(encoded)
            .is_ok_and(|pair| pair.split(|byte| *byte == b':').next() == Some(API_KEY.as_bytes())),
        _ => false,
    }
}

fn run(state: &mut StripeState, request: &SimRequest, route: &Route<'_>, params: &Params) -> Reply {
    if request.has_quirk(quirks::SAVED_500_UNDONE) {
        return ApiError::internal().into();
    }
    match dispatch(state, request, route, params) {
        _ if request.has_quirk(quirks::SAVED_500) => ApiError::internal().into(),
        Ok(body) => {
            Reply { status: 200, body: replies::expanded(state, params, body), is_replayed: false }
        }
        Err(error) => error.into(),
    }
}

fn dispatch(
    state: &mut StripeState,
    request: &SimRequest,
    route: &Route<'_>,
    params: &Params,
) -> Result<Value, ApiError> {
    let not_found = |error| ApiError { status: 404, ..error };
    let id = match route.handler {
        Handler::Create(_, create) => create(state, params)?,
        Handler::Change(kind, change) => {
            let index = state.find(kind, "id", route.id).map_err(not_found)?;
            change(state, index, params)?;
            route.id.to_owned()
        }
        Handler::Retrieve(ObjectKind::PaymentMethod) => {
            let index = resources::find_method(state, route.id).map_err(not_found)?;
            state.methods[index].id.clone()
        }
        Handler::Retrieve(kind) => {
            state.find(kind, "id", route.id).map_err(not_found)?;
            route.id.to_owned()
        }
        Handler::List(kind) => {
            let mut list =
                replies::list(state, params, kind, request.has_quirk(quirks::REPORT_LATE_ROW))?;
            list["url"] = json!(format!("/{}", request.path));
            return Ok(list);
        }
        Handler::Balance => return Ok(report::balance(state)),
        Handler::SetWebhookEndpoint => return webhooks::set_endpoint(state, params),
    };
    Ok(render(state, &id))
}
