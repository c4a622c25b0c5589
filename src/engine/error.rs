//! Why a call had no effect.

use std::time::Duration;

use crate::domain::ids::PaymentId;
use crate::domain::violation::Violations;
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;
use crate::providers::wallet::WalletError;
use crate::store::StoreError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Each is a stable reason of the API; `api::grpc::status` has their names and codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    InvalidRequest,
    PaymentNotFound,
    AccountNotFound,
    ConnectionNotFound,
    GeneratorNotFound,
    AuthorisationCodeNotFound,
    DiscrepancyNotFound,
    NotificationNotFound,
    EndpointNotFound,
    WebhookNotFound,
    ConnectionEnded,
    GeneratorInvalid,
    ClockSetBack,
    OutcomeUnknown,
    RateLimited,
    Unauthenticated,
    PermissionDenied,
    RequestTooLarge,
    RequestTooSlow,
    DeadlineExceeded,
    OriginRefused,
    RouteNotFound,
    MethodNotAllowed,
    ContentTypeNotSupported,
    EncodingNotSupported,
    IdempotencyKeyReused,
    NotSupported,
    InvalidState,
    VersionMismatch,
    ContradictsProvider,
    AmountExceeded,
    OperationInProgress,
    ProviderRefused,
    ProviderUnavailable,
    PaymentBusy,
    SignatureInvalid,
    MerchantMismatch,
    NotificationMalformed,
    CursorExpired,
    TooManyCalls,
    StoreUnavailable,
    RecordUnreadable,
    ShuttingDown,
    Internal,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    pub(crate) reason: Reason,
    pub(crate) message: String,
    pub(crate) violations: Violations,
    /// Facts for a program, such as `payment_id`.
    pub(crate) details: Vec<(&'static str, String)>,
    /// Set where a retry can help.
    pub(crate) retry_after: Option<Duration>,
    /// The provider may have acted on the call.
    pub(super) is_outcome_unknown: bool,
}

impl Error {
    pub(crate) fn new(reason: Reason, message: impl Into<String>) -> Self {
        let retry_after = match reason {
            Reason::OperationInProgress => Some(Duration::from_secs(5)),
            Reason::ProviderUnavailable
            | Reason::PaymentBusy
            | Reason::TooManyCalls
            | Reason::RateLimited
            | Reason::StoreUnavailable
            | Reason::ShuttingDown => Some(Duration::from_secs(1)),
            _ => None,
        };
        Self {
            reason,
            message: message.into(),
            violations: Violations::default(),
            details: Vec::new(),
            retry_after,
            is_outcome_unknown: false,
        }
    }

    pub(crate) fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.details.push((name, value.to_string()));
        self
    }

    pub(crate) fn field(field: &str, hint: impl Into<String>) -> Self {
        let mut violations = Violations::default();
        violations.add(field, hint);
        violations.into()
    }

    pub(super) fn no_payment(id: &PaymentId) -> Self {
        Self::new(Reason::PaymentNotFound, format!("there is no payment {id}"))
    }

    pub(super) fn busy() -> Self {
        Self::new(Reason::PaymentBusy, "another call is at work on this; retry shortly")
    }

    pub(crate) fn too_many_calls() -> Self {
        Self::new(Reason::TooManyCalls, "too many calls are in flight; retry shortly")
    }

    pub(super) fn store_unavailable() -> Self {
        Self::new(Reason::StoreUnavailable, "the store is unavailable; retry with the same key")
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(Reason::Internal, "the call broke off; retry it with the same key")
    }

    pub(super) fn with_known_outcome(self) -> Self {
        Self { is_outcome_unknown: false, ..self }
    }

    pub(super) fn shutting_down() -> Self {
        Self::new(Reason::ShuttingDown, "the service is shutting down; connect again and resume")
    }
}

impl From<Violations> for Error {
    fn from(violations: Violations) -> Self {
        // Clients drop a reply whose trailers pass 8 KB, so the message repeats only the first few.
        let mut listed: Vec<_> =
            violations.iter().map(|v| format!("{} {}", v.field, v.hint)).collect();
        if listed.len() > 4 {
            let rest = listed.split_off(4).len();
            listed.push(format!("and {rest} more in the details"));
        }
        Self { violations, ..Self::new(Reason::InvalidRequest, listed.join("; ")) }
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Conflict => Self::busy(),
            StoreError::Unreadable(_) => {
                tracing::error!(%error, "restore the record from a backup");
                Self::new(Reason::RecordUnreadable, "a stored record cannot be read")
            }
            StoreError::Unavailable(_) => {
                tracing::warn!(%error, "the store is unavailable");
                Self::store_unavailable()
            }
        }
    }
}

impl From<ProviderError> for Error {
    fn from(error: ProviderError) -> Self {
        match error {
            ProviderError::Call(error @ CallError::Throttled(wait)) => Self {
                retry_after: Some(wait),
                ..Self::new(Reason::RateLimited, error.to_string())
            },
            ProviderError::Call(error) => Self {
                is_outcome_unknown: matches!(error, CallError::Unknown(_)),
                ..Self::new(Reason::ProviderUnavailable, error.to_string())
            },
            ProviderError::Refused(failure) => Self::new(Reason::ProviderRefused, failure.message)
                .with("provider_code", failure.provider_code),
        }
    }
}

impl From<WalletError> for Error {
    fn from(error: WalletError) -> Self {
        match error {
            WalletError::Provider(error) => error.into(),
            WalletError::GrantRefused => Self::new(
                Reason::ProviderRefused,
                "the provider no longer takes this code or token: ask the wallet's owner again",
            ),
        }
    }
}
