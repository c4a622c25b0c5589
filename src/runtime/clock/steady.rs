//! Follows a clock, but not at once when it jumps. Until a jump has lasted, time goes on from where
//! it was, by the machine's monotonic timer. So a clock that is wrong for a moment changes nothing.

use std::time::Duration;

use tokio::time::Instant;

use crate::domain::time::Timestamp;

/// A clock that is corrected by no more than this has not jumped.
pub(crate) const TOLERANCE: Duration = Duration::from_secs(10);
/// How long a jump must last before it is believed.
pub(crate) const PROBATION: Duration = Duration::from_secs(300);
/// A jump back is believed once it has lasted as long as the time before it did, but no sooner than
/// this. So a process that started on a clock that was ahead soon follows when that is put right.
const SHORTEST_PROBATION: Duration = Duration::from_secs(5);

/// The course of time that one reading implies.
#[derive(Clone, Copy)]
struct Timeline {
    time: Timestamp,
    read_at: Instant,
    /// Since when the readings have agreed with it.
    began: Instant,
}

impl Timeline {
    fn new(time: Timestamp, now: Instant) -> Self {
        Self { time, read_at: now, began: now }
    }

    fn at(self, now: Instant) -> Timestamp {
        self.time + (now - self.read_at)
    }

    /// The timeline set by `reading`, unless that is a jump away from it.
    fn continued(self, reading: Timestamp, now: Instant) -> Option<Self> {
        let is_near = reading.distance(self.at(now)) <= TOLERANCE;
        is_near.then_some(Self { time: reading, read_at: now, ..self })
    }
}

pub(super) struct SteadyTime {
    believed: Timeline,
    on_probation: Option<Timeline>,
    /// What was believed before. A jump back to it is a correction, and is followed at once.
    earlier: Option<Timeline>,
}

impl SteadyTime {
    pub(super) fn new(reading: Timestamp) -> Self {
        Self { believed: Timeline::new(reading, Instant::now()), on_probation: None, earlier: None }
    }

    /// Notes that `time` was believed just before this process began.
    pub(super) fn remember(&mut self, time: Timestamp) {
        self.earlier = Some(Timeline::new(time, Instant::now()));
    }

    /// Whether the source now says that the believed time is ahead.
    pub(super) fn may_be_ahead(&self) -> bool {
        self.on_probation.is_some_and(|jumped| jumped.time < self.believed.at(jumped.read_at))
    }

    pub(super) fn follow(&mut self, reading: Timestamp) -> Timestamp {
        let now = Instant::now();
        if let Some(believed) = self.believed.continued(reading, now) {
            (self.believed, self.on_probation) = (believed, None);
            return reading;
        }
        let jumped = self.on_probation.and_then(|jumped| jumped.continued(reading, now));
        let jumped = jumped.unwrap_or(Timeline::new(reading, now));
        // A correction lands near the earlier time, but that may have run on unseen for a while.
        let near = TOLERANCE.max(reading.distance(self.believed.at(now)) / 20);
        let probation = if self.earlier.is_some_and(|it| reading.distance(it.at(now)) <= near) {
            Duration::ZERO
        } else if reading < self.believed.at(now) {
            (jumped.began - self.believed.began).clamp(SHORTEST_PROBATION, PROBATION)
        } else {
            PROBATION
        };
        if now - jumped.began < probation {
            self.on_probation = Some(jumped);
            return self.believed.at(now);
        }
        // After a correction, the time that was just given up is nothing to return to.
        self.earlier = (!probation.is_zero()).then_some(self.believed);
        (self.believed, self.on_probation) = (jumped, None);
        reading
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each step is how long to wait and the clock's error then, in seconds. Returns our errors.
    async fn errors(first: i64, steps: &[(u64, i64)]) -> Vec<i64> {
        let mut right = 1_700_000_000_i64;
        let time = |seconds: i64| Timestamp::from_millis(seconds.cast_unsigned() * 1000);
        let mut steady = SteadyTime::new(time(right + first));
        let mut errors = Vec::new();
        for &(wait, error) in steps {
            tokio::time::advance(Duration::from_secs(wait)).await;
            right += wait.cast_signed();
            errors.push(steady.follow(time(right + error)).millis().cast_signed() / 1000 - right);
        }
        errors
    }

    #[tokio::test(start_paused = true)]
    async fn a_brief_jump_is_ignored_and_a_small_correction_is_followed() {
        let steps = [(1, 3_000_000), (3, 3_000_000), (1, 0), (1, -9000), (3, -9000), (1, 7)];
        assert_eq!(errors(0, &steps).await, [0, 0, 0, 0, 0, 7]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_jump_that_lasts_is_followed_and_its_correction_at_once() {
        let steps = [(1, 9000), (299, 9000), (1, 9000), (9999, 0), (1, 9000)];
        assert_eq!(errors(0, &steps).await, [0, 0, 9000, 0, 0]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_jump_back_must_last_as_long_as_the_time_before_it() {
        assert_eq!(errors(9000, &[(20, 0), (19, 0), (1, 0)]).await, [9000, 9000, 0]);
        assert_eq!(errors(9000, &[(9999, 0), (299, 0), (1, 0)]).await, [9000, 9000, 0]);
    }
}
