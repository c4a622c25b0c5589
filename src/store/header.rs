//! The store's header: its format, its id, and its data key, encrypted with the master key.

use serde::{Deserialize, Serialize};

use super::cipher::{Cipher, Key};
use super::contract::{Commit, Range, Store, StoreError, Table};
use super::keys;
use crate::domain::stored::NewerFields;
use crate::runtime::random::Random;

/// Raise this with any change that an older release would misread, and add the migration.
pub(crate) const FORMAT: u32 = 2;

const WRAPPING: &[u8] = b"data key";

/// The header is stored as JSON, so that any release can read the format number of any other.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Header {
    format: u32,
    #[serde(default)]
    id: u32,
    #[serde(default)]
    wrapped_key: String,
    #[serde(flatten)]
    newer: NewerFields,
}

/// The master key, and the one that it replaces while a rotation is under way.
pub(crate) struct MasterKeys {
    pub(crate) current: Key,
    pub(crate) previous: Option<Key>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error("the store has format {0}, and this release knows up to {FORMAT}: run a newer Tillway")]
    TooNew(u32),
    #[error(
        "master_key is not the key of this store, and nothing was changed. Use the key that the \
         store was made with; to rotate, give that one as previous_master_key"
    )]
    WrongKey,
    #[error("a restore into this store has not finished: wait for it, or run it again")]
    HalfRestored,
    #[error(
        "the store has been used, but its header is gone, so it would forget payments and \
         idempotency keys. Nothing was changed. Load the newest backup into a new store with \
         `tillway restore`"
    )]
    HeaderLost,
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Returns the store's id and data key. Writes the header if the store is new, if the master key has
/// changed, or if the store has an older format, which begins its upgrade.
pub(super) async fn open(
    store: &dyn Store,
    master: &MasterKeys,
    random: &Random,
) -> Result<(u32, Key), OpenError> {
    // If replicas start together, one writes the header, and the others read it on their next try.
    for _ in 0..3 {
        if store.get(Table::Meta, keys::RESTORING).await?.is_some() {
            return Err(OpenError::HalfRestored);
        }
        // This is read first: a header that another replica writes comes before its records.
        let is_used = has_been_used(store).await?;
        let entry = store.get(Table::Meta, keys::HEADER).await?;
        let (mut header, key, must_wrap) = match &entry {
            Some(entry) => {
                let header = Header::read(&entry.value)?;
                let (key, is_by_previous) = header.data_key(master, random)?;
                (header, key, is_by_previous)
            }
            None if is_used => return Err(OpenError::HeaderLost),
            None => {
                let header = Header { format: FORMAT, id: random.value(), ..Header::default() };
                (header, Key::random(random), true)
            }
        };
        // A store that a final backup has closed cannot be upgraded, and need not be.
        let must_upgrade = header.is_old() && store.get(Table::Meta, keys::CLOSED).await?.is_none();
        if !must_wrap && !must_upgrade {
            return Ok((header.id, key));
        }
        header.format = FORMAT;
        let value = header.wrapping(&key, &master.current, random)?;
        let mut writes = vec![(Table::Meta, keys::HEADER.into(), Some(value))];
        if must_upgrade {
            writes.push((Table::Meta, keys::UPGRADING.into(), Some(Vec::new())));
        }
        let commit = Commit {
            conditions: vec![
                (Table::Meta, keys::HEADER.into(), entry.map(|entry| entry.version)),
                (Table::Meta, keys::RESTORING.into(), None),
            ],
            writes,
            ..Commit::default()
        };
        match store.commit(commit.into()).await {
            Ok(_) => return Ok((header.id, key)),
            Err(StoreError::Conflict) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Err(StoreError::Conflict.into())
}

/// Whether the store holds, or has held, any record.
pub(super) async fn has_been_used(store: &dyn Store) -> Result<bool, StoreError> {
    let mut is_used = *store.event_head().borrow() > 0;
    for table in [Table::Payments, Table::Claims, Table::Connections] {
        is_used = is_used || !store.range(Range::prefixed(table, &[], 1)).await?.is_empty();
    }
    Ok(is_used)
}

impl Header {
    pub(super) fn is_old(&self) -> bool {
        self.format < FORMAT
    }

    pub(super) fn read(value: &[u8]) -> Result<Self, OpenError> {
        let header: Self = serde_json::from_slice(value)
            .map_err(|error| StoreError::Unreadable(format!("header: {error}")))?;
        if header.format > FORMAT { Err(OpenError::TooNew(header.format)) } else { Ok(header) }
    }

    /// The data key, and whether it took the previous master key to unwrap it.
    pub(super) fn data_key(
        &self,
        master: &MasterKeys,
        random: &Random,
    ) -> Result<(Key, bool), OpenError> {
        let unwrap = |master: &Key| {
            let wrapped = hex::decode(&self.wrapped_key).ok()?;
            Key::from_bytes(&Cipher::new(master, random.clone()).open(WRAPPING, &wrapped)?)
        };
        (unwrap(&master.current).map(|key| (key, false)))
            .or_else(|| Some((unwrap(master.previous.as_ref()?)?, true)))
            .ok_or(OpenError::WrongKey)
    }

    /// Puts `key` into the header, encrypted with `master`, and returns the header's stored form.
    pub(super) fn wrapping(
        &mut self,
        key: &Key,
        master: &Key,
        random: &Random,
    ) -> Result<Vec<u8>, StoreError> {
        let cannot = || StoreError::Unavailable("the header cannot be encoded".into());
        let wrapped = Cipher::new(master, random.clone()).seal(WRAPPING, key.expose());
        self.wrapped_key = hex::encode(wrapped.ok_or_else(cannot)?);
        serde_json::to_vec(self).map_err(|_| cannot())
    }
}
