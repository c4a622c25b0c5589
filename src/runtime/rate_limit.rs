//! A rate limit: a steady rate, with a burst after a pause. This is the generic cell rate algorithm.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use super::mutex::lock;

pub(crate) struct RateLimit {
    interval: Duration,
    burst: Duration,
    /// When the requests allowed so far would have ended, had they kept to the steady rate.
    caught_up_at: Mutex<Instant>,
}

impl RateLimit {
    /// Allows `count` requests in each `period`. After a pause, the requests of `burst` may come
    /// all at once.
    pub(crate) fn new(count: u32, period: Duration, burst: Duration) -> Self {
        Self { interval: period / count.max(1), burst, caught_up_at: Mutex::new(Instant::now()) }
    }

    /// Whether [`RateLimit::try_take`] would succeed now.
    pub(crate) fn has_room(&self) -> bool {
        *lock(&self.caught_up_at) < Instant::now() + self.burst
    }

    pub(crate) fn try_take(&self) -> bool {
        let mut caught_up_at = lock(&self.caught_up_at);
        let now = Instant::now();
        let is_allowed = *caught_up_at < now + self.burst;
        if is_allowed {
            *caught_up_at = (*caught_up_at).max(now) + self.interval;
        }
        is_allowed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_burst_is_followed_by_the_steady_rate_and_a_long_pause_earns_only_one_burst() {
        let second = Duration::from_secs(1);
        let limit = RateLimit::new(10, second, 2 * second);
        let take_all = || (0..1000).take_while(|_| limit.try_take()).count();
        assert_eq!(take_all(), 20);
        tokio::time::advance(second).await;
        assert_eq!(take_all(), 10);
        tokio::time::advance(3600 * second).await;
        assert_eq!(take_all(), 20);
    }
}
