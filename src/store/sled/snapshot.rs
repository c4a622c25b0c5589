//! Reads a consistent snapshot while writes continue. sled has no snapshots, so the writer starts
//! no checkpoint while one is being read, and leaves its changes in the journal.

use std::sync::Arc;

use futures_util::StreamExt;

use super::changes::Changes;
use super::layout;
use super::shared::SharedState;
use crate::runtime::mutex::lock;
use crate::store::contract::{Pages, SNAPSHOT_PAGE, StoreError};

type Page = Vec<(Vec<u8>, Vec<u8>)>;

struct SnapshotReader {
    shared: Arc<SharedState>,
    /// No checkpoint starts while [`SharedState::snapshot_id`] holds this id.
    id: u64,
    /// The changes that had not reached sled when the snapshot began.
    newest: Changes,
    /// The changes of the checkpoint that was running then. It may still be writing them to sled.
    checkpointing: Arc<Changes>,
    /// The key at which the next page starts.
    from: Vec<u8>,
}

impl Drop for SnapshotReader {
    fn drop(&mut self) {
        lock(&self.shared.snapshot_id).take_if(|id| *id == self.id);
    }
}

pub(super) async fn begin(shared: Arc<SharedState>) -> Result<Pages, StoreError> {
    let begun = tokio::task::spawn_blocking(move || begin_reading(&shared)).await;
    begun.map_err(|error| StoreError::Unavailable(error.to_string()))?
}

fn begin_reading(shared: &Arc<SharedState>) -> Result<Pages, StoreError> {
    let mut snapshot_id = lock(&shared.snapshot_id);
    if snapshot_id.is_some() {
        return Err(StoreError::Unavailable("another backup is being taken".to_owned()));
    }
    let recent = shared.tree.recent_mut();
    let reader = SnapshotReader {
        shared: shared.clone(),
        id: *snapshot_id.insert(rand::random()),
        newest: recent.newest.clone(),
        checkpointing: recent.checkpointing.clone(),
        from: layout::TABLES.start.into(),
    };
    let pages = futures_util::stream::try_unfold(reader, |mut reader| async {
        let read =
            tokio::task::spawn_blocking(move || Ok(reader.page()?.map(|page| (page, reader))));
        read.await.map_err(|error| StoreError::Unavailable(error.to_string()))?
    });
    Ok(pages.boxed())
}

impl SnapshotReader {
    fn page(&mut self) -> Result<Option<Page>, StoreError> {
        let bounds = self.from.clone()..layout::TABLES.end.into();
        let layers = [&self.newest, &*self.checkpointing];
        let page = self.shared.tree.scan(&layers, bounds, false, SNAPSHOT_PAGE.into());
        if *lock(&self.shared.snapshot_id) != Some(self.id) {
            return Err(StoreError::Unavailable(
                "the backup fell too far behind the writes".to_owned(),
            ));
        }
        let page: Page = page?.into_iter().map(|(key, entry)| (key, entry.value)).collect();
        let Some((last, _)) = page.last() else { return Ok(None) };
        self.from = [last.as_slice(), &[0]].concat();
        Ok(Some(page))
    }
}
