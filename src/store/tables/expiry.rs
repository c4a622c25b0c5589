//! The index by age of idempotency keys and of the marks of seen notifications.

use std::sync::Arc;

use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table};
use crate::store::keys;
use crate::store::records::{Records, Result};

pub(crate) struct ExpiryIndex(Arc<Records>);

impl ExpiryIndex {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// Deletes up to `limit` entries that were written before `cutoff`, and returns how many.
    pub(crate) async fn delete_before(&self, cutoff: Timestamp, limit: usize) -> Result<usize> {
        let to = keys::timed(&[], cutoff, &[]);
        let range = Range { to, ..Range::prefixed(Table::Expiry, &[], limit) };
        let old = self.0.store.range(range).await?;
        let mut change = Change::default();
        for (key, entry) in &old {
            // If another replica expired it first, the key may have been claimed again since.
            change.expect(Table::Expiry, key, Some(entry.version));
            change.delete(Table::Expiry, key);
            if let Some((table, expired)) = keys::expiring_entry(key) {
                change.delete(table, expired);
            }
        }
        if !change.is_empty() {
            self.0.commit(change).await?;
        }
        Ok(old.len())
    }
}
