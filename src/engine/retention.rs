//! Housekeeping: adapters' upkeep, dead leases, and the expiry of old keys, notification marks and events.

use std::sync::Arc;
use std::time::Duration;

use super::Engine;
use super::error::Result;
use crate::domain::time::DAY;
use crate::store::contract::{Range, Table};
use crate::store::keys;

/// How long idempotency keys and the marks of seen notifications are kept.
const KEY_DAYS: u32 = 30;
const TICK: Duration = Duration::from_secs(1);
/// Deletions in one commit, which is few enough not to delay payments noticeably.
const BATCH: usize = 256;

impl Engine {
    pub(super) async fn keep_house(self: Arc<Self>) {
        let mut pause = TICK;
        while self.stopping.run_until_cancelled(tokio::time::sleep(pause)).await.is_some() {
            // Errors were logged where they arose, and the next round tries again.
            let mut has_more = false;
            if self.is_ready() {
                _ = self.recover_leases(false).await;
                has_more |= self.expire_keys().await.unwrap_or(false);
                has_more |= self.expire_events().await.unwrap_or(false);
            }
            pause = if has_more { TICK / 100 } else { TICK };
        }
    }

    pub(super) async fn maintain_account(self: Arc<Self>, index: usize) {
        let upkeep = async {
            let adapter = &self.accounts[index].adapter;
            while let Some(pause) =
                if self.is_ready() { adapter.maintain().await } else { Some(TICK) }
            {
                tokio::time::sleep(pause).await;
            }
        };
        self.stopping.run_until_cancelled(upkeep).await;
    }

    /// True if there may be more to expire.
    async fn expire_keys(&self) -> Result<bool> {
        let to = keys::timed(&[], self.clock.now() - DAY * KEY_DAYS, &[]);
        let old = self
            .records
            .store
            .range(Range { to, ..Range::prefixed(Table::Expiry, &[], BATCH) })
            .await?;
        let mut change = self.records.change();
        for (key, entry) in &old {
            // If another replica expired it first, the key may have been claimed anew.
            change.expect(Table::Expiry, key, Some(entry.version));
            change.delete(Table::Expiry, key);
            if let Some([number, expired @ ..]) = key.get(8..)
                && let Some(table) = Table::from_number(*number)
            {
                change.delete(table, expired);
            }
        }
        if !change.is_empty() {
            change.commit().await?;
        }
        Ok(old.len() == BATCH)
    }

    async fn expire_events(&self) -> Result<bool> {
        let (floor, floor_version) = self.records.event_floor().await?;
        let cutoff = self.clock.now() - self.options.event_retention;
        if self
            .records
            .events(floor, 1)
            .await?
            .first()
            .is_none_or(|(_, oldest)| oldest.time >= cutoff)
        {
            return Ok(false);
        }
        let events = self.records.events(floor, BATCH).await?;
        let old: Vec<_> = events.iter().take_while(|(_, event)| event.time < cutoff).collect();
        let Some((newest, _)) = old.last() else { return Ok(false) };
        let mut change = self.records.change();
        change.expect(Table::Meta, keys::EVENT_FLOOR, floor_version);
        change.put(Table::Meta, keys::EVENT_FLOOR, newest.to_be_bytes().into());
        for (number, event) in &old {
            change.delete(Table::Events, &number.to_be_bytes());
            // The version before may have been the current one when its own event expired.
            for version in event.version.saturating_sub(1)..=event.version {
                change.delete(Table::History, &keys::history(&event.payment, version));
            }
        }
        change.commit().await?;
        Ok(old.len() == BATCH)
    }
}
