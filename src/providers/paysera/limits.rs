//! Keeps requests inside the provider's rate limits, as far as one process can see them.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use crate::domain::time::{HOUR, MINUTE, Timestamp};

/// The times of the requests in one sliding window, oldest first.
#[derive(Default)]
struct Window {
    times: VecDeque<Timestamp>,
    /// After the provider itself has said "too many".
    closed_until: Timestamp,
}

impl Window {
    /// How long until one more fits.
    fn wait(&mut self, span: Duration, most: u32, now: Timestamp) -> Duration {
        let gone = self.times.partition_point(|&time| time + span <= now);
        self.times.drain(..gone);
        let in_the_way = self.times.len().checked_sub(most.try_into().unwrap_or(usize::MAX));
        let free = in_the_way.and_then(|place| self.times.get(place)).map(|&time| time + span);
        // Never longer than the window, whatever the clock has done.
        free.unwrap_or_default().max(self.closed_until).since(now).min(span)
    }
}

#[derive(Default)]
pub(super) struct Limits {
    account: Window,
    /// By the id that signs. Idle ones are swept out once a minute.
    signers: HashMap<String, Window>,
    swept: Timestamp,
}

impl Limits {
    /// Counts a request, or says how long to wait.
    pub(super) fn take(
        &mut self,
        signer: &str,
        per_minute: u32,
        per_hour: u32,
        now: Timestamp,
    ) -> Result<(), Duration> {
        if now.since(self.swept) >= MINUTE {
            self.signers.retain(|_, window| !window.wait(MINUTE, 1, now).is_zero());
            self.swept = now;
        }
        let own = self.signers.entry(signer.to_owned()).or_default();
        let wait = own.wait(MINUTE, per_minute, now).max(self.account.wait(HOUR, per_hour, now));
        if !wait.is_zero() {
            return Err(wait);
        }
        for window in [own, &mut self.account] {
            window.times.push_back(window.times.back().map_or(now, |&last| now.max(last)));
        }
        Ok(())
    }

    /// The provider does not say for how long; its shorter window is the best guess.
    pub(super) fn close(&mut self, signer: &str, now: Timestamp) -> Duration {
        self.signers.entry(signer.to_owned()).or_default().closed_until = now + MINUTE;
        MINUTE
    }
}
