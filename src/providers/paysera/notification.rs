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

/// The provider's public keys. Unless they are configured, one is fetched on a timer. It is never
/// fetched for a callback, so that a forged callback causes no request.
pub(super) struct CallbackKeys {
    keys: Mutex<Vec<PublicKey>>,
    is_configured: bool,
}

impl CallbackKeys {
    pub(super) fn new(configured: Vec<PublicKey>) -> Self {
        Self { is_configured: !configured.is_empty(), keys: Mutex::new(configured) }
    }

    /// Fetches the key, and returns the pause before the next fetch.
    pub(super) async fn update(&self, client: &Client) -> Option<Duration> {
        if self.is_configured {
            return None;
        }
        match fetch_key(client).await {
            Ok(key) => {
                *lock(&self.keys) = vec![key];
                Some(HOUR)
            }
            Err(why) => {
                tracing::warn!(why, "the key for callbacks was not fetched");
                Some(if lock(&self.keys).is_empty() { RETRY } else { HOUR })
            }
        }
    }
}

/// The key that the provider publishes.
pub(super) async fn fetch_key(client: &Client) -> Result<PublicKey, String> {
    let reply = client.fetch(&["publickey"]).await.map_err(|error| error.to_string())?;
    PublicKey::parse(&String::from_utf8_lossy(&reply.body))
        .map_err(|hint| format!("the reply {hint}"))
}

fn field(encoded: &[u8], name: &str) -> Option<String> {
    form_urlencoded::parse(encoded).find(|(key, _)| key == name).map(|(_, value)| value.into())
}

pub(super) fn read(
    keys: &CallbackKeys,
    request: &Notification,
) -> Result<VerifiedNotification, Rejection> {
    let required = |name| {
        let why = "the body is no form with event and sign; pass its raw bytes";
        field(&request.body, name).ok_or_else(|| Rejection::Signature(why.to_owned()))
    };
    let event = required("event")?;
    let sign = required("sign")?;
    let keys = lock(&keys.keys).clone();
    if keys.is_empty() {
        let why = "the provider's public key has not been fetched; set public_key";
        return Err(Rejection::NotYet(why.to_owned()));
    }
    if !keys.iter().any(|key| key.verifies(event.as_bytes(), &sign)) {
        return Err(Rejection::Signature("sign does not fit the event".to_owned()));
    }
    let event: wire::CallbackEvent = serde_json::from_str(&event).unwrap_or_default();
    let transaction = event.data.0.unwrap_or_default();
    let key = (transaction.key().map(str::to_owned))
        .ok_or_else(|| Rejection::Malformed("the event is not about a transaction".to_owned()))?;
    let event_type = excerpt(event.r#type.given().unwrap_or(transaction.status()));
    // The query is unsigned. It is safe to take our id from it, because the reader below checks
    // that the signed transaction key belongs to that payment.
    let named = transaction.payments().find_map(|payment| PaymentId::from_token(payment.our_id()?));
    let in_query = || PaymentId::from_token(&field(request.query.as_bytes(), OUR_ID)?);
    let is_named = named.is_some();
    Ok(VerifiedNotification {
        is_found_by_provider_id: false,
        is_kept_if_unmatched: true,
        other_merchant: None,
        identity: format!("{event_type} {}", excerpt(&key)),
        event_type,
        provider_id: excerpt(&key),
        payment: named.or_else(in_query),
        read: Box::new(move |view| {
            // A callback that overtakes the reply to the create finds no key yet. Only its signed
            // event can then vouch for it.
            let stored_key = &view.payment.provider_id;
            let is_ours = *stored_key == key || (is_named && stored_key.is_empty());
            is_ours.then(|| NotificationEvidence { evidence: Vec::new(), needs_lookup: true })
        }),
    })
}
