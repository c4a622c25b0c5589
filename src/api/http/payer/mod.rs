//! The payer's page: `/pay/...` and `/return`. docs/payer-page.md describes it.
//!
//! | Path | Serves |
//! |---|---|
//! | `/pay/{token}` | The page. Its query chooses a [`View`], and `?state` is what its script polls |
//! | `/pay/step/{token}` | The provider's HTML for 3-D Secure, in an origin of its own |
//! | `/pay/return/{token}/{kind}` | Where providers send a payer back to |
//! | `/return` | Where a payer ends who has neither opened the page nor a return URL |
//!
//! Every link between these is relative, so they work below any prefix that a proxy adds.

mod code;
mod content;
mod document;
mod formats;
#[cfg(feature = "test-support")]
pub(crate) mod fuzzing;
mod language;
mod reply;
mod texts;

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::Response;
use axum::routing::get;

use self::content::{Notice, View};
use self::document::Frame;
use self::language::Language;
use crate::config::payer_page::Shop;
use crate::domain::ids::PaymentId;
use crate::domain::payer_stage::PayerStage;
use crate::domain::return_urls::ReturnKind;
use crate::engine::Engine;
use crate::engine::error::{Error, Result};
use crate::engine::payer_links::Audience;
use crate::engine::payments::visits::{Visit, WayBack};
use crate::runtime::capacity::Capacity;
use crate::telemetry::metrics::METRICS;

/// How many requests may be in progress. Each holds one of the listener's 1,024 connections, and the
/// rest are left for notifications.
const MAX_REQUESTS: u32 = 256;
/// How long a request may wait for the store.
const STORE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct PayerPages {
    engine: Arc<Engine>,
    shop: ArcSwap<Shop>,
    requests: Capacity,
}

impl PayerPages {
    pub(super) fn new(engine: Arc<Engine>, shop: Shop) -> Self {
        Self { engine, shop: ArcSwap::from_pointee(shop), requests: Capacity::default() }
    }

    pub(super) fn replace_shop(&self, shop: Shop) {
        self.shop.store(Arc::new(shop));
    }

    pub(super) fn routes(self: &Arc<Self>) -> Router {
        Router::new()
            .route("/pay/{*rest}", get(serve).post(serve))
            .route("/pay/", get(serve))
            .route("/return", get(say_goodbye).post(say_goodbye))
            .with_state(self.clone())
    }

    /// `None` if there is nothing at this address, for whatever reason.
    async fn route(
        &self,
        method: &Method,
        uri: &Uri,
        frame: Frame<'_>,
    ) -> Result<Option<Response>> {
        let _place = self.requests.try_take(MAX_REQUESTS).ok_or_else(Error::too_many_calls)?;
        let query = uri.query().unwrap_or_default();
        match Vec::from_iter(uri.path().splitn(5, '/').skip(2))[..] {
            ["return", token, kind] => self.lead_back(token, kind, query).await,
            _ if method == Method::POST => Ok(None),
            ["step", token] => self.run_step(method, token).await,
            [token] => self.show(method, token, query, frame).await,
            _ => Ok(None),
        }
    }

    /// A HEAD comes from a program that checks links, and not from the payer.
    async fn visit(&self, method: &Method, id: &PaymentId) -> Result<Option<Visit>> {
        let visits = &self.engine.payments.visits;
        if method == Method::HEAD { visits.peek(id).await } else { visits.open(id).await }
    }

    async fn show(
        &self,
        method: &Method,
        token: &str,
        query: &str,
        frame: Frame<'_>,
    ) -> Result<Option<Response>> {
        let links = &self.engine.payer_links;
        let Some(id) = links.check(Audience::Payer, token) else { return Ok(None) };
        let Some(visit) = self.visit(method, &id).await? else { return Ok(None) };
        if query == "state" {
            return Ok(Some(reply::text(content::state_of(&visit))));
        }
        // A redirect leaves no entry in the browser's history, so the Back button cannot loop.
        Ok(Some(match (&visit.stage, View::of_query(query)) {
            (PayerStage::Redirect(url), View::Main | View::Open)
            | (PayerStage::Link(url), View::Open) => reply::see_other(url),
            (PayerStage::ProviderHtml(_), View::Main | View::Open) => {
                reply::see_other(&format!("step/{}", links.token(Audience::Provider, &id)))
            }
            (_, view) => {
                let content = content::of_visit(&visit, view, frame);
                reply::page(StatusCode::OK, frame.around(&content))
            }
        }))
    }

    async fn run_step(&self, method: &Method, token: &str) -> Result<Option<Response>> {
        let links = &self.engine.payer_links;
        let Some(id) = links.check(Audience::Provider, token) else { return Ok(None) };
        let Some(visit) = self.visit(method, &id).await? else { return Ok(None) };
        Ok(Some(match visit.stage {
            PayerStage::ProviderHtml(html) => reply::isolated(html),
            _ => reply::see_other(&format!("../{}?returned", links.token(Audience::Payer, &id))),
        }))
    }

    async fn lead_back(&self, token: &str, kind: &str, query: &str) -> Result<Option<Response>> {
        let links = &self.engine.payer_links;
        let Some((id, kind)) = links.check(Audience::Provider, token).zip(ReturnKind::parse(kind))
        else {
            return Ok(None);
        };
        Ok(self.engine.payments.visits.way_back(&id, kind).await?.map(|way| match way {
            WayBack::Page => {
                reply::see_other(&format!("../../{}?returned", links.token(Audience::Payer, &id)))
            }
            WayBack::Shop(url) => reply::pass_on(url, query),
            WayBack::Nowhere => reply::see_other("../../../return"),
        }))
    }
}

/// Nothing here is logged, since the path holds a token. The store logs its own errors.
async fn serve(
    State(pages): State<Arc<PayerPages>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let shop = pages.shop.load_full();
    let frame = Frame { shop: &shop, language: Language::wanted(&headers) };
    let notice =
        |status, notice| reply::page(status, frame.around(&content::of_notice(notice, frame)));
    let routed = tokio::time::timeout(STORE_TIMEOUT, pages.route(&method, &uri, frame)).await;
    let (result, response) = match routed {
        Ok(Ok(Some(response))) => ("served", response),
        Ok(Ok(None)) => ("not_found", notice(StatusCode::NOT_FOUND, Notice::NotFound)),
        Ok(Err(_)) | Err(_) => {
            ("unavailable", notice(StatusCode::SERVICE_UNAVAILABLE, Notice::Unavailable))
        }
    };
    METRICS.payer_requests.get_or_create(&[("result", result)]).inc();
    response
}

async fn say_goodbye(State(pages): State<Arc<PayerPages>>, headers: HeaderMap) -> Response {
    let shop = pages.shop.load();
    let frame = Frame { shop: &shop, language: Language::wanted(&headers) };
    reply::frameable_page(frame.around(&content::of_notice(Notice::Goodbye, frame)))
}
