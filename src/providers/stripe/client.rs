//! Authenticates and sends requests.

use secrecy::ExposeSecret;
use serde::de::DeserializeOwned;

use super::errors;
use super::settings::Settings;
use super::state::is_setup;
use super::wire::{self, API_VERSION, Form, Intent, Page, Session};
use crate::domain::payment::Payment;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Http, Method, Reply, Request};
use crate::providers::loose::Scalar;

/// The most that Stripe gives at once.
const PAGE_SIZE: usize = 100;
/// A list about one payment is read no further than this many pages.
const MAX_PAGES: usize = 5;

pub(super) struct Client {
    pub(super) settings: Settings,
    pub(super) http: Http,
}

/// The part of the API that holds a payment's intent, and what to expand in its replies.
pub(super) fn intents(payment: &Payment) -> (&'static str, &'static [&'static str]) {
    if is_setup(payment) {
        ("setup_intents", &["payment_method"])
    } else {
        ("payment_intents", &["latest_charge"])
    }
}

fn success(reply: Reply) -> Result<Reply, ProviderError> {
    if reply.is_success() { Ok(reply) } else { Err(errors::explain(&reply)) }
}

impl Client {
    /// `path` is below `/v1`.
    fn request(&self, method: Method, path: &[&str]) -> Request {
        let headers = vec![
            ("authorization", format!("Bearer {}", self.settings.api_key.expose_secret())),
            ("stripe-version", API_VERSION.to_owned()),
        ];
        Request { method, url: self.http.url(&[&["v1"], path].concat()), headers, body: Vec::new() }
    }

    fn query(&self, path: &[&str], query: &Form) -> Request {
        let mut request = self.request(Method::GET, path);
        if !query.0.is_empty() {
            request.url.query_pairs_mut().extend_pairs(&query.0);
        }
        request
    }

    pub(super) async fn get(&self, path: &[&str], query: &Form) -> Result<Reply, ProviderError> {
        success(self.http.send(self.query(path, query)).await?)
    }

    /// Stripe carries out one request for each `key`, and answers a repeat as it did the first.
    pub(super) async fn post(
        &self,
        path: &[&str],
        key: &str,
        form: &Form,
    ) -> Result<Reply, ProviderError> {
        let mut request = self.request(Method::POST, path);
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(&form.0).finish();
        request.headers.extend([
            ("idempotency-key", format!("tillway-{key}")),
            ("content-type", "application/x-www-form-urlencoded".to_owned()),
            // The HTTP library leaves this out for an empty body, and a server may then answer 411.
            ("content-length", body.len().to_string()),
        ]);
        request.body = body.into();
        success(self.http.send(request).await?)
    }

    pub(super) async fn intent(
        &self,
        payment: &Payment,
        id: &str,
    ) -> Result<Intent, ProviderError> {
        let (collection, expanded) = intents(payment);
        let reply = self.get(&[collection, id], &Form::default().expanding(expanded)).await?;
        Ok(intent_in(&reply, id)?)
    }

    /// The session with its intent, if it has one.
    pub(super) async fn session(
        &self,
        payment: &Payment,
        id: &str,
    ) -> Result<Session, ProviderError> {
        let expanded = if is_setup(payment) {
            ["setup_intent", "setup_intent.payment_method"]
        } else {
            ["payment_intent", "payment_intent.latest_charge"]
        };
        let query = Form::default().expanding(&expanded);
        Ok(session_in(&self.get(&["checkout", "sessions", id], &query).await?, id)?)
    }

    /// The page of a list that follows the object `after`, which is empty for the first page. A full
    /// page can be larger than the limit on other replies.
    pub(super) async fn page(
        &self,
        collection: &str,
        filter: &Form,
        after: &str,
    ) -> Result<Reply, ProviderError> {
        let query = filter.clone().with("limit", PAGE_SIZE).with("starting_after", after);
        success(self.http.download(self.query(&[collection], &query)).await?)
    }

    /// The objects of a list, and whether those are all.
    pub(super) async fn list<T: DeserializeOwned>(
        &self,
        collection: &str,
        filter: &Form,
        id_of: fn(&T) -> &Scalar,
    ) -> Result<(Vec<T>, bool), ProviderError> {
        let mut all = Vec::new();
        for _ in 0..MAX_PAGES {
            let after = all.last().map(id_of).and_then(wire::id).unwrap_or_default().to_owned();
            let page: Page<T> = self.page(collection, filter, &after).await?.json()?;
            if page.data.iter().any(|object| wire::id(id_of(object)).is_none()) {
                return Err(CallError::unreadable().into());
            }
            all.extend(page.data);
            if page.has_more.as_str() != "true" {
                return Ok((all, page.has_more.as_str() == "false"));
            }
        }
        Ok((all, false))
    }
}

/// The intent in a reply, which must be the one that was asked about.
pub(super) fn intent_in(reply: &Reply, id: &str) -> Result<Intent, CallError> {
    let intent: Intent = reply.json()?;
    let is_it = intent.id.as_str() == id && intent.status.given().is_some();
    is_it.then_some(intent).ok_or_else(CallError::unreadable)
}

pub(super) fn session_in(reply: &Reply, id: &str) -> Result<Session, CallError> {
    let session: Session = reply.json()?;
    (session.id.as_str() == id).then_some(session).ok_or_else(CallError::unreadable)
}
