//! Paysera's error responses.

use serde_json::json;

use crate::sandbox::http::SimResponse;

pub(super) struct ApiError {
    status: u16,
    name: &'static str,
    description: Option<&'static str>,
}

impl ApiError {
    /// The provider's libraries tell some errors apart by their descriptions.
    pub(super) fn described(self, description: &'static str) -> Self {
        Self { description: Some(description), ..self }
    }

    pub(super) fn response(self, is_terse: bool) -> SimResponse {
        let mut body = json!({ "error": self.name });
        if !is_terse {
            let plain = || self.name.replace('_', " ");
            body["error_description"] = self.description.map_or_else(plain, str::to_owned).into();
        }
        SimResponse::json(self.status, body)
    }
}

pub(super) fn error(status: u16, name: &'static str) -> ApiError {
    ApiError { status, name, description: None }
}

pub(super) fn ensure(holds: bool, status: u16, name: &'static str) -> Result<(), ApiError> {
    if holds { Ok(()) } else { Err(error(status, name)) }
}
