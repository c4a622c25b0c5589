//! The journal, which makes a commit durable. It rotates between two files. A file is overwritten
//! from its start only after a checkpoint has put all its records into sled. After the last record
//! come zeros, a torn record, or records from before the last rotation.

use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::Path;

use super::changes::{Changes, read_changes, too_long};
use super::damage::damaged;
use super::record;
use super::seal::{Seal, SealFile};
use crate::store::contract::StoreError;

pub(super) const FILES: [&str; 2] = ["journal-0", "journal-1"];
/// A file grows by this many zeros at once, so that most syncs need not write its size as well.
const GROWTH: u64 = 256 << 10;

/// What the journal holds beyond sled.
pub(super) struct Replay {
    pub(super) changes: Changes,
    /// The number of the last record.
    pub(super) number: u64,
    /// Whether the release of format 1 has written any of it.
    pub(super) has_format_1: bool,
}

/// Reads the records after number `applied`, and fails if any that was acknowledged is missing.
pub(super) fn replay(directory: &Path, applied: u64) -> Result<Replay, StoreError> {
    let seal = Seal::read(directory);
    let mut contents = Vec::new();
    for name in FILES {
        match read_synced(&directory.join(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                if !seal.is_some_and(|seal| seal.is_checkpointed) {
                    return Err(damaged(format_args!("its file {name} is missing")));
                }
            }
            content => contents.push((name, content?)),
        }
    }
    let mut records = Vec::from_iter(contents.iter().flat_map(|(name, content)| {
        record::find_all(content, applied).into_iter().map(move |record| (*name, record))
    }));
    records.sort_by_key(|(_, record)| record.number);
    let mut replay = Replay { changes: Changes::new(), number: applied, has_format_1: false };
    let mut last_file = None;
    // The record may be missing from the journal because a checkpoint had taken it.
    let lost = |number: u64, file: Option<&str>| {
        let file = file.unwrap_or("journal-0 or journal-1");
        let or_db = if number == applied + 1 { ", or else its file db is" } else { "" };
        damaged(format_args!("its journal is damaged: {file} lacks record {number}{or_db}"))
    };
    for (file, record) in records.iter().filter(|(_, record)| record.number > applied) {
        replay.number += 1;
        let changes = read_changes(record.changes).filter(|_| record.number == replay.number);
        replay.changes.extend(changes.ok_or_else(|| lost(replay.number, Some(file)))?);
        replay.has_format_1 |= record.is_format_1;
        last_file = Some(*file);
    }
    match seal.filter(|seal| seal.number > replay.number) {
        Some(Seal { is_checkpointed: true, .. }) => {
            Err(damaged("its file db is damaged, or older than the others"))
        }
        Some(_) => Err(lost(replay.number + 1, last_file)),
        None => Ok(replay),
    }
}

/// A killed process may have left a record unsynced, so the file is synced before it is acted on.
fn read_synced(path: &Path) -> io::Result<Vec<u8>> {
    File::options().write(true).open(path)?.sync_all()?;
    std::fs::read(path)
}

pub(super) struct Journal {
    /// Each file with its size. The file being written comes first.
    files: [(File, u64); 2],
    seal: SealFile,
    is_checkpointed: bool,
    /// How many bytes have been written since the last rotation.
    pub(super) written: u64,
    /// The number of the last record.
    pub(super) number: u64,
    buffer: Vec<u8>,
}

impl Journal {
    /// Begins with empty files. sled must hold every record up to `number`.
    pub(super) fn begin(directory: &Path, number: u64) -> io::Result<Self> {
        let mut seal = SealFile::open(directory)?;
        seal.write_synced(Seal { number, is_checkpointed: true })?;
        let [first, second] = FILES.map(|name| {
            File::create(directory.join(name)).and_then(|file| file.sync_all().map(|()| (file, 0)))
        });
        let files = [first?, second?];
        Ok(Self { files, seal, is_checkpointed: true, written: 0, number, buffer: Vec::new() })
    }

    /// Returns once the changes are on disk.
    pub(super) fn append(&mut self, changes: &Changes) -> io::Result<()> {
        if self.is_checkpointed {
            self.sync_seal(false)?;
        }
        let buffer = &mut self.buffer;
        record::encode(buffer, self.number + 1, changes)?;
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
        // A sync of its own would double the time of a commit. So after a power cut the seal may be
        // behind, but it is never ahead.
        self.seal.write(Seal { number: self.number, is_checkpointed: false })
    }

    /// Makes the seal durable, with whether sled now holds every record.
    pub(super) fn sync_seal(&mut self, is_checkpointed: bool) -> io::Result<()> {
        self.is_checkpointed = is_checkpointed;
        self.seal.write_synced(Seal { number: self.number, is_checkpointed })
    }

    /// Continues at the start of the other file. A checkpoint may follow, since the seal is then not
    /// behind it even after a power cut.
    pub(super) fn rotate(&mut self) -> io::Result<()> {
        self.files.reverse();
        self.written = 0;
        self.sync_seal(false)
    }
}
