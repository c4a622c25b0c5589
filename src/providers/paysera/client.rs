//! Signs and sends requests, within the rate limits and by the provider's clock.

use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, Ordering};

use secrecy::ExposeSecret;
use serde_json::Value;
use tokio::time::Instant;
use url::Url;

use super::limits::RateWindows;
use super::settings::Settings;
use super::signing::Mac;
use super::state::State;
use super::{errors, reading, wire};
use crate::domain::failure::FailureCode;
use crate::domain::time::{MINUTE, Timestamp};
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
    share: Share,
}

/// How much of a rate limit a request may find used up. The rest is kept for more urgent requests.
#[derive(Clone, Copy)]
enum Share {
    /// For a look-up that nobody waits for.
    Half,
    /// For a new transaction.
    FourFifths,
    /// For a payment that is under way, and for a deadline.
    Whole,
}

impl Share {
    fn of(self, most: u32) -> u32 {
        match self {
            Self::Half => most.div_ceil(2),
            Self::FourFifths => most - most / 5,
            Self::Whole => most,
        }
    }
}

impl UnsignedRequest<'_> {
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
            share: Share::Whole,
        }
    }

    /// Sends a request about a payment, as the merchant. `path` is below `/rest/v1`.
    pub(super) async fn send_for_payment(
        &self,
        view: &PaymentView<'_>,
        state: &State,
        method: Method,
        path: &[&str],
        body: Option<Value>,
    ) -> Result<Reply, ProviderError> {
        let is_awaited = view.is_lookup_requested
            || view.payment.open_operations().next().is_some()
            || reading::has_expired(view);
        let share = match method {
            Method::GET if !is_awaited => Share::Half,
            Method::POST => Share::FourFifths,
            _ => Share::Whole,
        };
        let location = state.location_id.as_deref().or(self.settings.location_id.as_deref());
        let ids = [("project_id", self.settings.project_id.as_deref()), ("location_id", location)];
        let mut request = UnsignedRequest {
            extra: ids.into_iter().filter_map(|(name, id)| Some((name, id?))).collect(),
            share,
            ..self.request(method, &[&["rest", "v1"], path].concat())
        };
        if let Some(body) = &body {
            request = request.json(body);
        }
        let merchant = Principal { token: None, now: view.now };
        self.send(merchant, &request).await.map_err(|error| match error {
            WalletError::Provider(error) => error,
            WalletError::GrantRefused => {
                let message = "The provider refused the client id.";
                ProviderError::refused(FailureCode::AccountMisconfigured, message)
            }
        })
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
        if found.transaction_key == key { Ok(found) } else { Err(CallError::unreadable().into()) }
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
            let theirs = self.server_seconds().await?;
            let now = principal.now + started.elapsed();
            let ours = i64::try_from(now.millis() / 1000).unwrap_or_default();
            self.skew.store(theirs.saturating_sub(ours), Ordering::Relaxed);
            reply = self.send_once(Principal { now, ..principal }, request).await?;
        }
        if reply.is_success() {
            return Ok(reply);
        }
        if !errors::is_rate_limit(&reply) {
            return Err(errors::explain(&reply));
        }
        // Wrong codes count towards a limit too, and one payer's must not pause the whole account.
        let wait = if request.url.path().ends_with("/reserve") {
            MINUTE
        } else {
            lock(&self.windows).pause(self.credentials(principal).0, principal.now)
        };
        Err(CallError::Throttled(wait).into())
    }

    /// Makes a GET request that needs no signature.
    pub(super) async fn fetch(&self, path: &[&str]) -> Result<Reply, CallError> {
        let url = self.http.url(path);
        let request = Request { method: Method::GET, url, headers: Vec::new(), body: Vec::new() };
        let reply = self.http.send(request).await?;
        if reply.is_success() { Ok(reply) } else { Err(CallError::unreadable()) }
    }

    /// The Unix time on the provider's clock.
    async fn server_seconds(&self) -> Result<i64, CallError> {
        let reply = self.fetch(&["rest", "v1", "server"]).await;
        let server = reply.and_then(|reply| reply.json::<wire::Server>());
        server
            .map(|server| server.time)
            .map_err(|error| CallError::NotSent(format!("the clocks differ, and {error}")))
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
            None => request.share.of(self.settings.client_per_minute),
        };
        let limits = [per_minute, request.share.of(self.settings.per_hour)];
        let [per_minute, per_hour] = limits.map(|limit| self.http.replicas.share_of(limit));
        lock(&self.windows)
            .take(id, per_minute, per_hour, principal.now)
            .map_err(CallError::Throttled)?;

        let UnsignedRequest { method, url, content_type, body, extra, .. } = request;
        let nonce = self.random.word(32);
        let mac = Mac { id, key, seconds: self.to_provider_seconds(principal.now), nonce: &nonce };
        let mut headers = vec![("authorization", mac.header(method.as_str(), url, body, extra))];
        headers.extend((!body.is_empty()).then(|| ("content-type", (*content_type).to_owned())));
        let signed =
            Request { method: method.clone(), url: url.clone(), headers, body: body.clone() };
        self.http.send(signed).await
    }

    fn to_provider_seconds(&self, now: Timestamp) -> u64 {
        (now.millis() / 1000).saturating_add_signed(self.skew.load(Ordering::Relaxed))
    }
}
