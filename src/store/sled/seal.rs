//! The file `seal`, which says how many journal records have been acknowledged. Without it, a store
//! that has lost its newest records would look like one that never had them.
//!
//! It holds that number (8 bytes), 1 if sled has all those records (1), and a CRC-32 (4).

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use super::changes::take;

const NAME: &str = "seal";

#[derive(Clone, Copy)]
pub(super) struct Seal {
    pub(super) number: u64,
    /// The journal holds nothing that sled lacks, so its files may be missing.
    pub(super) is_checkpointed: bool,
}

impl Seal {
    /// `None` if the file is damaged, or absent as in format 1.
    pub(super) fn read(directory: &Path) -> Option<Self> {
        Self::decode(&std::fs::read(directory.join(NAME)).ok()?)
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut rest = bytes;
        let number = u64::from_be_bytes(take(&mut rest)?);
        let seal = Self { number, is_checkpointed: take(&mut rest)? == [1] };
        bytes.starts_with(&seal.encode()).then_some(seal)
    }

    /// Replaces the seal of a store that is not running yet.
    pub(super) fn store(self, directory: &Path) -> io::Result<()> {
        SealFile::open(directory)?.write_synced(self)
    }

    pub(super) fn encode(self) -> Vec<u8> {
        let fields = [&self.number.to_be_bytes()[..], &[self.is_checkpointed.into()]].concat();
        [&fields[..], &crc32fast::hash(&fields).to_be_bytes()].concat()
    }
}

pub(super) struct SealFile(File);

impl SealFile {
    pub(super) fn open(directory: &Path) -> io::Result<Self> {
        File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(directory.join(NAME))
            .map(Self)
    }

    pub(super) fn write(&mut self, seal: Seal) -> io::Result<()> {
        self.0.rewind()?;
        self.0.write_all(&seal.encode())
    }

    pub(super) fn write_synced(&mut self, seal: Seal) -> io::Result<()> {
        self.write(seal)?;
        self.0.sync_data()
    }
}
