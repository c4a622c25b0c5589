//! Keeps requests inside the provider's rate limits or this replica's share of them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::domain::time::{HOUR, MINUTE, Timestamp};

/// The times of the requests in one sliding window, oldest first.
#[derive(Default)]
struct Window {
    times: VecDeque<Timestamp>,
    /// No request fits before this time, because the provider itself has answered HTTP 429.
    paused_until: Timestamp,
}

impl Window {
    /// How long until one more request fits in the window.
    fn wait(&mut self, span: Duration, most: u32, now: Timestamp) -> Duration {
        // After the clock was set back, what seems to lie ahead has only just happened.
        if self.times.back().is_some_and(|&last| last > now + MINUTE) {
            self.times.iter_mut().for_each(|time| *time = now.min(*time));
        }
        if self.paused_until > now + 2 * MINUTE {
            self.paused_until = now + MINUTE;
        }
        let gone = self.times.partition_point(|&time| time + span <= now);
        self.times.drain(..gone);
        let in_the_way = self.times.len().checked_sub(most.try_into().unwrap_or(usize::MAX));
        let free = in_the_way.and_then(|place| self.times.get(place)).map(|&time| time + span);
        // The wait is never longer than the window, even if the clock has jumped back.
        free.unwrap_or_default().max(self.paused_until).since(now).min(span)
    }
}

#[derive(Default)]
pub(super) struct RateWindows {
    account: Window,
    /// A window for each client id or token. Idle windows are removed once a minute.
    signers: BTreeMap<String, Window>,
    swept: Timestamp,
}

impl RateWindows {
    /// Counts a request, or says how long to wait.
    pub(super) fn take(
        &mut self,
        signer: &str,
        per_minute: u32,
        per_hour: u32,
        now: Timestamp,
    ) -> Result<(), Duration> {
        if now.distance(self.swept) >= MINUTE {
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

    /// Stops a signer's requests after the provider has refused one for its rate, and returns for how
    /// long. The provider does not say how long to wait, so we use its shorter window.
    pub(super) fn pause(&mut self, signer: &str, now: Timestamp) -> Duration {
        self.signers.entry(signer.to_owned()).or_default().paused_until = now + MINUTE;
        MINUTE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> Timestamp {
        Timestamp::from_millis(1_700_000_000_000 + seconds * 1000)
    }

    fn wait(seconds: u64) -> Result<(), Duration> {
        Err(Duration::from_secs(seconds))
    }

    #[test]
    fn a_full_minute_has_room_again_when_its_oldest_request_leaves() {
        let mut windows = RateWindows::default();
        assert_eq!(windows.take("a", 2, 1000, at(0)), Ok(()));
        assert_eq!(windows.take("a", 2, 1000, at(20)), Ok(()));
        assert_eq!(windows.take("a", 2, 1000, at(45)), wait(15));
        assert_eq!(windows.take("b", 2, 1000, at(45)), Ok(()));
        assert_eq!(windows.take("a", 2, 1000, at(60)), Ok(()));
        assert_eq!(windows.take("a", 2, 1000, at(61)), wait(19));
    }

    #[test]
    fn all_signers_share_the_hourly_limit() {
        let mut windows = RateWindows::default();
        assert_eq!(windows.take("a", 60, 2, at(0)), Ok(()));
        assert_eq!(windows.take("b", 60, 2, at(600)), Ok(()));
        assert_eq!(windows.take("c", 60, 2, at(1200)), wait(2400));
        assert_eq!(windows.take("c", 60, 2, at(3600)), Ok(()));
    }

    #[test]
    fn a_pause_stops_one_signer_for_a_minute() {
        let mut windows = RateWindows::default();
        windows.pause("a", at(0));
        assert_eq!(windows.take("a", 60, 1000, at(10)), wait(50));
        assert_eq!(windows.take("b", 60, 1000, at(10)), Ok(()));
        assert_eq!(windows.take("a", 60, 1000, at(60)), Ok(()));
    }

    #[test]
    fn a_clock_that_jumps_back_never_gives_a_wait_longer_than_the_window() {
        let mut windows = RateWindows::default();
        assert_eq!(windows.take("a", 1, 1000, at(86_400)), Ok(()));
        assert_eq!(windows.take("a", 1, 1000, at(0)), wait(60));
        assert_eq!(windows.take("a", 1, 1000, at(60)), Ok(()));
    }
}
