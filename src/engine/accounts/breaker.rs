//! The circuit breaker of one account on one replica. It pauses an account that keeps failing, so
//! that new routed payments go elsewhere. It goes by monotonic time, which no wrong clock can move.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use crate::runtime::mutex::lock;

/// The pause doubles with each trial that fails, from the first of these to the second.
const FIRST_PAUSE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// An account is paused once this many calls in a row have failed, or this many new payments.
pub(super) const FAILING_STREAK: u64 = 3;

#[derive(Default)]
pub(crate) struct Breaker(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// The latest pause. It stays after its end, until a call is answered.
    pause: Option<Pause>,
    is_on_trial: bool,
    /// How many creates in a row the provider has received and failed. It may answer all other calls.
    failed_creates: u64,
}

#[derive(Clone, Copy)]
struct Pause {
    length: Duration,
    end: Instant,
}

pub(in crate::engine) enum Admission {
    Allowed,
    /// The pause is over, and this payment alone tries the account again.
    OnTrial(Trial),
    Paused,
}

/// Keeps other payments away from the account until it is dropped. So a provider that still hangs
/// holds up one payer, and a trial that makes no call costs no further pause.
pub(in crate::engine) struct Trial(Arc<Mutex<State>>);

impl Drop for Trial {
    fn drop(&mut self) {
        lock(&self.0).is_on_trial = false;
    }
}

impl State {
    fn is_paused(&self, now: Instant) -> bool {
        self.pause.is_some_and(|pause| now < pause.end || self.is_on_trial)
    }
}

impl Breaker {
    pub(in crate::engine) fn admit(&self, now: Instant) -> Admission {
        let mut state = lock(&self.0);
        if state.pause.is_none() {
            return Admission::Allowed;
        }
        if state.is_paused(now) {
            return Admission::Paused;
        }
        state.is_on_trial = true;
        Admission::OnTrial(Trial(self.0.clone()))
    }

    /// `None` unless the account is paused. The time is zero while a trial is under way.
    pub(super) fn pause_left(&self, now: Instant) -> Option<Duration> {
        let state = lock(&self.0);
        let pause = state.pause.filter(|_| state.is_paused(now))?;
        Some(pause.end.saturating_duration_since(now))
    }

    pub(super) fn note_answer(&self) {
        let mut state = lock(&self.0);
        if state.failed_creates < FAILING_STREAK {
            state.pause = None;
        }
    }

    /// Notes that the provider has given a create its answer, be that a decline.
    pub(super) fn note_answered_create(&self) {
        lock(&self.0).failed_creates = 0;
        self.note_answer();
    }

    pub(super) fn note_failed_create(&self, now: Instant) {
        let streak = {
            let mut state = lock(&self.0);
            state.failed_creates += 1;
            state.failed_creates
        };
        if streak >= FAILING_STREAK {
            self.note_failure(now);
        }
    }

    /// Notes a failure of an account that has failed too often in a row. Only a trial makes the
    /// pause longer. Otherwise one payment whose look-ups always fail could keep an account paused.
    pub(super) fn note_failure(&self, now: Instant) {
        let mut state = lock(&self.0);
        let length = match state.pause {
            None => FIRST_PAUSE,
            Some(last) if state.is_on_trial && now >= last.end => {
                (last.length * 2).min(LONGEST_PAUSE)
            }
            Some(_) => return,
        };
        state.pause = Some(Pause { length, end: now + length });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_failed_trial_doubles_the_pause_up_to_its_bound() {
        let breaker = Breaker::default();
        let mut now = Instant::now();
        breaker.note_failure(now);
        for seconds in [10, 20, 40, 80, 160, 300, 300] {
            breaker.note_failure(now);
            assert_eq!(breaker.pause_left(now), Some(Duration::from_secs(seconds)));
            now += Duration::from_secs(seconds);
            let trial = breaker.admit(now);
            assert!(matches!(trial, Admission::OnTrial(_)));
            assert!(matches!(breaker.admit(now), Admission::Paused));
            breaker.note_failure(now);
        }
        breaker.note_answer();
        assert!(matches!(breaker.admit(now), Admission::Allowed));
    }

    #[test]
    fn a_trial_without_a_call_leaves_its_turn_to_the_next_payment() {
        let breaker = Breaker::default();
        let began = Instant::now();
        breaker.note_failure(began);
        let now = began + FIRST_PAUSE;
        drop(breaker.admit(now));
        breaker.note_failure(now);
        assert!(matches!(breaker.admit(now), Admission::OnTrial(_)));
    }
}
