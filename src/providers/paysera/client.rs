//! Signs and sends requests, within the rate limits and by the provider's clock.

use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, Ordering};

use secrecy::ExposeSecret;
use serde_json::Value;
use tokio::time::Instant;
use url::Url;

use super::limits::{RateWindows, Urgency};
use super::settings::Settings;
use super::signing::Mac;
use super::state::State;
use super::{errors, reading, wire};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::payment::OperationKind;
use crate::domain::time::Timestamp;
use crate::providers::contract::PaymentView;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Http, Method, Reply, Request};
use crate::providers::wallet::{Principal, Result, WalletError};
use crate::runtime::mutex::lock;
use crate::runtime::random::Random;

pub(super) struct Client {
    pub(super) settings: Settings,
    http: Http,
    random: Random,
    windows: Mutex<RateWindows>,
    /// How many seconds the provider's clock is ahead of ours.
    skew: AtomicI64,
}

/// A request before it is signed. It is signed again each time that it is sent.
pub(super) struct UnsignedRequest<'a> {
    method: Method,
    pub(super) url: Url,
    content_type: &'static str,
    body: Vec<u8>,
    /// Further pairs for the `ext` field of the MAC header.
    extra: Vec<(&'static str, &'a str)>,
    urgency: Urgency,
}

impl UnsignedRequest<'_> {
    fn is_reserve(&self) -> bool {
        self.method == Method::PUT && self.url.path().ends_with("/reserve")
    }

    fn is_search(&self) -> bool {
        self.url.path().ends_with("/transactions")
    }

    pub(super) fn json(self, body: &Value) -> Self {
        Self { body: body.to_string().into(), ..self }
    }

    pub(super) fn form(self, pairs: &[(&str, &str)]) -> Self {
        let given = pairs.iter().filter(|(_, value)| !value.is_empty());
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish();
        Self { content_type: "application/x-www-form-urlencoded", body: body.into(), ..self }
    }
}

impl Client {
    pub(super) fn new(settings: Settings, http: Http, random: Random) -> Self {
        Self { settings, http, random, windows: Mutex::default(), skew: AtomicI64::new(0) }
    }

    pub(super) fn request<'a>(&self, method: Method, path: &[&str]) -> UnsignedRequest<'a> {
        UnsignedRequest {
            method,
            url: self.http.url(path),
            content_type: "application/json;charset=utf-8",
            body: Vec::new(),
            extra: Vec::new(),
            urgency: Urgency::Awaited,
        }
    }

    /// A request that the merchant signs. `path` is below `/rest/v1`.
    fn merchant_request<'a>(
        &'a self,
        method: Method,
        path: &[&str],
        location_id: Option<&'a str>,
    ) -> UnsignedRequest<'a> {
        let ids = [
            ("project_id", self.settings.project_id.as_deref()),
            ("location_id", location_id.or(self.settings.location_id.as_deref())),
        ];
        UnsignedRequest {
            extra: ids.into_iter().filter_map(|(name, id)| Some((name, id?))).collect(),
            ..self.request(method, &[&["rest", "v1"], path].concat())
        }
    }

    async fn send_as_merchant(
        &self,
        request: &UnsignedRequest<'_>,
        now: Timestamp,
    ) -> Result<Reply, ProviderError> {
        self.send(Principal { token: None, now }, request).await.map_err(|error| match error {
            WalletError::Provider(error) => error,
            WalletError::GrantRefused => ProviderError::Refused(
                Failure::new(
                    FailureCode::AccountMisconfigured,
                    "The provider refused the client id.",
                )
                .with_provider_code("invalid_grant"),
            ),
        })
    }

    /// Reads something as the merchant. `path` is below `/rest/v1`.
    pub(super) async fn get(&self, path: &[&str], now: Timestamp) -> Result<Reply, ProviderError> {
        self.send_as_merchant(&self.merchant_request(Method::GET, path, None), now).await
    }

    /// One page of the merchant's transactions. It leaves half of each rate limit to payments.
    pub(super) async fn search(
        &self,
        query: &[(&str, String)],
        now: Timestamp,
    ) -> Result<Reply, ProviderError> {
        let mut request = self.merchant_request(Method::GET, &["transactions"], None);
        // A payment may name a location of its own, so the search must not be limited to one.
        request.extra.retain(|(name, _)| *name == "project_id");
        request.url.query_pairs_mut().extend_pairs(query).extend_pairs(&request.extra);
        request.urgency = Urgency::Routine;
        self.send_as_merchant(&request, now).await
    }

    /// Sends a request about a payment. `path` is below `/rest/v1`.
    pub(super) async fn send_for_payment(
        &self,
        view: &PaymentView<'_>,
        state: &State,
        method: Method,
        path: &[&str],
        body: Option<Value>,
    ) -> Result<Reply, ProviderError> {
        let urgency = urgency(view, &method);
        // A 429 on a reserve may concern only reserves, so a cancel or an expiry is still tried.
        let wait = state.reserve_wait(view.now).max(lock(&self.windows).reserve_wait(view.now));
        if let Some(wait) = wait.filter(|_| urgency != Urgency::Ending) {
            return Err(CallError::Throttled(wait).into());
        }
        let mut request = self.merchant_request(method, path, state.location_id.as_deref());
        request.urgency = urgency;
        if let Some(body) = &body {
            request = request.json(body);
        }
        self.send_as_merchant(&request, view.now).await
    }

    /// Reads the payment's transaction.
    pub(super) async fn retrieve(
        &self,
        view: &PaymentView<'_>,
        state: &State,
    ) -> Result<wire::Transaction, ProviderError> {
        let key = view.payment.provider_id.as_str();
        let path = ["transaction", key];
        let reply = self.send_for_payment(view, state, Method::GET, &path, None).await?;
        let found: wire::Transaction = reply.json()?;
        found.is(key, state.payment_id).then_some(found).ok_or(CallError::unreadable().into())
    }

    /// Returns a successful reply. A request that is refused for its timestamp did nothing, so it
    /// is sent once more, with the time on the provider's clock.
    pub(super) async fn send(
        &self,
        principal: Principal<'_>,
        request: &UnsignedRequest<'_>,
    ) -> Result<Reply> {
        let started = Instant::now();
        let mut reply = self.send_once(principal, request).await?;
        if errors::is_about_the_clock(&reply) {
            let theirs = self
                .server_seconds()
                .await
                .map_err(|error| CallError::NotSent(format!("the clocks differ, and {error}")))?;
            let now = principal.now + started.elapsed();
            let ours = i64::try_from(now.millis() / 1000).unwrap_or_default();
            self.skew.store(theirs.saturating_sub(ours), Ordering::Relaxed);
            reply = self.send_once(Principal { now, ..principal }, request).await?;
        }
        if reply.is_success() {
            return Ok(reply);
        }
        let now = principal.now + started.elapsed();
        Err(self.take_in_error(Principal { now, ..principal }, request, &reply))
    }

    /// Says what a 4xx reply means, and notes what it says about the rate limits.
    fn take_in_error(
        &self,
        principal: Principal<'_>,
        request: &UnsignedRequest<'_>,
        reply: &Reply,
    ) -> WalletError {
        let now = principal.now;
        let wait = errors::wait(reply, self.to_provider_seconds(now));
        let mut windows = lock(&self.windows);
        match (wait, request.is_reserve()) {
            (Some(wait), true) => windows.pause_after_reserve(wait, now),
            (Some(wait), false) => windows.pause(self.credentials(principal).0, wait, now),
            (None, true) => windows.note_refused_code(now),
            (None, false) => {}
        }
        // An owner who withdraws consent makes the token unknown. A refresh tells if that is so.
        let can_refresh = principal.token.is_some_and(|token| !token.refresh_token.is_empty());
        match wait {
            Some(wait) if errors::is_rate_limit(reply) => CallError::Throttled(wait).into(),
            _ if can_refresh && errors::is_unauthorized(reply) => WalletError::GrantRefused,
            _ => errors::explain(reply, &request.method),
        }
    }

    /// Makes a GET request that needs no signature.
    pub(super) async fn fetch(&self, path: &[&str]) -> Result<Reply, CallError> {
        let url = self.http.url(path);
        let request = Request { method: Method::GET, url, headers: Vec::new(), body: Vec::new() };
        let reply = self.http.send(request).await?;
        if reply.is_success() { Ok(reply) } else { Err(errors::unexplained(&reply)) }
    }

    /// The Unix time on the provider's clock.
    pub(super) async fn server_seconds(&self) -> Result<i64, CallError> {
        let server: wire::Server = self.fetch(&["rest", "v1", "server"]).await?.json()?;
        server.time.whole().ok_or_else(CallError::unreadable)
    }

    /// The id and the key that sign for `principal`.
    fn credentials<'a>(&'a self, principal: Principal<'a>) -> (&'a str, &'a str) {
        match principal.token {
            Some(token) => (&token.access_token, &token.mac_key),
            None => (&self.settings.client_id, self.settings.mac_key.expose_secret()),
        }
    }

    async fn send_once(
        &self,
        principal: Principal<'_>,
        request: &UnsignedRequest<'_>,
    ) -> Result<Reply, CallError> {
        let (id, key) = self.credentials(principal);
        let per_minute = match principal.token {
            Some(_) => self.settings.token_per_minute,
            None => request.urgency.share_of(self.settings.client_per_minute),
        };
        let limits = [per_minute, request.urgency.share_of(self.settings.per_hour)];
        let [per_minute, per_hour] = limits.map(|limit| self.http.replicas.share_of(limit));
        lock(&self.windows)
            .take(id, per_minute, per_hour, principal.now)
            .map_err(CallError::Throttled)?;

        let UnsignedRequest { method, url, content_type, body, extra, .. } = request;
        let nonce = self.random.word(32);
        let mac = Mac { id, key, seconds: self.to_provider_seconds(principal.now), nonce: &nonce };
        let mut headers = vec![("authorization", mac.header(method.as_str(), url, body, extra))];
        if !body.is_empty() {
            headers.push(("content-type", (*content_type).to_owned()));
        } else if matches!(*method, Method::PUT | Method::POST) {
            // The HTTP library leaves this out, and a server may then answer 411.
            headers.push(("content-length", "0".to_owned()));
        }
        let signed =
            Request { method: method.clone(), url: url.clone(), headers, body: body.clone() };
        if request.is_search() {
            self.http.download(signed).await
        } else {
            self.http.send(signed).await
        }
    }

    fn to_provider_seconds(&self, now: Timestamp) -> u64 {
        (now.millis() / 1000).saturating_add_signed(self.skew.load(Ordering::Relaxed))
    }
}

fn urgency(view: &PaymentView<'_>, method: &Method) -> Urgency {
    let open = Vec::from_iter(view.payment.open_operations().map(|operation| operation.kind));
    match *method {
        Method::POST => Urgency::NewPayment,
        _ if open.contains(&OperationKind::Cancel) || reading::has_expired(view) => Urgency::Ending,
        Method::GET if open.is_empty() && !view.is_lookup_requested => Urgency::Routine,
        _ => Urgency::Awaited,
    }
}
