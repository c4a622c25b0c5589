//! What every simulator does, and the requests and answers that it deals in.

use axum::body::Bytes;
use axum::http::header::{AsHeaderName, CONTENT_TYPE, HeaderName, LOCATION};
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// State is in memory, so a simulator takes only this many payments.
pub(super) const MAX_PAYMENTS: usize = 500_000;

pub(super) trait Simulator: Send + Sync {
    /// The account's name, which is also the first segment of the simulator's URLs.
    fn account(&self) -> &'static str;

    /// The account's table for `tillway.toml`.
    fn account_table(&self) -> String;

    /// A call from a merchant's server.
    fn api(&self, request: &Incoming) -> Answer;

    /// Whether `path` is a page for the payer's browser. Faults leave those alone.
    fn is_page(&self, path: &str) -> bool;

    fn page(&self, request: &Incoming) -> Answer;

    /// Acts as the payer or the till.
    fn act(&self, id: &str, action: &str, details: &Details) -> Result<Summary, Refusal>;

    /// A control call that only this simulator has, such as `links`.
    fn control(&self, _name: &str, _details: &Details) -> Result<Value, Refusal> {
        Err(Refusal(StatusCode::NOT_FOUND, "this account has only payments".to_owned()))
    }

    /// Lets whatever has fallen due happen.
    fn tick(&self);

    fn payments(&self) -> Vec<Summary>;
}

/// The optional body of a control call.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Details {
    /// Another amount than the one that was asked.
    pub(super) minor_units: Option<u64>,
    pub(super) url: Option<String>,
}

/// A payment as its provider sees it.
#[derive(Serialize)]
pub(super) struct Summary {
    pub(super) account: &'static str,
    pub(super) provider_payment_id: String,
    /// The merchant's own id for it, if the provider was given one.
    pub(super) reference: String,
    /// In the provider's own word.
    pub(super) status: String,
    pub(super) minor_units: u64,
    pub(super) currency: String,
}

/// Why a control call did nothing.
pub(super) struct Refusal(pub(super) StatusCode, pub(super) String);

impl Refusal {
    pub(super) fn bad(message: impl Into<String>) -> Self {
        Self(StatusCode::BAD_REQUEST, message.into())
    }

    pub(super) fn no_payment() -> Self {
        Self(StatusCode::NOT_FOUND, "no such payment; use its provider_payment_id".to_owned())
    }

    pub(super) fn wrong_state(action: &str, status: &str) -> Self {
        Self(StatusCode::CONFLICT, format!("cannot {action}: the payment is {status}"))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, axum::Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}

pub(super) struct Incoming {
    pub(super) method: Method,
    /// Below the account, without a slash in front.
    pub(super) path: String,
    pub(super) uri: Uri,
    pub(super) headers: HeaderMap,
    pub(super) body: Bytes,
    /// Answer with nothing that the provider's documents do not promise.
    pub(super) is_terse: bool,
}

impl Incoming {
    /// Empty if it is absent.
    pub(super) fn header(&self, name: impl AsHeaderName) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    pub(super) fn query(&self) -> Form {
        Form::parse(self.uri.query().unwrap_or_default().as_bytes())
    }

    pub(super) fn form(&self) -> Form {
        Form::parse(&self.body)
    }
}

pub(super) struct Form(pub(super) Vec<(String, String)>);

impl Form {
    pub(super) fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    /// Empty if it is absent.
    pub(super) fn get(&self, name: &str) -> &str {
        self.0.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }
}

pub(super) struct Answer {
    pub(super) status: u16,
    pub(super) headers: Vec<(HeaderName, String)>,
    pub(super) body: String,
    /// The payment that the request made or changed.
    pub(super) payment: Option<String>,
}

impl Answer {
    pub(super) fn new(status: u16, content_type: &str, body: String) -> Self {
        Self { status, headers: vec![(CONTENT_TYPE, content_type.to_owned())], body, payment: None }
    }

    pub(super) fn json(status: u16, body: impl ToString) -> Self {
        Self::new(status, "application/json", body.to_string())
    }

    pub(super) fn redirect(url: &str) -> Self {
        let url = url::Url::parse(url).map_or_else(|_| url.to_owned(), String::from);
        Self { status: 303, headers: vec![(LOCATION, url)], body: String::new(), payment: None }
    }

    pub(super) fn about(self, payment: &str) -> Self {
        Self { payment: Some(payment.to_owned()), ..self }
    }
}

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        let mut response =
            (AppendHeaders(self.headers), axum::body::Body::from(self.body)).into_response();
        *response.status_mut() = StatusCode::from_u16(self.status).unwrap_or_default();
        response
    }
}

/// Hundredths from `12`, `12.3` or `12.34`.
pub(super) fn hundredths(text: &str) -> Option<u64> {
    let (units, cents) = text.split_once('.').unwrap_or((text, "0"));
    let number = |digits: &str| digits.parse::<u64>().ok().filter(|_| !digits.starts_with('+'));
    let scale = [10, 1].get(cents.len().checked_sub(1)?)?;
    number(units)?.checked_mul(100)?.checked_add(number(cents)? * scale)
}

pub(super) fn two_decimals(hundredths: u64) -> String {
    format!("{}.{:02}", hundredths / 100, hundredths % 100)
}
