//! What providers and payers reach: notifications, and the payer's page.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use arc_swap::ArcSwap;
use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Extension, Path, RawQuery, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, Method, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use ipnet::IpNet;

use super::identity::{CHANGED, Identity};
use super::payer::PayerPages;
use crate::api::listener::Handler;
use crate::config::payer_page::Shop;
use crate::domain::input::parse_ip;
use crate::engine::Engine;
use crate::engine::error::Reason;
use crate::engine::notifications::{ACKNOWLEDGEMENT, refusal};
use crate::providers::contract::Notification;

/// The routes, behind a count of the notifications that never get as far as their account.
#[derive(Clone)]
pub(crate) struct Public {
    routes: Router,
    engine: Arc<Engine>,
    trusted_proxies: TrustedProxies,
    pages: Arc<PayerPages>,
}

type TrustedProxies = Arc<ArcSwap<Vec<IpNet>>>;

impl Public {
    pub(crate) fn replace_trusted_proxies(&self, proxies: Vec<IpNet>) {
        self.trusted_proxies.store(Arc::new(proxies));
    }

    pub(crate) fn replace_shop(&self, shop: Shop) {
        self.pages.replace_shop(shop);
    }
}

pub(crate) fn public(
    engine: Arc<Engine>,
    trusted_proxies: Vec<IpNet>,
    shop: Shop,
    identity: Identity,
) -> Public {
    let trusted_proxies = Arc::new(ArcSwap::from_pointee(trusted_proxies));
    let pages = Arc::new(PayerPages::new(engine.clone(), shop));
    let routes = Router::new()
        .route("/notifications/{account}", get(notify).post(notify))
        .route("/notifications/{account}/", get(notify).post(notify))
        .with_state((engine.clone(), trusted_proxies.clone(), identity))
        .merge(pages.routes());
    Public { routes, engine, trusted_proxies, pages }
}

/// Marks a response whose request has been counted, or is no notification.
#[derive(Clone)]
struct Counted;

impl Handler for Public {
    async fn handle(self, request: Request<Body>, peer: SocketAddr) -> Response {
        let rest = request.uri().path().strip_prefix("/notifications/");
        let account = rest.map(|rest| self.engine.accounts.get(rest.trim_end_matches('/')).ok());
        let response = self.routes.handle(request, peer).await;
        if let Some(account) = account.filter(|_| response.extensions().get::<Counted>().is_none())
        {
            let why = format!("it was answered with {}", response.status());
            refusal::record(account.as_deref(), "bad_request", &why);
        }
        response
    }

    fn note_refused_connection(&self) {
        refusal::record(None, "overloaded", "the HTTP listener has too many connections");
    }
}

/// The sender's address: the nearest hop that is not one of our own proxies. Earlier hops in
/// `X-Forwarded-For` are only the sender's claim, and are ignored.
fn source(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> Option<IpAddr> {
    let forwarded = headers.get_all("x-forwarded-for").iter().rev();
    let forwarded = forwarded.flat_map(|value| value.to_str().unwrap_or_default().rsplit(','));
    let forwarded = forwarded.filter(|hop| !hop.trim().is_empty());
    let mut hops = [Some(peer)].into_iter().chain(forwarded.map(|hop| parse_ip(hop.trim()).ok()));
    let is_ours = |hop: IpAddr| proxies.iter().any(|proxy| proxy.contains(&hop.to_canonical()));
    hops.find(|hop| !hop.is_some_and(is_ours)).unwrap_or(Some(peer)).map(|hop| hop.to_canonical())
}

async fn notify(
    State((engine, proxies, identity)): State<(Arc<Engine>, TrustedProxies, Identity)>,
    Extension(peer): Extension<SocketAddr>,
    Path(account): Path<String>,
    RawQuery(query): RawQuery,
    method: Method,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let query = query.unwrap_or_default();
    if let Some(proof) = identity.answer(&account, &query) {
        let is_whole = body == query && headers.get(AUTHORIZATION).is_some_and(|it| it == &query);
        if method == Method::POST && !is_whole {
            return (StatusCode::BAD_REQUEST, Extension(Counted), CHANGED).into_response();
        }
        let is_known = engine.accounts.get(&account).is_ok();
        let status = if is_known { StatusCode::OK } else { StatusCode::NOT_FOUND };
        return (status, Extension(Counted), proof).into_response();
    }
    let source = source(peer.ip(), &headers, &proxies.load());
    let headers = headers
        .iter()
        .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.to_owned())));
    let request = Notification { query, headers: headers.collect(), body: body.into() };
    (Extension(Counted), answer(&engine, &account, source, &request).await).into_response()
}

async fn answer(
    engine: &Engine,
    account: &str,
    source: Option<IpAddr>,
    request: &Notification,
) -> (StatusCode, &'static str) {
    let Ok(account) =
        engine.accounts.get(account).inspect_err(|error| refusal::record_error(None, error))
    else {
        return (StatusCode::NOT_FOUND, "no such account");
    };
    if !account.takes_notifications_from(source) {
        let address = source.map_or("its address".to_owned(), |source| source.to_string());
        refusal::record(
            Some(&account),
            "source",
            &format!("{address} is not among notification_sources"),
        );
        return (StatusCode::FORBIDDEN, "not from an allowed address");
    }
    // Anyone can call this, so the details of a refusal go only to the log.
    match engine.notifications.receive(&account, request, false).await.map_err(|error| error.reason)
    {
        Ok(_) => (StatusCode::from_u16(ACKNOWLEDGEMENT.0).unwrap_or_default(), ACKNOWLEDGEMENT.1),
        Err(Reason::SignatureInvalid) => (StatusCode::BAD_REQUEST, "invalid signature"),
        Err(Reason::MerchantMismatch | Reason::NotificationMalformed) => {
            (StatusCode::BAD_REQUEST, "not for this account")
        }
        Err(Reason::TooManyCalls) => (StatusCode::TOO_MANY_REQUESTS, "try again later"),
        Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "try again later"),
    }
}
