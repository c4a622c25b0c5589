//! Ends a stream when the token that opened it no longer allows it, or when its deadline passes.

use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::Body;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hyper::HeaderMap;
use hyper::body::{Bytes, Frame};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use crate::engine::error::{Error, Reason};

pub(super) fn until_revoked(body: Body, revoked: CancellationToken) -> Body {
    let message = "the token that opened this stream was revoked, or has lost its scope";
    let end = revoked.cancelled_owned().map(move |()| Error::new(Reason::Unauthenticated, message));
    Body::new(Until { body: Some(body), end: end.boxed() })
}

pub(super) fn until_deadline(body: Body, deadline: Instant) -> Body {
    let end = sleep_until(deadline).map(|()| deadline_exceeded());
    Body::new(Until { body: Some(body), end: end.boxed() })
}

pub(super) fn deadline_exceeded() -> Error {
    let message = "connect-timeout-ms has passed, but the call may still take effect; send the \
                   same key and request again, or resume the stream";
    Error::new(Reason::DeadlineExceeded, message)
}

/// A reply's body that ends with the error that `end` gives. The gRPC server puts only whole
/// messages into a frame, so none is cut.
struct Until {
    /// `None` after the end.
    body: Option<Body>,
    end: BoxFuture<'static, Error>,
}

impl hyper::body::Body for Until {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let this = self.get_mut();
        let Some(body) = &mut this.body else { return Poll::Ready(None) };
        let Poll::Ready(error) = this.end.poll_unpin(context) else {
            return Pin::new(body).poll_frame(context);
        };
        this.body = None;
        let mut trailers = HeaderMap::new();
        let added = Status::from(error).add_header(&mut trailers);
        Poll::Ready(Some(added.map(|()| Frame::trailers(trailers)).map_err(axum::Error::new)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(Body::is_end_stream)
    }
}
