//! What every back end provides. Only `store` and its wrappers deal in these raw tables and keys.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::stream::BoxStream;
use smallvec::SmallVec;
use tokio::sync::watch;

use crate::domain::time::Timestamp;

const MAX_KEY_BYTES: usize = 128;

/// A key that needs no allocation, unless it is longer than nearly all are.
pub(crate) type ShortKey = SmallVec<[u8; 40]>;

pub(crate) fn join_key(parts: &[&[u8]]) -> ShortKey {
    let mut key = ShortKey::new();
    parts.iter().for_each(|part| key.extend_from_slice(part));
    key
}

/// An ordered key-value store with conditional commits and an event log.
///
/// - A read sees only what is durable, and everything that a finished commit wrote but its events.
/// - A commit is atomic, happens only if its conditions hold, and returns once it is durable. No
///   condition may name an entry of a queue, which is [`Table::Due`] or [`Table::Leases`].
/// - Every entry that a commit writes gets that commit's version, which no other commit has.
/// - Events go to [`Table::Events`] under big-endian numbers 1, 2, 3... without holes, and become
///   visible in that order, soon after their commit. A commit that began after another had finished
///   gets higher numbers.
/// - After a commit that writes `keys::CLOSED`, every commit fails.
#[async_trait]
pub(crate) trait Store: Send + Sync {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError>;

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError>;

    /// The first entries of a range of [`Table::Due`] that nobody is working on. The result may
    /// also hold up to `in_flight` entries that this process has taken before.
    async fn take(
        &self,
        range: Range,
        in_flight: usize,
    ) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        self.range(Range { limit: range.limit + in_flight, ..range }).await
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError>;

    /// Every entry as it is now, in order, whatever is written while the pages are read.
    async fn snapshot(&self) -> Result<Pages, StoreError>;

    /// The number of the newest event. It may lag, but changes soon after an event is added.
    fn event_head(&self) -> watch::Receiver<u64>;

    /// The clock that everyone who uses the store shares.
    fn now(&self) -> Timestamp;

    /// Whether no other process can be using the store, so that others' leases are dead.
    fn is_exclusive(&self) -> bool;

    /// Whether a commit can be expected to work.
    fn is_writable(&self) -> bool;

    /// How many processes are using the store, this one included.
    fn replica_count(&self) -> u32 {
        1
    }

    /// Tidies up before the process ends. Nothing is lost without it.
    async fn stop(&self) {}
}

/// Whole keys and their values.
pub(crate) type Pages = BoxStream<'static, Result<Vec<(Vec<u8>, Vec<u8>)>, StoreError>>;
pub(super) const SNAPSHOT_PAGE: u16 = 500;

/// The numbers are part of the stored format. `keys` describes each table's keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Table {
    Meta = 1,
    Payments = 2,
    History = 3,
    Events = 4,
    Claims = 5,
    Due = 6,
    Leases = 7,
    Listing = 8,
    Notices = 9,
    Unmatched = 10,
    Expiry = 11,
    Connections = 12,
    Generators = 13,
    Books = 14,
    Audit = 15,
    Discrepancies = 16,
    Reports = 17,
    Webhooks = 18,
}

impl Table {
    pub(crate) const ALL: &[Self] = &[
        Self::Meta,
        Self::Payments,
        Self::History,
        Self::Events,
        Self::Claims,
        Self::Due,
        Self::Leases,
        Self::Listing,
        Self::Notices,
        Self::Unmatched,
        Self::Expiry,
        Self::Connections,
        Self::Generators,
        Self::Books,
        Self::Audit,
        Self::Discrepancies,
        Self::Reports,
        Self::Webhooks,
    ];

    pub(crate) fn number(self) -> u8 {
        self as u8
    }

    /// A key with its table in front, as the back ends and backups hold it.
    pub(crate) fn whole_key(self, key: &[u8]) -> Vec<u8> {
        self.whole_short_key(key).into_vec()
    }

    pub(super) fn whole_short_key(self, key: &[u8]) -> ShortKey {
        join_key(&[&[self.number()], key])
    }

    pub(crate) fn from_number(number: u8) -> Option<Self> {
        Self::ALL.iter().copied().find(|table| table.number() == number)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Version(pub(crate) u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) version: Version,
    pub(crate) value: Vec<u8>,
}

/// Up to `limit` entries with `from <= key < to`, taken from the low end or, reversed, the high.
#[derive(Clone, Debug)]
pub(crate) struct Range {
    pub(crate) table: Table,
    pub(crate) from: Vec<u8>,
    pub(crate) to: Vec<u8>,
    pub(crate) reverse: bool,
    pub(crate) limit: usize,
}

impl Range {
    /// The first entries whose keys begin with `prefix`.
    pub(crate) fn prefixed(table: Table, prefix: &[u8], limit: usize) -> Self {
        // Longer than any key, so it sorts after every one with this prefix.
        let to = [prefix, &[0xff; MAX_KEY_BYTES + 1]].concat();
        Self { table, from: prefix.to_vec(), to, reverse: false, limit }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Commit {
    /// The version that each key must have; `None` means that it must be absent.
    pub(crate) conditions: Vec<(Table, ShortKey, Option<Version>)>,
    /// Applied in order; `None` deletes.
    pub(crate) writes: Vec<(Table, ShortKey, Option<Vec<u8>>)>,
    pub(crate) events: Vec<Vec<u8>>,
    /// For a restore: later events get numbers above this.
    pub(crate) event_floor: u64,
}

impl Commit {
    /// Whether it writes or deletes this entry of [`Table::Meta`].
    pub(crate) fn writes_meta(&self, name: &[u8]) -> bool {
        self.writes.iter().any(|(table, key, _)| *table == Table::Meta && key[..] == *name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum StoreError {
    /// Nothing was written: read again and retry.
    #[error("the record changed after it was read")]
    Conflict,
    /// From a commit, this leaves open whether it was written.
    #[error("{0}")]
    Unavailable(String),
    #[error("a stored record cannot be read: {0}")]
    Unreadable(String),
}

impl StoreError {
    pub(super) fn closed() -> Self {
        Self::Unavailable("the store was closed by a final backup".to_owned())
    }
}
