//! Keeps other web sites from driving the sandbox through the user's browser.

use axum::extract::Request;
use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::Next;
use axum::response::Response;

use super::control_error::ControlError;

/// Middleware that applies [`check_origin`].
pub(super) async fn own_origin_only(
    request: Request,
    next: Next,
) -> Result<Response, ControlError> {
    check_origin(request.headers())?;
    Ok(next.run(request).await)
}

/// Refuses a request from another origin. It also refuses a host name with a dot in it, because
/// someone else's DNS could have pointed that name at this machine.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<(), ControlError> {
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let own = url::Url::parse(&format!("http://{}", header(HOST).unwrap_or("localhost"))).ok();
    let is_local_name =
        own.as_ref().is_some_and(|own| own.domain().is_none_or(|name| !name.contains('.')));
    let is_own_origin = header(ORIGIN)
        .is_none_or(|origin| own.is_some_and(|own| own.origin().ascii_serialization() == origin));
    if is_local_name && is_own_origin {
        return Ok(());
    }
    Err(ControlError(
        StatusCode::FORBIDDEN,
        "the sandbox answers only to its own origin, by IP address or local name".into(),
    ))
}
