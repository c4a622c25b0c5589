//! The two HTTP listeners: the public one for providers and payers, and the one for operators.

mod admin;
pub(crate) mod identity;
mod payer;
mod public;

use std::net::SocketAddr;

use axum::Router;
use axum::body::Body;
use axum::http::{Request, StatusCode};
use axum::response::{IntoResponse, Response};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tower::ServiceExt;

pub(crate) use self::admin::admin;
#[cfg(feature = "test-support")]
pub(crate) use self::payer::fuzzing;
pub(crate) use self::public::{Public, public};
use super::listener::{CLIENT_TIMEOUT, Handler};
use crate::engine::notifications::MAX_BODY_BYTES;

/// Routes get the whole body, read within bounds, and the peer's address as an extension.
impl Handler for Router {
    async fn handle(self, request: Request<Body>, peer: SocketAddr) -> Response {
        let (mut head, body) = request.into_parts();
        head.extensions.insert(peer);
        let body = match tokio::time::timeout(
            CLIENT_TIMEOUT,
            Limited::new(body, MAX_BODY_BYTES).collect(),
        )
        .await
        {
            Ok(Ok(body)) => body,
            Ok(Err(error)) if error.is::<LengthLimitError>() => {
                return (StatusCode::PAYLOAD_TOO_LARGE, "a body may have at most 64 KiB")
                    .into_response();
            }
            Ok(Err(_)) => return StatusCode::BAD_REQUEST.into_response(),
            Err(_) => return StatusCode::REQUEST_TIMEOUT.into_response(),
        };
        let Ok(response) = self.oneshot(Request::from_parts(head, body)).await;
        response
    }
}
