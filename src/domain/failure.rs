//! Why no money moved, in terms that are the same for every provider.

use serde::{Deserialize, Serialize};

use super::stored::is_default;
use super::violation::excerpt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum FailureCode {
    Declined,
    InsufficientFunds,
    LimitExceeded,
    RiskDeclined,
    InvalidRequest,
    InvalidAmount,
    NotSupported,
    AccountMisconfigured,
    CustomerNotFound,
    CustomerNotEligible,
    InvalidState,
    Expired,
    NotFound,
    ProviderUnavailable,
    ProviderError,
    ResolvedByOperator,
    CardExpired,
    InvalidCard,
    AuthenticationFailed,
    InvalidCode,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub(crate) code: FailureCode,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) provider_code: String,
    /// Our own words. A provider's text may echo personal data or be a whole error page.
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn new(code: FailureCode, message: impl Into<String>) -> Self {
        Self { code, provider_code: String::new(), message: message.into() }
    }

    pub(crate) fn with_provider_code(self, provider_code: &str) -> Self {
        Self { provider_code: excerpt(provider_code), ..self }
    }
}
