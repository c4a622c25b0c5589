//! Keeps requests inside the provider's rate limits or this replica's share of them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::domain::time::{HOUR, MINUTE, Timestamp};

/// For this long after the provider has refused a payer's code, a 429 on a reserve may be about
/// wrong codes.
const REFUSED_CODE_MEMORY: Duration = Duration::from_secs(600);

/// What a request is for. Less urgent requests leave a part of each limit to the others.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Urgency {
    /// A look-up that nobody waits for.
    Routine,
    NewPayment,
    /// A step of a payment that is under way, or a call for a wallet's owner.
    Awaited,
    /// A cancel or an expiry, which keeps a payer from being charged.
    Ending,
}

impl Urgency {
    /// How much of a limit such a request may find used up.
    pub(super) fn share_of(self, limit: u32) -> u32 {
        match self {
            Self::Routine => limit.div_ceil(2),
            Self::NewPayment => limit - limit / 5,
            Self::Awaited | Self::Ending => limit,
        }
    }
}

/// The wait after the provider itself has answered HTTP 429.
#[derive(Default)]
struct Pause {
    start: Timestamp,
    length: Duration,
}

impl Pause {
    fn left(&mut self, now: Timestamp) -> Duration {
        // After the clock was set back, what seems to lie ahead has only just happened.
        if self.start > now + MINUTE {
            self.start = now;
        }
        (self.start + self.length).since(now).min(self.length)
    }

    fn extend(&mut self, length: Duration, now: Timestamp) {
        *self = Self { start: now, length: length.max(self.left(now)) };
    }
}

/// The times of the requests in one sliding window, oldest first.
#[derive(Default)]
struct Window {
    times: VecDeque<Timestamp>,
    pause: Pause,
}

impl Window {
    /// How long until one more request fits in the window.
    fn wait(&mut self, span: Duration, most: u32, now: Timestamp) -> Duration {
        if self.times.back().is_some_and(|&last| last > now + MINUTE) {
            self.times.iter_mut().for_each(|time| *time = now.min(*time));
        }
        let gone = self.times.partition_point(|&time| time + span <= now);
        self.times.drain(..gone);
        let in_the_way = self.times.len().checked_sub(most.try_into().unwrap_or(usize::MAX));
        let free = in_the_way.and_then(|place| self.times.get(place)).map(|&time| time + span);
        // A request is never in the way for longer than the window, even if the clock has jumped back.
        free.unwrap_or_default().since(now).min(span).max(self.pause.left(now))
    }
}

#[derive(Default)]
pub(super) struct RateWindows {
    account: Window,
    /// A window for each client id or token. Idle windows are removed once a minute.
    signers: BTreeMap<String, Window>,
    swept: Timestamp,
    reserve_pause: Pause,
    last_refused_code: Option<Timestamp>,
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

    /// Stops a signer's requests after the provider has refused one for its rate.
    pub(super) fn pause(&mut self, signer: &str, wait: Duration, now: Timestamp) {
        self.signers.entry(signer.to_owned()).or_default().pause.extend(wait, now);
    }

    pub(super) fn note_refused_code(&mut self, now: Timestamp) {
        self.last_refused_code = Some(now);
    }

    /// Takes in a 429 on a reserve. The published limits are shared by all of the client's payments.
    /// But wrong codes count towards a limit too, and one payer's must not stop the others. If a
    /// shared limit is the cause after all, the next request of another kind finds that out.
    pub(super) fn pause_after_reserve(&mut self, wait: Duration, now: Timestamp) {
        if self.last_refused_code.is_none_or(|time| now.distance(time) > REFUSED_CODE_MEMORY) {
            self.reserve_pause.extend(wait, now);
        }
    }

    /// How much longer the client's payments wait because of a 429 on a reserve.
    pub(super) fn reserve_wait(&mut self, now: Timestamp) -> Option<Duration> {
        Some(self.reserve_pause.left(now)).filter(|wait| !wait.is_zero())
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
    fn a_pause_stops_one_signer_and_is_never_shortened() {
        let mut windows = RateWindows::default();
        windows.pause("a", 5 * MINUTE, at(0));
        windows.pause("a", MINUTE, at(1));
        assert_eq!(windows.take("a", 60, 1000, at(10)), wait(290));
        assert_eq!(windows.take("b", 60, 1000, at(100)), Ok(()));
        assert_eq!(windows.take("a", 60, 1000, at(200)), wait(100));
        assert_eq!(windows.take("a", 60, 1000, at(300)), Ok(()));
    }

    #[test]
    fn a_pause_keeps_its_length_when_the_clock_jumps_back() {
        let mut windows = RateWindows::default();
        windows.pause("a", MINUTE, at(86_400));
        assert_eq!(windows.take("a", 60, 1000, at(0)), wait(60));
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
