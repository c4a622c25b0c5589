//! The one place that reads the time of day.

mod steady;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::time::Instant;

use self::steady::SteadyTime;
pub(crate) use self::steady::{PROBATION, TOLERANCE};
use super::mutex::lock;
use crate::domain::time::{Timestamp, millis};

/// The time of its source, plus however far the sandbox has advanced it. Clones share the advance.
#[derive(Clone)]
pub(crate) struct Clock {
    source: Arc<dyn Fn() -> Timestamp + Send + Sync>,
    /// If this is present, a jump of the source is followed only once it has lasted.
    steady: Option<Arc<Mutex<SteadyTime>>>,
    doubted_until: Arc<Mutex<Option<Instant>>>,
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
        Self {
            source: Arc::new(source),
            steady: None,
            doubted_until: Arc::default(),
            ahead_millis: Arc::default(),
        }
    }

    /// A clock that reads another source, and advances with this one.
    pub(crate) fn with_source(
        &self,
        source: impl Fn() -> Timestamp + Send + Sync + 'static,
    ) -> Self {
        Self { ahead_millis: self.ahead_millis.clone(), ..Self::new(source) }
    }

    /// The same clock, but it does not follow a brief jump of its source.
    pub(crate) fn steadied(self) -> Self {
        Self { steady: Some(Arc::new(Mutex::new(SteadyTime::new((self.source)())))), ..self }
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.advanced(self.unadvanced())
    }

    /// The time without what the sandbox has added.
    pub(crate) fn unadvanced(&self) -> Timestamp {
        match &self.steady {
            Some(steady) => lock(steady).follow((self.source)()),
            None => (self.source)(),
        }
    }

    /// `time` with what the sandbox has added.
    pub(crate) fn advanced(&self, time: Timestamp) -> Timestamp {
        time + Duration::from_millis(self.ahead_millis())
    }

    /// Says what the time was when the last process ended. If the source jumps to about that, it has
    /// been put right, and is followed at once.
    pub(crate) fn remember(&self, earlier: Timestamp) {
        self.steady.iter().for_each(|steady| lock(steady).remember(earlier));
    }

    /// Puts the clock on probation, although there is no better time to go by.
    pub(crate) fn doubt(&self) {
        *lock(&self.doubted_until) = Some(self.advanced_instant() + PROBATION);
    }

    /// While this is false, nothing may end because its time has run out.
    pub(crate) fn is_trusted(&self) -> bool {
        lock(&self.doubted_until).is_none_or(|until| self.advanced_instant() >= until)
            && !self.steady.as_ref().is_some_and(|steady| lock(steady).may_be_ahead())
    }

    /// The monotonic time with what the sandbox has added, so that advancing also ends a probation.
    fn advanced_instant(&self) -> Instant {
        Instant::now() + Duration::from_millis(self.ahead_millis())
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
