//! Translates a gRPC reply to the protocol of its request.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{Body, Bytes};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt, TryStreamExt};
use http_body_util::BodyStream;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::{HeaderMap, Response};
use tonic::Status;

use super::failure::Failure;
use super::frames::{self, END_OF_STREAM, PLAIN, TRAILERS, frame};
use super::protocol::{Codec, Protocol};
use super::rpc::Rpc;
use crate::api::json;
use crate::engine::error::{Error, Reason, Result};

/// How long a stream of JSON lines holds back its HTTP status, in case it begins with an error. A
/// quiet stream cannot wait for ever, because its client needs to hear that it is open.
const FIRST_LINE_WAIT: Duration = Duration::from_secs(1);

type Messages = BoxStream<'static, Result<Bytes, Status>>;

/// `answer` is the gRPC server's reply, or the reason why the request did not reach it.
pub(in crate::api) async fn translate(
    protocol: Protocol,
    rpc: &'static Rpc,
    answer: Result<Response<Body>>,
) -> Response<Body> {
    let response = match answer {
        Ok(response) => response,
        Err(error) => return refuse(protocol, error),
    };
    match protocol {
        Protocol::Grpc => response,
        Protocol::GrpcWeb | Protocol::GrpcWebText => grpc_web(protocol, response),
        Protocol::Connect(codec) if rpc.is_stream() => lines(messages(response, rpc, codec)).await,
        Protocol::Connect(codec) => match messages(response, rpc, codec).next().await {
            Some(Ok(message)) => with_type(protocol.content_type(), message.into()),
            Some(Err(status)) => Failure::from(status).into_response(),
            None => refuse(protocol, Error::interrupted()),
        },
        Protocol::ConnectStream(codec) => {
            let frames = with_ending(
                messages(response, rpc, codec),
                |message| frame(PLAIN, message),
                |failure| Some(last_frame(failure)),
            );
            streamed(protocol.content_type(), frames)
        }
    }
}

/// The reply to a request that the gRPC server has not seen.
pub(in crate::api) fn refuse(protocol: Protocol, error: Error) -> Response<Body> {
    let is_for_http = matches!(error.reason, Reason::RouteNotFound | Reason::MethodNotAllowed);
    let is_about_encoding = error.reason == Reason::EncodingNotSupported;
    let mut response = match protocol {
        Protocol::Grpc => Status::from(error).into_http(),
        Protocol::GrpcWeb | Protocol::GrpcWebText => {
            grpc_web(protocol, Status::from(error).into_http())
        }
        Protocol::ConnectStream(_) if !is_for_http => {
            with_type(protocol.content_type(), last_frame(Some(error.into())).into())
        }
        Protocol::Connect(_) | Protocol::ConnectStream(_) => Failure::from(error).into_response(),
    };
    if is_about_encoding {
        let name = match protocol {
            Protocol::Connect(_) => "accept-encoding",
            Protocol::ConnectStream(_) => "connect-accept-encoding",
            Protocol::Grpc | Protocol::GrpcWeb | Protocol::GrpcWebText => "grpc-accept-encoding",
        };
        response.headers_mut().insert(name, HeaderValue::from_static("gzip,deflate"));
    }
    response
}

/// The messages of a gRPC reply in `codec`, and then its error if it has one.
fn messages(response: Response<Body>, rpc: &'static Rpc, codec: Codec) -> Messages {
    if let Some(status) = Status::from_header_map(response.headers()) {
        return stream::iter([Err(status)]).boxed();
    }
    let encoded = frames::messages(response.into_body());
    let to_json = |message: Bytes| match json::from_encoded(&rpc.output, &message) {
        Ok(text) => Ok(text.into()),
        Err(why) => Err(Error::new(Reason::Internal, format!("a reply has no JSON: {why}")).into()),
    };
    match codec {
        Codec::Proto => encoded.boxed(),
        Codec::Json => encoded.map(move |message| message.and_then(to_json)).boxed(),
    }
}

/// One message on each line, and a last line with the error if the stream fails.
async fn lines(mut messages: Messages) -> Response<Body> {
    let messages = match tokio::time::timeout(FIRST_LINE_WAIT, messages.next()).await {
        Ok(Some(Err(status))) => return Failure::from(status).into_response(),
        Ok(Some(first)) => stream::iter([first]).chain(messages).boxed(),
        Ok(None) => stream::empty().boxed(),
        Err(_) => messages,
    };
    let lines = with_ending(
        messages,
        |message| [message, b"\n"].concat(),
        |failure| Some((failure?.end_of_stream() + "\n").into_bytes()),
    );
    streamed("application/x-ndjson", lines)
}

/// Wraps each message, and ends with what `ending` makes of the stream's error or of its success.
fn with_ending(
    messages: Messages,
    wrap: fn(&[u8]) -> Vec<u8>,
    ending: fn(Option<Failure>) -> Option<Vec<u8>>,
) -> impl Stream<Item = Vec<u8>> {
    stream::unfold(Some(messages), move |messages| async move {
        let mut messages = messages?;
        match messages.next().await.transpose() {
            Ok(Some(message)) => Some((wrap(&message), Some(messages))),
            end => Some((ending(end.err().map(Failure::from))?, None)),
        }
    })
}

fn last_frame(failure: Option<Failure>) -> Vec<u8> {
    let json = failure.map_or_else(|| "{}".to_owned(), |failure| failure.end_of_stream());
    frame(END_OF_STREAM, json.as_bytes())
}

/// gRPC-Web differs from gRPC in that the trailers are a last frame of the body.
fn grpc_web(protocol: Protocol, response: Response<Body>) -> Response<Body> {
    let (mut head, body) = response.into_parts();
    head.headers.insert(CONTENT_TYPE, HeaderValue::from_static(protocol.content_type()));
    if head.headers.contains_key("grpc-status") {
        return Response::from_parts(head, Body::empty());
    }
    let pieces = BodyStream::new(body).map_ok(move |piece| {
        let piece = piece.into_data().unwrap_or_else(|trailers| {
            trailers_frame(&trailers.into_trailers().unwrap_or_default()).into()
        });
        if protocol == Protocol::GrpcWebText { STANDARD.encode(piece).into() } else { piece }
    });
    unbuffered(Response::from_parts(head, Body::from_stream(pieces)))
}

fn trailers_frame(trailers: &HeaderMap) -> Vec<u8> {
    let lines = (trailers.iter())
        .map(|(name, value)| [name.as_str().as_bytes(), b":", value.as_bytes(), b"\r\n"].concat());
    frame(TRAILERS, &Vec::from_iter(lines).concat())
}

fn streamed(
    content_type: &'static str,
    pieces: impl Stream<Item = Vec<u8>> + Send + 'static,
) -> Response<Body> {
    unbuffered(with_type(content_type, Body::from_stream(pieces.map(Ok::<_, Infallible>))))
}

/// Tells nginx to pass on each message at once. By default it waits until a buffer is full.
fn unbuffered(mut response: Response<Body>) -> Response<Body> {
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    response
}

fn with_type(content_type: &'static str, body: Body) -> Response<Body> {
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}
