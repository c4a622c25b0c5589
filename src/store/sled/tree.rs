//! sled's tree, with the journal's recent changes laid over it.

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::changes::Changes;
use super::{blocks, layout};
use crate::store::contract::{Entry, StoreError, Version};

/// The size of sled's cache, whose default is 1 GB. The system's file cache serves the rest, and a
/// larger cache here was no faster.
const CACHE_BYTES: u64 = 6 << 20;

pub(super) struct Tree {
    db: sled::Db,
    /// Our own handle to sled's data file.
    file: File,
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

impl Tree {
    pub(super) fn open(directory: &Path) -> Result<Self, String> {
        let config = sled::Config::new().path(directory).cache_capacity(CACHE_BYTES);
        let db = config.open().map_err(|error| error.to_string())?;
        // Sync sled's files, because a killed process may have left writes unsynced.
        let synced = |name| {
            File::options()
                .write(true)
                .open(directory.join(name))
                .and_then(|file| file.sync_all().map(|()| file))
        };
        let file = synced("conf").and_then(|_| synced("db")).map_err(|error| error.to_string())?;
        #[cfg(target_os = "linux")]
        if let Err(error) = write_through(&file) {
            tracing::info!(%error, "this file system has no synchronous files: back the store up");
        }
        blocks::repair(&db).map_err(|error| error.to_string())?;
        Ok(Self { db, file, recent: RwLock::default(), splitting: RwLock::default() })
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

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        let recent = self.recent();
        match recent.newest.get(key).or_else(|| recent.checkpointing.get(key)) {
            Some(entry) => Ok(entry.clone()),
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
            let mut all = layer.range(bounds.clone());
            let live = std::iter::from_fn(|| next(&mut all, reverse)).filter_map(|(key, entry)| {
                entry
                    .as_ref()
                    .filter(|_| !is_hidden(key, depth))
                    .map(|entry| (key.clone(), entry.clone()))
            });
            found.extend(live.take(limit));
        }
        let _no_splits = self.prevent_splits();
        let enough = found.len().saturating_add(limit);
        // A block's key is at or above its entries, so the first block past the bounds may hold
        // entries within them.
        let beyond = std::iter::once_with(|| blocks::find(&self.db, &bounds.end).transpose());
        let mut stored = self.db.range(bounds.clone()).chain(beyond.flatten());
        let is_wanted = |key: &Vec<u8>| bounds.contains(key) && !is_hidden(key, layers.len());
        while found.len() < enough
            && let Some((key, value)) = next(&mut stored, reverse).transpose()?
        {
            let key = key.to_vec();
            if blocks::region(&key).is_some() {
                let entries = blocks::decode(&value)?.into_iter().filter(|(key, _)| is_wanted(key));
                found.extend(entries.filter_map(|(key, entry)| Some((key, entry?))));
            } else if is_wanted(&key) {
                let entry = layout::decode(&self.db, &key, &value)?;
                found.push((key, entry));
            }
        }
        found.sort_by(|a, b| if reverse { b.0.cmp(&a.0) } else { a.0.cmp(&b.0) });
        found.truncate(limit);
        Ok(found)
    }

    /// Writes `changes` to sled durably, and records that sled now holds the journal's records up
    /// to `number`.
    pub(super) fn checkpoint(&self, changes: &Changes, number: u64) -> Result<(), StoreError> {
        for (key, entry) in changes.iter().filter(|(key, _)| blocks::region(key).is_none()) {
            layout::write(&self.db, key, entry.as_ref())?;
        }
        blocks::write(&self.db, changes, &self.splitting)?;
        self.sync()?;
        layout::write(
            &self.db,
            layout::APPLIED,
            Some(&Entry { version: Version(number), value: Vec::new() }),
        )?;
        self.sync()?;
        let _freed_outside_the_lock = std::mem::take(&mut self.recent_mut().checkpointing);
        Ok(())
    }

    /// sled's flush only starts the write-out (`sync_file_range`), so this also syncs the file
    /// itself.
    fn sync(&self) -> Result<(), StoreError> {
        self.db.flush()?;
        self.file.sync_data().map_err(|error| StoreError::Unavailable(format!("sync: {error}")))
    }
}

/// Makes every write to the file synchronous, as `chattr +S` does. sled reuses the space of a page
/// that it has moved. On Linux it does not wait for the disk in between, so a power cut could
/// destroy both copies. On other systems sled does wait.
#[cfg(target_os = "linux")]
fn write_through(file: &File) -> rustix::io::Result<()> {
    use rustix::fs::{IFlags, ioctl_getflags, ioctl_setflags};
    ioctl_setflags(file, ioctl_getflags(file)? | IFlags::SYNC)
}
