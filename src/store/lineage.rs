//! The ids that a store has had. Restoring a backup that was not final forks the store's history,
//! because the original may have gone on to hand out the same event numbers and code indexes. So
//! the restored store takes a new id, and each cursor and generator carries the id that it was made
//! under.

use super::contract::{Commit, Store, StoreError, Table};
use super::keys;

/// Each id, with the number of the last event before the store took it. The first id is the one in
/// the header.
pub(crate) struct Lineage(Vec<(u64, u32)>);

/// The record of a new fork, which a restore appends to [`keys::FORKS`].
pub(super) fn fork_after(last_event: u64) -> Vec<u8> {
    [&last_event.to_be_bytes()[..], &rand::random::<[u8; 4]>()].concat()
}

/// Lets a store that was put back to an earlier state by other means take writes again, as if it had
/// been restored from a backup of that state.
pub(crate) async fn accept_loss(store: &dyn Store) -> Result<(), StoreError> {
    let forks = store.get(Table::Meta, keys::FORKS).await?;
    let last_event = *store.event_head().borrow();
    let conditions = vec![(Table::Meta, keys::FORKS.into(), forks.as_ref().map(|it| it.version))];
    let forks = [forks.map(|it| it.value).unwrap_or_default(), fork_after(last_event)].concat();
    let writes = vec![
        (Table::Meta, keys::FORKS.into(), Some(forks)),
        (Table::Meta, keys::REWOUND.into(), None),
    ];
    store.commit(Commit { conditions, writes, ..Commit::default() }.into()).await.map(drop)
}

impl Lineage {
    pub(super) async fn read(store: &dyn Store, first_id: u32) -> Result<Self, StoreError> {
        let stored =
            store.get(Table::Meta, keys::FORKS).await?.map(|entry| entry.value).unwrap_or_default();
        let forks = stored.chunks_exact(12).filter_map(|fork| {
            Some((keys::number_of(fork)?, u32::from_be_bytes(*fork.last_chunk()?)))
        });
        Ok(Self([(0, first_id)].into_iter().chain(forks).collect()))
    }

    pub(crate) fn current(&self) -> u32 {
        self.at(u64::MAX)
    }

    /// The id under which an event was made. The place before the first event has the first id.
    pub(crate) fn at(&self, event: u64) -> u32 {
        self.0.iter().rfind(|(after, _)| *after < event).or(self.0.first()).map_or(0, |(_, id)| *id)
    }

    pub(crate) fn has(&self, id: u32) -> bool {
        self.0.iter().any(|(_, known)| *known == id)
    }
}
