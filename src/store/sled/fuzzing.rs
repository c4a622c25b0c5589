//! What must hold for any bytes in the journal, a block or the seal.

#![allow(clippy::unwrap_used, reason = "a fuzz target reports a fault by panicking")]

use super::changes::{Changes, read_changes, write_change};
use super::seal::Seal;
use super::{blocks, record};
use crate::store::contract::{Entry, ShortKey, Version};

fn sample() -> Changes {
    let entry = |length| Some(Entry { version: Version(7), value: vec![b'v'; length] });
    let changes = [("\x01a", entry(3)), ("\x01b", None), ("\x02", entry(0)), ("\x03c", entry(40))];
    changes.map(|(key, entry)| (ShortKey::from_slice(key.as_bytes()), entry)).into()
}

fn encoded(changes: &Changes) -> Vec<u8> {
    let mut bytes = Vec::new();
    changes.iter().for_each(|(key, entry)| write_change(&mut bytes, key, entry.as_ref()).unwrap());
    bytes
}

fn as_record(number: u64, changes: &Changes) -> Vec<u8> {
    let mut bytes = Vec::new();
    record::encode(&mut bytes, number, changes).unwrap();
    bytes
}

pub(crate) fn change_seeds() -> Vec<Vec<u8>> {
    vec![encoded(&sample()), blocks::pack(&sample()).remove(0).1]
}

/// The input is read as a record's changes and as a block. What it holds comes back the same from both.
pub(crate) fn changes(input: &[u8]) {
    if let Some(changes) = read_changes(input) {
        assert!(encoded(&changes).len() <= input.len());
        round_trips(changes);
    }
    if let Ok(changes) = blocks::decode(input) {
        round_trips(changes);
    }
}

fn round_trips(mut changes: Changes) {
    let bytes = encoded(&changes);
    assert_eq!(encoded(&read_changes(&bytes).unwrap()), bytes);
    assert_eq!(record::find_all(&as_record(1, &changes), 0)[0].changes, bytes);
    let mut unpacked = Changes::new();
    for (fence, block) in blocks::pack(&changes) {
        let entries = blocks::decode(&block).unwrap();
        assert_eq!(entries.last_key_value().unwrap().0[..], fence);
        unpacked.extend(entries);
    }
    changes.retain(|_, entry| entry.is_some());
    assert_eq!(encoded(&unpacked), encoded(&changes));
}

pub(crate) fn journal_seeds() -> Vec<Vec<u8>> {
    let body = [&3_u64.to_be_bytes()[..], &encoded(&sample())].concat();
    let head = [u32::try_from(body.len()).unwrap(), crc32fast::hash(&body)].map(u32::to_be_bytes);
    let format_1 = [head.as_flattened(), &body].concat();
    vec![[as_record(1, &sample()), as_record(2, &Changes::new()), vec![0; 9]].concat(), format_1]
}

/// A record is found only with its checksum, and no damage hides the intact record after it.
pub(crate) fn journal(input: &[u8]) {
    let last = as_record(u64::MAX, &sample());
    let file = [input, &last].concat();
    let records = record::find_all(&file, 0);
    for found in &records {
        let number = found.number.to_be_bytes();
        let covered = [if found.is_format_1 { &number[..] } else { &[] }, found.changes].concat();
        let check = crc32fast::hash(&covered).to_be_bytes();
        assert!(file.windows(check.len()).any(|window| window == check));
    }
    // A record that is cut short can take the first bytes of the next one for its last.
    let overlaps = |found: &record::Record<'_>| {
        found.changes.as_ptr_range().end > file[input.len()..].as_ptr()
    };
    assert!(records.iter().any(|found| found.number == u64::MAX || overlaps(found)));
}

pub(crate) fn seal_seeds() -> Vec<Vec<u8>> {
    [true, false].map(|is_checkpointed| Seal { number: 300, is_checkpointed }.encode()).into()
}

/// A seal is taken only with the checksum of what it is taken to say.
pub(crate) fn seal(input: &[u8]) {
    if let Some(seal) = Seal::decode(input) {
        assert_eq!(input[..8], seal.number.to_be_bytes());
        assert_eq!(input[8], u8::from(seal.is_checkpointed));
        assert_eq!(input[9..13], crc32fast::hash(&input[..9]).to_be_bytes());
    }
}
