//! The HTTP requests that simulators take, and the responses that they give.

use axum::body::Bytes;
use axum::http::header::{AsHeaderName, CONTENT_TYPE, HeaderName, LOCATION};
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Response};

pub(super) struct SimRequest {
    pub(super) method: Method,
    /// The path after the account's name, without a leading slash.
    pub(super) path: String,
    pub(super) uri: Uri,
    pub(super) headers: HeaderMap,
    pub(super) body: Bytes,
    /// If set, the response holds only what the provider's documents promise.
    pub(super) is_terse: bool,
    /// If set, the response's values come in unexpected forms. A JSON body needs no help from the
    /// simulator for that.
    pub(super) is_loose: bool,
    /// One of the simulator's quirks that applies to this call.
    pub(super) quirk: Option<String>,
}

impl SimRequest {
    pub(super) fn has_quirk(&self, name: &str) -> bool {
        self.quirk.as_deref() == Some(name)
    }

    /// The header's value, or an empty string if it is absent.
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

    /// The field's value, or an empty string if it is absent.
    pub(super) fn get(&self, name: &str) -> &str {
        self.0.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }
}

pub(super) struct SimResponse {
    pub(super) status: u16,
    pub(super) headers: Vec<(HeaderName, String)>,
    pub(super) body: String,
    /// The payment that the request made or changed.
    pub(super) payment: Option<String>,
}

impl SimResponse {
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

impl IntoResponse for SimResponse {
    fn into_response(self) -> Response {
        let mut response =
            (AppendHeaders(self.headers), axum::body::Body::from(self.body)).into_response();
        *response.status_mut() = StatusCode::from_u16(self.status).unwrap_or_default();
        response
    }
}
