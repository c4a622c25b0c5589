//! A rate limit: a steady rate, with a burst after a pause.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use crate::sync::lock;

pub(crate) struct Budget {
    interval: Duration,
    burst: Duration,
    /// When all that has been taken will have been earned.
    paid_up: Mutex<Instant>,
}

impl Budget {
    /// Allows `count` in each `period`, and what `burst` earns all at once.
    pub(crate) fn new(count: u32, period: Duration, burst: Duration) -> Self {
        Self { interval: period / count.max(1), burst, paid_up: Mutex::new(Instant::now()) }
    }

    pub(crate) fn try_take(&self) -> bool {
        let (mut paid_up, now) = (lock(&self.paid_up), Instant::now());
        let is_within = *paid_up < now + self.burst;
        if is_within {
            *paid_up = (*paid_up).max(now) + self.interval;
        }
        is_within
    }
}
