//! The frames that gRPC, gRPC-Web and Connect's streams share: a byte of flags, four bytes of
//! length, and the payload.

use axum::body::{Body, Bytes};
use futures_util::Stream;
use http_body_util::BodyExt;
use tonic::{Code, Status};

use crate::engine::error::{Error, Reason, Result};

pub(super) const PREFIX_BYTES: usize = 5;
pub(super) const PLAIN: u8 = 0;
pub(super) const COMPRESSED: u8 = 1;
/// Marks the last frame of a Connect stream.
pub(super) const END_OF_STREAM: u8 = 2;
/// Marks the last frame of a gRPC-Web reply.
pub(super) const TRAILERS: u8 = 0x80;

pub(super) fn frame(flags: u8, payload: &[u8]) -> Vec<u8> {
    let mut frame = [&[flags, 0, 0, 0, 0], payload].concat();
    set_length(&mut frame);
    frame
}

/// Writes a frame's length into its prefix.
pub(super) fn set_length(frame: &mut [u8]) {
    if let Some(([_, length @ ..], payload)) = frame.split_first_chunk_mut::<PREFIX_BYTES>() {
        *length = u32::try_from(payload.len()).unwrap_or(u32::MAX).to_be_bytes();
    }
}

/// The length of the first frame with its prefix, if the prefix is whole.
fn first_length(bytes: &[u8]) -> Option<usize> {
    let [_, length @ ..] = *bytes.first_chunk::<PREFIX_BYTES>()?;
    usize::try_from(u32::from_be_bytes(length)).ok()?.checked_add(PREFIX_BYTES)
}

/// Checks that a request is exactly one frame, and says whether that is compressed.
pub(super) fn check_request(body: &[u8]) -> Result<bool> {
    match body.first().filter(|_| first_length(body) == Some(body.len())) {
        Some(&PLAIN) => Ok(false),
        Some(&COMPRESSED) => Ok(true),
        _ => Err(Error::new(
            Reason::InvalidRequest,
            "with this content type, the body must be one frame: a flag byte of 0 or 1, four bytes \
             of length, and the message. For plain JSON, use application/json",
        )),
    }
}

/// The error for a frame whose payload cannot be decoded.
pub(super) fn not_protobuf() -> Error {
    let message = "the body is not this RPC's request in protobuf. For JSON, use application/json";
    Error::new(Reason::InvalidRequest, message)
}

/// The messages in the body of a gRPC reply. If the call fails, the last item is its error. At
/// most one message and one piece of the body are held at a time.
pub(crate) fn messages(body: Body) -> impl Stream<Item = Result<Bytes, Status>> + Send {
    futures_util::stream::try_unfold((body, Bytes::new()), |(mut body, mut rest)| async move {
        loop {
            if let Some(length) = first_length(&rest).filter(|length| *length <= rest.len()) {
                let message = rest.split_to(length).split_off(PREFIX_BYTES);
                return Ok(Some((message, (body, rest))));
            }
            let Some(Ok(piece)) = body.frame().await else {
                return Err(Error::interrupted().into());
            };
            match piece.into_data() {
                Ok(data) if rest.is_empty() => rest = data,
                Ok(data) => {
                    let mut joined = Vec::from(rest);
                    joined.extend_from_slice(&data);
                    rest = joined.into();
                }
                Err(trailers) => {
                    return match trailers.trailers_ref().and_then(Status::from_header_map) {
                        Some(status) if status.code() != Code::Ok => Err(status),
                        Some(_) if rest.is_empty() => Ok(None),
                        _ => Err(Error::interrupted().into()),
                    };
                }
            }
        }
    })
}
