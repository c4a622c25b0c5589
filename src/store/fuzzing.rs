//! What must hold for any bytes in a stored value or a backup file.

#![allow(clippy::unwrap_used, reason = "a fuzz target reports a fault by panicking")]

use std::sync::LazyLock;

use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use sha2::{Digest, Sha256};

use super::backup::decrypted::decrypted_backup;
use super::backup::{self, BackupReader};
use super::cipher::Key;
use super::earlier_version::EarlierVersion;
use super::encoding::{encode, expand, shorten, to_plain};
use super::header::MasterKeys;
use super::upgrade::{read_payment, read_record};
use super::verify::Checker;
use crate::domain::time::Timestamp;

const BACKUP: &[u8] = include_bytes!("../../tests/fixtures/format-1/final.backup");
const MASTER_KEY: &str = "1111111111111111111111111111111111111111111111111111111111111111";
const CHECKSUM_BYTES: usize = 32;

/// Each key starts with its table's number.
type Entries = Vec<(Vec<u8>, Vec<u8>)>;

/// The payments of a released store, in today's format and in their own.
pub(crate) fn record_seeds() -> Vec<Vec<u8>> {
    let entries = decrypted_backup(BACKUP, MASTER_KEY).unwrap().into_iter();
    let records = entries.filter(|(table, ..)| table == "Payments").map(|(.., record)| record);
    records.flat_map(|old| [encode(&read_record(&old).unwrap()).unwrap(), old]).collect()
}

/// A record that is read can be stored, and is then read the same, in whole or in part.
pub(crate) fn record(input: &[u8]) {
    _ = read_payment(input);
    let Ok(record) = read_record(input) else { return };
    let stored = encode(&record).unwrap();
    assert_eq!(read_record(&stored).unwrap().state, record.state);
    assert_eq!(&read_payment(&stored).unwrap(), record.payment());
}

pub(crate) fn message_pack_seeds() -> Vec<Vec<u8>> {
    record_seeds().into_iter().take(4).collect()
}

/// Whatever can be shortened expands to itself, and so does whatever another writer makes of it.
pub(crate) fn message_pack(input: &[u8]) {
    let round_trip = |plain: &[u8]| {
        let short = shorten(plain).ok()?;
        assert!(short.len() <= plain.len());
        assert_eq!(expand(&short).unwrap(), plain);
        Some(())
    };
    round_trip(input);
    let Ok(plain) = expand(input) else { return };
    round_trip(&plain).unwrap();
    if let Ok(value) = rmpv::decode::read_value(&mut &plain[..]) {
        let mut rewritten = Vec::new();
        rmpv::encode::write_value(&mut rewritten, &value).unwrap();
        round_trip(&rewritten).unwrap();
    }
}

/// An entry that leaves items out, and a whole one.
pub(crate) fn history_seeds() -> Vec<Vec<u8>> {
    let whole = read_payment(&record_seeds()[0]).unwrap();
    let mut long = whole.clone();
    long.operations = vec![whole.operations[0].clone(); 10];
    let mut next = long.clone();
    next.operations[4].provider_id = "changed".to_owned();
    vec![EarlierVersion::new(long, &next).to_plain(None).unwrap(), to_plain(&whole).unwrap()]
}

/// An entry is written back with its meaning, and a version that is stored in part comes back whole.
pub(crate) fn history(input: &[u8]) {
    let Ok(entry) = EarlierVersion::read(input) else { return };
    let newer = entry.newer_fields(input).unwrap();
    let rewritten = entry.to_plain(newer.as_ref()).unwrap();
    assert_eq!(EarlierVersion::read(&rewritten).unwrap().payment, entry.payment);
    let mut next = entry.payment.clone();
    let Some(version) = next.version.checked_add(1) else { return };
    next.version = version;
    next.operations = next.operations.iter().cycle().take(10).cloned().collect();
    let Ok(payment) = entry.complete(Some(&next)) else { return };
    let stored = EarlierVersion::new(payment.clone(), &next).to_plain(None).unwrap();
    assert_eq!(EarlierVersion::read(&stored).unwrap().complete(Some(&next)).unwrap(), payment);
}

fn read_backup(file: &[u8]) -> Result<Entries, String> {
    let mut reader = BackupReader::open(file)?;
    let entries = std::iter::from_fn(|| reader.next().transpose());
    entries.map(|entry| entry.map(|(table, key, value)| (table.whole_key(&key), value))).collect()
}

fn write_backup(entries: Entries) -> Vec<u8> {
    let chunks = backup::write(stream::iter([Ok(entries)]).boxed(), true);
    chunks.try_concat().now_or_never().unwrap().unwrap()
}

/// A released backup, with only the first entries of each table.
pub(crate) fn backup_seeds() -> Vec<Vec<u8>> {
    let entries = read_backup(BACKUP).unwrap();
    let tables = entries.chunk_by(|(one, _), (other, _)| one[0] == other[0]);
    vec![write_backup(tables.flat_map(|table| table.iter().take(3)).cloned().collect())]
}

/// A file is taken only with its checksum. With that put right, its entries are written back the
/// same, and `tillway verify` can check them.
pub(crate) fn backup(input: &[u8]) {
    static KEYS: LazyLock<MasterKeys> =
        LazyLock::new(|| MasterKeys { current: Key::parse(MASTER_KEY).unwrap(), previous: None });
    let content = &input[..input.len().saturating_sub(CHECKSUM_BYTES)];
    let file = [content, &Sha256::digest(content)].concat();
    assert!(file == input || read_backup(input).is_err());
    let Ok(entries) = read_backup(&file) else { return };
    assert_eq!(read_backup(&write_backup(entries.clone())).unwrap(), entries);
    let mut checker = Checker::new(&KEYS, Timestamp::default());
    if entries.iter().all(|(key, value)| checker.see(key, value).is_ok()) {
        _ = checker.finish();
    }
}
