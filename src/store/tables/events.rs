//! The event log. Events are added together with their payments, by `PaymentTable::put`.

use std::sync::Arc;

use tokio::sync::watch;

use super::webhook_marks;
use crate::domain::event::Event;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Entry, Range, StoreError, Table, Version};
use crate::store::encoding::decode;
use crate::store::keys;
use crate::store::records::{Records, Result};

#[derive(Clone)]
pub(crate) struct EventLog(Arc<Records>);

impl EventLog {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// The number of the newest event. It may lag, but changes soon after an event is added.
    pub(crate) fn head(&self) -> watch::Receiver<u64> {
        self.0.store.event_head()
    }

    /// The number of the newest event, from the store itself, so that it does not lag.
    pub(crate) async fn newest(&self) -> Result<u64> {
        let range = Range { reverse: true, ..Range::prefixed(Table::Events, &[], 1) };
        match self.0.store.range(range).await?.first().and_then(|(key, _)| keys::number_of(key)) {
            Some(number) => Ok(number),
            None => self.floor().await,
        }
    }

    /// Up to `limit` events whose numbers are above `after`, with those numbers. A damaged event
    /// is `None`.
    pub(crate) async fn after(
        &self,
        after: u64,
        limit: usize,
    ) -> Result<Vec<(u64, Option<Event>)>> {
        let from = after.saturating_add(1).to_be_bytes().into();
        let range = Range { from, ..Range::prefixed(Table::Events, &[], limit) };
        let read = |(key, entry): (Vec<u8>, Entry)| {
            let number = keys::number_of(&key).ok_or(StoreError::Unreadable("event key".into()))?;
            Ok((number, decode(&entry.value).ok()))
        };
        self.0.store.range(range).await?.into_iter().map(read).collect()
    }

    /// The number of an event from before `time` whose successor is not, or the floor. It halves the
    /// log up to 64 times. A damaged event counts as a later one.
    pub(crate) async fn last_before(&self, time: Timestamp) -> Result<u64> {
        let mut low = self.floor().await?;
        let mut high = *self.head().borrow();
        while low < high {
            let middle = high - (high - low) / 2;
            match self.after(middle - 1, 1).await?.pop() {
                Some((_, Some(event))) if event.time < time => low = middle,
                _ => high = middle - 1,
            }
        }
        Ok(low)
    }

    /// The number of the newest event that has expired, or 0.
    pub(crate) async fn floor(&self) -> Result<u64> {
        Ok(self.versioned_floor().await?.0)
    }

    async fn versioned_floor(&self) -> Result<(u64, Option<Version>)> {
        let entry = self.0.store.get(Table::Meta, keys::EVENT_FLOOR).await?;
        Ok(entry.map_or((0, None), |e| (keys::number_of(&e.value).unwrap_or(0), Some(e.version))))
    }

    /// The id that the store had when this event was added.
    pub(crate) fn store_id_at(&self, number: u64) -> u32 {
        self.0.lineage.at(number)
    }

    /// Whether the store has, or once had, this id.
    pub(crate) fn knows_store_id(&self, id: u32) -> bool {
        self.0.lineage.has(id)
    }

    /// Deletes up to `limit` of the oldest events from before `cutoff`, with the earlier versions
    /// of payments that only they named, and the marks of their webhooks. It deletes none above the
    /// number `last`. Returns how many it deleted.
    pub(crate) async fn delete_before(
        &self,
        cutoff: Timestamp,
        last: u64,
        limit: usize,
    ) -> Result<usize> {
        let (floor, floor_version) = self.versioned_floor().await?;
        let limit = limit.min(last.saturating_sub(floor).try_into().unwrap_or(usize::MAX));
        let is_recent = |event: &Option<Event>| event.as_ref().is_some_and(|it| it.time >= cutoff);
        // Mostly nothing is old enough, and one event is enough to tell.
        if limit == 0
            || self.after(floor, 1).await?.first().is_none_or(|(_, oldest)| is_recent(oldest))
        {
            return Ok(0);
        }
        let mut old = self.after(floor, limit).await?;
        old.truncate(old.iter().take_while(|(_, event)| !is_recent(event)).count());
        // A damaged event is known to be old only once a later one is.
        old.truncate(old.iter().rposition(|(_, event)| event.is_some()).map_or(0, |last| last + 1));
        let Some((newest, _)) = old.last() else { return Ok(0) };
        let mut change = Change::default();
        change.expect(Table::Meta, keys::EVENT_FLOOR, floor_version);
        change.put(Table::Meta, keys::EVENT_FLOOR, newest.to_be_bytes().into());
        for (number, event) in &old {
            change.delete(Table::Events, &number.to_be_bytes());
            let Some(event) = event else { continue };
            // The version before may have been the current one when its own event expired.
            for version in event.version.saturating_sub(1)..=event.version {
                change.delete(Table::History, &keys::history(&event.payment, version));
            }
        }
        webhook_marks::delete_through(&self.0, &mut change, *newest).await?;
        self.0.commit(change).await?;
        Ok(old.len())
    }
}
