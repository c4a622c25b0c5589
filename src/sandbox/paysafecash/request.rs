//! Reads requests as loosely as the provider's own clients write them.

use std::collections::BTreeMap;

use serde_json::Value;
use serde_json::value::RawValue;

use super::replies::{ApiError, ensure};
use crate::runtime::random::Random;
use crate::sandbox::amounts::hundredths;
use crate::sandbox::http::SimRequest;

pub(super) fn is_id(text: &str, longest: usize) -> bool {
    (1..=longest).contains(&text.len())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
}

/// A request's JSON, with its amount as it was written.
pub(super) struct JsonBody {
    json: Value,
    amount: String,
}

impl JsonBody {
    pub(super) fn read(request: &SimRequest) -> Result<Self, ApiError> {
        let content_type = request.header("content-type").to_ascii_lowercase();
        ensure(content_type.starts_with("application/json"), ApiError::Invalid("Content-Type"))?;
        let not_json = |_| ApiError::Invalid("body");
        let raw: BTreeMap<String, &RawValue> =
            serde_json::from_slice(&request.body).map_err(not_json)?;
        let body = Self {
            json: serde_json::from_slice(&request.body).map_err(not_json)?,
            amount: raw
                .get("amount")
                .map_or("", |amount| amount.get().trim_matches('"'))
                .to_owned(),
        };
        ensure(body.text("/type").eq_ignore_ascii_case("PAYSAFECARD"), ApiError::Invalid("type"))?;
        Ok(body)
    }

    pub(super) fn has(&self, pointer: &str) -> bool {
        self.json.pointer(pointer).is_some_and(|value| !value.is_null())
    }

    /// A string, a number or a boolean as text. Anything else is an empty text.
    pub(super) fn text(&self, pointer: &str) -> String {
        match self.json.pointer(pointer) {
            Some(Value::String(text)) => text.clone(),
            Some(value @ (Value::Number(_) | Value::Bool(_))) => value.to_string(),
            _ => String::new(),
        }
    }

    /// The amount of a refund, whose decimals are optional.
    pub(super) fn cents(&self) -> Result<u64, ApiError> {
        let units = self.amount.split('.').next().unwrap_or_default();
        let cents = hundredths(&self.amount).filter(|&cents| units.len() <= 11 && cents > 0);
        cents.ok_or(ApiError::Invalid("amount"))
    }

    /// The amount of a payment, which must have two decimals.
    pub(super) fn cents_with_two_decimals(&self) -> Result<u64, ApiError> {
        let parts = self.amount.split_once('.');
        let has_form = parts.is_some_and(|(units, cents)| units.len() <= 10 && cents.len() == 2);
        ensure(has_form, ApiError::Invalid("amount"))?;
        self.cents()
    }
}

/// The caller's Correlation-ID, or a random one.
pub(super) fn correlation(request: &SimRequest, random: &Random) -> Result<String, ApiError> {
    match request.header("correlation-id") {
        "" => Ok(random.word(32)),
        given if is_id(given, 41) => Ok(given.to_owned()),
        _ => Err(ApiError::Invalid("Correlation-ID")),
    }
}
