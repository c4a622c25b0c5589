//! Translates the body of a request in any protocol to one uncompressed gRPC frame.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hyper::HeaderMap;
use tonic::{Code, Status};

use super::compression::Compression;
use super::frames::{self, COMPRESSED, PLAIN, PREFIX_BYTES};
use super::idempotency;
use super::protocol::{Codec, Protocol};
use super::rpc::Rpc;
use crate::api::allowance::Reservation;
use crate::api::json;
use crate::engine::error::{Error, Reason, Result};

const GRPC_ENCODING: &str = "grpc-encoding";

/// What a request's headers say about its body.
pub(in crate::api) struct Translation {
    protocol: Protocol,
    rpc: &'static Rpc,
    compression: Option<Compression>,
    key: Option<String>,
}

impl Translation {
    /// Takes the encoding out of `headers`, since the gRPC server gets the request unpacked.
    pub(in crate::api) fn new(
        protocol: Protocol,
        rpc: &'static Rpc,
        headers: &mut HeaderMap,
    ) -> Result<Self> {
        let grpc_encoding = headers.remove(GRPC_ENCODING);
        let encoding = match protocol {
            Protocol::Connect(_) => headers.get("content-encoding"),
            Protocol::ConnectStream(_) => headers.get("connect-content-encoding"),
            Protocol::Grpc | Protocol::GrpcWeb | Protocol::GrpcWebText => grpc_encoding.as_ref(),
        };
        let compression = encoding.map(Compression::named).transpose()?.flatten();
        // Native gRPC has always ignored the header, and a proxy may be setting it.
        if protocol == Protocol::Grpc {
            return Ok(Self { protocol, rpc, compression, key: None });
        }
        if headers.get("connect-protocol-version").is_some_and(|version| version != "1") {
            return Err(Error::new(Reason::InvalidRequest, "connect-protocol-version must be 1"));
        }
        let key = if rpc.key_field.is_some() { idempotency::key_in(headers)? } else { None };
        Ok(Self { protocol, rpc, compression, key })
    }

    pub(in crate::api) fn apply(self, body: Vec<u8>, memory: &mut Reservation) -> Result<Vec<u8>> {
        let mut frame = match self.protocol {
            // The gRPC server checks the frames of its own protocol.
            Protocol::Grpc if self.compression.is_none() || body.first() != Some(&COMPRESSED) => {
                return Ok(body);
            }
            Protocol::Connect(Codec::Json) if self.compression.is_none() => {
                json_frame(self.rpc, &body)?
            }
            Protocol::ConnectStream(Codec::Json) if body.is_empty() => json_frame(self.rpc, b"")?,
            protocol if protocol.is_json() => {
                let frame = self.plain_frame(body, memory)?;
                json_frame(self.rpc, frame.get(PREFIX_BYTES..).unwrap_or_default())?
            }
            _ => self.plain_frame(body, memory)?,
        };
        if let Some((number, key)) = self.rpc.key_field.zip(self.key.as_ref()) {
            idempotency::fill(&mut frame, number, key)?;
        }
        memory.cover_encoded(frame.len())?;
        frames::set_length(&mut frame);
        Ok(frame)
    }

    /// The message in its own codec, unpacked, behind a frame's prefix.
    fn plain_frame(&self, mut body: Vec<u8>, memory: &mut Reservation) -> Result<Vec<u8>> {
        if self.protocol == Protocol::GrpcWebText {
            body = decode_base64(&body)?;
        }
        let packed = match self.protocol {
            Protocol::Connect(_) if self.compression.is_none() => {
                return Ok(frames::frame(PLAIN, &body));
            }
            Protocol::Connect(_) => &body,
            Protocol::Grpc => body.get(PREFIX_BYTES..).unwrap_or_default(),
            _ if frames::check_request(&body)? => body.get(PREFIX_BYTES..).unwrap_or_default(),
            _ => return Ok(body),
        };
        let compression = self.compression.ok_or_else(|| {
            let message = "the frame is marked as compressed, but no header names its encoding";
            Error::new(Reason::InvalidRequest, message)
        })?;
        let mut frame = vec![0; PREFIX_BYTES];
        compression.unpack(packed, &mut frame, memory)?;
        Ok(frame)
    }
}

/// Fails if the headers of the gRPC server's reply say that it could not decode the request. It
/// calls that an internal error, which would tell an HTTP client to send the same bytes again.
pub(in crate::api) fn check_decoded(protocol: Protocol, reply: &HeaderMap) -> Result<()> {
    let status = (protocol != Protocol::Grpc).then(|| Status::from_header_map(reply)).flatten();
    match status.filter(|status| status.code() == Code::Internal) {
        Some(status) if status.message().starts_with("failed to decode Protobuf message") => {
            Err(frames::not_protobuf())
        }
        _ => Ok(()),
    }
}

/// The gRPC frame for a request in JSON.
pub(crate) fn json_frame(rpc: &Rpc, json: &[u8]) -> Result<Vec<u8>> {
    // A message is seldom longer than its JSON, so a large file is never moved to make room.
    let mut frame = Vec::with_capacity(PREFIX_BYTES + json.len());
    frame.resize(PREFIX_BYTES, 0);
    json::to_encoded(&rpc.input, json, &mut frame)?;
    frames::set_length(&mut frame);
    Ok(frame)
}

/// A gRPC-Web client may encode its body in pieces, each with padding of its own.
fn decode_base64(text: &[u8]) -> Result<Vec<u8>> {
    let mut rest = text.trim_ascii();
    let mut decoded = Vec::with_capacity(rest.len() / 4 * 3 + 3);
    while !rest.is_empty() {
        let padding = rest.iter().position(|byte| *byte == b'=');
        let end = padding.map_or(rest.len(), |at| (at + 1).next_multiple_of(4).min(rest.len()));
        let (piece, after) = rest.split_at(end);
        STANDARD.decode_vec(piece, &mut decoded).map_err(|_| {
            Error::new(Reason::InvalidRequest, "with this content type, the body must be base64")
        })?;
        rest = after;
    }
    Ok(decoded)
}
