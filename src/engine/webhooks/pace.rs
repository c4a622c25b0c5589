//! How many attempts an endpoint gets at a time, going by its latest answers.

use std::time::Duration;

use tokio::time::Instant;

use super::attempt::{Failure, FailureKind};
use crate::domain::time::MINUTE;

const SECOND: Duration = Duration::from_secs(1);
/// A few payments whose attempts hang must not fill the window.
const MIN_WINDOW: usize = 4;
const LONGEST_PROBE_PAUSE: Duration = Duration::from_secs(10);
/// After each run of this many failures the endpoint is paused for a second. That bounds the work
/// that an endpoint can cause by refusing everything.
const FAILURES_A_SECOND: u64 = 256;

pub(super) struct Pace {
    most: usize,
    /// How many first attempts may be in flight.
    window: usize,
    failures_in_a_row: u64,
    paused_until: Instant,
    /// Set while the endpoint takes no connection.
    probe_pause: Option<Duration>,
}

/// How many payments' webhooks are being sent. Retries have places of their own, so that payments
/// which keep failing take none from new ones.
#[derive(Clone, Copy, Default)]
pub(super) struct InFlight {
    pub(super) first_attempts: usize,
    pub(super) retries: usize,
}

impl Pace {
    pub(super) fn new(most: usize) -> Self {
        Self {
            most,
            window: most,
            failures_in_a_row: 0,
            paused_until: Instant::now(),
            probe_pause: None,
        }
    }

    pub(super) fn has_room_for_first_attempt(&self, in_flight: InFlight) -> bool {
        self.is_open(in_flight) && in_flight.first_attempts < self.window
    }

    pub(super) fn has_room_for_retry(&self, in_flight: InFlight) -> bool {
        self.is_open(in_flight) && in_flight.retries < self.window.div_ceil(2)
    }

    fn is_open(&self, in_flight: InFlight) -> bool {
        let is_idle = in_flight.first_attempts + in_flight.retries == 0;
        !self.is_paused() && (self.probe_pause.is_none() || is_idle)
    }

    fn is_paused(&self) -> bool {
        Instant::now() < self.paused_until
    }

    pub(super) fn note_successes(&mut self, count: usize) {
        if count > 0 {
            self.window = (self.window + count).min(self.most);
            self.failures_in_a_row = 0;
            self.probe_pause = None;
        }
    }

    pub(super) fn note_failure(&mut self, failure: &Failure) {
        self.failures_in_a_row += 1;
        if matches!(failure.kind, FailureKind::RateLimited | FailureKind::Overloaded) {
            self.window = (self.window / 2).max(MIN_WINDOW).min(self.most);
        }
        self.probe_pause = match (failure.kind, self.probe_pause) {
            (FailureKind::Unreachable, None) => Some(SECOND),
            // The attempts that were in flight together count as one.
            (FailureKind::Unreachable, pause) if self.is_paused() => pause,
            (FailureKind::Unreachable, Some(pause)) => Some((pause * 2).min(LONGEST_PROBE_PAUSE)),
            _ => None,
        };
        let pause = match failure.kind {
            FailureKind::RateLimited => failure.wait.clamp(SECOND, MINUTE),
            _ if self.failures_in_a_row.is_multiple_of(FAILURES_A_SECOND) => SECOND,
            _ => self.probe_pause.unwrap_or_default(),
        };
        self.paused_until = self.paused_until.max(Instant::now() + pause);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fail(pace: &mut Pace, kind: FailureKind, times: usize) {
        (0..times).for_each(|_| pace.note_failure(&Failure { kind, ..Failure::new("no") }));
    }

    fn places(pace: &Pace) -> usize {
        let has_room = |&first_attempts: &usize| {
            pace.has_room_for_first_attempt(InFlight { first_attempts, retries: 0 })
        };
        (0..).take_while(has_room).count()
    }

    #[tokio::test(start_paused = true)]
    async fn overload_halves_the_window_and_successes_open_it_again() {
        let mut pace = Pace::new(64);
        fail(&mut pace, FailureKind::Other, 255);
        assert_eq!(places(&pace), 64);
        fail(&mut pace, FailureKind::Other, 1);
        assert_eq!(places(&pace), 0);
        tokio::time::advance(SECOND).await;
        fail(&mut pace, FailureKind::Overloaded, 1);
        assert_eq!(places(&pace), 32);
        fail(&mut pace, FailureKind::Overloaded, 10);
        assert_eq!(places(&pace), 4);
        pace.note_successes(100);
        assert_eq!(places(&pace), 64);
    }

    #[tokio::test(start_paused = true)]
    async fn an_unreachable_endpoint_gets_one_attempt_after_each_growing_pause() {
        let mut pace = Pace::new(64);
        for seconds in [1, 2, 4, 8, 10, 10] {
            fail(&mut pace, FailureKind::Unreachable, 20);
            tokio::time::advance(SECOND * seconds - Duration::from_millis(1)).await;
            assert_eq!(places(&pace), 0);
            tokio::time::advance(Duration::from_millis(1)).await;
            assert_eq!(places(&pace), 1);
        }
        pace.note_successes(1);
        assert_eq!(places(&pace), 64);
    }
}
