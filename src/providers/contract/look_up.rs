//! What a look-up found, and when to make the next one.

use std::time::Duration;

use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::Evidence;
use crate::domain::ids::OperationId;

/// An operation's final result goes in `evidence`, and news of an unfinished one in `progress`.
/// An operation that appears in neither stays as it was.
#[derive(Default)]
pub(crate) struct LookupResult {
    pub(crate) evidence: Vec<Evidence>,
    pub(crate) progress: Vec<(OperationId, CallProgress)>,
    /// Part of the look-up failed, so the engine must look again even if the payment has ended.
    pub(crate) is_partial: bool,
    /// The adapter's new state. `None` keeps the old one.
    pub(crate) state: Option<AdapterState>,
}

/// What became of an open operation's latest call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallProgress {
    /// The provider has received the call and is working on it.
    Working,
    /// The call took effect, and the operation has another.
    Next,
    /// The provider has no trace of the call, and sending it again is harmless even if the first
    /// one still arrives.
    Repeatable {
        /// The call is built from the caller's request, so only the caller's retry can repeat it.
        needs_caller: bool,
    },
    /// The provider has no trace of the call, but it may still arrive and must not be repeated.
    Missing,
}

/// A pause of half the time waited so far, which spreads polls geometrically.
pub(crate) fn backoff(waited: Duration, least: Duration, most: Duration) -> Duration {
    (waited / 2).clamp(least, most)
}
