//! The store on sled, for one process. A commit is synced to a journal and then served from memory.
//! A checkpoint later writes the changes to sled, in key order and without those that have been
//! overwritten since.

mod block_encoding;
mod blocks;
mod changes;
mod checkpointer;
mod damage;
#[cfg(test)]
mod damage_tests;
mod db;
mod directory;
mod free_space;
#[cfg(feature = "test-support")]
pub(crate) mod fuzzing;
mod journal;
mod layout;
mod open_files;
mod readers;
mod record;
mod seal;
mod shared;
mod snapshot;
#[cfg(test)]
mod tests;
mod tree;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::watch;

use self::free_space::FreeSpace;
use self::journal::Journal;
use self::open_files::OpenFiles;
use self::seal::Seal;
use self::shared::SharedState;
use self::tree::Tree;
use self::writer::SledWriter;
use super::contract::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};
use super::keys;
use super::opening::{Intent, NO_STORE};
use super::queue::{CommitQueue, GetQueue};
use crate::domain::time::Timestamp;
use crate::runtime::clock::system_time;
use crate::runtime::mutex::lock;

/// The store is not writable once its writer has been stuck for this long. An idle writer syncs
/// every [`writer::IDLE`], so a disk that hangs shows within five seconds.
const MAX_STALL: Duration = Duration::from_millis(3500);

pub(crate) struct SledStore {
    shared: Arc<SharedState>,
    commits: CommitQueue,
    gets: GetQueue,
    head: watch::Receiver<u64>,
}

impl SledStore {
    pub(crate) fn open(
        path: &Path,
        intent: Intent<'_>,
        min_free: Option<u64>,
    ) -> Result<Self, StoreError> {
        if directory::is_new(path) {
            intent.admit(None)?;
            directory::create(path)?;
        }
        let directory_lock = directory::lock(path)?;
        if directory::is_new(path) {
            Journal::begin(path, 0)?;
            directory::sync(path)?;
        }
        let (tree, journal) = prepare(path, intent)?;
        let shared = Arc::new(SharedState::new(tree, directory_lock));
        let (gets, waiting_gets) = GetQueue::new();
        readers::start(&shared, waiting_gets)?;
        let (commits, waiting_commits) = CommitQueue::new();
        let free_space = FreeSpace::new(path, min_free);
        let (writer, head) =
            SledWriter::new(shared.clone(), journal, free_space, OpenFiles::note(path))?;
        std::thread::Builder::new().name("store-writer".into()).spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
            runtime.map(|runtime| runtime.block_on(writer.run(waiting_commits)))
        })?;
        Ok(Self { shared, commits, gets, head })
    }
}

/// Recovers the store, and leaves it with an empty journal and the current master key.
fn prepare(path: &Path, intent: Intent<'_>) -> Result<(Tree, Journal), StoreError> {
    let (mut tree, number) = directory::recover(path)?;
    let header_key = Table::Meta.whole_key(keys::HEADER);
    let header = tree.get(&header_key)?;
    intent.admit(header.as_ref().map(|header| header.value.as_slice()))?;
    // The seal must never be behind sled.
    if number > tree.db().applied()?.number {
        Seal { number, is_checkpointed: false }.store(path)?;
    }
    tree.checkpoint(number)?;
    let journal = Journal::begin(path, number)?;
    directory::sync(path)?;
    if let Some(header) = header
        && let Some(value) = intent.rotated(&header.value)?
    {
        tracing::info!("copying the store, so that nothing is left of the previous master key");
        directory::rewrite(path, tree.db(), &header_key, &Entry { value, ..header })?;
        drop(tree);
        (tree, _) = directory::recover(path)?;
    }
    Ok((tree, journal))
}

/// Every entry of a stopped store.
pub(super) async fn inspect(path: &Path) -> Result<Pages, StoreError> {
    if directory::is_new(path) {
        return Err(StoreError::Unavailable(NO_STORE.to_owned()));
    }
    let directory_lock = directory::lock(path)?;
    let (tree, _) = directory::recover(path)?;
    snapshot::begin(Arc::new(SharedState::new(tree, directory_lock))).await
}

#[async_trait]
impl Store for SledStore {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        let key = table.whole_short_key(key);
        match self.shared.tree.get_at_once(&key) {
            Some(entry) => Ok(entry),
            None => self.gets.ask(key).await,
        }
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
        self.commits.ask(commit).await
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        snapshot::begin(self.shared.clone()).await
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
        !self.shared.refuses_work.load(Ordering::Relaxed)
            && self.commits.is_served()
            && lock(&self.shared.busy_since).is_none_or(|since| since.elapsed() < MAX_STALL)
    }

    async fn stop(&self) {
        self.shared.is_stopping.store(true, Ordering::Relaxed);
        // The writer has logged any failure.
        _ = self.commits.ask(Arc::default()).await;
    }
}
