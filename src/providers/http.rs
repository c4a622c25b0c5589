//! The one HTTP executor. It alone tells "not sent" from "unknown".

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use reqwest::header::{DATE, HeaderMap, HeaderValue};
use tokio::time::Instant;
use tracing::Instrument;
use url::Url;

use crate::domain::time::Timestamp;
pub(crate) use crate::runtime::net::http::Method;
use crate::runtime::net::http::{HttpRequest, HttpResponse, Transport, TransportError};
use crate::runtime::replica_count::ReplicaCount;
use crate::telemetry::metrics::METRICS;

tokio::task_local! {
    /// Whether the work of [`noting_requests`] has tried to send a request.
    static HAS_TRIED: Cell<bool>;
}

/// Runs an adapter's `work`, and also says whether it tried to send a request. An adapter can end
/// some calls and look-ups by itself, and those say nothing about its provider.
pub(crate) async fn noting_requests<T>(work: impl Future<Output = T>) -> (T, bool) {
    HAS_TRIED.scope(Cell::new(false), async { (work.await, HAS_TRIED.with(Cell::get)) }).await
}

/// The texts are safe to log and to show: they hold no URL, header or body.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum CallError {
    /// The call failed before the request could have left.
    #[error("{0}")]
    NotSent(String),
    /// A rate limit kept the request from being carried out. The limit lasts this long.
    #[error("the provider's rate limit is reached for {} s", .0.as_secs().max(1))]
    Throttled(Duration),
    /// The provider may have acted on the request.
    #[error("{0}")]
    Unknown(String),
}

impl CallError {
    pub(crate) fn timed_out() -> Self {
        Self::Unknown("the provider did not answer in time".to_owned())
    }

    pub(crate) fn unreadable() -> Self {
        Self::Unknown("the provider's reply cannot be read".to_owned())
    }
}

pub(crate) struct Request {
    pub(crate) method: Method,
    pub(crate) url: Url,
    pub(crate) headers: Vec<(&'static str, String)>,
    pub(crate) body: Vec<u8>,
}

/// A whole reply with a 2xx or 4xx status.
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
}

impl Reply {
    pub(crate) fn is_success(&self) -> bool {
        self.status < 300
    }

    /// The time on the provider's clock, to the second.
    pub(crate) fn date(&self) -> Option<Timestamp> {
        let date = httpdate::parse_http_date(self.headers.get(DATE)?.to_str().ok()?).ok()?;
        Some(Timestamp::default() + date.duration_since(UNIX_EPOCH).ok()?)
    }

    pub(crate) fn json<T: serde::de::DeserializeOwned>(&self) -> Result<T, CallError> {
        let body = self.body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.body);
        serde_json::from_slice(body).map_err(|_| CallError::unreadable())
    }
}

/// The client of one account. It follows no redirect and retries nothing.
pub(crate) struct Http {
    label: [(&'static str, Arc<String>); 1],
    base: Url,
    transport: Arc<dyn Transport>,
    /// All of them have a client of this account, and share its rate limits.
    pub(crate) replicas: ReplicaCount,
}

impl Http {
    pub(crate) fn new(
        account: &str,
        base: Url,
        transport: Arc<dyn Transport>,
        replicas: ReplicaCount,
    ) -> Self {
        Self { label: [("account", Arc::new(account.to_owned()))], base, transport, replicas }
    }

    /// The base URL with `segments` added, each escaped so that it stays one segment.
    pub(crate) fn url(&self, segments: &[&str]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }

    /// Like [`Http::url`], with `segments` in place of the base URL's last one.
    pub(crate) fn url_beside(&self, segments: &[&str]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().pop().extend(segments);
        }
        url
    }

    /// Fetches a report, which may be far larger and slower than any other reply.
    pub(crate) async fn download(&self, request: Request) -> Result<Reply, CallError> {
        classify(self.transport.download(checked(request)?).await?)
    }

    pub(crate) async fn send(&self, request: Request) -> Result<Reply, CallError> {
        // The span leaves out the URL, which may hold a secret.
        let span = tracing::info_span!(
            "provider_request",
            account = &**self.label[0].1,
            method = request.method.as_str()
        );
        // Outside `noting_requests`, nobody asks.
        _ = HAS_TRIED.try_with(|has_tried| has_tried.set(true));
        let started = Instant::now();
        let reply = self.exchange(request).instrument(span).await;
        METRICS
            .provider_seconds
            .get_or_create(&self.label)
            .observe(started.elapsed().as_secs_f64());
        reply
    }

    async fn exchange(&self, request: Request) -> Result<Reply, CallError> {
        classify(self.transport.send(checked(request)?).await?)
    }
}

fn checked(request: Request) -> Result<HttpRequest, CallError> {
    let mut headers = HeaderMap::new();
    for (name, value) in &request.headers {
        let mut value = HeaderValue::from_str(value)
            .map_err(|_| CallError::NotSent(format!("the {name} header is not valid")))?;
        value.set_sensitive(true);
        headers.insert(*name, value);
    }
    let Request { method, url, body, .. } = request;
    Ok(HttpRequest { method, url, headers, body })
}

fn classify(response: HttpResponse) -> Result<Reply, CallError> {
    match response.status {
        status @ (200..300 | 400..500) => {
            Ok(Reply { status, headers: response.headers, body: response.body? })
        }
        status => Err(CallError::Unknown(format!("the provider answered HTTP {status}"))),
    }
}

/// Only a request that never had a connection is known not to have been sent.
impl From<TransportError> for CallError {
    fn from(error: TransportError) -> Self {
        let not_sent = |why| Self::NotSent(format!("cannot connect to the provider: {why}"));
        match error {
            TransportError::NoConnection(why) => not_sent(why),
            TransportError::ConnectTimedOut => not_sent(Self::timed_out().to_string()),
            TransportError::TimedOut => Self::timed_out(),
            TransportError::TooLarge(most) => {
                Self::Unknown(format!("the provider's reply is over {} KiB", most >> 10))
            }
            TransportError::Broken(why) => Self::Unknown(why),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use async_trait::async_trait;

    use super::*;

    type Answer = Result<HttpResponse, TransportError>;

    /// Answers one request. A second request, such as a retry, fails the test.
    struct OneAnswer(Mutex<Option<Answer>>);

    #[async_trait]
    impl Transport for OneAnswer {
        async fn send(&self, _: HttpRequest) -> Answer {
            self.0.lock().unwrap().take().expect("a request that must not be sent")
        }
    }

    fn http(answer: Option<Answer>) -> Http {
        let base = "https://provider.example/v1/".parse().unwrap();
        Http::new("test", base, Arc::new(OneAnswer(Mutex::new(answer))), ReplicaCount::default())
    }

    fn post(http: &Http, header: &str) -> Request {
        let headers = vec![("authorization", header.to_owned())];
        Request { method: Method::POST, url: http.url(&["payments"]), headers, body: Vec::new() }
    }

    async fn send(answer: Answer) -> Result<Reply, CallError> {
        let http = http(Some(answer));
        http.send(post(&http, "Basic a2V5")).await
    }

    #[tokio::test]
    async fn a_request_without_a_connection_is_not_sent() {
        for error in
            [TransportError::NoConnection("refused".into()), TransportError::ConnectTimedOut]
        {
            assert!(matches!(send(Err(error)).await, Err(CallError::NotSent(_))));
        }
    }

    #[tokio::test]
    async fn any_failure_after_connecting_is_unknown() {
        let errors = || {
            [
                TransportError::TimedOut,
                TransportError::TooLarge(1),
                TransportError::Broken("reset".into()),
            ]
        };
        for error in errors() {
            assert!(matches!(send(Err(error)).await, Err(CallError::Unknown(_))));
        }
        for status in [200, 400] {
            for error in errors() {
                let cut_off = HttpResponse { status, headers: HeaderMap::new(), body: Err(error) };
                assert!(matches!(send(Ok(cut_off)).await, Err(CallError::Unknown(_))));
            }
        }
    }

    #[tokio::test]
    async fn only_2xx_and_4xx_replies_reach_the_adapter() {
        let answer = |status| {
            send(Ok(HttpResponse { status, headers: HeaderMap::new(), body: Ok(b"body".to_vec()) }))
        };
        for (status, is_success) in [(200, true), (204, true), (400, false), (429, false)] {
            let reply = answer(status).await.unwrap();
            assert_eq!((reply.status, reply.is_success()), (status, is_success));
            assert_eq!(reply.body, b"body");
        }
        for status in [101, 301, 307, 500, 503] {
            assert!(matches!(answer(status).await, Err(CallError::Unknown(_))), "{status}");
        }
    }

    #[tokio::test]
    async fn an_invalid_header_is_neither_sent_nor_quoted() {
        let http = http(None);
        let result = http.send(post(&http, "secret\nkey")).await;
        assert!(matches!(result, Err(CallError::NotSent(why)) if !why.contains("secret")));
    }

    #[test]
    fn a_path_segment_cannot_add_segments_or_a_query() {
        let url = http(None).url(&["payments", "a/b?c#d"]);
        assert_eq!(url.as_str(), "https://provider.example/v1/payments/a%2Fb%3Fc%23d");
    }
}
