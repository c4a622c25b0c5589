//! Reads a request's body within limits on size, memory and time.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use http_body_util::BodyExt;
use hyper::Version;
use hyper::header::EXPECT;
use hyper::http::request::Parts;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::engine::error::{Error, Reason, Result};

/// What each request counts for, beside its body.
const MIN_RESERVED_BYTES: usize = 4 << 10;
/// Once this much has arrived, a body gets room for its declared length at once, because growing
/// in steps would take twice the memory. Before that, a mere claim reserves nothing.
const LARGE_BYTES: usize = 1 << 20;
/// How much of a refused request's body is thrown away, and for how long.
const MAX_DISCARDED_BYTES: usize = 16 << 20;
const DISCARD_TIMEOUT: Duration = Duration::from_secs(2);

/// The limits on reading one kind of request.
pub(super) struct Allowance {
    pub(super) most_bytes: usize,
    /// The limit on a body that is JSON or base64, before it is translated.
    pub(super) most_text_bytes: usize,
    /// The size that an error names.
    pub(super) size: &'static str,
    pub(super) time: Duration,
    /// The bytes for all such requests that are being read or answered.
    pub(super) memory: Arc<Semaphore>,
}

/// One request's share of an allowance's memory, which it gives back when it is dropped.
pub(super) struct Reservation {
    permit: OwnedSemaphorePermit,
    most_bytes: usize,
    most_encoded_bytes: usize,
    size: &'static str,
}

impl Allowance {
    /// Reads the whole body. That is possible because no RPC of ours takes a stream of requests.
    pub(super) async fn read(
        &self,
        body: &mut Body,
        is_text: bool,
    ) -> Result<(Vec<u8>, Reservation)> {
        let mut reservation = Reservation {
            permit: acquire(&self.memory, MIN_RESERVED_BYTES)?,
            most_bytes: if is_text { self.most_text_bytes } else { self.most_bytes },
            most_encoded_bytes: self.most_bytes,
            size: self.size,
        };
        let declared = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
        if declared > reservation.most_bytes {
            return Err(reservation.too_large());
        }
        let reading = async {
            let mut whole = Vec::new();
            while let Some(frame) = body.frame().await {
                let data = frame.map_err(|_| Error::interrupted())?.into_data().unwrap_or_default();
                reservation.cover(whole.len() + data.len())?;
                if whole.len() > LARGE_BYTES && whole.capacity() < declared {
                    reservation.cover(declared)?;
                    whole.reserve_exact(declared - whole.len());
                }
                whole.extend_from_slice(&data);
            }
            Ok::<_, Error>(whole)
        };
        let too_slow = |_| {
            Error::new(
                Reason::RequestTooSlow,
                format!("a request must arrive whole within {} seconds", self.time.as_secs()),
            )
        };
        let whole = tokio::time::timeout(self.time, reading).await.map_err(too_slow)??;
        Ok((whole, reservation))
    }
}

impl Reservation {
    /// Grows to hold a body of `bytes`. Each step of a translation replaces the form before it, so
    /// only the largest form counts.
    pub(super) fn cover(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.most_bytes {
            return Err(self.too_large());
        }
        let missing = (MIN_RESERVED_BYTES + bytes).saturating_sub(self.permit.num_permits());
        if missing > 0 {
            self.permit.merge(acquire(self.permit.semaphore(), missing)?);
        }
        Ok(())
    }

    /// As [`Self::cover`], for the translated message. Its limit is the same in every protocol.
    pub(super) fn cover_encoded(&mut self, bytes: usize) -> Result<()> {
        self.most_bytes = self.most_encoded_bytes;
        self.cover(bytes)
    }

    fn too_large(&self) -> Error {
        Error::new(Reason::RequestTooLarge, format!("a request may have at most {}", self.size))
    }
}

fn acquire(memory: &Arc<Semaphore>, bytes: usize) -> Result<OwnedSemaphorePermit> {
    let permit = u32::try_from(bytes).map(|bytes| memory.clone().try_acquire_many_owned(bytes));
    permit.ok().and_then(Result::ok).ok_or_else(Error::too_many_calls)
}

/// Throws away the rest of a refused request in the background. An HTTP/1.1 connection that closes
/// with unread data is reset, and a client that is still sending would never see the refusal.
pub(super) fn discard(head: &Parts, mut body: Body) {
    // A client that expects `100 Continue` sends nothing unless its body is asked for.
    if head.version >= Version::HTTP_2 || body.is_end_stream() || head.headers.contains_key(EXPECT)
    {
        return;
    }
    tokio::spawn(tokio::time::timeout(DISCARD_TIMEOUT, async move {
        let mut discarded = 0;
        while discarded < MAX_DISCARDED_BYTES
            && let Some(Ok(frame)) = body.frame().await
        {
            discarded += frame.data_ref().map_or(0, |data| data.len());
        }
    }));
}
