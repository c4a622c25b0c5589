//! The latest time that the service saw, by which the next start can tell that the clock has jumped.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::event::Event;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table};
use crate::store::encoding::{decode, encode};
use crate::store::keys;
use crate::store::records::{Records, Result};

/// The times leave out what the sandbox has added to the clock.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct ClockMark {
    pub(crate) time: Timestamp,
    /// Nothing is deleted for its age before this time.
    pub(crate) retention_resumes: Timestamp,
    /// The time before a gap that is still in doubt, so that a restart does not end the doubt.
    #[serde(default)]
    pub(crate) before_gap: Option<Timestamp>,
}

pub(crate) struct ClockMarks(Arc<Records>);

impl ClockMarks {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    pub(crate) async fn get(&self) -> Result<Option<ClockMark>> {
        let entry = self.0.store.get(Table::Meta, keys::CLOCK).await?;
        Ok(entry.and_then(|entry| decode(&entry.value).ok()))
    }

    /// The time of the newest event, for a store that has no mark yet.
    pub(crate) async fn last_event_time(&self) -> Result<Option<Timestamp>> {
        let newest = Range { reverse: true, ..Range::prefixed(Table::Events, &[], 1) };
        let newest = self.0.store.range(newest).await?.pop();
        Ok(newest.and_then(|(_, entry)| decode(&entry.value).ok()).map(|event: Event| event.time))
    }

    pub(crate) async fn put(&self, mark: ClockMark) -> Result<()> {
        let mut change = Change::default();
        change.put(Table::Meta, keys::CLOCK, encode(&mark)?);
        self.0.commit(change).await.map(drop)
    }
}
