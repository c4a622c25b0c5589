//! How many attempts an endpoint gets at a time, going by its latest answers.

use std::time::Duration;

use tokio::time::Instant;

use super::attempt::{Failure, FailureKind};
use crate::domain::time::MINUTE;

const SECOND: Duration = Duration::from_secs(1);
const LONGEST_PROBE_PAUSE: Duration = Duration::from_secs(10);
/// After each run of this many failures the endpoint is paused for a second. That bounds the work
/// that an endpoint can cause by refusing everything.
const FAILURES_A_SECOND: u64 = 256;

/// First attempts and retries are paced apart, so that payments which keep failing slow no new ones.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lane {
    First,
    Retry,
}

/// The places of one lane. A task that sends one payment's webhooks takes one.
struct Window {
    most: usize,
    size: usize,
    in_flight: usize,
    /// The lane's latest answer was 429.
    is_rate_limited: bool,
    paused_until: Instant,
}

pub(super) struct Pace {
    /// By [`Lane`].
    windows: [Window; 2],
    failures_in_a_row: u64,
    /// Set while the endpoint takes no connection.
    probe_pause: Option<Duration>,
}

impl Pace {
    pub(super) fn new(most: usize) -> Self {
        let window = |most| Window {
            most,
            size: most,
            in_flight: 0,
            is_rate_limited: false,
            paused_until: Instant::now(),
        };
        Self {
            windows: [most, most.div_ceil(2)].map(window),
            failures_in_a_row: 0,
            probe_pause: None,
        }
    }

    pub(super) fn in_flight(&self) -> usize {
        self.windows.iter().map(|window| window.in_flight).sum()
    }

    pub(super) fn has_room(&self, lane: Lane) -> bool {
        let window = &self.windows[lane as usize];
        window.in_flight < window.size
            && window.paused_until <= Instant::now()
            && (self.probe_pause.is_none() || self.in_flight() == 0)
    }

    pub(super) fn begin(&mut self, lane: Lane) {
        self.windows[lane as usize].in_flight += 1;
    }

    /// Takes the result of a task: some webhooks were delivered, and then perhaps one failed.
    pub(super) fn end(&mut self, lane: Lane, delivered: usize, failure: Option<&Failure>) {
        let window = &mut self.windows[lane as usize];
        window.in_flight -= 1;
        if delivered > 0 {
            window.size = (window.size + delivered).min(window.most);
            window.is_rate_limited = false;
            self.failures_in_a_row = 0;
            self.probe_pause = None;
        }
        if let Some(failure) = failure {
            window.slow_down(failure);
            self.pause_if_down(lane, failure);
        }
    }

    fn pause_if_down(&mut self, lane: Lane, failure: &Failure) {
        let is_paused = Instant::now() < self.windows[lane as usize].paused_until;
        self.failures_in_a_row += 1;
        self.probe_pause = match (failure.kind, self.probe_pause) {
            (FailureKind::Unreachable, None) => Some(SECOND),
            // The attempts that were in flight together count as one.
            (FailureKind::Unreachable, pause) if is_paused => pause,
            (FailureKind::Unreachable, Some(pause)) => Some((pause * 2).min(LONGEST_PROBE_PAUSE)),
            _ => None,
        };
        let is_run_full = self.failures_in_a_row.is_multiple_of(FAILURES_A_SECOND);
        if let Some(pause) = self.probe_pause.or(is_run_full.then_some(SECOND)) {
            self.windows.iter_mut().for_each(|window| window.pause(pause));
        }
    }
}

impl Window {
    fn slow_down(&mut self, failure: &Failure) {
        let is_rate_limited = failure.kind == FailureKind::RateLimited;
        if is_rate_limited || failure.kind == FailureKind::Overloaded {
            // A few payments whose attempts are slow must not fill it.
            self.size = (self.size / 2).max(self.most.div_ceil(4));
        }
        // A single 429 may be about its payment alone.
        if is_rate_limited && self.is_rate_limited {
            self.pause(failure.wait.clamp(SECOND, MINUTE));
        }
        self.is_rate_limited = is_rate_limited;
    }

    fn pause(&mut self, time: Duration) {
        self.paused_until = self.paused_until.max(Instant::now() + time);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fail(pace: &mut Pace, lane: Lane, kind: FailureKind, times: usize) {
        for _ in 0..times {
            pace.begin(lane);
            pace.end(lane, 0, Some(&Failure { kind, ..Failure::new("no") }));
        }
    }

    fn succeed(pace: &mut Pace, count: usize) {
        pace.begin(Lane::First);
        pace.end(Lane::First, count, None);
    }

    /// How many first attempts could begin now.
    fn places(pace: &mut Pace) -> usize {
        while pace.has_room(Lane::First) {
            pace.begin(Lane::First);
        }
        std::mem::take(&mut pace.windows[0].in_flight)
    }

    #[tokio::test(start_paused = true)]
    async fn overload_halves_the_window_and_successes_open_it_again() {
        let mut pace = Pace::new(64);
        fail(&mut pace, Lane::First, FailureKind::Other, 255);
        assert_eq!(places(&mut pace), 64);
        fail(&mut pace, Lane::First, FailureKind::Other, 1);
        assert_eq!(places(&mut pace), 0);
        tokio::time::advance(SECOND).await;
        fail(&mut pace, Lane::Retry, FailureKind::RateLimited, 10);
        assert_eq!(places(&mut pace), 64);
        fail(&mut pace, Lane::First, FailureKind::Overloaded, 1);
        assert_eq!(places(&mut pace), 32);
        fail(&mut pace, Lane::First, FailureKind::Overloaded, 10);
        assert_eq!(places(&mut pace), 16);
        succeed(&mut pace, 100);
        assert_eq!(places(&mut pace), 64);
    }

    #[tokio::test(start_paused = true)]
    async fn an_unreachable_endpoint_gets_one_attempt_after_each_growing_pause() {
        let mut pace = Pace::new(64);
        for seconds in [1, 2, 4, 8, 10, 10] {
            fail(&mut pace, Lane::Retry, FailureKind::Unreachable, 20);
            tokio::time::advance(SECOND * seconds - Duration::from_millis(1)).await;
            assert_eq!(places(&mut pace), 0);
            tokio::time::advance(Duration::from_millis(1)).await;
            assert_eq!(places(&mut pace), 1);
        }
        succeed(&mut pace, 1);
        assert_eq!(places(&mut pace), 64);
    }
}
