//! The staff's console: static files that call the JSON API with the user's own token. They are
//! compiled in as they are written, so building needs no Node.js.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use axum::response::{IntoResponse, Redirect, Response};
use hyper::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HeaderName, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};

use crate::domain::money::Currency;

/// Nothing loads from elsewhere, no text can be parsed as markup, and no other page can frame this
/// one. Without `form-action`, a form whose script failed could put its fields into a URL.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

/// The name and the text of each file in `web/`.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/console_files.rs"));

/// The decimals of each currency, so that the console and the service agree on what an amount is.
static CURRENCIES: LazyLock<String> = LazyLock::new(|| {
    let letters = || 'A'..='Z';
    let codes = letters()
        .flat_map(|a| letters().flat_map(move |b| letters().map(move |c| format!("{a}{b}{c}"))));
    let known = codes.filter_map(|code| Some((Currency::parse(&code).ok()?.exponent(), code)));
    serde_json::json!(BTreeMap::from_iter(known.map(|(exponent, code)| (code, exponent))))
        .to_string()
});

/// What a `GET` of `path` answers, if that is one of the console's. The files hold nothing secret,
/// so they need no token, and a link on any site may lead to them.
pub(crate) fn get(path: &str) -> Option<Response> {
    // The address is relative, so that it also holds behind a proxy that adds a prefix.
    if path == "/console" {
        return Some(Redirect::temporary("console/").into_response());
    }
    let name = Some(path.strip_prefix("/console/")?).filter(|name| !name.is_empty());
    let name = name.unwrap_or("index.html");
    if name == "currencies.json" {
        return Some(page_file(name, &CURRENCIES));
    }
    FILES.iter().find(|(known, _)| *known == name).map(|(_, text)| page_file(name, text))
}

/// One file of a page, with the headers that keep the page safe.
pub(crate) fn page_file(name: &str, text: &'static str) -> Response {
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("json") => "application/json",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    };
    let headers = [
        (CONTENT_TYPE, kind),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CACHE_CONTROL, "no-cache"),
        // With `no-referrer`, browsers would send `Origin: null`, which the API refuses.
        (REFERRER_POLICY, "same-origin"),
        (HeaderName::from_static("cross-origin-opener-policy"), "same-origin"),
    ];
    (headers, text).into_response()
}
