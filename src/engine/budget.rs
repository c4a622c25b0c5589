//! Spaces out the look-ups that Tillway makes of its own accord.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use crate::sync::lock;

/// Allows one look-up per interval, and a burst of ten seconds' worth after a pause.
pub(super) struct Budget {
    interval: Duration,
    /// When all that has been taken will have been earned.
    paid_up: Mutex<Instant>,
}

const BURST: Duration = Duration::from_secs(10);

impl Budget {
    pub(super) fn new(per_minute: u32) -> Self {
        Self {
            interval: Duration::from_secs(60) / per_minute.max(1),
            paid_up: Mutex::new(Instant::now()),
        }
    }

    pub(super) fn try_take(&self) -> bool {
        let (mut paid_up, now) = (lock(&self.paid_up), Instant::now());
        let is_within = *paid_up < now + BURST;
        if is_within {
            *paid_up = (*paid_up).max(now) + self.interval;
        }
        is_within
    }
}
