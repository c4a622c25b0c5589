//! One thing about a payment that an operator should look at.

use serde::{Deserialize, Serialize};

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
}

/// The note is part of an item's identity. When the facts behind an acknowledged item change, its
/// note changes too, so the operator sees it again.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ReviewItem {
    pub(crate) reason: ReviewReason,
    pub(crate) note: String,
}
