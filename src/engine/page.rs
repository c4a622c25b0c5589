//! One page of a list, and the bounds that every list keeps.

use super::error::{Error, Result};

/// The most records that one page reads, whether or not they pass its filters.
pub(super) const MAX_SCAN: usize = 2000;

pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    /// Empty on the last page.
    pub(crate) next_token: String,
}

/// An empty token asks for the first page.
pub(super) fn parse_token<T>(
    token: &str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>> {
    (!token.is_empty()).then(|| parse(token).ok_or_else(bad_token)).transpose()
}

pub(super) fn bad_token() -> Error {
    Error::field(
        "page_token",
        "must be the next_page_token of an earlier reply with the same filters, or empty",
    )
}
