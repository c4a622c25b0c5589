//! The latest time that the service saw, by which the next start can tell that the clock has jumped.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::domain::event::Event;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table, Version};
use crate::store::encoding::{decode, encode};
use crate::store::keys;
use crate::store::records::{Records, Result};

/// The times leave out what the sandbox has added to the clock.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct ClockMark {
    pub(crate) time: Timestamp,
    /// Nothing is deleted for its age before this time.
    pub(crate) retention_resumes: Timestamp,
    /// The time before a gap that is still in doubt, so that a restart does not end the doubt.
    #[serde(default)]
    pub(crate) before_gap: Option<Timestamp>,
    /// A jump can make keys seem older by this much. They are kept that much longer, until `grace_ends`.
    #[serde(default)]
    pub(crate) key_grace: Duration,
    #[serde(default)]
    pub(crate) grace_ends: Timestamp,
}

impl ClockMark {
    pub(crate) fn key_grace_at(&self, now: Timestamp) -> Duration {
        if now < self.grace_ends { self.key_grace } else { Duration::ZERO }
    }
}

pub(crate) struct ClockMarks(Arc<Records>);

impl ClockMarks {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// A mark that cannot be read still has its version.
    pub(crate) async fn get(&self) -> Result<(Option<ClockMark>, Option<Version>)> {
        let entry = self.0.store.get(Table::Meta, keys::CLOCK).await?;
        Ok(entry.map_or((None, None), |entry| (decode(&entry.value).ok(), Some(entry.version))))
    }

    /// The time of the newest event, for a store that has no mark yet.
    pub(crate) async fn last_event_time(&self) -> Result<Option<Timestamp>> {
        let newest = Range { reverse: true, ..Range::prefixed(Table::Events, &[], 1) };
        let newest = self.0.store.range(newest).await?.pop();
        Ok(newest.and_then(|(_, entry)| decode(&entry.value).ok()).map(|event: Event| event.time))
    }

    /// False if another replica has stored its mark since the version `seen`. That mark then stays.
    pub(crate) async fn put(&self, mark: ClockMark, seen: Option<Version>) -> Result<bool> {
        let mut change = Change::default();
        if !self.0.is_exclusive() {
            change.expect(Table::Meta, keys::CLOCK, seen);
        }
        change.put(Table::Meta, keys::CLOCK, encode(&mark)?);
        self.0.try_commit(change).await
    }
}
