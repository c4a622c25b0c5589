//! What must hold when any request is translated to a gRPC frame.

#![allow(clippy::unwrap_used, reason = "a fuzz target reports a fault by panicking")]

use std::sync::Arc;
use std::time::Duration;

use hyper::HeaderMap;
use prost_reflect::DynamicMessage;
use tokio::sync::Semaphore;

use super::frames::{self, PREFIX_BYTES};
use super::idempotency::key_in;
use super::protocol::Protocol;
use super::request::Translation;
use super::rpc::Rpc;
use crate::api::allowance::Allowance;

/// A compressed input of a few hundred bytes can exceed this.
const MAX_BYTES: usize = 16 << 10;

/// The result is one plain frame within the limit, and has the key that the header gives.
pub(crate) async fn translate(
    rpc: &'static Rpc,
    mut headers: HeaderMap,
    body: &[u8],
) -> Option<()> {
    let protocol = Protocol::of(&headers, Some(rpc)).ok()?;
    assert!(protocol.timeout(&headers).ok()? < Some(Duration::from_millis(10_000_000_000)));
    let translation = Translation::new(protocol, rpc, &mut headers).ok()?;
    let allowance = Allowance {
        most_bytes: MAX_BYTES,
        most_text_bytes: 2 * MAX_BYTES,
        size: "16 KiB",
        time: Duration::from_secs(60),
        memory: Arc::new(Semaphore::new(4 * MAX_BYTES)),
    };
    let mut unread = body.to_vec().into();
    let (whole, mut memory) = allowance.read(&mut unread, protocol.is_text()).await.ok()?;
    let frame = translation.apply(whole, &mut memory).ok()?;
    assert!(frame.len() <= MAX_BYTES);
    if protocol == Protocol::Grpc {
        assert!(frame == body || !frames::check_request(&frame).unwrap());
        return None;
    }
    assert!(!frames::check_request(&frame).unwrap());
    let message = DynamicMessage::decode(rpc.input.clone(), &frame[PREFIX_BYTES..]).ok()?;
    let field = message.get_field_by_number(rpc.key_field?).unwrap();
    assert_eq!(field.as_str().unwrap().trim(), key_in(&headers).unwrap()?);
    Some(())
}
