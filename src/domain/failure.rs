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

impl FailureCode {
    /// Its name in the API, logs and metrics.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Declined => "DECLINED",
            Self::InsufficientFunds => "INSUFFICIENT_FUNDS",
            Self::LimitExceeded => "LIMIT_EXCEEDED",
            Self::RiskDeclined => "RISK_DECLINED",
            Self::InvalidRequest => "INVALID_REQUEST",
            Self::InvalidAmount => "INVALID_AMOUNT",
            Self::NotSupported => "NOT_SUPPORTED",
            Self::AccountMisconfigured => "ACCOUNT_MISCONFIGURED",
            Self::CustomerNotFound => "CUSTOMER_NOT_FOUND",
            Self::CustomerNotEligible => "CUSTOMER_NOT_ELIGIBLE",
            Self::InvalidState => "INVALID_STATE",
            Self::Expired => "EXPIRED",
            Self::NotFound => "NOT_FOUND",
            Self::ProviderUnavailable => "PROVIDER_UNAVAILABLE",
            Self::ProviderError => "PROVIDER_ERROR",
            Self::ResolvedByOperator => "RESOLVED_BY_OPERATOR",
            Self::CardExpired => "CARD_EXPIRED",
            Self::InvalidCard => "INVALID_CARD",
            Self::AuthenticationFailed => "AUTHENTICATION_FAILED",
            Self::InvalidCode => "INVALID_CODE",
        }
    }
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
