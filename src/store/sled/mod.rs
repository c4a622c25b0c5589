//! The store on sled, for one process. A commit is synced to a journal and then served from memory.
//! A checkpoint later writes the changes to sled, in key order and without those that have been
//! overwritten since.

mod blocks;
mod changes;
mod checkpointer;
mod free_space;
mod journal;
mod layout;
mod shared;
mod snapshot;
#[cfg(test)]
mod tests;
mod tree;
mod writer;

use std::error::Error;
use std::fs::DirBuilder;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use async_trait::async_trait;
use tokio::sync::watch;

use self::free_space::FreeSpace;
use self::journal::Journal;
use self::shared::SharedState;
use self::tree::Tree;
use self::writer::SledWriter;
use super::contract::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};
use super::queue::CommitQueue;
use crate::domain::time::Timestamp;
use crate::runtime::clock::system_time;

pub(crate) struct SledStore {
    shared: Arc<SharedState>,
    queue: CommitQueue,
    head: watch::Receiver<u64>,
    free_space: FreeSpace,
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
        let (journal, replayed) = Journal::open(directory, applied)?;
        sync_directory(directory)?;
        if journal.number > applied {
            tree.checkpoint(&replayed, journal.number)?;
        }
        let shared = Arc::new(SharedState::new(tree));
        let (queue, jobs) = CommitQueue::new();
        let (writer, head) = SledWriter::new(shared.clone(), journal)?;
        std::thread::Builder::new().name("store-writer".into()).spawn(move || writer.run(jobs))?;
        Ok(Self { shared, queue, head, free_space: FreeSpace::new(directory, min_free) })
    }
}

fn create_private(directory: &Path) -> std::io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(directory)
}

/// Syncs the directory and its parent, so that the names of new files survive a power cut.
fn sync_directory(directory: &Path) -> std::io::Result<()> {
    if cfg!(unix) {
        let directory = directory.canonicalize()?;
        std::fs::File::open(&directory)?.sync_all()?;
        // If we may not read the parent, we did not create it, so it needs no sync.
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
        let shared = self.shared.clone();
        let Range { table, from, to, reverse, limit } = range;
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
            && self.free_space.has_room()
    }
}
