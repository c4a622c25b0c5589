//! The layout of [`Table::Books`], and what keeps a closed period closed.
//!
//! | Key | Value |
//! |---|---|
//! | `c`, the closing's number | the time before which nothing more is booked |
//! | `e`, time of booking, payment, 0 for a movement or 1 for a fee, its number | the entry, sealed |
//!
//! Closings are numbered 1, 2, 3... and are never changed or deleted. A commit that books something
//! goes by the latest closing that its process knows, on the condition that the next one does not
//! exist. So a commit that was in flight at a closing fails, and is made again with a later time.

use std::sync::Mutex;

use super::contract::{Commit, Range, Store, StoreError, Table};
use super::keys;
use crate::domain::book_entry::{BookEntry, BookItem};
use crate::domain::ids::PaymentId;
use crate::domain::time::Timestamp;
use crate::runtime::mutex::lock;

const CLOSING: u8 = b'c';
pub(super) const ENTRY: u8 = b'e';
const ENTRY_KEY_BYTES: usize = 38;

pub(super) fn entry_key(entry: &BookEntry) -> Vec<u8> {
    let (list, number) = match &entry.item {
        BookItem::Movement(movement) => (0, movement.number),
        BookItem::Fee(fee, _) => (1, fee.number),
    };
    let number = u64::try_from(number).unwrap_or(u64::MAX).to_be_bytes();
    let rest = [entry.payment.token().as_bytes(), &[list], &number].concat();
    keys::timed(&[ENTRY], entry.recorded(), &rest)
}

/// Sorts before every entry that is booked at `time` or later, and after all earlier ones.
pub(super) fn entry_floor(time: Timestamp) -> Vec<u8> {
    keys::timed(&[ENTRY], time, &[])
}

/// The payment that an entry's key names. `None` for any other key.
pub(super) fn payment_of(key: &[u8]) -> Option<PaymentId> {
    let is_entry = key.len() == ENTRY_KEY_BYTES && key.first() == Some(&ENTRY);
    keys::payment_of(key.split_last_chunk::<9>().filter(|_| is_entry)?.0)
}

pub(super) fn is_closing(table: Table, key: &[u8]) -> bool {
    table == Table::Books && key.first() == Some(&CLOSING)
}

/// The default stands for a store in which nothing is closed.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Closing {
    pub(super) number: u64,
    pub(super) before: Timestamp,
}

impl Closing {
    pub(super) fn read(key: &[u8], value: &[u8]) -> Option<Self> {
        let number = keys::number_of(key.strip_prefix(&[CLOSING])?)?;
        Some(Self { number, before: Timestamp::from_millis(keys::number_of(value)?) })
    }

    /// The key that the closing after this one gets.
    pub(super) fn next_key(self) -> Vec<u8> {
        [&[CLOSING][..], &self.number.saturating_add(1).to_be_bytes()].concat()
    }

    pub(super) fn value(before: Timestamp) -> Vec<u8> {
        before.millis().to_be_bytes().into()
    }
}

/// The latest closing that this process has seen. If it is out of date, that costs one conflict.
#[derive(Default)]
pub(super) struct KnownClosing(Mutex<Closing>);

impl KnownClosing {
    pub(super) fn get(&self) -> Closing {
        *lock(&self.0)
    }

    pub(super) async fn refresh(&self, store: &dyn Store) -> Result<Closing, StoreError> {
        let newest = Range { reverse: true, ..Range::prefixed(Table::Books, &[CLOSING], 1) };
        let Some((key, entry)) = store.range(newest).await?.pop() else { return Ok(self.get()) };
        let stored = Closing::read(&key, &entry.value)
            .ok_or_else(|| StoreError::Unreadable("the latest closing of the books".into()))?;
        let mut known = lock(&self.0);
        *known = stored.max(*known);
        Ok(*known)
    }

    /// Finds out whether a closing caused a commit's conflict, so that the next try goes by it.
    pub(super) async fn after_conflict(&self, store: &dyn Store, commit: &Commit) {
        if commit.conditions.iter().any(|(table, key, _)| is_closing(*table, key))
            && let Err(error) = self.refresh(store).await
        {
            tracing::warn!(%error, "cannot tell up to when the books are closed");
        }
    }
}
