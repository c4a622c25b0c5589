//! One atomic commit under construction. The typed tables add their writes to it.

use std::sync::Arc;

use super::contract::{Commit, ShortKey, Table, Version};
use super::keys::{self, Digest};
use crate::domain::time::Timestamp;

pub(crate) struct Change(Commit);

impl Default for Change {
    fn default() -> Self {
        // This is room for the writes of a new payment.
        Self(Commit { writes: Vec::with_capacity(12), ..Commit::default() })
    }
}

/// A change that can be sent to the store more than once.
#[derive(Clone)]
pub(crate) struct FinishedChange(pub(super) Arc<Commit>);

impl From<Change> for FinishedChange {
    fn from(change: Change) -> Self {
        Self(Arc::new(change.0))
    }
}

impl Change {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.writes.is_empty()
    }

    /// The size of the values that it writes.
    pub(super) fn bytes(&self) -> usize {
        self.0.writes.iter().filter_map(|(.., value)| value.as_ref()).map(Vec::len).sum()
    }

    /// The commit happens only if `key` has this version. `None` means that it must be absent.
    pub(super) fn expect(&mut self, table: Table, key: &[u8], version: Option<Version>) {
        self.0.conditions.push((table, ShortKey::from_slice(key), version));
    }

    pub(super) fn put(&mut self, table: Table, key: &[u8], value: Vec<u8>) {
        self.0.writes.push((table, ShortKey::from_slice(key), Some(value)));
    }

    pub(super) fn delete(&mut self, table: Table, key: &[u8]) {
        self.0.writes.push((table, ShortKey::from_slice(key), None));
    }

    pub(super) fn add_event(&mut self, event: Vec<u8>) {
        self.0.events.push(event);
    }

    /// Adds an entry that must be new, and that retention deletes once it is old.
    pub(super) fn put_expiring(
        &mut self,
        table: Table,
        key: &Digest,
        value: Vec<u8>,
        now: Timestamp,
    ) {
        self.expect(table, key, None);
        self.put(table, key, value);
        self.put(Table::Expiry, &keys::expiry(now, table, key), Vec::new());
    }

    /// Undoes a [`Change::put_expiring`] that was made at `time`.
    pub(super) fn delete_expiring(&mut self, table: Table, key: &Digest, time: Timestamp) {
        self.delete(table, key);
        self.delete(Table::Expiry, &keys::expiry(time, table, key));
    }
}
