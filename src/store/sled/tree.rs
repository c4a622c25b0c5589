//! sled's tree, with the journal's recent changes laid over it.

use std::ops::Bound::{Excluded, Included};
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::changes::Changes;
use super::db::Db;
use super::{blocks, layout};
use crate::store::contract::{Entry, StoreError};

pub(super) struct Tree {
    db: Db,
    /// Readers keep this locked while they read sled too, so they never see a half-written key.
    recent: RwLock<RecentChanges>,
    /// Keeps readers out while a block is being split. Lock this after `recent`.
    splitting: RwLock<()>,
}

/// Changes that are synced in the journal, but not yet in sled.
#[derive(Default)]
pub(super) struct RecentChanges {
    pub(super) newest: Changes,
    /// The changes that the running checkpoint is writing to sled.
    pub(super) checkpointing: Arc<Changes>,
}

impl RecentChanges {
    fn get(&self, key: &[u8]) -> Option<Option<Entry>> {
        self.newest.get(key).or_else(|| self.checkpointing.get(key)).cloned()
    }
}

impl Tree {
    /// `unapplied` are the changes that the journal holds beyond `db`.
    pub(super) fn new(db: Db, unapplied: Changes) -> Self {
        let recent = RecentChanges { newest: Changes::new(), checkpointing: Arc::new(unapplied) };
        Self { db, recent: RwLock::new(recent), splitting: RwLock::default() }
    }

    pub(super) fn db(&self) -> &Db {
        &self.db
    }

    fn recent(&self) -> RwLockReadGuard<'_, RecentChanges> {
        self.recent.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn prevent_splits(&self) -> RwLockReadGuard<'_, ()> {
        self.splitting.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn recent_mut(&self) -> RwLockWriteGuard<'_, RecentChanges> {
        self.recent.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The answer to [`Tree::get`], if it can be had without waiting for the disk or for a lock.
    pub(super) fn get_at_once(&self, key: &[u8]) -> Option<Option<Entry>> {
        self.recent.try_read().ok()?.get(key)
    }

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        let recent = self.recent();
        match recent.get(key) {
            Some(entry) => Ok(entry),
            None if blocks::region(key).is_none() => layout::read(&self.db, key),
            None => {
                let _no_splits = self.prevent_splits();
                blocks::read(&self.db, key)
            }
        }
    }

    pub(super) fn range(
        &self,
        bounds: Range<Vec<u8>>,
        reverse: bool,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        let recent = self.recent();
        self.scan(&[&recent.newest, &recent.checkpointing], bounds, reverse, limit)
    }

    /// The first or last `limit` entries within `bounds`, with `layers` laid over sled. The first
    /// layer is the newest.
    pub(super) fn scan(
        &self,
        layers: &[&Changes],
        bounds: Range<Vec<u8>>,
        reverse: bool,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        fn next<I: DoubleEndedIterator>(items: &mut I, reverse: bool) -> Option<I::Item> {
            if reverse { items.next_back() } else { items.next() }
        }
        let mut found = Vec::new();
        if bounds.is_empty() {
            return Ok(found);
        }
        let is_hidden =
            |key: &[u8], depth: usize| layers[..depth].iter().any(|layer| layer.contains_key(key));
        for (depth, layer) in layers.iter().enumerate() {
            let mut all =
                layer.range::<[u8], _>((Included(&bounds.start[..]), Excluded(&bounds.end[..])));
            let live = std::iter::from_fn(|| next(&mut all, reverse)).filter_map(|(key, entry)| {
                entry
                    .as_ref()
                    .filter(|_| !is_hidden(key, depth))
                    .map(|entry| (key.to_vec(), entry.clone()))
            });
            found.extend(live.take(limit));
        }
        let _no_splits = self.prevent_splits();
        let enough = found.len().saturating_add(limit);
        // A block's key is at or above its entries, so the first block past the bounds may hold
        // entries within them.
        let beyond = std::iter::once_with(|| blocks::find(&self.db, &bounds.end).transpose());
        let mut stored = self.db.sled.range(bounds.clone()).chain(beyond.flatten());
        let is_wanted = |key: &[u8]| {
            (&bounds.start[..]..&bounds.end[..]).contains(&key) && !is_hidden(key, layers.len())
        };
        while found.len() < enough
            && let Some((key, value)) = next(&mut stored, reverse).transpose()?
        {
            let key = key.to_vec();
            if blocks::region(&key).is_some() {
                let entries = blocks::decode(&value)?.into_iter().filter(|(key, _)| is_wanted(key));
                found.extend(entries.filter_map(|(key, entry)| Some((key.into_vec(), entry?))));
            } else if is_wanted(&key) {
                let entry = layout::decode(&self.db, &key, &value)?;
                found.push((key, entry));
            }
        }
        found.sort_by(|a, b| if reverse { b.0.cmp(&a.0) } else { a.0.cmp(&b.0) });
        found.truncate(limit);
        Ok(found)
    }

    /// Writes [`RecentChanges::checkpointing`] to sled durably. Those are the changes of the
    /// journal's records up to `number`.
    pub(super) fn checkpoint(&self, number: u64) -> Result<(), StoreError> {
        let changes = self.recent().checkpointing.clone();
        self.db.apply(number, || {
            for (key, entry) in changes.iter().filter(|(key, _)| blocks::region(key).is_none()) {
                layout::write(&self.db, key, entry.as_ref())?;
            }
            blocks::write(&self.db, &changes, &self.splitting)
        })?;
        self.recent_mut().checkpointing = Arc::default();
        Ok(())
    }
}
