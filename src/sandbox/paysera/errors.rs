//! Paysera's error responses.

use serde_json::json;

use crate::sandbox::http::SimResponse;

pub(super) fn error(status: u16, name: &str) -> SimResponse {
    SimResponse::json(status, json!({ "error": name }))
}

pub(super) fn ensure(holds: bool, status: u16, name: &str) -> Result<(), SimResponse> {
    if holds { Ok(()) } else { Err(error(status, name)) }
}
