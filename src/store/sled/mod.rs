//! The store on sled, for one process. One thread writes; readers see only what it has synced.

mod disk;
mod layout;
mod snapshot;
mod writer;

use std::collections::BTreeMap;
use std::fs::{DirBuilder, File};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard};

use async_trait::async_trait;
use tokio::sync::watch;

use self::disk::Disk;
use self::writer::Writer;
use super::queue::Queue;
use super::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};
use crate::clock::Clock;
use crate::domain::time::Timestamp;

/// sled's default is 1 GB, and its real use is several times the figure.
const CACHE_BYTES: u64 = 32 << 20;

pub(crate) struct SledStore {
    shared: Arc<Shared>,
    queue: Queue,
    head: watch::Receiver<u64>,
    disk: Disk,
}

/// What each key of the group being written held before it.
type Undo = BTreeMap<Vec<u8>, Option<Entry>>;

struct Shared {
    db: sled::Db,
    /// sled shows a batch before it is synced, so readers look here first. They hold the lock
    /// while they read, and the writer takes it only to swap the map, never across a sync.
    undo: RwLock<Undo>,
    copying: Mutex<Option<snapshot::Copying>>,
    /// After a failed write or a final backup.
    is_stopped: AtomicBool,
}

impl SledStore {
    pub(crate) fn open(directory: &Path, min_free: Option<u64>) -> Result<Self, StoreError> {
        let cannot = |error: &dyn std::fmt::Display| {
            let error = error.to_string();
            let why = if error.contains("could not acquire lock") {
                "another process has it open; stop that one first"
            } else {
                &error
            };
            StoreError::Unavailable(format!("cannot open the store {}: {why}", directory.display()))
        };
        create_private(directory).map_err(|error| cannot(&error))?;
        let config = sled::Config::new().path(directory).cache_capacity(CACHE_BYTES);
        let db = config.open().map_err(|error| cannot(&error))?;
        let file = sync_layout(directory).map_err(|error| cannot(&error))?;

        let shared = Arc::new(Shared {
            db,
            undo: RwLock::default(),
            copying: Mutex::default(),
            is_stopped: AtomicBool::default(),
        });
        let (queue, jobs) = Queue::new();
        let (writer, head) = Writer::new(shared.clone(), file)?;
        (std::thread::Builder::new().name("store-writer".into()))
            .spawn(move || writer.run(jobs))
            .map_err(|error| cannot(&error))?;
        Ok(Self { shared, queue, head, disk: Disk::new(directory, min_free) })
    }
}

fn create_private(directory: &Path) -> std::io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(directory)
}

/// Makes sled's files and their names durable, with whatever a killed process left unsynced, and
/// returns our own handle to its data file.
fn sync_layout(directory: &Path) -> std::io::Result<File> {
    let directory = directory.canonicalize()?;
    let open = |name| File::options().write(true).open(directory.join(name));
    let data = open("db")?;
    data.sync_all()?;
    open("conf")?.sync_all()?;
    #[cfg(unix)]
    {
        File::open(&directory)?.sync_all()?;
        // A parent that we may not read was not made by us, so it needs no sync.
        if let Some(Ok(parent)) = directory.parent().map(File::open) {
            parent.sync_all()?;
        }
    }
    Ok(data)
}

impl Shared {
    fn undo(&self) -> RwLockReadGuard<'_, Undo> {
        self.undo.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn range(&self, range: &Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        let bounds = range.table.whole_key(&range.from)..range.table.whole_key(&range.to);
        let found = self.scan(&self.undo(), bounds, range.reverse, range.limit)?;
        let found = found.into_iter().map(|(key, entry)| (key[1..].to_vec(), entry));
        Ok(if range.reverse { found.rev().collect() } else { found.collect() })
    }

    /// The first or last `limit` synced entries, by whole keys.
    fn scan(
        &self,
        undo: &Undo,
        bounds: std::ops::Range<Vec<u8>>,
        reverse: bool,
        limit: usize,
    ) -> Result<BTreeMap<Vec<u8>, Entry>, StoreError> {
        if bounds.is_empty() {
            return Ok(BTreeMap::new());
        }
        let mut found: BTreeMap<Vec<u8>, Entry> = (undo.range(bounds.clone()))
            .filter_map(|(key, entry)| Some((key.clone(), entry.clone()?)))
            .collect();
        let (mut scan, mut taken) = (self.db.range(bounds), 0);
        while taken < limit
            && let Some(item) = if reverse { scan.next_back() } else { scan.next() }
        {
            let (key, value) = item?;
            if !undo.contains_key(key.as_ref()) {
                found.insert(key.to_vec(), layout::decode(&self.db, &key, &value)?);
                taken += 1;
            }
        }
        while found.len() > limit {
            _ = if reverse { found.pop_first() } else { found.pop_last() };
        }
        Ok(found)
    }
}

#[async_trait]
impl Store for SledStore {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        let key = table.whole_key(key);
        let undo = self.shared.undo();
        match undo.get(&key) {
            Some(before) => Ok(before.clone()),
            None => layout::read(&self.shared.db, &key),
        }
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        let shared = self.shared.clone();
        (tokio::task::spawn_blocking(move || shared.range(&range)).await)
            .map_err(|error| StoreError::Unavailable(error.to_string()))?
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        self.queue.commit(commit).await
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        snapshot::begin(&self.shared)
    }

    fn event_head(&self) -> watch::Receiver<u64> {
        self.head.clone()
    }

    fn now(&self) -> Timestamp {
        Clock::default().now()
    }

    fn is_exclusive(&self) -> bool {
        true
    }

    fn is_writable(&self) -> bool {
        !self.shared.is_stopped.load(Ordering::Relaxed)
            && self.queue.has_writer()
            && self.disk.has_room()
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        Self::Unavailable(format!("sled: {error}"))
    }
}
