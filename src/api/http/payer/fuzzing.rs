//! Lets a fuzz target reach the reader of `Accept-Language`.

use axum::http::HeaderMap;

use super::language::Language;

pub(crate) fn page_language(headers: &HeaderMap) -> &'static str {
    Language::wanted(headers).tag()
}
