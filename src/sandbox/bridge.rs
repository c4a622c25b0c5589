//! The gRPC API as JSON over HTTP, for the sandbox's page and for `curl`.

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt};
use prost::Message;
use prost::bytes::{Buf, BufMut};
use prost_reflect::DynamicMessage;
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::transport::Channel;
use tonic_types::StatusExt;

use super::control_error::ControlError;
use crate::api::grpc::whole_message;
use crate::api::json::{POOL, from_encoded};

/// Calls an RPC with a JSON request. Each reply becomes one line of JSON, so a stream gives many.
pub(super) async fn call(
    channel: Channel,
    rpc: &str,
    body: &[u8],
) -> Result<Response, ControlError> {
    let method = (POOL
        .services()
        .find_map(|service| service.methods().find(|method| method.name() == rpc)))
    .ok_or_else(|| {
        ControlError(StatusCode::NOT_FOUND, "no such RPC; name one like CreatePayment".into())
    })?;
    let request = DynamicMessage::deserialize(
        method.input(),
        &mut serde_json::Deserializer::from_slice(body),
    )
    .map_err(|error| ControlError::bad(format!("bad JSON body: {error}")))?;
    let path = format!("/{}/{rpc}", method.parent_service().full_name());
    let path = path.parse().map_err(|_| ControlError::bad("no such RPC"))?;

    let mut client = tonic::client::Grpc::new(channel);
    client
        .ready()
        .await
        .map_err(|_| ControlError(StatusCode::BAD_GATEWAY, "the service is not running".into()))?;
    let request = tonic::Request::new(Bytes::from(request.encode_to_vec()));
    let replies =
        client.server_streaming(request, path, RawCodec).await.map_err(control_error)?.into_inner();
    let lines = replies
        .map_err(|status| status.message().to_owned())
        .map(move |reply| Ok::<_, String>(from_encoded(method.output(), &reply?)? + "\n"));
    Ok(([(CONTENT_TYPE, "application/json")], Body::from_stream(lines)).into_response())
}

fn control_error(status: Status) -> ControlError {
    match status.get_details_error_info() {
        Some(info) => ControlError::bad(format!("{}: {}", info.reason, whole_message(&status))),
        None => ControlError(StatusCode::BAD_GATEWAY, "the service does not answer".to_owned()),
    }
}

/// A codec that passes encoded messages through unchanged.
struct RawCodec;

impl Codec for RawCodec {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for RawCodec {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put(message);
        Ok(())
    }
}

impl Decoder for RawCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
