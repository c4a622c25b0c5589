//! Builds one atomic commit: records, and with them their index entries and events.

use std::sync::Arc;

use serde::Serialize;

use super::contract::{Commit, StoreError, Table, Version};
use super::keys::{self, Digest, Shelf};
use super::records::{Records, Stored, encode};
use crate::domain::event::Event;
use crate::domain::payment::OperationState;
use crate::domain::time::Timestamp;
use crate::store::payment_record::PaymentRecord;

pub(crate) struct Change<'a> {
    records: &'a Records,
    commit: Commit,
}

impl<'a> Change<'a> {
    pub(super) fn new(records: &'a Records) -> Self {
        Self { records, commit: Commit::default() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.commit.writes.is_empty()
    }

    pub(crate) fn expect(&mut self, table: Table, key: &[u8], version: Option<Version>) {
        self.commit.conditions.push((table, key.to_vec(), version));
    }

    pub(crate) fn put(&mut self, table: Table, key: &[u8], value: Vec<u8>) {
        self.commit.writes.push((table, key.to_vec(), Some(value)));
    }

    pub(crate) fn delete(&mut self, table: Table, key: &[u8]) {
        self.commit.writes.push((table, key.to_vec(), None));
    }

    pub(crate) fn put_sealed(
        &mut self,
        table: Table,
        key: &[u8],
        value: &impl Serialize,
    ) -> Result<(), StoreError> {
        self.put(table, key, self.records.seal(table, key, value)?);
        Ok(())
    }

    /// Adds an entry that must be new, and that is deleted once it is old.
    pub(crate) fn put_once(&mut self, table: Table, key: &Digest, value: Vec<u8>, now: Timestamp) {
        self.expect(table, key, None);
        self.put(table, key, value);
        self.put(Table::Expiry, &keys::expiry(now, table, key), Vec::new());
    }

    /// Undoes a [`Change::put_once`] of that time.
    pub(crate) fn take_back(&mut self, table: Table, key: &Digest, time: Timestamp) {
        self.delete(table, key);
        self.delete(Table::Expiry, &keys::expiry(time, table, key));
    }

    /// Writes a payment's record if it is still `before`. If what callers see has changed, this
    /// is also where it gets its next version and its event, so that neither can be forgotten.
    pub(crate) fn payment(
        &mut self,
        before: Option<&Stored<PaymentRecord>>,
        after: &mut PaymentRecord,
        now: Timestamp,
    ) -> Result<(), StoreError> {
        let seen = before.map(|before| &before.value.state.payment);
        let payment = &mut after.state.payment;
        if seen != Some(payment) {
            payment.version += 1;
            payment.updated = payment.updated.max(now);
            // The newest version is read from the record, so it need not be written twice.
            if let Some(seen) = seen {
                self.put_sealed(Table::History, &keys::history(&seen.id, seen.version), seen)?;
            }
            self.commit.events.push(encode(&Event::between(seen, payment))?);
        }
        let key = after.state.payment.id.token().as_bytes();
        self.expect(Table::Payments, key, before.map(|before| before.version));
        self.put_sealed(Table::Payments, key, after)?;

        if before.is_none() {
            let payment = &after.state.payment;
            let reference = (!payment.reference.is_empty())
                .then(|| Shelf::Reference(self.records.reference_digest(&payment.reference)));
            for shelf in reference.into_iter().chain([Shelf::Account(&payment.account)]) {
                self.put(Table::Listing, &[&shelf.prefix(), key].concat(), Vec::new());
            }
        }
        let old = before.map(|before| moving_entries(&before.value)).unwrap_or_default();
        let new = moving_entries(after);
        for (table, key) in old.iter().filter(|entry| !new.contains(entry)) {
            self.delete(*table, key);
        }
        for (table, key) in new.iter().filter(|entry| !old.contains(entry)) {
            self.put(*table, key, Vec::new());
        }
        Ok(())
    }

    pub(crate) async fn commit(self) -> Result<Version, StoreError> {
        self.records.store.commit(self.commit.into()).await
    }

    pub(crate) fn into_commit(self) -> Arc<Commit> {
        self.commit.into()
    }
}

/// The index entries that come and go as a record changes.
fn moving_entries(record: &PaymentRecord) -> Vec<(Table, Vec<u8>)> {
    let (payment, work) = (&record.state.payment, &record.dispatch);
    let id = payment.id.token().as_bytes();
    let shelved = |shelf: Shelf<'_>| (Table::Listing, [&shelf.prefix(), id].concat());
    let due = |time| (Table::Due, keys::timed(&keys::due_prefix(&payment.account), time, id));
    let unknown = (payment.operations.iter().filter(|op| op.state == OperationState::Unknown))
        .map(|op| (Table::Listing, [&Shelf::Unknown.prefix(), op.id.token().as_bytes()].concat()));
    [
        Some(shelved(Shelf::Status(payment.status))),
        (!payment.review_items.is_empty()).then(|| shelved(Shelf::Review)),
        work.due.map(due),
        work.lease.map(|lease| (Table::Leases, keys::timed(&[], lease.until, id))),
    ]
    .into_iter()
    .flatten()
    .chain(unknown)
    .collect()
}
