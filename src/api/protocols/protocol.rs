//! Tells a request's protocol from its content type.

use std::time::Duration;

use hyper::HeaderMap;
use hyper::header::CONTENT_TYPE;

use super::rpc::Rpc;
use crate::engine::error::{Error, Reason, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Protocol {
    Grpc,
    GrpcWeb,
    /// gRPC-Web in base64.
    GrpcWebText,
    /// One message each way, without frames. If the RPC replies with a stream, which only JSON
    /// allows, the reply has one message on each line.
    Connect(Codec),
    ConnectStream(Codec),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Codec {
    Json,
    Proto,
}

/// A reply has the first type that is listed for its protocol. A web page cannot send any of these
/// to another origin without a preflight, which is never granted. Keep it that way.
const CONTENT_TYPES: [(&str, Protocol); 9] = [
    ("application/grpc", Protocol::Grpc),
    ("application/json", Protocol::JSON),
    ("application/proto", Protocol::Connect(Codec::Proto)),
    ("application/connect+json", Protocol::ConnectStream(Codec::Json)),
    ("application/connect+proto", Protocol::ConnectStream(Codec::Proto)),
    ("application/grpc-web+proto", Protocol::GrpcWeb),
    ("application/grpc-web", Protocol::GrpcWeb),
    ("application/grpc-web-text+proto", Protocol::GrpcWebText),
    ("application/grpc-web-text", Protocol::GrpcWebText),
];

impl Protocol {
    pub(crate) const JSON: Self = Self::Connect(Codec::Json);

    /// Fails if the content type is unknown, or does not suit `rpc`.
    pub(crate) fn of(headers: &HeaderMap, rpc: Option<&Rpc>) -> Result<Self> {
        let refuse = |message| Error::new(Reason::ContentTypeNotSupported, message);
        let header = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let mut parts = header.unwrap_or_default().split(';').map(str::trim);
        let protocol = parts.next().and_then(Self::named).ok_or_else(|| {
            refuse(
                "send JSON with the header `content-type: application/json`, or use the content \
                 type of a Connect client, or of a gRPC or gRPC-Web client in its binary format",
            )
        })?;
        if protocol.is_json() && parts.any(is_other_charset) {
            return Err(refuse("send JSON in UTF-8, with `charset=utf-8` or without a charset"));
        }
        match (protocol, rpc.map(Rpc::is_stream)) {
            (Self::Connect(Codec::Proto), Some(true)) => Err(refuse(
                "this RPC replies with a stream: use application/connect+proto or application/json",
            )),
            (Self::ConnectStream(_), Some(false)) => Err(refuse(
                "this RPC replies with one message: use application/json or application/proto",
            )),
            _ => Ok(protocol),
        }
    }

    fn named(media_type: &str) -> Option<Self> {
        let listed = CONTENT_TYPES.iter().find(|(name, _)| name.eq_ignore_ascii_case(media_type));
        // gRPC clients may add their own name for the codec, such as `+proto` or `+protobuf`.
        let is_grpc = (media_type.split_once('+'))
            .is_some_and(|(base, _)| base.eq_ignore_ascii_case("application/grpc"));
        listed.map(|(_, protocol)| *protocol).or(is_grpc.then_some(Self::Grpc))
    }

    pub(super) fn content_type(self) -> &'static str {
        let listed = CONTENT_TYPES.iter().find(|(_, protocol)| *protocol == self);
        listed.map_or("application/grpc", |(name, _)| name)
    }

    pub(super) fn is_json(self) -> bool {
        matches!(self, Self::Connect(Codec::Json) | Self::ConnectStream(Codec::Json))
    }

    /// Whether a file travels as base64.
    pub(crate) fn is_text(self) -> bool {
        self.is_json() || self == Self::GrpcWebText
    }

    /// The time that a Connect client gives its call. A gRPC client cancels the call itself.
    pub(crate) fn timeout(self, headers: &HeaderMap) -> Result<Option<Duration>> {
        let is_connect = matches!(self, Self::Connect(_) | Self::ConnectStream(_));
        let Some(header) = is_connect.then(|| headers.get("connect-timeout-ms")).flatten() else {
            return Ok(None);
        };
        let digits = header.to_str().ok().filter(|digits| digits.len() <= 10);
        let millis = digits.and_then(|digits| digits.parse().ok()).ok_or_else(|| {
            let message = "connect-timeout-ms must be a whole number of at most 10 digits";
            Error::new(Reason::InvalidRequest, message)
        })?;
        Ok(Some(Duration::from_millis(millis)))
    }
}

fn is_other_charset(parameter: &str) -> bool {
    parameter.split_once('=').is_some_and(|(name, value)| {
        let is_named =
            |charset: &&str| charset.eq_ignore_ascii_case(value.trim_matches(['"', ' ']));
        name.trim().eq_ignore_ascii_case("charset")
            && !["utf-8", "utf8", "us-ascii"].iter().any(is_named)
    })
}
