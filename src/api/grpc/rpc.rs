//! What every RPC handler starts and ends with.

use crate::engine::Caller;

pub(super) type RpcResult<T> = Result<tonic::Response<T>, tonic::Status>;

/// Takes a request apart into the caller that the gate authenticated, and the message.
pub(super) fn caller_and_message<T>(
    request: tonic::Request<T>,
) -> Result<(Caller, T), tonic::Status> {
    let (_, mut extensions, message) = request.into_parts();
    let caller =
        extensions.remove().ok_or_else(|| tonic::Status::internal("the call has no caller"))?;
    Ok((caller, message))
}
