//! Loads a backup into an empty store. Until the last commit, the store has a marker instead of its
//! header. So no service opens a half-loaded store, and a second attempt knows that it may clear
//! it.

use std::io::Read;
use std::sync::Arc;

use super::file::BackupReader;
use crate::store::contract::{Commit, Range, Store, StoreError, Table, Version};
use crate::store::header::{Header, has_been_used};
use crate::store::opening::NOT_EMPTY;
use crate::store::{keys, lineage};

const BATCH_ENTRIES: usize = 2000;
const BATCH_BYTES: usize = 2 << 20;

/// `is_complete` means that the backup holds the store's whole history: nothing was written after
/// it, either to the original or to another store restored from it. Otherwise the lineage forks.
pub(crate) async fn restore(
    store: &dyn Store,
    mut reader: BackupReader<impl Read>,
    is_complete: bool,
) -> Result<(), String> {
    let load = Restore::begin(store).await?;
    let mut batch = Vec::new();
    let mut bytes = 0;
    let mut stored_header = None;
    let mut forks = Vec::new();
    let mut last_event = 0;
    let mut last_numbered = None;
    while let Some((table, key, value)) = reader.next()? {
        match (table, key.as_slice()) {
            (Table::Meta, keys::CLOSED | keys::REWOUND) => continue,
            (Table::Meta, keys::LAST_NUMBERED) => {
                last_numbered = keys::number_of(&value);
                continue;
            }
            (Table::Meta, keys::FORKS) => {
                forks = value;
                continue;
            }
            (Table::Meta, keys::HEADER) => {
                Header::read(&value).map_err(|error| error.to_string())?;
                stored_header = Some(value);
                continue;
            }
            (Table::Meta, keys::EVENT_FLOOR) => {
                last_event = last_event.max(keys::number_of(&value).unwrap_or(0))
            }
            (Table::Events, _) => last_event = last_event.max(keys::number_of(&key).unwrap_or(0)),
            _ => {}
        }
        bytes += value.len();
        batch.push((table, key, Some(value)));
        if batch.len() >= BATCH_ENTRIES || bytes >= BATCH_BYTES {
            load.commit(std::mem::take(&mut batch), 0).await?;
            bytes = 0;
        }
    }
    if !is_complete {
        forks.extend(lineage::fork_after(last_numbered.unwrap_or(last_event)));
    }
    let meta = [
        (keys::HEADER, Some(stored_header.ok_or("the backup has no header")?)),
        (keys::FORKS, Some(forks)),
        (keys::RESTORING, None),
    ];
    batch.extend(meta.map(|(key, value)| (Table::Meta, key.to_vec(), value)));
    load.commit(batch, last_event).await
}

struct Restore<'a> {
    store: &'a dyn Store,
    /// The version of our marker. If two restores run at once, only the later one can continue.
    marker: Version,
}

impl<'a> Restore<'a> {
    async fn begin(store: &'a dyn Store) -> Result<Self, String> {
        let marker = Commit {
            conditions: vec![(Table::Meta, keys::HEADER.into(), None)],
            writes: vec![(Table::Meta, keys::RESTORING.into(), Some(Vec::new()))],
            ..Commit::default()
        };
        let has =
            async |name| store.get(Table::Meta, name).await.map(|it| it.is_some()).map_err(explain);
        // Only what an earlier restore has left may be cleared away.
        if has(keys::HEADER).await?
            || (!has(keys::RESTORING).await? && has_been_used(store).await.map_err(explain)?)
        {
            return Err(NOT_EMPTY.to_owned());
        }
        let load = Self { store, marker: store.commit(Arc::new(marker)).await.map_err(explain)? };
        for &table in Table::ALL {
            loop {
                let leftovers = store
                    .range(Range::prefixed(table, &[], BATCH_ENTRIES))
                    .await
                    .map_err(explain)?;
                let leftovers = leftovers
                    .into_iter()
                    .filter(|(key, _)| (table, key.as_slice()) != (Table::Meta, keys::RESTORING));
                let deletions = Vec::from_iter(leftovers.map(|(key, _)| (table, key, None)));
                if deletions.is_empty() {
                    break;
                }
                load.commit(deletions, 0).await?;
            }
        }
        Ok(load)
    }

    async fn commit(
        &self,
        writes: Vec<(Table, Vec<u8>, Option<Vec<u8>>)>,
        event_floor: u64,
    ) -> Result<(), String> {
        let conditions = vec![(Table::Meta, keys::RESTORING.into(), Some(self.marker))];
        let writes =
            writes.into_iter().map(|(table, key, value)| (table, key.into(), value)).collect();
        let commit = Commit { conditions, writes, event_floor, events: Vec::new() };
        self.store.commit(Arc::new(commit)).await.map(drop).map_err(explain)
    }
}

fn explain(error: StoreError) -> String {
    match error {
        StoreError::Conflict => "another process has begun to use the store".to_owned(),
        other => format!("{other}; run the restore again"),
    }
}
