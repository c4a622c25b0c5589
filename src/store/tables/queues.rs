//! Queues of payments, ordered by time: those due for polling, and those under a lease.
//! `PaymentTable::put` keeps them in step with the records.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::domain::ids::PaymentId;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table};
use crate::store::keys;
use crate::store::payment_record::{PaymentRecord, Priority};
use crate::store::records::{Records, Result, Stored};

/// Far more names than any configuration has had.
const MAX_ACCOUNTS: usize = 10_000;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QueueEntry {
    table: Table,
    key: Vec<u8>,
    /// How much of the key comes before the time.
    prefix_length: usize,
}

impl QueueEntry {
    /// `None` if the entry is damaged.
    pub(crate) fn payment(&self) -> Option<PaymentId> {
        keys::payment_of(&self.key)
    }

    /// When the payment is due, or when its lease ends. `None` if the entry is damaged.
    pub(crate) fn time(&self) -> Option<Timestamp> {
        keys::number_of(self.key.get(self.prefix_length..)?).map(Timestamp::from_millis)
    }

    /// The first key that sorts after this entry's.
    fn successor(&self) -> Vec<u8> {
        [self.key.as_slice(), &[0]].concat()
    }
}

#[derive(Clone)]
pub(crate) struct Queues(Arc<Records>);

impl Queues {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// Takes up to `limit` of an account's payments that are due at `now`, the most overdue first.
    /// Other replicas then pass them over for a moment. The result may also hold the `in_flight`
    /// entries that this process is still working on.
    pub(crate) async fn take_due(
        &self,
        account: &str,
        priority: Priority,
        now: Timestamp,
        limit: usize,
        in_flight: usize,
    ) -> Result<Vec<QueueEntry>> {
        let prefix = keys::due_prefix(account, priority);
        let to = keys::timed(&prefix, now, &[0xff]);
        let range = Range { to, ..Range::prefixed(Table::Due, &prefix, limit) };
        let entry = |(key, _)| QueueEntry { table: Table::Due, key, prefix_length: prefix.len() };
        Ok(self.0.store.take(range, in_flight).await?.into_iter().map(entry).collect())
    }

    /// Up to `limit` entries of all accounts and priorities, after an entry of an earlier page.
    pub(crate) async fn all_due(
        &self,
        after: Option<&QueueEntry>,
        limit: usize,
    ) -> Result<Vec<QueueEntry>> {
        let from = after.map(QueueEntry::successor).unwrap_or_default();
        let mut page =
            self.read(Range { from, ..Range::prefixed(Table::Due, &[], limit) }, 0).await?;
        for entry in &mut page {
            entry.prefix_length = keys::account_of_due(&entry.key).len() + 1;
        }
        Ok(page)
    }

    pub(crate) async fn earliest_due(
        &self,
        account: &str,
        priority: Priority,
    ) -> Result<Option<Timestamp>> {
        let prefix = keys::due_prefix(account, priority);
        let first = self.read(Range::prefixed(Table::Due, &prefix, 1), prefix.len()).await?;
        Ok(first.first().and_then(QueueEntry::time))
    }

    /// The names of the accounts that have payments in a queue.
    pub(crate) async fn account_names(&self) -> Result<Vec<String>> {
        let mut names: Vec<String> = Vec::new();
        while names.len() < MAX_ACCOUNTS {
            let from = names.last().map(|last| keys::after_due_keys(last)).unwrap_or_default();
            let next = self.0.store.range(Range { from, ..Range::prefixed(Table::Due, &[], 1) });
            let Some((key, _)) = next.await?.pop() else { break };
            names.push(keys::account_of_due(&key));
        }
        Ok(names)
    }

    /// How many of an account's payments are in its queues. The count stops at `most`.
    pub(crate) async fn count_payments(&self, account: &str, most: usize) -> Result<usize> {
        let mut payments = BTreeSet::new();
        for priority in Priority::ALL {
            let range = Range::prefixed(Table::Due, &keys::due_prefix(account, priority), most);
            payments.extend(self.read(range, 0).await?.iter().filter_map(QueueEntry::payment));
        }
        Ok(payments.len().min(most))
    }

    /// Up to `limit` leases that end within `ends`, continuing after an entry of an earlier page.
    pub(crate) async fn leases(
        &self,
        ends: &std::ops::Range<Timestamp>,
        after: Option<&QueueEntry>,
        limit: usize,
    ) -> Result<Vec<QueueEntry>> {
        let from = after.map_or_else(|| keys::timed(&[], ends.start, &[]), QueueEntry::successor);
        let to = keys::timed(&[], ends.end, &[]);
        self.read(Range { table: Table::Leases, from, to, reverse: false, limit }, 0).await
    }

    async fn read(&self, range: Range, prefix_length: usize) -> Result<Vec<QueueEntry>> {
        let table = range.table;
        let entries = self.0.store.range(range).await?;
        Ok(entries.into_iter().map(|(key, _)| QueueEntry { table, key, prefix_length }).collect())
    }

    /// Removes an entry whose payment does not exist.
    pub(crate) async fn remove(&self, entry: &QueueEntry) -> Result<()> {
        self.0.commit(removal(entry)).await.map(drop)
    }

    /// Moves an entry to a later time, without touching its payment's record.
    pub(crate) async fn postpone(
        &self,
        entry: &QueueEntry,
        payment: &PaymentId,
        until: Timestamp,
    ) -> Result<()> {
        let prefix = entry.key.get(..entry.prefix_length).unwrap_or_default();
        let mut change = removal(entry);
        let key = keys::timed(prefix, until, payment.token().as_bytes());
        change.put(entry.table, &key, Vec::new());
        self.0.commit(change).await.map(drop)
    }

    /// Removes an entry that `stored` does not account for. It does nothing if the entry is gone
    /// already, or if the record has changed since it was read.
    pub(crate) async fn remove_stale(
        &self,
        entry: &QueueEntry,
        stored: &Stored<PaymentRecord>,
    ) -> Result<()> {
        if self.0.store.get(entry.table, &entry.key).await?.is_none() {
            return Ok(());
        }
        let mut change = removal(entry);
        let key = stored.value.payment().id.token().as_bytes();
        change.expect(Table::Payments, key, Some(stored.version));
        self.0.try_commit(change).await.map(drop)
    }
}

fn removal(entry: &QueueEntry) -> Change {
    let mut change = Change::default();
    change.delete(entry.table, &entry.key);
    change
}
