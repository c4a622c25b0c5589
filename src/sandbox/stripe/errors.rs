//! The API's errors.

use serde_json::{Value, json};

/// An HTTP status, and the `error` object of the reply.
pub(super) struct ApiError {
    pub(super) status: u16,
    pub(super) fields: Value,
}

/// The id of the object that a call made or changed.
pub(super) type Changed = Result<String, ApiError>;

impl ApiError {
    pub(super) fn new(status: u16, kind: &str, message: &str) -> Self {
        Self { status, fields: json!({ "type": kind, "message": message }) }
    }

    pub(super) fn refused(status: u16, message: &str) -> Self {
        Self::new(status, "invalid_request_error", message)
    }

    pub(super) fn invalid(param: &str, message: &str) -> Self {
        Self::refused(400, message).with("param", param)
    }

    pub(super) fn required(param: &str) -> Self {
        Self::invalid(param, &format!("{param} is required.")).code("parameter_missing")
    }

    /// A parameter names an object that does not exist.
    pub(super) fn missing(param: &str, id: &str) -> Self {
        Self::invalid(param, &format!("Nothing of this kind has the id '{id}'."))
            .code("resource_missing")
    }

    pub(super) fn internal() -> Self {
        Self::new(500, "api_error", "Something failed inside Stripe.")
    }

    pub(super) fn full() -> Self {
        Self::refused(400, "The simulator has no room for more of these.")
    }

    pub(super) fn code(self, code: &str) -> Self {
        self.with("code", code)
    }

    pub(super) fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.fields[name] = value.into();
        self
    }
}
