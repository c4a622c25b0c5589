//! The error that the control API and the payers' pages answer with.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

/// Why a control call did nothing.
pub(super) struct ControlError(pub(super) StatusCode, pub(super) String);

impl ControlError {
    pub(super) fn bad(message: impl Into<String>) -> Self {
        Self(StatusCode::BAD_REQUEST, message.into())
    }

    pub(super) fn no_payment() -> Self {
        Self(StatusCode::NOT_FOUND, "no such payment; use its provider_payment_id".to_owned())
    }

    pub(super) fn wrong_state(action: &str, status: &str) -> Self {
        Self(StatusCode::CONFLICT, format!("cannot {action}: the payment is {status}"))
    }
}

impl IntoResponse for ControlError {
    fn into_response(self) -> Response {
        (self.0, axum::Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}
