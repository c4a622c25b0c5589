//! How entries lie in sled's one tree.
//!
//! A key is its table's number and then the key. A value is the version (8 bytes), the number of
//! further chunks (2 bytes), and the first chunk. Further chunks lie under `0xff`, the key and
//! their number.

use crate::store::{Entry, StoreError, Version};

/// sled moves a page of some 16 entries to a blob file, which it never syncs, once the page
/// passes 128 KB. Values of this size keep every page well below that.
const CHUNK: usize = 4096;

/// Holds the last version and the last event number. No table has the number 0.
pub(super) const COUNTERS: &[u8] = &[0];

fn chunk_key(key: &[u8], number: u16) -> Vec<u8> {
    [&[0xff], key, &number.to_be_bytes()].concat()
}

fn further_chunks(entry: &Entry) -> Result<u16, StoreError> {
    u16::try_from(entry.value.len().saturating_sub(1) / CHUNK)
        .map_err(|_| StoreError::Unavailable("a value is larger than 256 MiB".into()))
}

pub(super) fn read(db: &sled::Db, key: &[u8]) -> Result<Option<Entry>, StoreError> {
    db.get(key)?.map(|value| decode(db, key, &value)).transpose()
}

pub(super) fn decode(db: &sled::Db, key: &[u8], stored: &[u8]) -> Result<Entry, StoreError> {
    let cut_short = || StoreError::Unreadable("an entry is cut short".into());
    let (version, rest) = stored.split_first_chunk().ok_or_else(cut_short)?;
    let (further, first) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let mut value = first.to_vec();
    for number in 1..=u16::from_be_bytes(*further) {
        value.extend_from_slice(&db.get(chunk_key(key, number))?.ok_or_else(cut_short)?);
    }
    Ok(Entry { version: Version(u64::from_be_bytes(*version)), value })
}

/// Adds to `batch` what turns `before` into `after`.
pub(super) fn write(
    batch: &mut sled::Batch,
    key: &[u8],
    before: Option<&Entry>,
    after: Option<&Entry>,
) -> Result<(), StoreError> {
    for number in 1..=before.map_or(Ok(0), further_chunks)? {
        batch.remove(chunk_key(key, number));
    }
    let Some(entry) = after else {
        batch.remove(key);
        return Ok(());
    };
    let mut chunks = entry.value.chunks(CHUNK);
    let (version, further) = (entry.version.0.to_be_bytes(), further_chunks(entry)?.to_be_bytes());
    batch.insert(key, [version.as_slice(), &further, chunks.next().unwrap_or_default()].concat());
    for (chunk, number) in chunks.zip(1..=u16::MAX) {
        batch.insert(chunk_key(key, number), chunk);
    }
    Ok(())
}
