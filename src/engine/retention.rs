//! Deletes idempotency keys, marks of seen notifications and events once they are old.

use std::time::Duration;

use super::error::Error;
use super::parts::Parts;
use crate::domain::time::DAY;
use crate::runtime::clock::Clock;
use crate::store::tables::events::EventLog;
use crate::store::tables::expiry::ExpiryIndex;

/// How long idempotency keys and the marks of seen notifications are kept.
const KEY_DAYS: u32 = 30;
/// Deletions in one commit, which is few enough not to delay payments noticeably.
const BATCH: usize = 256;

pub(super) struct Retention {
    keys: ExpiryIndex,
    events: EventLog,
    event_retention: Duration,
    clock: Clock,
}

impl Retention {
    pub(super) fn new(parts: &Parts, event_retention: Duration) -> Self {
        Self {
            keys: ExpiryIndex::new(&parts.records),
            events: EventLog::new(&parts.records),
            event_retention,
            clock: parts.clock.clone(),
        }
    }

    /// Deletes one batch of each kind. True if there may be more to delete.
    pub(super) async fn delete_some(&self) -> bool {
        let keys = self.keys.delete_before(self.clock.now() - DAY * KEY_DAYS, BATCH).await;
        let events =
            self.events.delete_before(self.clock.now() - self.event_retention, BATCH).await;
        // Converting an error logs it. The next round tries again.
        let counts = [keys, events].map(|deleted| deleted.map_err(Error::from).unwrap_or(0));
        counts.contains(&BATCH)
    }
}
