//! Which notifications have been seen, and those that matched no payment.

use std::sync::Arc;

use crate::domain::discrepancy::Unmatched;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table, Version};
use crate::store::keys::{self, Digest};
use crate::store::records::{Records, Result, Stored};

/// A keyed hash that is the same for each delivery of one notification.
pub(crate) struct NotificationKey(Digest);

/// A place in the list of unmatched notifications.
pub(crate) struct UnmatchedPosition(Vec<u8>);

impl UnmatchedPosition {
    pub(crate) fn from_token(token: &str) -> Option<Self> {
        let key = hex::decode(token).ok()?;
        (key.len() == size_of::<u64>() + size_of::<Digest>()).then_some(Self(key))
    }

    /// Reads [`Unmatched::id`].
    pub(crate) fn from_id(id: &str) -> Option<Self> {
        Self::from_token(id.strip_prefix("ntf_")?)
    }

    pub(crate) fn token(&self) -> String {
        hex::encode(&self.0)
    }
}

#[derive(Clone)]
pub(crate) struct NotificationTable(Arc<Records>);

impl NotificationTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    pub(crate) fn key(&self, account: &str, identity: &str) -> NotificationKey {
        NotificationKey(self.0.cipher.digest(&[b"notice", account.as_bytes(), identity.as_bytes()]))
    }

    pub(crate) async fn is_seen(&self, key: &NotificationKey) -> Result<bool> {
        Ok(self.0.store.get(Table::Notices, &key.0).await?.is_some())
    }

    /// The commit then happens only if the notification has not been seen before.
    pub(crate) fn mark_seen(&self, change: &mut Change, key: &NotificationKey, now: Timestamp) {
        change.put_expiring(Table::Notices, &key.0, Vec::new(), now);
    }

    /// Stores the notification and marks it as seen. False if it had been seen before.
    pub(crate) async fn keep_unmatched(
        &self,
        key: &NotificationKey,
        unmatched: &Unmatched,
    ) -> Result<bool> {
        let mut change = Change::default();
        self.mark_seen(&mut change, key, unmatched.time);
        let key = keys::timed(&[], unmatched.time, &key.0);
        self.0.put_sealed(&mut change, Table::Unmatched, &key, unmatched)?;
        self.0.try_commit(change).await
    }

    fn read_unmatched(&self, key: &[u8], sealed: &[u8]) -> Result<Unmatched> {
        let id = format!("ntf_{}", hex::encode(key));
        Ok(Unmatched { id, ..self.0.unseal(Table::Unmatched, key, sealed)? })
    }

    pub(crate) async fn get_unmatched(
        &self,
        UnmatchedPosition(key): &UnmatchedPosition,
    ) -> Result<Option<Stored<Unmatched>>> {
        let Some(entry) = self.0.store.get(Table::Unmatched, key).await? else { return Ok(None) };
        Ok(Some(Stored { value: self.read_unmatched(key, &entry.value)?, version: entry.version }))
    }

    /// The commit then happens only if the notification still has `version`.
    pub(crate) fn replace_unmatched(
        &self,
        change: &mut Change,
        UnmatchedPosition(key): &UnmatchedPosition,
        version: Version,
        unmatched: &Unmatched,
    ) -> Result<()> {
        change.expect(Table::Unmatched, key, Some(version));
        self.0.put_sealed(change, Table::Unmatched, key, unmatched)
    }

    /// Up to `size` unmatched notifications, newest first, and where the next page begins.
    pub(crate) async fn unmatched(
        &self,
        before: Option<UnmatchedPosition>,
        size: usize,
    ) -> Result<(Vec<Unmatched>, Option<UnmatchedPosition>)> {
        let mut range = Range { reverse: true, ..Range::prefixed(Table::Unmatched, &[], size + 1) };
        if let Some(UnmatchedPosition(key)) = before {
            range.to = key;
        }
        let mut entries = self.0.store.range(range).await?;
        let has_more = entries.len() > size;
        entries.truncate(size);
        let items = entries.iter().map(|(key, entry)| self.read_unmatched(key, &entry.value));
        let items = items.collect::<Result<_>>()?;
        Ok((items, entries.pop().filter(|_| has_more).map(|(key, _)| UnmatchedPosition(key))))
    }

    /// Counts those that no operator has dealt with, among the first `most`.
    pub(crate) async fn count_unmatched(&self, since: Timestamp, most: usize) -> Result<usize> {
        let from = keys::timed(&[], since, &[]);
        let range = Range { from, ..Range::prefixed(Table::Unmatched, &[], most) };
        let entries = self.0.store.range(range).await?;
        let all = entries.iter().map(|(key, entry)| self.read_unmatched(key, &entry.value));
        Ok(all.filter(|it| !it.as_ref().is_ok_and(|it| it.closure.is_some())).count())
    }
}
