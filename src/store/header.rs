//! The store's header: its format, its id, and its data key, encrypted with the master key.

use serde::{Deserialize, Serialize};

use super::cipher::{Cipher, Key};
use super::contract::{Commit, Store, StoreError, Table};
use super::keys;
use crate::runtime::random::Random;

/// Raise this with any change that an older release would misread, and add the migration.
pub(crate) const FORMAT: u32 = 2;

const WRAPPING: &[u8] = b"data key";

/// The header is stored as JSON, so that any release can read the format number of any other.
#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    #[serde(default)]
    id: u32,
    #[serde(default)]
    wrapped_key: String,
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
        let entry = store.get(Table::Meta, keys::HEADER).await?;
        let mut is_old = false;
        let (id, key) = match &entry {
            None => (random.value(), Key::random(random)),
            Some(entry) => {
                let header = read(&entry.value)?;
                is_old = header.format < FORMAT;
                let key = match header.unwrap_key(&master.current, random) {
                    Some(key)
                        if is_old && store.get(Table::Meta, keys::CLOSED).await?.is_none() =>
                    {
                        Some(key)
                    }
                    Some(key) => return Ok((header.id, key)),
                    None => master.previous.as_ref().and_then(|old| header.unwrap_key(old, random)),
                };
                (header.id, key.ok_or(OpenError::WrongKey)?)
            }
        };
        let wrapped = Cipher::new(&master.current, random.clone()).seal(WRAPPING, key.expose());
        let value = wrapped
            .map(|wrapped| Header { format: FORMAT, id, wrapped_key: hex::encode(wrapped) })
            .and_then(|header| serde_json::to_vec(&header).ok())
            .ok_or_else(|| StoreError::Unavailable("the header cannot be encoded".into()))?;
        let mut writes = vec![(Table::Meta, keys::HEADER.into(), Some(value))];
        writes.extend(is_old.then(|| (Table::Meta, keys::UPGRADING.into(), Some(Vec::new()))));
        let commit = Commit {
            conditions: vec![
                (Table::Meta, keys::HEADER.into(), entry.map(|entry| entry.version)),
                (Table::Meta, keys::RESTORING.into(), None),
            ],
            writes,
            ..Commit::default()
        };
        match store.commit(commit.into()).await {
            Ok(_) => return Ok((id, key)),
            Err(StoreError::Conflict) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Err(StoreError::Conflict.into())
}

pub(super) fn check_format(value: &[u8]) -> Result<(), OpenError> {
    read(value).map(drop)
}

fn read(value: &[u8]) -> Result<Header, OpenError> {
    let header: Header = serde_json::from_slice(value)
        .map_err(|error| StoreError::Unreadable(format!("header: {error}")))?;
    if header.format > FORMAT { Err(OpenError::TooNew(header.format)) } else { Ok(header) }
}

impl Header {
    fn unwrap_key(&self, master: &Key, random: &Random) -> Option<Key> {
        let wrapped = hex::decode(&self.wrapped_key).ok()?;
        Key::from_bytes(&Cipher::new(master, random.clone()).open(WRAPPING, &wrapped)?)
    }
}
