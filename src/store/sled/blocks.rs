//! Packs runs of small entries into blocks, each of which is one value in sled. A sled page holds
//! at most 16 keys and permanently takes about 200 bytes of memory, so sled's memory and work grow
//! with the number of keys.
//!
//! A block holds entries of one [`region`], as `block_encoding` describes. It is stored under its
//! *fence*: a key of that region that is at or above every key in the block, and below every key in
//! the next block.

use std::sync::{PoisonError, RwLock};

use super::block_encoding;
use super::changes::Changes;
use super::db::Db;
use super::layout;
use crate::store::books;
use crate::store::contract::{Entry, StoreError, Table, Version, join_key};
use crate::store::keys::{REFERENCE_INDEX, SAVED_CARD_INDEX};

/// The target size of a block. A sled page full of such blocks still fits one shard of sled's
/// cache.
const BLOCK_BYTES: usize = 1024;

/// A block's fence and its encoded entries.
type Block = (Vec<u8>, Vec<u8>);

/// The prefix that `key` has in common with every key that may share its block. It is `None` for
/// entries that are large or arrive in random order, which are stored one by one.
pub(super) fn region(key: &[u8]) -> Option<&[u8]> {
    match Table::from_number(*key.first()?)? {
        Table::Events | Table::Due | Table::Expiry => key.get(..1),
        Table::Listing => {
            key.get(..2).filter(|start| ![REFERENCE_INDEX, SAVED_CARD_INDEX].contains(&start[1]))
        }
        Table::Books => key.get(..2).filter(|start| start[1] == books::ENTRY),
        _ => None,
    }
}

/// The fence and the value of the block that `key` belongs in.
pub(super) fn find(db: &Db, key: &[u8]) -> sled::Result<Option<(sled::IVec, sled::IVec)>> {
    let Some(own) = region(key) else { return Ok(None) };
    Ok(db.sled.range(key..).next().transpose()?.filter(|(fence, _)| region(fence) == Some(own)))
}

pub(super) fn decode(block: &[u8]) -> Result<Changes, StoreError> {
    block_encoding::decode(block)
        .ok_or_else(|| StoreError::Unreadable("a block is cut short".into()))
}

pub(super) fn read(db: &Db, key: &[u8]) -> Result<Option<Entry>, StoreError> {
    let Some((_, block)) = find(db, key)? else { return Ok(None) };
    Ok(decode(&block)?.remove(key).flatten())
}

/// Applies the changes that belong in blocks. It locks `splitting` to keep readers out while it
/// splits a block.
pub(super) fn write(db: &Db, changes: &Changes, splitting: &RwLock<()>) -> Result<(), StoreError> {
    let mut changes = changes.iter().filter(|(key, _)| region(key).is_some()).peekable();
    while let Some(&(first, _)) = changes.peek() {
        let (fence, old) = find(db, first)?.unzip();
        let mut entries = decode(old.as_deref().unwrap_or_default())?;
        while let Some((key, entry)) = changes.next_if(|(key, _)| {
            region(key) == region(first) && fence.as_ref().is_none_or(|fence| key[..] <= fence[..])
        }) {
            entries.insert(key.clone(), entry.clone());
        }
        let mut blocks = pack(&entries);
        let mut _readers_wait = None;
        match (fence, blocks.as_mut_slice()) {
            (None, _) => {}
            (Some(fence), []) => _ = db.remove(&fence)?,
            (Some(fence), [split_off @ .., (last, _)]) => {
                if !split_off.is_empty() {
                    _readers_wait = Some(splitting.write().unwrap_or_else(PoisonError::into_inner));
                    let note = Entry { version: Version(0), value: fence.to_vec() };
                    layout::write(db, layout::LAST_SPLIT, Some(&note))?;
                }
                *last = fence.to_vec();
            }
        }
        // The old block is overwritten last, so that a crash loses no entry.
        blocks.into_iter().try_for_each(|(fence, block)| db.insert(&fence, &block).map(drop))?;
    }
    Ok(())
}

/// Packs entries into blocks of about equal size. The fence of each is its last key.
pub(super) fn pack(entries: &Changes) -> Vec<Block> {
    let one = pack_to_size(entries, usize::MAX);
    match one.first().map_or(0, |(_, block)| block.len()) {
        ..=BLOCK_BYTES => one,
        bytes => pack_to_size(entries, bytes.div_ceil(bytes.div_ceil(BLOCK_BYTES))),
    }
}

/// Each block but the last ends with the entry that brings it to `size` bytes.
fn pack_to_size(entries: &Changes, size: usize) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut block = Vec::new();
    let mut last_key: &[u8] = &[];
    for (key, entry) in entries.iter().filter_map(|(key, entry)| Some((key, entry.as_ref()?))) {
        if block.len() >= size {
            blocks.push((std::mem::take(&mut last_key).to_vec(), std::mem::take(&mut block)));
        }
        block_encoding::push(&mut block, last_key, key, entry);
        last_key = key;
    }
    blocks.extend((!block.is_empty()).then(|| (last_key.to_vec(), block)));
    blocks
}

/// Finishes a split that a crash interrupted. A crash keeps only a prefix of sled's writes, so the
/// old block may still hold entries that its new neighbours hold too. This removes them from the
/// old block.
pub(super) fn repair(db: &Db) -> Result<(), StoreError> {
    if let Some(Entry { value: fence, .. }) = layout::read(db, layout::LAST_SPLIT)?
        && let Some(block) = db.sled.get(&fence)?
        && let Some((previous, _)) = db.sled.get_lt(&fence)?
    {
        let own = decode(&block)?.split_off(&join_key(&[&previous, &[0]]));
        let (_, repaired) = pack_to_size(&own, usize::MAX).pop().unwrap_or_default();
        db.insert(&fence, &repaired)?;
    }
    Ok(())
}
