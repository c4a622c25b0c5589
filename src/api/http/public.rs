//! What providers and payers reach: notifications, and a page to return to.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, RawQuery, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Html;
use axum::routing::get;

use crate::engine::Engine;
use crate::engine::error::Reason;
use crate::engine::notifications::{ACKNOWLEDGEMENT, MAX_BODY_BYTES};
use crate::providers::contract::Notification;

const RETURN_PAGE: Html<&str> = Html(
    "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\">\
     <meta name=\"viewport\" content=\"width=device-width\"><title>Payment</title>\
     <p>You can close this page and go back to the shop.</p></html>",
);

pub(crate) fn public(engine: Arc<Engine>) -> Router {
    Router::new()
        .route("/notifications/{account}", get(notify).post(notify))
        .route("/notifications/{account}/", get(notify).post(notify))
        .route("/return", get(RETURN_PAGE).post(RETURN_PAGE))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(engine)
}

async fn notify(
    State(engine): State<Arc<Engine>>,
    Path(account): Path<String>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Bytes,
) -> (StatusCode, &'static str) {
    let headers = headers
        .iter()
        .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.to_owned())));
    let request = Notification {
        query: query.unwrap_or_default(),
        headers: headers.collect(),
        body: body.into(),
    };
    // Anyone can call this, so the details of a refusal go only to the log.
    match engine.notify(&account, &request, false).await.map_err(|error| error.reason) {
        Ok(_) => (StatusCode::from_u16(ACKNOWLEDGEMENT.0).unwrap_or_default(), ACKNOWLEDGEMENT.1),
        Err(Reason::AccountNotFound) => (StatusCode::NOT_FOUND, "no such account"),
        Err(Reason::SignatureInvalid) => (StatusCode::BAD_REQUEST, "invalid signature"),
        Err(Reason::MerchantMismatch | Reason::NotificationMalformed) => {
            (StatusCode::BAD_REQUEST, "not for this account")
        }
        Err(Reason::TooManyCalls) => (StatusCode::TOO_MANY_REQUESTS, "try again later"),
        Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "try again later"),
    }
}
