//! Keeps other web sites from driving the sandbox through the user's browser.

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::Next;
use axum::response::Response;

use super::control_error::ControlError;
use crate::api::origin::{has_no_other_origin, host_header, is_local_host};

/// Middleware that applies [`check_origin`].
pub(super) async fn own_origin_only(
    request: Request,
    next: Next,
) -> Result<Response, ControlError> {
    check_origin(request.headers())?;
    Ok(next.run(request).await)
}

/// Refuses a request from another origin, or to a name that someone else's DNS could have pointed
/// at this machine. `Sec-Fetch-Site` is not checked, because a shop may link to a payer's page.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<(), ControlError> {
    let host = host_header(headers);
    if is_local_host(host) && has_no_other_origin(headers, host) {
        return Ok(());
    }
    Err(ControlError(
        StatusCode::FORBIDDEN,
        "the sandbox answers only to its own origin, by IP address or local name".into(),
    ))
}
