//! The one place that reads the time of day.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::domain::time::{Timestamp, millis};

/// The time of its source, plus however far the sandbox has advanced it. Clones share the advance.
#[derive(Clone)]
pub(crate) struct Clock {
    source: Arc<dyn Fn() -> Timestamp + Send + Sync>,
    ahead_millis: Arc<AtomicU64>,
}

#[expect(clippy::disallowed_methods, reason = "this is the clock")]
pub(crate) fn system_time() -> Timestamp {
    Timestamp::default() + SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

impl Clock {
    pub(crate) fn system() -> Self {
        Self::new(system_time)
    }

    pub(crate) fn new(source: impl Fn() -> Timestamp + Send + Sync + 'static) -> Self {
        Self { source: Arc::new(source), ahead_millis: Arc::default() }
    }

    pub(crate) fn now(&self) -> Timestamp {
        (self.source)() + Duration::from_millis(self.ahead_millis())
    }

    pub(crate) fn advance(&self, by: Duration) {
        self.ahead_millis.fetch_add(millis(by), Ordering::Relaxed);
    }

    pub(crate) fn ahead_millis(&self) -> u64 {
        self.ahead_millis.load(Ordering::Relaxed)
    }

    /// Advances as far as another clock has. It never goes back.
    pub(crate) fn catch_up(&self, ahead_millis: u64) {
        self.ahead_millis.fetch_max(ahead_millis, Ordering::Relaxed);
    }
}
