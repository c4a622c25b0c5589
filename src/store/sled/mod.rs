//! The store on sled, for one process. A commit is synced in a journal and read from memory; sled
//! gets the changes later, in key order and without those that were undone meanwhile.

mod blocks;
mod disk;
mod journal;
mod layout;
mod settler;
mod snapshot;
mod tree;
mod writer;

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::DirBuilder;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use tokio::sync::watch;

use self::disk::Disk;
use self::journal::Journal;
use self::tree::Tree;
use self::writer::Writer;
use super::contract::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};
use super::queue::Queue;
use crate::domain::time::Timestamp;
use crate::runtime::clock::system_time;

/// By whole keys; `None` is a deletion.
type Changes = BTreeMap<Vec<u8>, Option<Entry>>;

pub(crate) struct SledStore {
    shared: Arc<Shared>,
    queue: Queue,
    head: watch::Receiver<u64>,
    disk: Disk,
}

struct Shared {
    tree: Tree,
    /// Names the backup that is being taken. Locked before the tree's recent changes.
    copy: Mutex<Option<u64>>,
    /// After a failed write or a final backup.
    is_stopped: AtomicBool,
}

impl SledStore {
    pub(crate) fn open(directory: &Path, min_free: Option<u64>) -> Result<Self, StoreError> {
        Self::start(directory, min_free).map_err(|error| {
            let error = error.to_string();
            let is_taken = error.contains("could not acquire lock");
            let why =
                if is_taken { "another process has it open; stop that one first" } else { &error };
            StoreError::Unavailable(format!("cannot open the store {}: {why}", directory.display()))
        })
    }

    fn start(directory: &Path, min_free: Option<u64>) -> Result<Self, Box<dyn Error>> {
        create_private(directory)?;
        let tree = Tree::open(directory)?;
        let applied = tree.get(layout::APPLIED)?.map_or(0, |entry| entry.version.0);
        let (journal, unsettled) = Journal::open(directory, applied)?;
        sync_names(directory)?;
        if journal.number > applied {
            tree.settle(&unsettled, journal.number)?;
        }
        let shared =
            Arc::new(Shared { tree, copy: Mutex::default(), is_stopped: AtomicBool::default() });
        let ((queue, jobs), (writer, head)) = (Queue::new(), Writer::new(shared.clone(), journal)?);
        std::thread::Builder::new().name("store-writer".into()).spawn(move || writer.run(jobs))?;
        Ok(Self { shared, queue, head, disk: Disk::new(directory, min_free) })
    }
}

fn create_private(directory: &Path) -> std::io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(directory)
}

/// Makes the names of the files, and of their directory, durable.
fn sync_names(directory: &Path) -> std::io::Result<()> {
    if cfg!(unix) {
        let directory = directory.canonicalize()?;
        std::fs::File::open(&directory)?.sync_all()?;
        // A parent that we may not read was not made by us, so it needs no sync.
        if let Some(Ok(parent)) = directory.parent().map(std::fs::File::open) {
            parent.sync_all()?;
        }
    }
    Ok(())
}

#[async_trait]
impl Store for SledStore {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        self.shared.tree.get(&table.whole_key(key))
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        let (shared, Range { table, from, to, reverse, limit }) = (self.shared.clone(), range);
        let read =
            move || shared.tree.range(table.whole_key(&from)..table.whole_key(&to), reverse, limit);
        let mut found = (tokio::task::spawn_blocking(read).await)
            .map_err(|error| StoreError::Unavailable(error.to_string()))??;
        found.iter_mut().for_each(|(key, _)| _ = key.remove(0));
        Ok(found)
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
        system_time()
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
