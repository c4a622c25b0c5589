//! Notes the doctor's calls to providers, in a form that is safe to put into a bug report.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use reqwest::header::DATE;
use serde_json::Value;

use crate::domain::time::Timestamp;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;
use crate::runtime::net::http::{
    HttpRequest, HttpResponse, Network, Route, Transport, TransportError,
};

/// The most fields that are listed for one object or form.
const MAX_FIELDS: usize = 100;

#[derive(Clone)]
pub(super) struct Exchange {
    /// The method, the path without ids, the status, and the reply's fields without their values.
    pub(super) summary: String,
    /// Why no reply came, or that the server failed.
    pub(super) failure: Option<String>,
    pub(super) provider_time: Option<Timestamp>,
    /// Our own time when the reply came.
    pub(super) local_time: Timestamp,
}

type Log = Arc<Mutex<Vec<Exchange>>>;

/// A network that notes what goes over another one.
pub(super) struct Recorder {
    network: Arc<dyn Network>,
    clock: Clock,
    log: Log,
}

impl Recorder {
    pub(super) fn new(network: Arc<dyn Network>, clock: Clock) -> Self {
        Self { network, clock, log: Log::default() }
    }

    /// The exchanges since the last [`Recorder::take`].
    pub(super) fn peek(&self) -> Vec<Exchange> {
        lock(&self.log).clone()
    }

    pub(super) fn take(&self) -> Vec<Exchange> {
        std::mem::take(&mut lock(&self.log))
    }
}

impl Network for Recorder {
    fn transport(&self, route: &Route) -> Result<Arc<dyn Transport>, String> {
        let transport = self.network.transport(route)?;
        Ok(Arc::new(Recording { transport, clock: self.clock.clone(), log: self.log.clone() }))
    }
}

struct Recording {
    transport: Arc<dyn Transport>,
    clock: Clock,
    log: Log,
}

#[async_trait]
impl Transport for Recording {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, TransportError> {
        let path = Vec::from_iter(request.url.path().split('/').map(masked)).join("/");
        let call = format!("{} {path}", request.method);
        let result = self.transport.send(request).await;
        let outcome = match &result {
            Ok(HttpResponse { status, body: Ok(body), .. }) => format!("{status} {}", shape(body)),
            Ok(HttpResponse { status, body: Err(error), .. }) => format!("{status}, then {error}"),
            Err(error) => error.to_string(),
        };
        lock(&self.log).push(Exchange {
            summary: format!("{call} -> {outcome}"),
            failure: match &result {
                Ok(reply) => (reply.status >= 500).then(|| format!("it got HTTP {}", reply.status)),
                Err(error) => Some(error.to_string()),
            },
            provider_time: result.as_ref().ok().and_then(stated_time),
            local_time: self.clock.now(),
        });
        result
    }
}

fn stated_time(response: &HttpResponse) -> Option<Timestamp> {
    let time = httpdate::parse_http_date(response.headers.get(DATE)?.to_str().ok()?).ok()?;
    let since_epoch: Duration = time.duration_since(std::time::UNIX_EPOCH).ok()?;
    Some(Timestamp::default() + since_epoch)
}

/// Keeps a path segment or a field name that looks like a word, and hides what could be an id.
fn masked(name: &str) -> &str {
    let is_word = name.len() <= 40
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'))
        && name.bytes().filter(u8::is_ascii_digit).count() <= 1
        && name.bytes().filter(u8::is_ascii_uppercase).count() <= 1
        && (name.is_empty() || name.starts_with(|c: char| c.is_ascii_lowercase()));
    if is_word { name } else { "*" }
}

/// The names and types of the fields of a JSON body, or the names of those of a form.
fn shape(body: &[u8]) -> String {
    if let Ok(json) = serde_json::from_slice(body) {
        return json_shape(&json);
    }
    let is_form = std::str::from_utf8(body).is_ok_and(|text| {
        text.split('&').all(|pair| pair.contains('=')) && !text.contains(['<', ' '])
    });
    if !is_form {
        return format!("({} bytes that are neither JSON nor a form)", body.len());
    }
    let fields = form_urlencoded::parse(body).take(MAX_FIELDS);
    Vec::from_iter(fields.map(|(name, _)| masked(name.trim()).to_owned())).join("&")
}

fn json_shape(json: &Value) -> String {
    match json {
        Value::Null => "null".to_owned(),
        Value::Bool(_) => "boolean".to_owned(),
        Value::Number(_) => "number".to_owned(),
        Value::String(_) => "string".to_owned(),
        Value::Array(items) => format!("[{}]", items.first().map(json_shape).unwrap_or_default()),
        Value::Object(fields) => {
            let fields = fields.iter().take(MAX_FIELDS);
            let fields =
                fields.map(|(name, value)| format!("{}: {}", masked(name), json_shape(value)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shape_has_no_values_and_no_names_that_are_data() {
        let json = br#"{"customer":{"email":"payer@example.com"},"list":[1],"a@b.example":true}"#;
        let shape_of_json = shape(json);
        for part in ["customer: {email: string}", "list: [number]", "*: boolean"] {
            assert!(shape_of_json.contains(part), "{shape_of_json}");
        }
        assert_eq!(shape(b"status=approved\n&last-four-digits=6732\n"), "status&last-four-digits");
        assert_eq!(shape(b"<p>a=b</p>"), "(10 bytes that are neither JSON nor a form)");
    }

    #[test]
    fn ids_in_a_path_are_hidden() {
        assert_eq!(["v1", "make-rebill", ""].map(masked), ["v1", "make-rebill", ""]);
        assert_eq!(["1234", "pay_1000000001_x_EUR", "pDAlAZ3z", "7"].map(masked), ["*"; 4]);
    }
}
