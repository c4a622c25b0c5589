//! A proxy between the service and the simulators. It records what goes over the wire, and can
//! answer in a provider's place.

use std::sync::{Arc, Mutex};

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::serve::ListenerExt;

use super::{Value, http, listener};

#[derive(Clone, Debug)]
pub(crate) struct Seen {
    pub(crate) method: String,
    /// With its query.
    pub(crate) path: String,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
}

impl Seen {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    pub(crate) fn form(&self) -> std::collections::BTreeMap<String, String> {
        form_urlencoded::parse(self.body.as_bytes()).into_owned().collect()
    }

    fn is(&self, call: &str) -> bool {
        let (method, part) = call.split_once(' ').unwrap();
        self.method == method && self.path.contains(part)
    }
}

type Rewrite = Box<dyn Fn(String) -> String + Send>;

#[derive(Default)]
struct Script {
    seen: Vec<Seen>,
    answers: Vec<(String, u16, String)>,
    rewrites: Vec<(String, Rewrite)>,
}

/// Calls are named as a method and a part of the path: `POST /refunds`.
#[derive(Clone)]
pub(crate) struct Tap {
    pub(crate) address: String,
    upstream: String,
    client: reqwest::Client,
    script: Arc<Mutex<Script>>,
}

impl Tap {
    pub(super) async fn start(upstream: &str) -> Self {
        let (listener, address) = listener();
        let tap =
            Self { address, upstream: upstream.into(), client: http(), script: Arc::default() };
        let router = axum::Router::new().fallback(relay).with_state(tap.clone());
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        tokio::spawn(axum::serve(listener, router).into_future());
        tap
    }

    pub(crate) fn seen(&self, call: &str) -> Vec<Seen> {
        self.script.lock().unwrap().seen.iter().filter(|seen| seen.is(call)).cloned().collect()
    }

    pub(crate) fn last(&self, call: &str) -> Seen {
        self.seen(call).pop().unwrap_or_else(|| panic!("{call} was never called"))
    }

    pub(crate) fn count(&self) -> usize {
        self.script.lock().unwrap().seen.len()
    }

    /// Answers the next such call itself.
    pub(crate) fn answer(&self, call: &str, status: u16, body: impl ToString) {
        self.script.lock().unwrap().answers.push((call.into(), status, body.to_string()));
    }

    /// Changes the reply to every such call, until `reset`.
    pub(crate) fn rewrite(&self, call: &str, change: impl Fn(String) -> String + Send + 'static) {
        self.script.lock().unwrap().rewrites.push((call.into(), Box::new(change)));
    }

    pub(crate) fn reset(&self) {
        *self.script.lock().unwrap() = Script::default();
    }
}

async fn relay(
    State(tap): State<Tap>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: String,
) -> Response {
    let seen = Seen { method: method.to_string(), path: uri.to_string(), headers, body };
    {
        let mut script = tap.script.lock().unwrap();
        script.seen.push(seen.clone());
        if let Some(place) = script.answers.iter().position(|(call, ..)| seen.is(call)) {
            let (_, status, body) = script.answers.remove(place);
            return (StatusCode::from_u16(status).unwrap(), body).into_response();
        }
    }
    let request = tap.client.request(method, format!("http://{}{uri}", tap.upstream));
    let reply = async {
        let reply = request.headers(seen.headers.clone()).body(seen.body.clone()).send().await?;
        let mut headers = reply.headers().clone();
        // A rewrite may change the body's length.
        headers.remove("content-length");
        reqwest::Result::Ok((reply.status(), headers, reply.text().await?))
    };
    let Ok((status, headers, body)) = reply.await else {
        let broken = Err::<Bytes, _>(std::io::Error::other("the reply was lost"));
        return Body::from_stream(futures_util::stream::iter([broken])).into_response();
    };
    let script = tap.script.lock().unwrap();
    let rewrites = script.rewrites.iter().filter(|(call, _)| seen.is(call));
    (status, headers, rewrites.fold(body, |body, (_, change)| change(body))).into_response()
}
