//! Signed requests, within the rate limits and by the provider's clock.

use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, Ordering};

use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use tokio::time::Instant;
use url::Url;

use super::limits::Limits;
use super::settings::Settings;
use super::signing::Mac;
use super::{errors, wire};
use crate::domain::time::{MINUTE, Timestamp};
use crate::providers::http::{CallError, Http, Method, Reply, Request};
use crate::providers::wallet::{Result, User};
use crate::runtime::mutex::lock;
use crate::runtime::random::Random;

pub(super) struct Client {
    http: Http,
    random: Random,
    id: String,
    key: SecretString,
    /// Requests a minute for the client and for each token, and an hour for all together.
    rates: (u32, u32, u32),
    limits: Mutex<Limits>,
    /// Seconds that the provider's clock is ahead of ours.
    skew: AtomicI64,
}

pub(super) struct Call<'a> {
    method: Method,
    pub(super) url: Url,
    content_type: &'static str,
    body: Vec<u8>,
    pub(super) extra: Vec<(&'static str, &'a str)>,
    /// It leaves a fifth of the budget to the payments that are under way.
    pub(super) can_wait: bool,
}

impl Call<'_> {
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
    pub(super) fn new(http: Http, random: Random, settings: &Settings) -> Self {
        Self {
            http,
            random,
            id: settings.client_id.clone(),
            key: settings.mac_key.clone(),
            rates: (settings.client_per_minute, settings.token_per_minute, settings.per_hour),
            limits: Mutex::default(),
            skew: AtomicI64::new(0),
        }
    }

    pub(super) fn call<'a>(&self, method: Method, path: &[&str]) -> Call<'a> {
        let (url, content_type) = (self.http.url(path), "application/json;charset=utf-8");
        Call { method, url, content_type, body: Vec::new(), extra: Vec::new(), can_wait: false }
    }

    /// A successful reply. One that is refused for its timestamp did nothing, so it is sent once
    /// more by the provider's own clock.
    pub(super) async fn send(&self, user: User<'_>, call: &Call<'_>) -> Result<Reply> {
        let began = Instant::now();
        let mut reply = self.send_once(user, call).await?;
        if errors::is_about_the_clock(&reply) {
            let unsent =
                |error: CallError| CallError::NotSent(format!("the clocks differ, and {error}"));
            let server: wire::Server = self
                .fetch(&["rest", "v1", "server"])
                .await
                .and_then(|reply| reply.json())
                .map_err(unsent)?;
            let now = user.now + began.elapsed();
            let ours = i64::try_from(now.millis() / 1000).unwrap_or_default();
            self.skew.store(server.time.saturating_sub(ours), Ordering::Relaxed);
            reply = self.send_once(User { now, ..user }, call).await?;
        }
        match reply.status {
            _ if reply.is_success() => Ok(reply),
            // Wrong codes count towards a limit too, and one payer's must not stop the account.
            429 if errors::name(&reply) == "rate_limit_exceeded"
                && call.url.path().ends_with("/reserve") =>
            {
                Err(CallError::Throttled(MINUTE).into())
            }
            429 if errors::name(&reply) == "rate_limit_exceeded" => {
                Err(CallError::Throttled(lock(&self.limits).close(self.signer(user).0, user.now))
                    .into())
            }
            _ => Err(errors::explain(&reply)),
        }
    }

    fn signer<'a>(&'a self, user: User<'a>) -> (&'a str, &'a str) {
        user.token.map_or((&self.id, self.key.expose_secret()), |token| {
            (&token.access_token, &token.mac_key)
        })
    }

    async fn send_once(&self, user: User<'_>, call: &Call<'_>) -> Result<Reply, CallError> {
        let ((id, key), (for_client, for_token, per_hour)) = (self.signer(user), self.rates);
        let share = |most: u32| if call.can_wait { most - most / 5 } else { most };
        let per_minute = if user.token.is_some() { for_token } else { share(for_client) };
        lock(&self.limits)
            .take(id, per_minute, share(per_hour), user.now)
            .map_err(CallError::Throttled)?;

        let nonce = self.random.word(32);
        let mac = Mac { id, key, seconds: self.their_seconds(user.now), nonce: &nonce };
        let mut headers = vec![(
            "authorization",
            mac.header(call.method.as_str(), &call.url, &call.body, &call.extra),
        )];
        headers.extend(
            (!call.body.is_empty()).then(|| ("content-type", call.content_type.to_owned())),
        );
        let (method, url, body) = (call.method.clone(), call.url.clone(), call.body.clone());
        self.http.send(Request { method, url, headers, body }).await
    }

    fn their_seconds(&self, now: Timestamp) -> u64 {
        (now.millis() / 1000).saturating_add_signed(self.skew.load(Ordering::Relaxed))
    }

    /// A read that needs no signature.
    pub(super) async fn fetch(&self, path: &[&str]) -> Result<Reply, CallError> {
        let request = Request {
            method: Method::GET,
            url: self.http.url(path),
            headers: Vec::new(),
            body: Vec::new(),
        };
        Some(self.http.send(request).await?)
            .filter(Reply::is_success)
            .ok_or_else(CallError::unreadable)
    }
}
