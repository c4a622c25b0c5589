//! Takes entries out of a released backup, or spoils them, and expects each to be missed.

use futures_util::TryStreamExt;

use super::{Checker, Findings, rebuild_indexes};
use crate::domain::time::Timestamp;
use crate::store::backup::BackupReader;
use crate::store::cipher::Key;
use crate::store::contract::{Commit, Table};
use crate::store::header::MasterKeys;
use crate::store::testing::{TestStore, Write, read_fixture};

type Entries = Vec<(Vec<u8>, Vec<u8>)>;

fn entries(name: &str) -> Entries {
    let file = read_fixture(name);
    let mut reader = BackupReader::open(&file[..]).unwrap();
    let entries = std::iter::from_fn(|| reader.next().unwrap());
    entries.map(|(table, key, value)| (table.whole_key(&key), value)).collect()
}

fn check(entries: &Entries) -> Result<Findings, String> {
    let master_keys = MasterKeys { current: Key::parse(&"1".repeat(64)).unwrap(), previous: None };
    let mut checker = Checker::new(&master_keys, Timestamp::default());
    entries.iter().try_for_each(|(key, value)| checker.see(key, value))?;
    checker.finish()
}

fn table(key: &[u8]) -> Table {
    Table::from_number(key[0]).unwrap()
}

#[test]
fn released_backups_have_no_fault() {
    for name in ["format-1/final.backup", "format-1/setbacks/final.backup"] {
        let findings = check(&entries(name)).unwrap();
        assert_eq!((findings.missing_and_stray(), findings.described), ((0, 0), vec![]), "{name}");
    }
}

#[test]
fn every_missing_or_spoiled_entry_is_found() {
    let whole = entries("format-1/final.backup");
    for (place, (key, value)) in
        whole.iter().enumerate().filter(|(_, it)| table(&it.0) != Table::Meta)
    {
        let mut fewer = whole.clone();
        fewer.remove(place);
        let findings = check(&fewer).unwrap();
        match table(key) {
            Table::Due | Table::Leases | Table::Listing | Table::Expiry => {
                assert_eq!((findings.faults, findings.missing_and_stray()), (0, (1, 0)));
            }
            Table::Unmatched => {}
            other => assert!(findings.faults > 0, "a missing entry of {other:?} went unnoticed"),
        }
        if !value.is_empty() {
            let mut spoiled = whole.clone();
            spoiled[place].1.pop();
            let described = check(&spoiled).unwrap().described;
            assert!(described[0].ends_with("cannot be read"), "{described:?}");
        }
    }
}

#[tokio::test]
async fn rebuilt_indexes_are_those_that_were_lost() {
    let is_index = |key: &[u8]| [Table::Due, Table::Listing].contains(&table(key));
    let mut whole = entries("format-1/final.backup");
    whole.retain(|(key, _)| !key.ends_with(b"closed"));
    let kept = whole.iter().filter(|(key, _)| !is_index(key));
    let mut writes =
        Vec::from_iter(kept.map(|(key, value)| (table(key), key[1..].into(), Some(value.clone()))));
    writes.push((Table::Listing, b"stray"[..].into(), Some(Vec::new())));
    let TestStore { store, .. } = &TestStore::durable().await;
    store.write(Commit { writes, ..Commit::default() }).await.unwrap();
    let stored = async || store.snapshot().await.unwrap().try_concat().await.unwrap();

    rebuild_indexes(&**store, &mut check(&stored().await).unwrap()).await.unwrap();
    assert!(stored().await == whole);
}
