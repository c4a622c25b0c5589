//! Writes and reads the backup file. Numbers are big-endian.
//!
//! | Part | Bytes |
//! |---|---|
//! | Head | `TILLWAY-BACKUP\n`, the file's version (4), 1 if the copy is final (1) |
//! | Each entry | the length of its key (1), of its value (4), the key with its table, the value |
//! | End | 0, and the SHA-256 of all before it (32) |

use std::io::Read;

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use sha2::{Digest, Sha256};

use crate::store::contract::{Pages, StoreError, Table};

const MAGIC: &[u8] = b"TILLWAY-BACKUP\n";
const VERSION: u32 = 1;
/// The largest chunk that [`write()`] yields. It is well below the 4 MiB that gRPC clients accept
/// by default.
const MAX_CHUNK_BYTES: usize = 1 << 20;

/// Encodes a snapshot as a backup file, in chunks.
pub(crate) fn write(
    pages: Pages,
    is_final: bool,
) -> impl Stream<Item = Result<Vec<u8>, StoreError>> {
    let head = [MAGIC, &VERSION.to_be_bytes(), &[is_final.into()]].concat();
    let parts = stream::try_unfold(Some((pages, head, Sha256::new())), |state| async move {
        let Some((mut pages, mut bytes, mut hash)) = state else {
            return Ok::<_, StoreError>(None);
        };
        let Some(page) = pages.try_next().await? else {
            bytes.push(0);
            bytes.extend(hash.chain_update(&bytes).finalize());
            return Ok(Some((bytes, None)));
        };
        for (key, value) in page {
            let lengths = u8::try_from(key.len()).ok().zip(u32::try_from(value.len()).ok());
            let (key_length, length) =
                lengths.ok_or(StoreError::Unreadable("an entry is too long".into()))?;
            bytes.push(key_length);
            [&length.to_be_bytes()[..], &key, &value]
                .iter()
                .for_each(|part| bytes.extend_from_slice(part));
        }
        hash.update(&bytes);
        Ok(Some((bytes, Some((pages, Vec::new(), hash)))))
    });
    let chunks = |part: Vec<u8>| {
        stream::iter(Vec::from_iter(part.chunks(MAX_CHUNK_BYTES).map(|chunk| Ok(chunk.to_vec()))))
    };
    parts.map_ok(chunks).try_flatten().boxed()
}

pub(crate) type BackupEntry = (Table, Vec<u8>, Vec<u8>);

/// Reads a backup file entry by entry. `next` returns `None` only at the end of an intact file.
pub(crate) struct BackupReader<R> {
    source: R,
    hash: Sha256,
    pub(crate) is_final: bool,
}

impl<R: Read> BackupReader<R> {
    pub(crate) fn open(source: R) -> Result<Self, String> {
        let mut reader = Self { source, hash: Sha256::new(), is_final: false };
        if reader.bytes(MAGIC.len() as u64).ok().as_deref() != Some(MAGIC) {
            return Err("it is not a Tillway backup".to_owned());
        }
        let version = reader.number(4)?;
        if version != u64::from(VERSION) {
            return Err(format!("it has version {version}, and this release reads {VERSION}"));
        }
        reader.is_final = reader.number(1)? == 1;
        Ok(reader)
    }

    /// Reads `length` bytes. The length may be damaged, so memory is allocated only as bytes
    /// arrive.
    fn bytes(&mut self, length: u64) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::with_capacity(length.min(4096).try_into().unwrap_or_default());
        let read = (&mut self.source).take(length.min(256 << 20)).read_to_end(&mut bytes);
        if read.map_err(|error| error.to_string())? as u64 != length {
            return Err("it is cut short".to_owned());
        }
        self.hash.update(&bytes);
        Ok(bytes)
    }

    fn number(&mut self, length: u64) -> Result<u64, String> {
        Ok(self.bytes(length)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    pub(crate) fn next(&mut self) -> Result<Option<BackupEntry>, String> {
        let key_length = self.number(1)?;
        if key_length == 0 {
            let expected = self.hash.clone().finalize();
            let is_intact = self.bytes(32)? == expected.as_slice() && self.bytes(1).is_err();
            return is_intact.then_some(None).ok_or("its checksum is wrong".to_owned());
        }
        let length = self.number(4)?;
        let mut key = self.bytes(key_length)?;
        let table =
            Table::from_number(key.remove(0)).ok_or("it is damaged, or from a newer Tillway")?;
        Ok(Some((table, key, self.bytes(length)?)))
    }

    /// Reads to the end, and counts the entries.
    pub(crate) fn verify(mut self) -> Result<u64, String> {
        let mut count = 0;
        while self.next()?.is_some() {
            count += 1;
        }
        Ok(count)
    }
}
