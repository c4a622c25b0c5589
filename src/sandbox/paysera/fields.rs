//! Reads the fields that come in several forms.

use std::time::Duration;

use serde_json::Value;

use super::errors::{ApiError, error};
use super::state::Period;
use crate::domain::time::Timestamp;
use crate::sandbox::amounts::hundredths;

pub(super) fn invalid() -> ApiError {
    error(400, "invalid_parameters")
}

/// PHP sends a number as a string if that is how its caller had it.
pub(super) fn number(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| value.as_str()?.parse().ok())
}

/// The amounts in `price` and in `price_decimal`, in cents, as far as they are given.
pub(super) fn prices(object: &Value) -> Result<Vec<u64>, ApiError> {
    let price = &object["price"];
    let decimal = &object["price_decimal"];
    let given = [
        (!price.is_null()).then(|| number(price)),
        (!decimal.is_null()).then(|| decimal.as_str().and_then(hundredths)),
    ];
    given.into_iter().flatten().collect::<Option<_>>().ok_or_else(invalid)
}

/// Reads `freeze` or `reserve`: an object with `for` in seconds or `until`, or else a flat field
/// such as `freeze_for` in hours or `freeze_until`. At most one of the four may be given.
pub(super) fn period(object: &Value, name: &str) -> Result<Option<Period>, ApiError> {
    let length = |seconds| Period::For(Duration::from_secs(seconds));
    let end = |seconds: u64| Period::Until(Timestamp::from_millis(seconds.saturating_mul(1000)));
    let forms: [(&Value, &dyn Fn(u64) -> Period); 4] = [
        (&object[name]["for"], &length),
        (&object[name]["until"], &end),
        (&object[format!("{name}_for")], &|hours| length(hours.saturating_mul(3600))),
        (&object[format!("{name}_until")], &end),
    ];
    let given = forms.iter().filter(|(value, _)| !value.is_null());
    match Vec::from_iter(given.map(|(value, read)| number(value).map(read)))[..] {
        [] => Ok(None),
        [Some(period)] => Ok(Some(period)),
        _ => Err(invalid()),
    }
}
