//! Translates the Connect protocol, plain JSON and gRPC-Web to gRPC and back. Nothing here knows a
//! single RPC: all of it follows from the protos' descriptors.

mod compression;
pub(super) mod failure;
pub(crate) mod frames;
#[cfg(feature = "test-support")]
pub(crate) mod fuzzing;
mod idempotency;
mod protocol;
pub(super) mod reply;
pub(crate) mod request;
mod rpc;

pub(super) use self::protocol::Protocol;
pub(crate) use self::rpc::Rpc;
