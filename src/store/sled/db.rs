//! sled's files, and a checksum of all that they hold. On damage, sled may drop entries without a
//! word, or fail only when they are read. So every start reads them all, and compares the checksum.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use super::changes::take;
use crate::store::contract::StoreError;

/// The size of sled's cache, whose default is 1 GB. The system's file cache serves the rest, and a
/// larger cache here was no faster.
const CACHE_BYTES: u64 = 6 << 20;

/// The pause between the rounds of sled's background thread, whose default is 500. A round frees at
/// most one segment, and at the default the file of a busy store grew by half as much again.
const CLEANING_PAUSE_MS: u64 = 50;

/// The key under which [`Applied`] is stored: the number (8 bytes), two zeros, and the checksum (8).
/// It starts with 0, which is no table's number.
const APPLIED: &[u8] = &[0, 0];

#[derive(Clone, Copy, Default)]
pub(super) struct Applied {
    /// The number of the last journal record that sled holds.
    pub(super) number: u64,
    /// It is absent in format 1, and while a checkpoint is under way.
    pub(super) checksum: Option<u64>,
}

pub(super) struct Db {
    /// Write only through [`Db::insert`] and [`Db::remove`], which keep the checksum.
    pub(super) sled: sled::Db,
    /// Our own handle to sled's data file.
    file: File,
    /// The sum of [`weight`] over all entries but [`APPLIED`].
    checksum: AtomicU64,
}

/// Counts the entry in the upper half, and has its CRC-32 in the lower.
fn weight(key: &[u8], value: &[u8]) -> u64 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key);
    hasher.update(value);
    1 << 32 | u64::from(hasher.finalize())
}

impl Db {
    pub(super) fn open(directory: &Path) -> sled::Result<Self> {
        let config = sled::Config::new().path(directory).cache_capacity(CACHE_BYTES);
        let sled = config.flush_every_ms(Some(CLEANING_PAUSE_MS)).open()?;
        // Sync sled's files, because a killed process may have left writes unsynced.
        let synced = |name| {
            let file = File::options().write(true).open(directory.join(name))?;
            file.sync_all().map(|()| file)
        };
        let file = synced("conf").and_then(|_| synced("db"))?;
        let db = Self { sled, file, checksum: AtomicU64::new(0) };
        for entry in db.entries() {
            let (key, value) = entry?;
            db.checksum.fetch_add(weight(&key, &value), Ordering::Relaxed);
        }
        Ok(db)
    }

    /// All entries but [`APPLIED`].
    pub(super) fn entries(&self) -> impl Iterator<Item = sled::Result<(sled::IVec, sled::IVec)>> {
        self.sled.iter().filter(|entry| !entry.as_ref().is_ok_and(|(key, _)| key == APPLIED))
    }

    pub(super) fn checksum(&self) -> u64 {
        self.checksum.load(Ordering::Relaxed)
    }

    pub(super) fn insert(&self, key: &[u8], value: &[u8]) -> sled::Result<Option<sled::IVec>> {
        self.checksum.fetch_add(weight(key, value), Ordering::Relaxed);
        Ok(self.sled.insert(key, value)?.inspect(|old| self.forget(key, old)))
    }

    pub(super) fn remove(&self, key: &[u8]) -> sled::Result<Option<sled::IVec>> {
        Ok(self.sled.remove(key)?.inspect(|old| self.forget(key, old)))
    }

    fn forget(&self, key: &[u8], value: &[u8]) {
        self.checksum.fetch_sub(weight(key, value), Ordering::Relaxed);
    }

    pub(super) fn applied(&self) -> sled::Result<Applied> {
        let stored = self.sled.get(APPLIED)?.unwrap_or_default();
        let mut rest = &stored[..];
        let number = take(&mut rest).map_or(0, u64::from_be_bytes);
        let checksum = take::<2>(&mut rest).and_then(|_| take(&mut rest)).map(u64::from_be_bytes);
        Ok(Applied { number, checksum })
    }

    /// Makes the changes of `write` durable, and records that sled then holds the journal's records
    /// up to `number`. A crash keeps only a prefix of sled's writes, so it finds either no checksum
    /// or a right one.
    pub(super) fn apply(
        &self,
        number: u64,
        write: impl FnOnce() -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let set = |number: u64, checksum: &[u8]| {
            self.sled.insert(APPLIED, [&number.to_be_bytes()[..], &[0, 0], checksum].concat())
        };
        set(self.applied()?.number, &[])?;
        write()?;
        self.sync()?;
        set(number, &self.checksum().to_be_bytes())?;
        self.sync()
    }

    /// sled's flush only starts the write-out (`sync_file_range`), so this also syncs the file
    /// itself.
    fn sync(&self) -> Result<(), StoreError> {
        self.sled.flush()?;
        self.file.sync_data().map_err(|error| StoreError::Unavailable(format!("sync: {error}")))
    }

    /// Makes every write to the file synchronous, as `chattr +S` does. sled reuses the space of a
    /// page that it has moved. On Linux it does not wait for the disk in between, so a power cut
    /// could destroy both copies. On other systems sled does wait.
    pub(super) fn write_through(&self) {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{IFlags, ioctl_getflags, ioctl_setflags};
            let flags = ioctl_getflags(&self.file);
            if let Err(error) = flags.and_then(|set| ioctl_setflags(&self.file, set | IFlags::SYNC))
            {
                tracing::info!(%error, "this file system has no synchronous files: back the store up");
            }
        }
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        Self::Unavailable(format!("sled: {error}"))
    }
}
