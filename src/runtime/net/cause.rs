//! Finds the part of a network error that says what went wrong.

use std::error::Error;

/// The text of the innermost error. The outer ones only say what was being tried, and may quote a
/// URL that holds a secret.
pub(crate) fn root_cause(error: &dyn Error) -> String {
    let causes = std::iter::successors(Some(error), |error| (*error).source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
