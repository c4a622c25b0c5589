//! How entries are laid out in sled's one tree.
//!
//! A key is its table's number and then the key. A value is the version (8 bytes), the number of
//! further chunks (2 bytes), and the first chunk. Each further chunk is stored under `0xff`, the
//! key and the chunk's number. Most small entries are stored in blocks instead; see `blocks`.

use super::db::Db;
use crate::store::contract::{Entry, StoreError, Version};

/// sled moves a page of some 16 entries to a blob file, which it never syncs, once the page
/// passes 128 KB. Values of this size keep every page well below that.
const CHUNK: usize = 4096;

/// The key of the store's counters. The entry's version is the last commit's version, and its value
/// is the last event's number. This key and the next start with 0, which is no table's number.
pub(super) const COUNTERS: &[u8] = &[0];
/// The key of the entry whose value is the fence of the block that was split last.
pub(super) const LAST_SPLIT: &[u8] = &[0, 1];
/// The range of keys that covers all tables.
pub(super) const TABLES: std::ops::Range<&[u8]> = &[1]..&[0xff];

fn chunk_key(key: &[u8], number: u16) -> Vec<u8> {
    [&[0xff], key, &number.to_be_bytes()].concat()
}

/// Splits a stored value into its version, its number of further chunks, and its first chunk.
fn parts(stored: &[u8]) -> Option<(Version, u16, &[u8])> {
    let (version, rest) = stored.split_first_chunk()?;
    let (further, first) = rest.split_first_chunk()?;
    Some((Version(u64::from_be_bytes(*version)), u16::from_be_bytes(*further), first))
}

pub(super) fn read(db: &Db, key: &[u8]) -> Result<Option<Entry>, StoreError> {
    db.sled.get(key)?.map(|value| decode(db, key, &value)).transpose()
}

pub(super) fn decode(db: &Db, key: &[u8], stored: &[u8]) -> Result<Entry, StoreError> {
    let cut_short = || StoreError::Unreadable("an entry is cut short".into());
    let (version, further, first) = parts(stored).ok_or_else(cut_short)?;
    let mut value = first.to_vec();
    for number in 1..=further {
        value.extend_from_slice(&db.sled.get(chunk_key(key, number))?.ok_or_else(cut_short)?);
    }
    Ok(Entry { version, value })
}

/// Writes or deletes an entry. This is not atomic, so readers take the key from the journal's
/// changes until the checkpoint has finished.
pub(super) fn write(db: &Db, key: &[u8], entry: Option<&Entry>) -> Result<(), StoreError> {
    let value = entry.map_or(&[][..], |entry| &entry.value);
    let further = u16::try_from(value.len().saturating_sub(1) / CHUNK)
        .map_err(|_| StoreError::Unavailable("a value is larger than 256 MiB".into()))?;
    let mut chunks = value.chunks(CHUNK);
    let before = match entry {
        Some(Entry { version, .. }) => {
            let head = [
                &version.0.to_be_bytes(),
                &further.to_be_bytes()[..],
                chunks.next().unwrap_or_default(),
            ];
            db.insert(key, &head.concat())?
        }
        None => db.remove(key)?,
    };
    for (chunk, number) in chunks.zip(1..=u16::MAX) {
        db.insert(&chunk_key(key, number), chunk)?;
    }
    for left_over in further..before.as_deref().and_then(parts).map_or(0, |(_, further, _)| further)
    {
        db.remove(&chunk_key(key, left_over + 1))?;
    }
    Ok(())
}
