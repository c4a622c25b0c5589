//! How an account's calls to its provider have gone lately. It is kept in memory, for one replica.

use std::sync::Mutex;

use super::breaker::{Breaker, FAILING_STREAK};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::time::Timestamp;
use crate::providers::contract::CallOutcome;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, noting_requests};
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;

/// Calls are counted in slots of this length. All slots together cover 15 minutes.
const SLOT_MILLIS: u64 = 15_000;
const SLOTS: u64 = 60;
/// An account is degraded once one call in this many has failed.
const DEGRADED_SHARE: u64 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HealthState {
    Idle,
    Healthy,
    Degraded,
    Failing,
}

pub(crate) struct HealthReport {
    pub(crate) state: HealthState,
    pub(crate) recent_calls: u64,
    pub(crate) recent_failures: u64,
    pub(crate) last_answer: Option<Timestamp>,
    /// When a call last failed, and why, as a sentence.
    pub(crate) last_failure: Option<(Timestamp, String)>,
}

#[derive(Default)]
pub(crate) struct Health {
    recent: Mutex<RecentCalls>,
    pub(in crate::engine) breaker: Breaker,
}

#[derive(Default)]
struct RecentCalls {
    /// At most [`SLOTS`], in the order in which they began.
    slots: Vec<Slot>,
    /// How many calls have failed since the last answer.
    streak: u64,
    last_answer: Option<Timestamp>,
    last_failure: Option<(Timestamp, String)>,
}

struct Slot {
    /// Counts slots since the epoch.
    number: u64,
    calls: u64,
    failures: u64,
}

impl Slot {
    /// A slot that lies ahead was filled by a clock that has been set back since.
    fn is_recent(&self, current: u64) -> bool {
        current.checked_sub(self.number).is_some_and(|age| age < SLOTS)
    }
}

impl Health {
    /// Runs one call into the adapter, and counts it if it tried to reach the provider. `failure_of`
    /// says why the call failed, in words that hold no secret and nothing about a payer.
    pub(in crate::engine) async fn observe<T>(
        &self,
        clock: &Clock,
        call: impl Future<Output = T>,
        failure_of: impl FnOnce(&T) -> Option<String>,
    ) -> T {
        let (result, has_tried) = noting_requests(call).await;
        if has_tried {
            let failure = failure_of(&result);
            // The time is read under the lock, so that calls are counted in the order of their times.
            let mut recent = lock(&self.recent);
            recent.add(clock.now(), failure);
            match recent.streak {
                0 => self.breaker.note_answer(),
                FAILING_STREAK.. => self.breaker.note_failure(clock.advanced_instant()),
                _ => {}
            }
        }
        result
    }

    /// Notes how the first try of one of a create's calls has ended.
    pub(in crate::engine) fn note_create(&self, clock: &Clock, outcome: &CallOutcome) {
        match outcome {
            // A provider that cannot be reached fails its other calls too, which shows when it is back.
            CallOutcome::Next | CallOutcome::NotSent(CallError::NotSent(_)) => {}
            failed if failure_of_call(failed).is_some() => {
                self.breaker.note_failed_create(clock.advanced_instant());
            }
            _ => self.breaker.note_answered_create(),
        }
    }

    pub(crate) fn report(&self, now: Timestamp) -> HealthReport {
        lock(&self.recent).report(now)
    }
}

impl RecentCalls {
    fn add(&mut self, now: Timestamp, failure: Option<String>) {
        let number = now.millis() / SLOT_MILLIS;
        let failures = u64::from(failure.is_some());
        if let Some(slot) = self.slots.iter_mut().rfind(|slot| slot.number == number) {
            slot.calls += 1;
            slot.failures += failures;
        } else {
            self.slots.retain(|slot| slot.is_recent(number));
            self.slots.push(Slot { number, calls: 1, failures });
        }
        if let Some(why) = failure {
            self.streak += 1;
            self.last_failure = Some((now, why));
        } else {
            self.streak = 0;
            self.last_answer = Some(now);
        }
    }

    fn report(&self, now: Timestamp) -> HealthReport {
        let recent = || self.slots.iter().filter(|slot| slot.is_recent(now.millis() / SLOT_MILLIS));
        let calls: u64 = recent().map(|slot| slot.calls).sum();
        let failures: u64 = recent().map(|slot| slot.failures).sum();
        let state = if calls == 0 {
            HealthState::Idle
        } else if self.streak.min(failures) >= FAILING_STREAK {
            HealthState::Failing
        } else if failures * DEGRADED_SHARE >= calls {
            HealthState::Degraded
        } else {
            HealthState::Healthy
        };
        HealthReport {
            state,
            recent_calls: calls,
            recent_failures: failures,
            last_answer: self.last_answer,
            last_failure: self.last_failure.as_ref().map(|(time, why)| (*time, sentence(why))),
        }
    }
}

/// Why an operation's call counts as failed, if it does.
pub(in crate::engine) fn failure_of_call(outcome: &CallOutcome) -> Option<String> {
    match outcome {
        CallOutcome::NotSent(error) => Some(error.to_string()),
        CallOutcome::Unknown(why) => Some(why.clone()),
        CallOutcome::Refused(failure) => failure_of_refusal(failure),
        CallOutcome::Done | CallOutcome::Accepted | CallOutcome::Next => None,
    }
}

/// Why a call that ended in this error counts as failed, if it does.
pub(in crate::engine) fn failure_of_error(error: &ProviderError) -> Option<String> {
    match error {
        ProviderError::Call(error) => Some(error.to_string()),
        ProviderError::Refused(failure) => failure_of_refusal(failure),
    }
}

/// A refusal is an answer, unless it is about the account and not about the payment.
fn failure_of_refusal(failure: &Failure) -> Option<String> {
    matches!(failure.code, FailureCode::AccountMisconfigured | FailureCode::ProviderUnavailable)
        .then(|| failure.message.clone())
}

pub(in crate::engine) fn sentence(text: &str) -> String {
    let mut letters = text.trim_end_matches('.').chars();
    let first = letters.next().map(|first| first.to_ascii_uppercase());
    first.into_iter().chain(letters).chain(['.']).collect()
}

#[cfg(test)]
mod tests {
    use super::HealthState::{Degraded, Failing, Healthy, Idle};
    use super::*;
    use crate::domain::time::{DAY, MINUTE};

    fn minute(number: u32) -> Timestamp {
        Timestamp::default() + DAY + MINUTE * number
    }

    /// Each letter is one call in the first minute: `x` failed, and `.` was answered.
    fn after(letters: &str) -> RecentCalls {
        let mut calls = RecentCalls::default();
        letters.chars().for_each(|it| calls.add(minute(0), (it == 'x').then(|| "no".to_owned())));
        calls
    }

    #[test]
    fn the_state_follows_the_share_of_failures_and_the_latest_three_calls() {
        let states = ["", "x..........", "x.........", "xx", "..xxx", "xxx."]
            .map(|letters| after(letters).report(minute(0)).state);
        assert_eq!(states, [Idle, Healthy, Degraded, Degraded, Failing, Degraded]);
    }

    #[test]
    fn calls_count_for_15_minutes_and_not_before_their_time() {
        let mut calls = after("xxx");
        let times = [minute(0) - MINUTE, minute(14), minute(15)];
        assert_eq!(times.map(|now| calls.report(now).state), [Idle, Failing, Idle]);
        calls.add(minute(15), Some("still no".to_owned()));
        let report = calls.report(minute(15));
        assert_eq!((report.state, report.recent_calls, calls.slots.len()), (Degraded, 1, 1));
        assert_eq!(report.last_failure, Some((minute(15), "Still no.".to_owned())));
    }
}
