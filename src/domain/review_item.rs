//! One thing about a payment that an operator should look at.

use serde::{Deserialize, Serialize};

use super::stored::is_default;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum ReviewReason {
    OutcomeUnknown,
    AmountMismatch,
    AmountUnverified,
    LatePayment,
    PaidMoreThanOnce,
    ConflictingEvidence,
    UnrecognizedEvidence,
    CaptureFailed,
    DuplicateReference,
}

impl ReviewReason {
    /// Whether it can keep a payment `PENDING`, though money has arrived.
    pub(super) fn is_about_amount(self) -> bool {
        matches!(self, Self::AmountMismatch | Self::AmountUnverified)
    }
}

/// An acknowledgement covers one item, and only for as long as that item lasts.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ReviewItem {
    pub(crate) reason: ReviewReason,
    pub(crate) note: String,
    /// Names the evidence behind the item, such as a notification's signed time, so that new
    /// evidence makes a new item even if the note is the same. It is empty if the item describes a
    /// state instead of an event. Such an item is new whenever that state comes back.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) evidence: String,
}

impl ReviewItem {
    pub(crate) fn new(reason: ReviewReason, note: impl Into<String>) -> Self {
        Self { reason, note: note.into(), evidence: String::new() }
    }

    pub(crate) fn about(self, evidence: impl ToString) -> Self {
        Self { evidence: evidence.to_string(), ..self }
    }
}
