//! A shop's webhook handler, on a socket or in the simulation. It verifies signatures with AWS-LC.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::IntoResponse;
use base64::prelude::*;
use tokio::time::Instant;

use crate::harness::*;

pub(crate) const SECRET: &str = "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    Status(u16),
    /// A status, and the seconds of its `Retry-After`.
    Later(u16, u32),
    /// No answer at all.
    Hang,
}

pub(crate) const OK: Answer = Answer::Status(204);

#[derive(Clone, Debug)]
pub(crate) struct Delivery {
    pub(crate) path: String,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
    pub(crate) body: Value,
    pub(crate) time: Instant,
    pub(crate) answer: Answer,
}

impl Delivery {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    pub(crate) fn id(&self) -> &str {
        self.header("webhook-id")
    }

    pub(crate) fn kind(&self) -> &str {
        self.body["type"].as_str().unwrap()
    }

    pub(crate) fn payment(&self) -> &str {
        self.body["data"]["id"].as_str().unwrap()
    }

    pub(crate) fn version(&self) -> i64 {
        self.body["data"]["version"].as_str().unwrap().parse().unwrap()
    }

    pub(crate) fn is_signed_with(&self, secret: &str) -> bool {
        use aws_lc_rs::hmac;
        let key = BASE64_STANDARD.decode(secret.strip_prefix("whsec_").unwrap()).unwrap();
        let signed = format!("{}.{}.{}", self.id(), self.header("webhook-timestamp"), self.text);
        let mac = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), signed.as_bytes());
        let expected = format!("v1,{}", BASE64_STANDARD.encode(mac));
        self.header("webhook-signature").split(' ').any(|signature| signature == expected)
    }
}

type Rule = Box<dyn FnMut(&Delivery) -> Answer + Send>;

#[derive(Clone)]
pub(crate) struct Receiver {
    rule: Arc<Mutex<Rule>>,
    attempts: Arc<Mutex<Vec<Delivery>>>,
}

impl Receiver {
    pub(crate) fn new() -> Self {
        Self { rule: Arc::new(Mutex::new(Box::new(|_| OK))), attempts: Arc::default() }
    }

    /// Serves on a port of its own, and returns the URL.
    pub(crate) fn listen(&self) -> String {
        let (listener, address) = listener();
        tokio::spawn(axum::serve(listener, self.routes()).into_future());
        format!("http://{address}")
    }

    pub(crate) fn routes(&self) -> Router {
        let receiver = self.clone();
        Router::new().fallback(async move |uri: Uri, headers: HeaderMap, text: String| {
            let body = serde_json::from_str(&text).unwrap();
            let path = uri.to_string();
            let mut delivery =
                Delivery { path, headers, text, body, time: Instant::now(), answer: OK };
            let answer = receiver.rule.lock().unwrap()(&delivery);
            delivery.answer = answer;
            receiver.attempts.lock().unwrap().push(delivery);
            let code = |status| StatusCode::from_u16(status).unwrap();
            match answer {
                Answer::Status(status) => {
                    (code(status), [("location", "/elsewhere")]).into_response()
                }
                Answer::Later(status, seconds) => {
                    (code(status), [("retry-after", seconds)]).into_response()
                }
                Answer::Hang => std::future::pending().await,
            }
        })
    }

    pub(crate) fn answer(&self, rule: impl FnMut(&Delivery) -> Answer + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    pub(crate) fn attempts(&self) -> Vec<Delivery> {
        self.attempts.lock().unwrap().clone()
    }

    /// Like [`Receiver::attempts`], without a copy. The receiver forgets them.
    pub(crate) fn drain_attempts(&self) -> Vec<Delivery> {
        std::mem::take(&mut self.attempts.lock().unwrap())
    }

    /// The attempts that were answered with success, without repeats.
    pub(crate) fn taken(&self) -> Vec<Delivery> {
        let mut seen = BTreeSet::new();
        let mut taken = self.attempts();
        taken.retain(|it| it.answer == OK && seen.insert((it.path.clone(), it.id().to_owned())));
        taken
    }

    /// The types that were taken for a payment, in order.
    pub(crate) fn kinds(&self, payment: &Payment) -> Vec<String> {
        let own = self.taken().into_iter().filter(|it| it.payment() == payment.id);
        own.map(|it| it.kind().to_owned()).collect()
    }

    pub(crate) async fn until_taken(&self, payment: &Payment, kind: &str) -> Delivery {
        let is_it = |it: &Delivery| it.payment() == payment.id && it.kind() == kind;
        eventually(kind, async || self.taken().into_iter().find(is_it)).await
    }

    pub(crate) async fn until_attempts(&self, count: usize) -> Vec<Delivery> {
        eventually("the attempts", async || Some(self.attempts()).filter(|all| all.len() >= count))
            .await
    }
}
