//! The sandbox's web page. It is compiled in, and shares its components with the console.

use std::net::SocketAddr;

use axum::Router;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Redirect};
use axum::routing::get;
use url::Url;

use crate::api::console;
use crate::api::origin::host_header;
use crate::runtime::net::address::local_url;

/// The name and the text of each file of the page.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sandbox_files.rs"));

/// `api` is the address of the service's API, whose listener serves the console.
pub(super) fn routes<S: Clone + Send + Sync + 'static>(api: SocketAddr) -> Router<S> {
    let to_console = move |headers: HeaderMap| async move {
        Redirect::temporary(&format!("{}/console/", api_url(api, &headers)))
    };
    let shared_file =
        async |uri: Uri| console::get(uri.path()).unwrap_or(StatusCode::NOT_FOUND.into_response());
    let router = Router::new()
        .route("/api-url", get(move |headers: HeaderMap| async move { api_url(api, &headers) }))
        .route("/console", get(to_console))
        .route("/console/", get(to_console))
        .route("/console/{*file}", get(shared_file));
    FILES.iter().fold(router, |router, &(name, text)| {
        let path = format!("/{}", name.trim_end_matches("index.html"));
        router.route(&path, get(move || async move { console::page_file(name, text) }))
    })
}

/// Where the browser that sent `headers` reaches the API. A listener on all addresses is reached
/// under the same host name as this page, which need not be on the browser's own machine.
fn api_url(api: SocketAddr, headers: &HeaderMap) -> String {
    let page = Url::parse(&format!("http://{}", host_header(headers))).ok();
    match page.as_ref().and_then(Url::host_str).filter(|_| api.ip().is_unspecified()) {
        Some(host) => format!("http://{host}:{}", api.port()),
        None => local_url(api),
    }
}
