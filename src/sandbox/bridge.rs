//! The API as JSON without a content type or a service's name, for the sandbox's page and for `curl`.

use axum::body::Body;
use axum::http::header::CONTENT_TYPE;
use axum::http::{Request, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt};
use tonic::Status;
use tonic::transport::Channel;
use tonic_types::StatusExt;
use tower::ServiceExt;

use super::control_error::ControlError;
use crate::api::grpc::whole_message;
use crate::api::json::from_encoded;
use crate::api::protocols::request::json_frame;
use crate::api::protocols::{Rpc, frames};

/// Calls an RPC with a JSON request. Each reply becomes one line of JSON, so a stream gives many.
pub(super) async fn call(
    channel: Channel,
    name: &str,
    body: &[u8],
) -> Result<Response, ControlError> {
    let rpc = Rpc::own().find(|rpc| rpc.method.name() == name).ok_or_else(|| {
        ControlError(StatusCode::NOT_FOUND, "no such RPC; name one like CreatePayment".into())
    })?;
    let frame = json_frame(rpc, body).map_err(|error| {
        ControlError::bad(format!("bad JSON body: {}", whole_message(&error.into())))
    })?;
    let request = (Request::post(&rpc.path).header(CONTENT_TYPE, "application/grpc"))
        .body(tonic::body::Body::new(Body::from(frame)))
        .map_err(|_| ControlError::bad("no such RPC"))?;

    let response = channel.oneshot(request).await.map_err(|_| no_answer())?;
    if let Some(status) = Status::from_header_map(response.headers()) {
        return Err(control_error(&status));
    }
    let lines = frames::messages(Body::new(response.into_body()))
        .map_err(|status| status.message().to_owned())
        .map(|reply| Ok::<_, String>(from_encoded(&rpc.output, &reply?)? + "\n"));
    Ok(([(CONTENT_TYPE, "application/json")], Body::from_stream(lines)).into_response())
}

fn control_error(status: &Status) -> ControlError {
    status.get_details_error_info().map_or_else(no_answer, |info| {
        ControlError::bad(format!("{}: {}", info.reason, whole_message(status)))
    })
}

fn no_answer() -> ControlError {
    ControlError(StatusCode::BAD_GATEWAY, "the service does not answer".to_owned())
}
