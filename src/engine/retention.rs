//! Deletes idempotency keys, marks of seen notifications and events once they are old.

use std::sync::Arc;
use std::time::Duration;

use super::error::{Reason, Result};
use super::limits::CurrentLimits;
use super::parts::Parts;
use super::reader::PaymentReader;
use super::webhooks::Delivery;
use crate::domain::time::{DAY, Timestamp};
use crate::store::Change;
use crate::store::records::Records;
use crate::store::tables::events::EventLog;
use crate::store::tables::expiry::{Aged, ExpiryIndex};

/// How long an idempotency key outlives its operation, and how long any other key, and the mark of
/// a seen notification, is kept.
pub(super) const KEY_DAYS: u32 = 30;
/// Deletions in one commit, which is few enough not to delay payments noticeably.
const BATCH: usize = 256;

pub(super) struct Retention {
    records: Arc<Records>,
    keys: ExpiryIndex,
    reader: PaymentReader,
    events: EventLog,
    webhooks: Delivery,
    limits: CurrentLimits,
}

impl Retention {
    pub(super) fn new(parts: &Parts, webhooks: Delivery) -> Self {
        Self {
            records: parts.records.clone(),
            keys: ExpiryIndex::new(&parts.records),
            reader: parts.reader.clone(),
            events: EventLog::new(&parts.records),
            webhooks,
            limits: parts.limits.clone(),
        }
    }

    /// Deletes one batch of each kind. True if there may be more to delete.
    pub(super) async fn delete_some(&self, now: Timestamp, key_grace: Duration) -> bool {
        let keys = self.delete_keys(now, key_grace).await;
        let events = self.delete_events(now).await;
        // An error is logged where it is converted. The next round tries again.
        [keys, events].iter().any(|count| matches!(count, Ok(BATCH)))
    }

    /// An event stays until every webhook endpoint has had it.
    async fn delete_events(&self, now: Timestamp) -> Result<usize> {
        let cutoff = now - self.limits.load().event_retention;
        let last = self.webhooks.lowest_cursor().await?;
        Ok(self.events.delete_before(cutoff, last, BATCH).await?)
    }

    /// Returns how many entries it has dealt with.
    async fn delete_keys(&self, now: Timestamp, grace: Duration) -> Result<usize> {
        let cutoff = now - (DAY * KEY_DAYS + grace);
        let old = self.keys.before(cutoff, BATCH).await?;
        let mut change = Change::default();
        for aged in &old {
            match self.operation_end(aged, now).await?.filter(|&end| end >= cutoff) {
                Some(end) => self.keys.renew(&mut change, aged, end),
                None => self.keys.delete(&mut change, aged),
            }
        }
        if !change.is_empty() {
            self.records.commit(change).await?;
        }
        Ok(old.len())
    }

    /// When the operation of a key ended. It is `now` if the operation is, or may be, still open.
    async fn operation_end(&self, aged: &Aged, now: Timestamp) -> Result<Option<Timestamp>> {
        let Some((payment, operation)) = &aged.operation else { return Ok(None) };
        match self.reader.load(payment).await {
            Ok(stored) => {
                Ok(stored.value.payment().operation(operation).map(|op| op.ended.unwrap_or(now)))
            }
            Err(error) if error.reason == Reason::RecordUnreadable => Ok(Some(now)),
            Err(error) if error.reason == Reason::PaymentNotFound => Ok(None),
            Err(error) => Err(error),
        }
    }
}
