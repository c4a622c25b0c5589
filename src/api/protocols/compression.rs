//! Unpacks a compressed request. The gRPC server could do that too, but then the limits on size and
//! memory would not apply to the result.

use std::io::Read;

use flate2::read::{MultiGzDecoder, ZlibDecoder};
use hyper::header::HeaderValue;

use crate::api::allowance::Reservation;
use crate::engine::error::{Error, Reason, Result};

/// How much is unpacked before the limits are checked again.
const STEP_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Deflate,
}

impl Compression {
    /// `None` if the header says that nothing is compressed.
    pub(super) fn named(header: &HeaderValue) -> Result<Option<Self>> {
        match header.as_bytes().to_ascii_lowercase().as_slice() {
            b"" | b"identity" => Ok(None),
            b"gzip" => Ok(Some(Self::Gzip)),
            b"deflate" => Ok(Some(Self::Deflate)),
            _ => Err(Error::new(
                Reason::EncodingNotSupported,
                "compress the request with gzip or deflate, or not at all",
            )),
        }
    }

    /// Appends the unpacked bytes to `plain`, as far as `memory` allows.
    pub(super) fn unpack(
        self,
        packed: &[u8],
        plain: &mut Vec<u8>,
        memory: &mut Reservation,
    ) -> Result<()> {
        // Clients send an empty message as it is, whatever their header says.
        if packed.is_empty() {
            return Ok(());
        }
        let mut reader: Box<dyn Read> = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Deflate => Box::new(ZlibDecoder::new(packed)),
        };
        let damaged = |_| {
            let message = "the request is not compressed as its encoding header says";
            Error::new(Reason::InvalidRequest, message)
        };
        while reader.by_ref().take(STEP_BYTES).read_to_end(plain).map_err(damaged)? > 0 {
            memory.cover(plain.len())?;
        }
        Ok(())
    }
}
