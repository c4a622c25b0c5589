//! The journal, which makes a commit durable. It rotates between two files. A file is overwritten
//! from its start only after a checkpoint has put all its records into sled.
//!
//! A record is its length (4 bytes), a CRC-32 of the rest (4), its number (8), and then for each
//! change the key's length (2), the value's length plus one (4; 0 deletes), the version (8), the
//! key and the value. After the last record come zeros, a torn record, or records from before the
//! last rotation.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::num::TryFromIntError;
use std::path::Path;

use super::changes::Changes;
use crate::store::contract::{Entry, Version};

/// A file grows by this many zeros at once, so that most syncs need not write its size as well.
const GROWTH: u64 = 256 << 10;

pub(super) struct Journal {
    /// Each file with its size. The file being written comes first.
    files: [(File, u64); 2],
    /// How many bytes have been written since the last rotation.
    pub(super) written: u64,
    /// The number of the last record.
    pub(super) number: u64,
    buffer: Vec<u8>,
}

impl Journal {
    /// Opens the journal, and returns the changes of the records after number `applied`. The caller
    /// must write those to sled before the first [`Journal::append`].
    pub(super) fn open(directory: &Path, applied: u64) -> io::Result<(Self, Changes)> {
        let mut contents = [Vec::new(), Vec::new()];
        let mut open = |index: usize| {
            let path = directory.join(format!("journal-{index}"));
            let mut file =
                File::options().read(true).write(true).create(true).truncate(false).open(path)?;
            let length = file.read_to_end(&mut contents[index])?;
            // A killed process may have left a record unsynced. Sync it before acting on it.
            file.sync_all().map(|()| (file, length as u64))
        };
        let files = [open(0)?, open(1)?];
        let mut records: Vec<_> = contents.iter().flat_map(|content| records(content)).collect();
        records.sort_by_key(|(number, _)| *number);
        let mut number = applied;
        let mut changes = Changes::new();
        let damaged = || io::Error::other("its journal is damaged; restore a backup");
        for (next, body) in records.into_iter().filter(|(next, _)| *next > applied) {
            number += 1;
            if next != number {
                return Err(damaged());
            }
            changes.extend(read_changes(body).ok_or_else(damaged)?);
        }
        Ok((Self { files, written: 0, number, buffer: Vec::new() }, changes))
    }

    /// Returns once the changes are on disk.
    pub(super) fn append(&mut self, changes: &Changes) -> io::Result<()> {
        let buffer = &mut self.buffer;
        buffer.clear();
        buffer.extend([0; 8].iter().chain(&(self.number + 1).to_be_bytes()));
        for (key, entry) in changes {
            write_change(buffer, key, entry.as_ref())?;
        }
        let length = u32::try_from(buffer.len() - 8).map_err(too_long)?;
        let check = crc32fast::hash(&buffer[8..]);
        buffer[..8].copy_from_slice([length.to_be_bytes(), check.to_be_bytes()].as_flattened());

        let (file, size) = &mut self.files[0];
        let end = self.written + buffer.len() as u64;
        if end > *size {
            *size = end.next_multiple_of(GROWTH);
            buffer.resize((*size - self.written).try_into().map_err(too_long)?, 0);
        }
        file.seek(SeekFrom::Start(self.written))?;
        file.write_all(buffer)?;
        file.sync_data()?;
        self.written = end;
        self.number += 1;
        Ok(())
    }

    /// Continues at the start of the other file.
    pub(super) fn rotate(&mut self) {
        self.files.reverse();
        self.written = 0;
    }
}

/// The number and the changes of each intact record. Reading continues past a broken record. A
/// crash can tear only the last record, so an intact one after a broken one reveals damage, which
/// must not be mistaken for a shorter journal.
fn records(mut content: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    let framed = std::iter::from_fn(move || {
        let length = take(&mut content).map(u32::from_be_bytes).filter(|length| *length > 0)?;
        let check = u32::from_be_bytes(take(&mut content)?);
        Some((check, content.split_off(..usize::try_from(length).ok()?)?))
    });
    framed
        .filter(|(check, body)| crc32fast::hash(body) == *check)
        .filter_map(|(_, mut body)| Some((u64::from_be_bytes(take(&mut body)?), body)))
}

fn too_long(_: TryFromIntError) -> io::Error {
    io::Error::other("a commit is too large")
}

pub(super) fn write_change(
    buffer: &mut Vec<u8>,
    key: &[u8],
    entry: Option<&Entry>,
) -> io::Result<()> {
    let (length, version, value) =
        entry.map_or((0, 0, &[][..]), |e| (e.value.len() + 1, e.version.0, &e.value));
    buffer.extend(u16::try_from(key.len()).map_err(too_long)?.to_be_bytes());
    buffer.extend(u32::try_from(length).map_err(too_long)?.to_be_bytes());
    [&version.to_be_bytes(), key, value].iter().for_each(|part| buffer.extend_from_slice(part));
    Ok(())
}

pub(super) fn read_changes(mut body: &[u8]) -> Option<Changes> {
    let mut changes = Changes::new();
    while !body.is_empty() {
        let (key, entry) = read_change(&mut body)?;
        changes.insert(key, entry);
    }
    Some(changes)
}

fn read_change(body: &mut &[u8]) -> Option<(Vec<u8>, Option<Entry>)> {
    let key_length = u16::from_be_bytes(take(body)?);
    let length = usize::try_from(u32::from_be_bytes(take(body)?)).ok()?;
    let version = Version(u64::from_be_bytes(take(body)?));
    let key = body.split_off(..key_length.into())?;
    let value = body.split_off(..length.saturating_sub(1))?;
    Some((key.to_vec(), (length > 0).then(|| Entry { version, value: value.to_vec() })))
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
