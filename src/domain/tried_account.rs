//! The accounts that a routed payment has left or passed over. None of them has its money.

use serde::{Deserialize, Serialize};

use super::time::Timestamp;

/// Each retry during an outage adds to the list, so only the latest entries are kept.
pub(super) const MAX_TRIED_ACCOUNTS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TriedAccount {
    pub(crate) account: String,
    pub(crate) reason: FailoverReason,
    /// Our own words, which hold nothing about the payer.
    pub(crate) message: String,
    pub(crate) time: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum FailoverReason {
    Unreachable,
    RateLimited,
    Misconfigured,
    Busy,
    Paused,
}

impl FailoverReason {
    /// Its name in logs and metrics.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unreachable => "unreachable",
            Self::RateLimited => "rate_limited",
            Self::Misconfigured => "misconfigured",
            Self::Busy => "busy",
            Self::Paused => "paused",
        }
    }
}
