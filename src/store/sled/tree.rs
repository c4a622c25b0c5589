//! sled's tree, with the journal's recent changes laid over it.

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::{Changes, blocks, layout};
use crate::store::contract::{Entry, StoreError, Version};

/// sled's default is 1 GB. The system's file cache serves the rest, and more here was no faster.
const CACHE_BYTES: u64 = 6 << 20;

pub(super) struct Tree {
    db: sled::Db,
    /// Our own handle to sled's data file.
    file: File,
    /// Readers hold it while they read sled too, so they never meet a key that is half written.
    recent: RwLock<Recent>,
    /// Keeps readers from a block that is being split. Locked after `recent`.
    splitting: RwLock<()>,
}

/// Only what is synced comes here.
#[derive(Default)]
pub(super) struct Recent {
    pub(super) newest: Changes,
    /// On its way into sled.
    pub(super) settling: Arc<Changes>,
}

impl Tree {
    pub(super) fn open(directory: &Path) -> Result<Self, String> {
        let config = sled::Config::new().path(directory).cache_capacity(CACHE_BYTES);
        let db = config.open().map_err(|error| error.to_string())?;
        // With whatever a killed process left unsynced.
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
        blocks::mend(&db).map_err(|error| error.to_string())?;
        Ok(Self { db, file, recent: RwLock::default(), splitting: RwLock::default() })
    }

    fn recent(&self) -> RwLockReadGuard<'_, Recent> {
        self.recent.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn whole_blocks(&self) -> RwLockReadGuard<'_, ()> {
        self.splitting.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn change(&self) -> RwLockWriteGuard<'_, Recent> {
        self.recent.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        let recent = self.recent();
        match recent.newest.get(key).or_else(|| recent.settling.get(key)) {
            Some(entry) => Ok(entry.clone()),
            None if blocks::region(key).is_none() => layout::read(&self.db, key),
            None => {
                let _whole = self.whole_blocks();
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
        self.scan(&[&recent.newest, &recent.settling], bounds, reverse, limit)
    }

    /// The first or last `limit` entries of the tree as `layers` change it. The first is the newest.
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
        let (_whole, enough) = (self.whole_blocks(), found.len().saturating_add(limit));
        // A block lies under a key at or above its entries, so one beyond the bounds may reach in.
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

    /// Makes sled hold the journal's records up to `number`, whose changes these are.
    pub(super) fn settle(&self, changes: &Changes, number: u64) -> Result<(), StoreError> {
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
        let _freed_outside_the_lock = std::mem::take(&mut self.change().settling);
        Ok(())
    }

    /// sled's flush only starts the write-out (`sync_file_range`); ours reaches the disk.
    fn sync(&self) -> Result<(), StoreError> {
        self.db.flush()?;
        self.file.sync_data().map_err(|error| StoreError::Unavailable(format!("sync: {error}")))
    }
}

/// As `chattr +S`. sled reuses the space of a page that it has moved, and on Linux it does not wait
/// for the disk in between, so a power cut could take both copies. Elsewhere it waits.
#[cfg(target_os = "linux")]
fn write_through(file: &File) -> rustix::io::Result<()> {
    use rustix::fs::{IFlags, ioctl_getflags, ioctl_setflags};
    ioctl_setflags(file, ioctl_getflags(file)? | IFlags::SYNC)
}
