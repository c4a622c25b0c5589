//! Unpacks a compressed request. The gate does this itself, so that its limits apply to the result.

use std::io::Read;

use flate2::read::{MultiGzDecoder, ZlibDecoder};
use hyper::HeaderMap;

use crate::engine::error::{Error, Reason, Result};

const ENCODING: &str = "grpc-encoding";
/// A message begins with a byte that says whether it is compressed, and four for its length.
const PREFIX_BYTES: usize = 5;

/// Returns the body as it would be without compression, and takes the encoding out of `headers`.
/// The result is cut off after `limit` bytes and one more. An encoding that is not known here is
/// left for the gRPC server to refuse.
pub(super) fn unpack(headers: &mut HeaderMap, body: Vec<u8>, limit: usize) -> Result<Vec<u8>> {
    let packed = body.get(PREFIX_BYTES..).unwrap_or_default();
    let reader: Box<dyn Read> = match headers.get(ENCODING).map(|name| name.as_bytes()) {
        Some(b"gzip") => Box::new(MultiGzDecoder::new(packed)),
        Some(b"deflate") => Box::new(ZlibDecoder::new(packed)),
        _ => return Ok(body),
    };
    headers.remove(ENCODING);
    if body.first() != Some(&1) {
        drop(reader);
        return Ok(body);
    }
    let room = (limit + 1).saturating_sub(PREFIX_BYTES).try_into().unwrap_or(u64::MAX);
    let mut plain = vec![0; PREFIX_BYTES];
    let length = reader.take(room).read_to_end(&mut plain).map_err(|_| {
        Error::new(Reason::InvalidRequest, "the request is not compressed as grpc-encoding says")
    })?;
    plain[1..PREFIX_BYTES]
        .copy_from_slice(&u32::try_from(length).unwrap_or(u32::MAX).to_be_bytes());
    Ok(plain)
}
