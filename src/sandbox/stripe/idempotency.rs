//! The replies that are saved under idempotency keys.

use std::collections::{BTreeMap, VecDeque};

use aws_lc_rs::digest;
use serde_json::{Value, json};

use super::errors::ApiError;
use super::params::Params;
use crate::domain::time::{DAY, Timestamp};
use crate::sandbox::simulator::MAX_PAYMENTS;

const MAX_KEY_LENGTH: usize = 255;
const MAX_KEYS: usize = 4 * MAX_PAYMENTS;

/// A call with an idempotency key.
pub(super) struct KeyedCall<'a> {
    key: &'a str,
    /// A hash of its path and parameters, which may hold a card number.
    fingerprint: Vec<u8>,
}

impl<'a> KeyedCall<'a> {
    pub(super) fn new(key: &'a str, path: &str, params: &Params) -> Self {
        let text = json!([path, params.sorted()]).to_string();
        Self {
            key,
            fingerprint: digest::digest(&digest::SHA256, text.as_bytes()).as_ref().to_vec(),
        }
    }
}

struct SavedReply {
    fingerprint: Vec<u8>,
    status: u16,
    /// As text, which takes far less memory than a tree.
    body: Box<str>,
}

#[derive(Default)]
pub(super) struct SavedReplies {
    by_key: BTreeMap<String, SavedReply>,
    /// When each key expires, soonest first.
    expiries: VecDeque<(Timestamp, String)>,
}

impl SavedReplies {
    /// The status and body that the key's first call got, or `None` if this call may run.
    pub(super) fn replay(&self, call: &KeyedCall<'_>) -> Result<Option<(u16, Value)>, ApiError> {
        match self.by_key.get(call.key) {
            Some(saved) if saved.fingerprint == call.fingerprint => {
                Ok(Some((saved.status, serde_json::from_str(&saved.body).unwrap_or_default())))
            }
            Some(_) => Err(ApiError::new(
                400,
                "idempotency_error",
                "This key was first used with other parameters.",
            )),
            None if call.key.len() > MAX_KEY_LENGTH => {
                Err(ApiError::refused(400, "The idempotency key is too long."))
            }
            None if self.by_key.len() >= MAX_KEYS => Err(ApiError::full()),
            None => Ok(None),
        }
    }

    pub(super) fn save(&mut self, call: KeyedCall<'_>, status: u16, body: &Value, now: Timestamp) {
        let saved =
            SavedReply { fingerprint: call.fingerprint, status, body: body.to_string().into() };
        self.by_key.insert(call.key.to_owned(), saved);
        self.expiries.push_back((now + DAY, call.key.to_owned()));
    }

    pub(super) fn forget_expired(&mut self, now: Timestamp) {
        while let Some((_, key)) = self.expiries.pop_front_if(|(expiry, _)| *expiry <= now) {
            self.by_key.remove(&key);
        }
    }
}
