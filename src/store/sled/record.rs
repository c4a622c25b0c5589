//! One record of the journal: a header, and then the changes of a group of commits.
//!
//! The header is [`MAGIC`], the length of the changes (4 bytes), the record's number (8), a CRC-32
//! of the changes (4) and a CRC-32 of the header so far (4). In format 1 it was the length of all
//! that follows the checksum (4), a CRC-32 of that (4) and the number (8).

use std::io;

use super::changes::{Changes, take, too_long, write_change};

/// As a length of format 1 this is larger than any file, so that format finds no record here.
const MAGIC: [u8; 4] = *b"\xffTWJ";
const HEADER_BYTES: usize = 24;
/// More records than two journal files can hold.
const MAX_RECORDS: u64 = 1 << 24;

pub(super) struct Record<'a> {
    pub(super) number: u64,
    pub(super) changes: &'a [u8],
    pub(super) is_format_1: bool,
}

pub(super) fn encode(buffer: &mut Vec<u8>, number: u64, changes: &Changes) -> io::Result<()> {
    buffer.clear();
    buffer.resize(HEADER_BYTES, 0);
    for (key, entry) in changes {
        write_change(buffer, key, entry.as_ref())?;
    }
    let (header, body) = buffer.split_at_mut(HEADER_BYTES);
    let length = u32::try_from(body.len()).map_err(too_long)?;
    let check = crc32fast::hash(body).to_be_bytes();
    let fields = [&MAGIC[..], &length.to_be_bytes(), &number.to_be_bytes(), &check].concat();
    header.copy_from_slice(&[&fields[..], &crc32fast::hash(&fields).to_be_bytes()].concat());
    Ok(())
}

/// Every intact record of a file, wherever it begins. A crash can tear only the last record, so an
/// intact one after a broken one reveals damage. `applied` is the last record that sled holds.
pub(super) fn find_all(mut content: &[u8], applied: u64) -> Vec<Record<'_>> {
    let mut records = Vec::new();
    while !content.is_empty() {
        let found = parse(content).or_else(|| parse_format_1(content, applied));
        let (record, rest) = found.unzip();
        records.extend(record);
        content = rest.unwrap_or(&content[1..]);
    }
    records
}

/// The record at the start of `bytes`, and what follows it.
fn parse(bytes: &[u8]) -> Option<(Record<'_>, &[u8])> {
    let mut rest = bytes.strip_prefix(&MAGIC)?;
    let length = u32::from_be_bytes(take(&mut rest)?);
    let number = u64::from_be_bytes(take(&mut rest)?);
    let check = take(&mut rest)?;
    if take(&mut rest)? != crc32fast::hash(&bytes[..HEADER_BYTES - 4]).to_be_bytes() {
        return None;
    }
    let changes = rest.split_off(..usize::try_from(length).ok()?)?;
    let is_intact = crc32fast::hash(changes).to_be_bytes() == check;
    is_intact.then_some((Record { number, changes, is_format_1: false }, rest))
}

fn parse_format_1(mut rest: &[u8], applied: u64) -> Option<(Record<'_>, &[u8])> {
    let length = u32::from_be_bytes(take(&mut rest)?);
    let check = take(&mut rest)?;
    let body = rest.split_off(..usize::try_from(length).ok()?)?;
    let (number, changes) = body.split_first_chunk()?;
    let number = u64::from_be_bytes(*number);
    // The number is tested first, because that is cheap, and most places begin no record.
    let is_intact =
        number.abs_diff(applied) < MAX_RECORDS && crc32fast::hash(body).to_be_bytes() == check;
    is_intact.then_some((Record { number, changes, is_format_1: true }, rest))
}
