//! Bookkeeping on a payment that callers never see: who is working on it, which calls are
//! under way, and when to look again.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::case::Case;
use super::ids::OperationId;
use super::is_default;
use super::time::Timestamp;

/// All that is stored about one payment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) case: Case,
    pub(crate) work: Work,
    pub(crate) state: AdapterState,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Work {
    /// Only its holder may call the provider about this payment.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) lease: Option<Lease>,
    /// When the reconciler looks next. Never set together with a lease.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) due: Option<Timestamp>,
    /// The last time that something happened which the provider will soon have news of.
    pub(crate) stirred: Timestamp,
    /// Hints to look the payment up that no look-up has yet followed.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) cues: u32,
    /// One entry for each open operation.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) calls: BTreeMap<OperationId, Call>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Lease {
    /// The process that holds it.
    pub(crate) owner: u64,
    /// Tells this lease from any other of the same process.
    pub(crate) token: u64,
    /// By the store's clock.
    pub(crate) until: Timestamp,
}

/// How far an open operation's current provider call has got.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Call {
    pub(crate) stage: Stage,
    /// When this call became ready or was last sent.
    pub(crate) since: Timestamp,
    /// Some call of the operation may have reached the provider.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) begun: bool,
    /// Tillway began the operation itself, so no caller will come back to retry it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) automatic: bool,
    /// How many sendings of this call ended in doubt.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) doubts: u8,
    /// Since when every look-up has found no trace of it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) missing_since: Option<Timestamp>,
}

impl Call {
    pub(crate) fn ready(now: Timestamp) -> Self {
        Self {
            stage: Stage::Ready,
            since: now,
            begun: false,
            automatic: false,
            doubts: 0,
            missing_since: None,
        }
    }

    /// Nothing has left, and only the caller's retry will send it.
    pub(crate) fn is_unsent(&self) -> bool {
        self.stage == Stage::Ready && !self.begun && !self.automatic
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stage {
    /// It has not left.
    Ready,
    /// The intent: it may leave at any moment. Found without a live lease, it is in doubt.
    Sending,
    /// It may have arrived, and look-ups must tell the rest.
    Sent,
    /// A look-up has just shown that sending it again can do no harm.
    Repeatable,
}

/// An adapter's own notes on a payment, which the engine keeps but never reads.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AdapterState(String);

impl AdapterState {
    pub(crate) fn new(state: &impl Serialize) -> Self {
        Self(serde_json::to_string(state).unwrap_or_default())
    }

    pub(crate) fn read<T: DeserializeOwned>(&self) -> Option<T> {
        serde_json::from_str(&self.0).ok()
    }
}

impl std::fmt::Debug for AdapterState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("AdapterState")
    }
}
