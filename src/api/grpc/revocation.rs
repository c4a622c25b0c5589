//! Ends a stream when the token that opened it no longer allows it.

use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::Body;
use hyper::HeaderMap;
use hyper::body::{Bytes, Frame};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tonic::Status;

use crate::engine::error::{Error, Reason};

/// A reply's body that ends with an error once `revoked` is cancelled. The gRPC server puts only
/// whole messages into a frame, so none is cut.
pub(super) struct UntilRevoked {
    /// `None` after the end.
    body: Option<Body>,
    revoked: Pin<Box<WaitForCancellationFutureOwned>>,
}

impl UntilRevoked {
    pub(super) fn new(body: Body, revoked: CancellationToken) -> Self {
        Self { body: Some(body), revoked: Box::pin(revoked.cancelled_owned()) }
    }
}

impl hyper::body::Body for UntilRevoked {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let this = self.get_mut();
        let Some(body) = &mut this.body else { return Poll::Ready(None) };
        if this.revoked.as_mut().poll(context).is_pending() {
            return Pin::new(body).poll_frame(context);
        }
        this.body = None;
        let message = "the token that opened this stream was revoked, or has lost its scope";
        let mut trailers = HeaderMap::new();
        let added =
            Status::from(Error::new(Reason::Unauthenticated, message)).add_header(&mut trailers);
        Poll::Ready(Some(added.map(|()| Frame::trailers(trailers)).map_err(axum::Error::new)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(Body::is_end_stream)
    }
}
