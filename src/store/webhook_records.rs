//! What is stored about the delivery of webhooks. It names payments and their versions, and holds no
//! copy of them, so erasure has nothing to remove here.

use serde::{Deserialize, Serialize};

use super::lease::Lease;
use crate::domain::occurrence::Occurrence;
use crate::domain::time::Timestamp;
use crate::domain::webhook_type::WebhookType;

/// How far delivery to one endpoint has got.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct EndpointRecord {
    /// Every webhook of the events up to this number is delivered, or is in a [`Backlog`].
    pub(crate) cursor: u64,
    /// Its holder is the one replica that sends.
    pub(crate) lease: Option<Lease>,
    /// The endpoint has answered 410.
    pub(crate) is_off: bool,
    pub(crate) lost_events: u64,
    /// Empty if the latest attempt succeeded.
    pub(crate) last_error: String,
    /// The digest of the settings under which the waiting webhooks got their due times.
    #[serde(with = "serde_bytes")]
    pub(crate) settings: Vec<u8>,
    /// The latest time by which they got them.
    pub(crate) time: Timestamp,
    /// The latest filters under which the cursor has moved, oldest first. Each holds until the next
    /// one begins, and the last up to the cursor.
    #[serde(default)]
    pub(crate) filters: Vec<AppliedFilter>,
}

/// Which webhooks an endpoint gets. An empty list lets all pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct WebhookFilter {
    pub(crate) types: Vec<WebhookType>,
    /// With their former names.
    pub(crate) accounts: Vec<String>,
}

/// A filter that the sender applied to the events above the number `after`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct AppliedFilter {
    pub(crate) after: u64,
    pub(crate) filter: WebhookFilter,
}

/// What an operator last did to a webhook.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Mark {
    Replayed,
    Discarded,
}

/// One occurrence of one event, on its way to one endpoint.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Webhook {
    pub(crate) place: Place,
    pub(crate) occurrence: Occurrence,
    /// The payment's version, and its time.
    pub(crate) version: u32,
    pub(crate) time: Timestamp,
    pub(crate) attempts: u32,
    pub(crate) last_error: String,
}

/// Tells a webhook from all others, and gives their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Place {
    /// The event's number.
    pub(crate) event: u64,
    /// Counts from 0 among the event's occurrences.
    pub(crate) index: usize,
}

/// The webhooks of one payment that one endpoint has not taken.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Backlog {
    pub(crate) account: String,
    /// In order. Only the first is tried.
    pub(crate) waiting: Vec<Webhook>,
    /// Those that were given up on, in order.
    pub(crate) failed: Vec<Webhook>,
    /// When the first waiting one is tried next. The epoch means at once, whatever the clock says.
    pub(crate) due: Timestamp,
    /// How many attempts in a row have failed.
    pub(crate) failures: u32,
}

/// The value of an index entry: how many webhooks of a backlog are waiting, or have failed.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) account: String,
    pub(crate) count: usize,
}
