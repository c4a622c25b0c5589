//! Runs of small entries, kept as one value each. sled's pages hold at most 16 keys, and each
//! takes some 200 bytes of memory for good, so its memory and its work grow with the keys.
//!
//! A block holds entries of one [`region`], as the journal encodes them. It lies under its
//! *fence*: a key of that region, which is at or above its own and below the next block's.

use std::sync::{PoisonError, RwLock};

use super::{Changes, journal, layout};
use crate::store::contract::{Entry, StoreError, Table, Version};
use crate::store::keys::REFERENCE_INDEX;

/// A page of these still fits one shard of sled's cache.
const BLOCK_BYTES: usize = 1024;

/// Its fence and its value.
type Block = (Vec<u8>, Vec<u8>);

/// The start that a key shares with all that it may share a block with. Entries that are large, or
/// arrive in random order, have none: they stand alone.
pub(super) fn region(key: &[u8]) -> Option<&[u8]> {
    match Table::from_number(*key.first()?)? {
        Table::Events | Table::Due | Table::Expiry => key.get(..1),
        Table::Listing => key.get(..2).filter(|start| start[1] != REFERENCE_INDEX),
        _ => None,
    }
}

/// The fence and the value of the block that `key` belongs in.
pub(super) fn find(db: &sled::Db, key: &[u8]) -> sled::Result<Option<(sled::IVec, sled::IVec)>> {
    let Some(own) = region(key) else { return Ok(None) };
    Ok(db.range(key..).next().transpose()?.filter(|(fence, _)| region(fence) == Some(own)))
}

pub(super) fn decode(block: &[u8]) -> Result<Changes, StoreError> {
    journal::read_changes(block)
        .ok_or_else(|| StoreError::Unreadable("a block is cut short".into()))
}

pub(super) fn read(db: &sled::Db, key: &[u8]) -> Result<Option<Entry>, StoreError> {
    let Some((_, block)) = find(db, key)? else { return Ok(None) };
    Ok(decode(&block)?.remove(key).flatten())
}

/// Applies those of `changes` that belong in blocks. Readers hold `splitting` while they read.
pub(super) fn write(
    db: &sled::Db,
    changes: &Changes,
    splitting: &RwLock<()>,
) -> Result<(), StoreError> {
    let mut changes = changes.iter().filter(|(key, _)| region(key).is_some()).peekable();
    while let Some(&(first, _)) = changes.peek() {
        let (fence, old) = find(db, first)?.unzip();
        let mut entries = decode(old.as_deref().unwrap_or_default())?;
        while let Some((key, entry)) = changes.next_if(|(key, _)| {
            region(key) == region(first) && fence.as_ref().is_none_or(|fence| key[..] <= fence[..])
        }) {
            entries.insert(key.clone(), entry.clone());
        }
        let mut blocks = cut(&entries)?;
        let mut _readers_wait = None;
        match (fence, blocks.as_mut_slice()) {
            (None, _) => {}
            (Some(fence), []) => _ = db.remove(fence)?,
            (Some(fence), [split_off @ .., (last, _)]) => {
                if !split_off.is_empty() {
                    _readers_wait = Some(splitting.write().unwrap_or_else(PoisonError::into_inner));
                    let note = Entry { version: Version(0), value: fence.to_vec() };
                    layout::write(db, layout::LAST_SPLIT, Some(&note))?;
                }
                *last = fence.to_vec();
            }
        }
        // The old block goes last, so that a crash loses no entry.
        blocks.into_iter().try_for_each(|(fence, block)| db.insert(fence, block).map(drop))?;
    }
    Ok(())
}

/// Blocks of about equal size, each fenced by its last key.
fn cut(entries: &Changes) -> Result<Vec<Block>, StoreError> {
    let (mut bytes, mut ends) = (Vec::new(), Vec::new());
    for (key, entry) in entries.iter().filter(|(_, entry)| entry.is_some()) {
        journal::write_change(&mut bytes, key, entry.as_ref())
            .map_err(|error| StoreError::Unavailable(error.to_string()))?;
        ends.push((key, bytes.len()));
    }
    let size = bytes.len().div_ceil(bytes.len().div_ceil(BLOCK_BYTES).max(1));
    let (mut blocks, mut start) = (Vec::new(), 0);
    for (key, end) in ends {
        if end - start >= size || end == bytes.len() {
            blocks.push((key.clone(), bytes[start..end].to_vec()));
            start = end;
        }
    }
    Ok(blocks)
}

/// A crash keeps a prefix of sled's writes. Within a split, that leaves the old block with entries
/// that its new neighbours have too.
pub(super) fn mend(db: &sled::Db) -> Result<(), StoreError> {
    if let Some(Entry { value: fence, .. }) = layout::read(db, layout::LAST_SPLIT)?
        && let Some(block) = db.get(&fence)?
        && let Some((previous, _)) = db.get_lt(&fence)?
    {
        let own = decode(&block)?.split_off(&[&previous[..], &[0]].concat());
        let mended = cut(&own)?.into_iter().flat_map(|(_, part)| part);
        db.insert(fence, Vec::from_iter(mended))?;
    }
    Ok(())
}
