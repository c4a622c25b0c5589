//! The one place that reads the time of day.

mod steady;

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::time::Instant;

use self::steady::SteadyTime;
pub(crate) use self::steady::{PROBATION, TOLERANCE};
use super::mutex::lock;
use crate::domain::time::Timestamp;

/// How often background work looks at a clock that is behind.
const CATCH_UP_TICK: Duration = Duration::from_millis(20);

/// The time of its source, plus however far the sandbox has advanced it. Clones share the advance.
#[derive(Clone)]
pub(crate) struct Clock {
    source: Arc<dyn Fn() -> Timestamp + Send + Sync>,
    /// If this is present, a jump of the source is followed only once it has lasted.
    steady: Option<Arc<Mutex<SteadyTime>>>,
    doubted_until: Arc<Mutex<Option<Instant>>>,
    /// It is negative while the sandbox makes the history of its demo.
    ahead_millis: Arc<AtomicI64>,
}

fn signed_millis(duration: Duration) -> i64 {
    i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)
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

    /// A clock that begins in the past, and has to be advanced `by` this much to tell the right time.
    pub(crate) fn set_back(self, by: Duration) -> Self {
        Self { ahead_millis: Arc::new(AtomicI64::new(-signed_millis(by))), ..self }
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
        Timestamp::from_millis(time.millis().saturating_add_signed(self.ahead_millis()))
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
    pub(crate) fn advanced_instant(&self) -> Instant {
        Instant::now() + Duration::from_millis(u64::try_from(self.ahead_millis()).unwrap_or(0))
    }

    pub(crate) fn advance(&self, by: Duration) {
        self.ahead_millis.fetch_add(signed_millis(by), Ordering::Relaxed);
    }

    /// Advances a clock that was set back, but never beyond the right time.
    pub(crate) fn advance_toward_present(&self, by: Duration) {
        self.catch_up(self.ahead_millis().saturating_add(signed_millis(by)).min(0));
    }

    /// How long background work may pause before it looks at the clock again. That is the `usual`
    /// time, unless the clock is behind, because days then pass within a second.
    pub(crate) fn tick(&self, usual: Duration) -> Duration {
        if self.ahead_millis() < 0 { usual.min(CATCH_UP_TICK) } else { usual }
    }

    pub(crate) fn ahead_millis(&self) -> i64 {
        self.ahead_millis.load(Ordering::Relaxed)
    }

    /// Advances as far as another clock has. It never goes back.
    pub(crate) fn catch_up(&self, ahead_millis: i64) {
        self.ahead_millis.fetch_max(ahead_millis, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::{DAY, HOUR};

    #[test]
    fn a_clock_that_was_set_back_stops_at_the_present_and_then_ticks_as_usual() {
        let present = Timestamp::default() + DAY * 1000;
        let clock = Clock::new(move || present).set_back(DAY);
        clock.advance_toward_present(HOUR);
        assert_eq!((clock.now(), clock.unadvanced()), (present - HOUR * 23, present));
        assert_eq!(clock.tick(HOUR), CATCH_UP_TICK);

        clock.advance_toward_present(DAY);
        assert_eq!((clock.now(), clock.tick(HOUR)), (present, HOUR));
        clock.advance(HOUR);
        clock.advance_toward_present(DAY);
        assert_eq!(clock.now(), present + HOUR);
    }
}
