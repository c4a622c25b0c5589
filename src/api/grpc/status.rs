//! The engine's errors as gRPC statuses with `google.rpc` details.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::engine::error::{Error, Reason};

const DOMAIN: &str = "tillway";
/// Clients drop a reply whose trailers pass 8 KB, and details grow by a third on the wire.
const MAX_VIOLATION_BYTES: usize = 3600;

pub(super) fn describe(reason: Reason) -> (Code, &'static str) {
    match reason {
        Reason::InvalidRequest => (Code::InvalidArgument, "INVALID_REQUEST"),
        Reason::SignatureInvalid => (Code::InvalidArgument, "SIGNATURE_INVALID"),
        Reason::MerchantMismatch => (Code::InvalidArgument, "MERCHANT_MISMATCH"),
        Reason::NotificationMalformed => (Code::InvalidArgument, "NOTIFICATION_MALFORMED"),
        Reason::PaymentNotFound => (Code::NotFound, "PAYMENT_NOT_FOUND"),
        Reason::AccountNotFound => (Code::NotFound, "ACCOUNT_NOT_FOUND"),
        Reason::ConnectionNotFound => (Code::NotFound, "CONNECTION_NOT_FOUND"),
        Reason::GeneratorNotFound => (Code::NotFound, "GENERATOR_NOT_FOUND"),
        Reason::AuthorisationCodeNotFound => (Code::NotFound, "AUTHORISATION_CODE_NOT_FOUND"),
        Reason::DiscrepancyNotFound => (Code::NotFound, "DISCREPANCY_NOT_FOUND"),
        Reason::NotificationNotFound => (Code::NotFound, "NOTIFICATION_NOT_FOUND"),
        Reason::EndpointNotFound => (Code::NotFound, "ENDPOINT_NOT_FOUND"),
        Reason::WebhookNotFound => (Code::NotFound, "WEBHOOK_NOT_FOUND"),
        Reason::IdempotencyKeyReused => (Code::AlreadyExists, "IDEMPOTENCY_KEY_REUSED"),
        Reason::NotSupported => (Code::FailedPrecondition, "NOT_SUPPORTED"),
        Reason::InvalidState => (Code::FailedPrecondition, "INVALID_STATE"),
        Reason::VersionMismatch => (Code::FailedPrecondition, "VERSION_MISMATCH"),
        Reason::ContradictsProvider => (Code::FailedPrecondition, "CONTRADICTS_PROVIDER"),
        Reason::AmountExceeded => (Code::FailedPrecondition, "AMOUNT_EXCEEDED"),
        Reason::OperationInProgress => (Code::FailedPrecondition, "OPERATION_IN_PROGRESS"),
        Reason::ProviderRefused => (Code::FailedPrecondition, "PROVIDER_REFUSED"),
        Reason::ConnectionEnded => (Code::FailedPrecondition, "CONNECTION_ENDED"),
        Reason::GeneratorInvalid => (Code::FailedPrecondition, "GENERATOR_INVALID"),
        Reason::ClockSetBack => (Code::FailedPrecondition, "CLOCK_SET_BACK"),
        Reason::OutcomeUnknown => (Code::Aborted, "OUTCOME_UNKNOWN"),
        Reason::RateLimited => (Code::ResourceExhausted, "RATE_LIMITED"),
        Reason::Unauthenticated => (Code::Unauthenticated, "UNAUTHENTICATED"),
        Reason::PermissionDenied => (Code::PermissionDenied, "PERMISSION_DENIED"),
        Reason::RequestTooLarge => (Code::ResourceExhausted, "REQUEST_TOO_LARGE"),
        Reason::RequestTooSlow => (Code::ResourceExhausted, "REQUEST_TOO_SLOW"),
        Reason::DeadlineExceeded => (Code::DeadlineExceeded, "DEADLINE_EXCEEDED"),
        Reason::OriginRefused => (Code::PermissionDenied, "ORIGIN_REFUSED"),
        Reason::RouteNotFound => (Code::Unimplemented, "ROUTE_NOT_FOUND"),
        Reason::MethodNotAllowed => (Code::Unimplemented, "METHOD_NOT_ALLOWED"),
        Reason::ContentTypeNotSupported => (Code::Unimplemented, "CONTENT_TYPE_NOT_SUPPORTED"),
        Reason::EncodingNotSupported => (Code::Unimplemented, "ENCODING_NOT_SUPPORTED"),
        Reason::CursorExpired => (Code::OutOfRange, "CURSOR_EXPIRED"),
        Reason::TooManyCalls => (Code::ResourceExhausted, "TOO_MANY_CALLS"),
        Reason::ProviderUnavailable => (Code::Unavailable, "PROVIDER_UNAVAILABLE"),
        Reason::PaymentBusy => (Code::Unavailable, "PAYMENT_BUSY"),
        Reason::StoreUnavailable => (Code::Unavailable, "STORE_UNAVAILABLE"),
        Reason::ShuttingDown => (Code::Unavailable, "SHUTTING_DOWN"),
        Reason::RecordUnreadable => (Code::DataLoss, "RECORD_UNREADABLE"),
        Reason::Internal => (Code::Internal, "INTERNAL"),
    }
}

pub(super) fn code_name(code: Code) -> &'static str {
    const NAMES: &str = "OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS \
        PERMISSION_DENIED RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED \
        INTERNAL UNAVAILABLE DATA_LOSS UNAUTHENTICATED";
    NAMES.split(' ').nth(code as usize).unwrap_or("UNKNOWN")
}

/// An error's message for a reader who cannot see its details. It lists every bad field, of which
/// the status's own message has only the first few.
pub(crate) fn whole_message(status: &Status) -> String {
    let violations =
        status.get_details_bad_request().map(|it| it.field_violations).unwrap_or_default();
    let listed = violations.iter().map(|bad| format!("{} {}", bad.field, bad.description));
    match status.get_details_error_info() {
        Some(info) if info.reason == "INVALID_REQUEST" && !violations.is_empty() => {
            Vec::from_iter(listed).join("; ")
        }
        _ => status.message().to_owned(),
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let (code, reason) = describe(error.reason);
        if code == Code::Internal {
            tracing::error!(reason, why = error.message, "a call failed");
        }
        let metadata: HashMap<_, _> =
            error.details.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        let mut details = ErrorDetails::with_error_info(reason, DOMAIN, metadata);
        let mut bytes = 0;
        for violation in error.violations.iter() {
            bytes += violation.field.len() + violation.hint.len() + 6;
            if bytes <= MAX_VIOLATION_BYTES {
                details.add_bad_request_violation(&violation.field, &violation.hint);
            }
        }
        if error.retry_after.is_some() {
            details.set_retry_info(error.retry_after);
        }
        // The message is shortened because each non-ASCII byte takes three bytes on the wire.
        let message = &error.message[..error.message.floor_char_boundary(500)];
        let ellipsis = if message.len() < error.message.len() { "..." } else { "" };
        Self::with_error_details(code, format!("{message}{ellipsis}"), details)
    }
}
