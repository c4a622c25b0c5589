//! Authenticates signed callbacks. They have no id or time that would expose a replay, so a
//! callback only tells us which transaction to look up.

use std::sync::Mutex;
use std::time::Duration;

use super::client::Client;
use super::order::OUR_ID;
use super::wire;
use crate::domain::ids::PaymentId;
use crate::domain::time::HOUR;
use crate::domain::violation::excerpt;
use crate::providers::contract::{
    Notification, NotificationEvidence, Rejection, VerifiedNotification,
};
use crate::providers::public_key::PublicKey;
use crate::runtime::mutex::lock;

const RETRY: Duration = Duration::from_secs(10);

/// The provider's public key. Unless it is configured, it is fetched on a timer. It is never
/// fetched for a callback, so that a forged callback causes no request.
pub(super) struct CallbackKey {
    key: Mutex<Option<PublicKey>>,
    is_configured: bool,
}

impl CallbackKey {
    pub(super) fn new(configured: Option<PublicKey>) -> Self {
        Self { is_configured: configured.is_some(), key: Mutex::new(configured) }
    }

    /// Fetches the key, and returns the pause before the next fetch.
    pub(super) async fn fetch(&self, client: &Client) -> Option<Duration> {
        if self.is_configured {
            return None;
        }
        let reply = client.fetch(&["publickey"]).await.map_err(|error| error.to_string());
        match reply.and_then(|reply| Ok(PublicKey::parse(&String::from_utf8_lossy(&reply.body))?)) {
            Ok(key) => {
                *lock(&self.key) = Some(key);
                Some(HOUR)
            }
            Err(why) => {
                tracing::warn!(why, "the key for callbacks was not fetched");
                Some(if lock(&self.key).is_some() { HOUR } else { RETRY })
            }
        }
    }
}

fn field(encoded: &[u8], name: &str) -> Option<String> {
    form_urlencoded::parse(encoded).find(|(key, _)| key == name).map(|(_, value)| value.into())
}

pub(super) fn read(
    key: &CallbackKey,
    request: &Notification,
) -> Result<VerifiedNotification, Rejection> {
    let required = |name| {
        let why = "the body is no form with event and sign; pass its raw bytes";
        field(&request.body, name).ok_or_else(|| Rejection::Signature(why.to_owned()))
    };
    let event = required("event")?;
    let sign = required("sign")?;
    let key = lock(&key.key).clone().ok_or_else(|| {
        Rejection::NotYet("the provider's public key has not been fetched; set public_key".into())
    })?;
    if !key.verifies(event.as_bytes(), &sign) {
        return Err(Rejection::Signature("sign does not fit the event".to_owned()));
    }
    let event: wire::CallbackEvent = serde_json::from_str(&event)
        .map_err(|_| Rejection::Malformed("the event is not about a transaction".to_owned()))?;
    let event_type = excerpt(&event.r#type);
    let transaction = excerpt(&event.data.transaction_key);
    // The query is unsigned. It is safe to take our id from it, because the reader below checks
    // that the signed transaction key belongs to that payment.
    let named = event
        .data
        .payments
        .iter()
        .find_map(|payment| payment.parameters[OUR_ID].as_str().map(str::to_owned));
    let named = named.or_else(|| field(request.query.as_bytes(), OUR_ID));
    Ok(VerifiedNotification {
        identity: format!("{event_type} {transaction}"),
        event_type,
        provider_id: transaction.clone(),
        payment: named.and_then(|token| PaymentId::from_token(&token)),
        read: Box::new(move |view| {
            let is_ours = view.payment.provider_id == transaction;
            is_ours.then(|| NotificationEvidence { evidence: Vec::new(), needs_lookup: true })
        }),
    })
}
