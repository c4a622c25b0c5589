//! A rate limit: a steady rate, with a burst after a pause. This is the generic cell rate algorithm.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use super::mutex::lock;
use super::replica_count::ReplicaCount;

pub(crate) struct RateLimit {
    interval: Duration,
    burst: Duration,
    replicas: ReplicaCount,
    /// When the requests allowed so far would have ended, had they kept to the steady rate.
    caught_up_at: Mutex<Instant>,
}

impl RateLimit {
    /// Allows `count` requests in each `period`, to all `replicas` together. After a pause, the
    /// requests of `burst` may come all at once.
    pub(crate) fn new(
        count: u32,
        period: Duration,
        burst: Duration,
        replicas: ReplicaCount,
    ) -> Self {
        let caught_up_at = Mutex::new(Instant::now());
        Self { interval: period / count.max(1), burst, replicas, caught_up_at }
    }

    fn own_interval(&self) -> Duration {
        self.interval * self.replicas.get()
    }

    /// How many times [`RateLimit::try_take`] would succeed now.
    pub(crate) fn room(&self) -> usize {
        let owed = lock(&self.caught_up_at).saturating_duration_since(Instant::now());
        let free = self.burst.saturating_sub(owed).as_nanos();
        free.div_ceil(self.own_interval().as_nanos().max(1)).try_into().unwrap_or(usize::MAX)
    }

    pub(crate) fn try_take(&self) -> bool {
        let mut caught_up_at = lock(&self.caught_up_at);
        let now = Instant::now();
        let is_allowed = *caught_up_at < now + self.burst;
        if is_allowed {
            *caught_up_at = (*caught_up_at).max(now) + self.own_interval();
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
        let replicas = ReplicaCount::default();
        let limit = RateLimit::new(10, second, 2 * second, replicas.clone());
        let take_all = || (0..1000).take_while(|_| limit.try_take()).count();
        assert_eq!(take_all(), 20);
        tokio::time::advance(second).await;
        assert_eq!(take_all(), 10);
        tokio::time::advance(3600 * second).await;
        assert_eq!(take_all(), 20);
        replicas.set(4);
        tokio::time::advance(3600 * second).await;
        assert_eq!((limit.room(), take_all(), limit.room()), (5, 5, 0));
    }
}
