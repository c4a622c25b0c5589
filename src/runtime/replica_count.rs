//! How many replicas are running. They divide each limit on requests to a provider among them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

/// Clones share the count.
#[derive(Clone, Default)]
pub(crate) struct ReplicaCount(Arc<AtomicU32>);

impl ReplicaCount {
    pub(crate) fn get(&self) -> u32 {
        self.0.load(Ordering::Relaxed).max(1)
    }

    pub(crate) fn set(&self, count: u32) {
        self.0.store(count, Ordering::Relaxed);
    }

    /// This replica's share of `limit`. It is at least 1, so that no replica is shut out.
    pub(crate) fn share_of(&self, limit: u32) -> u32 {
        (limit / self.get()).max(1)
    }
}
