//! What every RPC handler starts and ends with.

use std::sync::Arc;

use super::access::Grant;
use crate::engine::Caller;

pub(super) type RpcResult<T> = Result<tonic::Response<T>, tonic::Status>;

/// Takes a request apart into the caller that the gate authenticated, and the message.
pub(super) fn caller_and_message<T>(
    request: tonic::Request<T>,
) -> Result<(Caller, T), tonic::Status> {
    let caller = grant(&request)?.caller().clone();
    Ok((caller, request.into_inner()))
}

/// What the request's token allows.
pub(super) fn grant<T>(request: &tonic::Request<T>) -> Result<&Arc<Grant>, tonic::Status> {
    request.extensions().get().ok_or_else(|| tonic::Status::internal("the call has no caller"))
}
