//! Keeps web pages of other origins from calling a listener through the user's browser.

use hyper::HeaderMap;
use hyper::header::{HOST, HeaderValue, ORIGIN};
use hyper::http::request::Parts;
use url::Url;

use crate::engine::error::{Error, Reason, Result};

const FETCH_SITE: &str = "sec-fetch-site";

/// Refuses a request that a browser marks as from another origin.
///
/// After DNS rebinding, a hostile page has the same origin as the API, and only a token keeps it
/// out. So an API that `is_open` also refuses public host names. Native gRPC clients may use any
/// name, and they differ from pages in that they send none of a browser's marks.
pub(super) fn check(head: &Parts, is_open: bool, is_native_grpc: bool) -> Result<()> {
    let headers = &head.headers;
    let is_marked = headers.contains_key(ORIGIN) || headers.contains_key(FETCH_SITE);
    if !is_marked && (is_native_grpc || !is_open) {
        return Ok(());
    }
    let host = head.uri.authority().map_or_else(|| host_header(headers), |host| host.as_str());
    if is_open && !is_local_host(host) {
        return Err(Error::new(
            Reason::OriginRefused,
            "while no caller is configured, address the API by an IP address or by a name without \
             a dot, such as localhost",
        ));
    }
    // `none` means that the user typed the address.
    let is_own_site =
        headers.get_all(FETCH_SITE).iter().all(|site| site == "same-origin" || site == "none");
    // A proxy may have replaced `Host`. No page can forge the browser's own comparison.
    let is_vouched_for = !is_open
        && headers.get(FETCH_SITE).is_some_and(|site| site == "same-origin")
        && headers.get_all(ORIGIN).iter().all(|origin| origin != "null");
    if is_own_site && (is_vouched_for || has_no_other_origin(headers, host)) {
        return Ok(());
    }
    Err(Error::new(
        Reason::OriginRefused,
        "a web page of another origin may not call this API; call it from your server",
    ))
}

/// The `Host` header. Browsers always send one, so a request without it counts as local.
pub(crate) fn host_header(headers: &HeaderMap) -> &str {
    headers.get(HOST).map_or("localhost", |host| host.to_str().unwrap_or_default())
}

/// Whether `host` is an IP address or a name without a dot. Someone else's DNS could have pointed
/// any other name at this machine.
pub(crate) fn is_local_host(host: &str) -> bool {
    // Most requests name an address and a port, which is quicker to recognise than a URL.
    host.parse::<std::net::SocketAddr>().is_ok()
        || Url::parse(&format!("http://{host}"))
            .is_ok_and(|url| url.domain().is_none_or(|name| !name.contains('.')))
}

/// Whether `Origin` is absent, or has the name and port of `host`. Either scheme passes, because a
/// proxy may have ended TLS.
pub(crate) fn has_no_other_origin(headers: &HeaderMap, host: &str) -> bool {
    let is_own = |origin: &HeaderValue| {
        let mut own =
            ["http", "https"].into_iter().flat_map(|it| Url::parse(&format!("{it}://{host}")));
        own.any(|own| *origin == own.origin().ascii_serialization())
    };
    headers.get_all(ORIGIN).iter().all(is_own)
}
