//! The engine's configured limits, and the fixed ones that several of its parts share.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;

/// How often a write is tried again after a conflict. Each conflict means that another write to
/// the same record won, and those are few.
pub(super) const MAX_CONFLICTS: usize = 100;
/// A provider's id belongs to one payment of an account, but other accounts may use it too.
pub(super) const MAX_CANDIDATES: usize = 8;
/// The longest that a caller waits for somebody else's lease to end.
pub(super) const MAX_LEASE_WAIT: Duration = Duration::from_secs(60);

pub(crate) struct Limits {
    pub(crate) event_retention: Duration,
    /// How long after its last change a payment that has ended keeps its payer's contact data.
    pub(crate) contact_retention: Duration,
    pub(crate) flags_duplicate_references: bool,
    pub(crate) max_calls: u32,
    pub(crate) max_streams: u32,
    /// The callers that may open streams, and so have a share of `max_streams`.
    pub(crate) stream_callers: Vec<Arc<str>>,
}

/// The limits as the latest reload has set them.
pub(super) type CurrentLimits = Arc<ArcSwap<Limits>>;
