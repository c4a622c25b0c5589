//! The bytes of one block. Neighbouring keys begin alike, so each leaves out what it has in common
//! with the key before it.
//!
//! A block begins with [`MARKER`]. Each entry is four MessagePack numbers: the length of what its key
//! leaves out, the length of the rest of its key, the length of its value, and its version. The rest
//! of the key and the value follow. A block of format 1 is encoded as changes are in the journal.

use super::changes::{Changes, read_changes};
use crate::store::contract::{Entry, ShortKey, Version};

/// No block of format 1 begins with this, because no key is that long.
const MARKER: u8 = 0xff;

/// Adds an entry to a block, which may be empty. `previous` is the key before it in that block.
pub(super) fn push(block: &mut Vec<u8>, previous: &[u8], key: &[u8], entry: &Entry) {
    if block.is_empty() {
        block.push(MARKER);
    }
    let shared = previous.iter().zip(key).take_while(|(one, other)| one == other).count();
    let lengths = [shared, key.len() - shared, entry.value.len()].map(|length| length as u64);
    for number in lengths.into_iter().chain([entry.version.0]) {
        // Writing to a `Vec` cannot fail.
        _ = rmp::encode::write_uint(block, number);
    }
    block.extend_from_slice(&key[shared..]);
    block.extend_from_slice(&entry.value);
}

/// `None` if the block is damaged.
pub(super) fn decode(block: &[u8]) -> Option<Changes> {
    let Some(mut rest) = block.strip_prefix(&[MARKER]) else { return read_changes(block) };
    let mut entries = Vec::new();
    let mut key = ShortKey::new();
    while !rest.is_empty() {
        let mut length = || rmp::decode::read_int::<usize, _>(&mut rest).ok();
        let [shared, key_rest, value] = [length()?, length()?, length()?];
        let version = Version(rmp::decode::read_int(&mut rest).ok()?);
        key = ShortKey::from_slice(key.get(..shared)?);
        key.extend_from_slice(rest.split_off(..key_rest)?);
        let value = rest.split_off(..value)?.to_vec();
        entries.push((key.clone(), Some(Entry { version, value })));
    }
    Some(Changes::from_iter(entries))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_leaves_out_what_it_shares_and_a_damaged_block_is_refused() {
        let entry =
            |version, value: &[u8]| Entry { version: Version(version), value: value.into() };
        let mut block = Vec::new();
        push(&mut block, b"", b"abc", &entry(1, b""));
        push(&mut block, b"abc", b"abde", &entry(300, b"v"));
        assert_eq!(block, b"\xff\0\x03\0\x01abc\x02\x02\x01\xcd\x01\x2cdev");
        let expected = [(&b"abc"[..], entry(1, b"")), (b"abde", entry(300, b"v"))];
        assert_eq!(decode(&block), Some(expected.map(|(key, it)| (key.into(), Some(it))).into()));
        // One is cut short, and one leaves out more than the key before it has.
        assert_eq!([&block[..block.len() - 1], b"\xff\x01\0\0\0"].map(decode), [None, None]);
    }
}
