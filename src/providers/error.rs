//! Why a call to a provider gave no result.

use super::http::CallError;
use crate::domain::failure::{Failure, FailureCode};

#[derive(Debug)]
pub(crate) enum ProviderError {
    /// The request was not sent, or its outcome is unknown.
    Call(CallError),
    /// The provider refused the request, and did nothing.
    Refused(Failure),
}

impl ProviderError {
    pub(super) fn refused(code: FailureCode, message: impl Into<String>) -> Self {
        Self::Refused(Failure::new(code, message))
    }
}

impl From<CallError> for ProviderError {
    fn from(error: CallError) -> Self {
        Self::Call(error)
    }
}

/// A refused look-up, such as one with a bad key, says nothing about the payment.
impl From<ProviderError> for CallError {
    fn from(error: ProviderError) -> Self {
        match error {
            ProviderError::Call(error) => error,
            ProviderError::Refused(failure) => Self::Unknown(failure.message),
        }
    }
}
