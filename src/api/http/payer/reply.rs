//! The page's responses, with the headers that protect them.

use axum::Extension;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_LANGUAGE, CONTENT_SECURITY_POLICY, LOCATION, REFERRER_POLICY,
    RETRY_AFTER, VARY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderName, StatusCode};
use axum::response::{Html, IntoResponse, Response};
use url::Url;

use super::document::{Document, RETRY_SECONDS};
use crate::api::listener::LowPriority;

const NO_FRAMES: &str = "frame-ancestors 'none'";
/// Without `allow-same-origin`, the document gets an origin that matches no other. That ends with
/// the document, so the bank's page to which it leads has its own origin and cookies.
const SANDBOX: &str = "sandbox allow-scripts allow-forms allow-popups \
    allow-popups-to-escape-sandbox allow-top-navigation-to-custom-protocols";

pub(super) fn page(status: StatusCode, mut document: Document) -> Response {
    document.policy = format!("{}; {NO_FRAMES}", document.policy);
    let is_unavailable = status == StatusCode::SERVICE_UNAVAILABLE;
    let retry = is_unavailable.then(|| [(RETRY_AFTER, RETRY_SECONDS.to_string())]);
    (status, retry, frameable_page(document)).into_response()
}

/// A shop may show a provider's form in a frame, and the payer then returns within that frame.
pub(super) fn frameable_page(Document { html, policy, language }: Document) -> Response {
    let about_language = [(CONTENT_LANGUAGE, language.tag()), (VARY, "Accept-Language")];
    private((about_language, [(CONTENT_SECURITY_POLICY, policy)], Html(html)))
}

/// The provider's HTML, unchanged. The sandbox is a header, so it holds however this is opened.
pub(super) fn isolated(html: String) -> Response {
    private(([(CONTENT_SECURITY_POLICY, format!("{SANDBOX}; {NO_FRAMES}"))], Html(html)))
}

pub(super) fn text(text: String) -> Response {
    private(text)
}

/// The browser follows with a GET.
pub(super) fn see_other(url: &str) -> Response {
    private((StatusCode::SEE_OTHER, [(LOCATION, url)]))
}

/// The browser repeats its request at `url`, with the same method and body. `query` is what the
/// provider has added to our address. There is no referrer policy, so that the shop still sees the
/// provider's page as the referrer.
pub(super) fn pass_on(mut url: Url, query: &str) -> Response {
    if !query.is_empty() {
        let both = url.query().map_or(query.to_owned(), |own| format!("{own}&{query}"));
        url.set_query(Some(&both));
    }
    let headers = [(LOCATION, url.as_str()), (CACHE_CONTROL, "no-store")];
    (StatusCode::TEMPORARY_REDIRECT, headers, Extension(LowPriority)).into_response()
}

/// Keeps a response and its address from caches, search engines and other sites.
fn private(response: impl IntoResponse) -> Response {
    let headers = [
        (CACHE_CONTROL, "no-store"),
        (REFERRER_POLICY, "no-referrer"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (HeaderName::from_static("x-robots-tag"), "noindex, nofollow"),
    ];
    (headers, Extension(LowPriority), response).into_response()
}
