//! Damages the files of a store that is not running. It must then open whole, or be refused with
//! advice. `DAMAGE_SEED` and `DAMAGE_CASES` choose other and more cases.

use std::collections::BTreeMap;
use std::path::Path;

use futures_util::TryStreamExt;
use rand::prelude::*;

use super::{SledStore, directory};
use crate::store::contract::{Commit, Store, Table};
use crate::store::opening::Intent;

type Files = BTreeMap<String, Vec<u8>>;
type Entries = Vec<(Vec<u8>, Vec<u8>)>;

fn read_files(directory: &Path) -> Files {
    let paths = std::fs::read_dir(directory).unwrap().map(|file| file.unwrap().path());
    let read = |path: &Path| {
        (path.file_name().unwrap().to_str().unwrap().into(), std::fs::read(path).unwrap())
    };
    paths.filter(|path| path.is_file()).map(|path| read(&path)).collect()
}

async fn entries(store: &SledStore) -> Entries {
    store.snapshot().await.unwrap().try_concat().await.unwrap()
}

/// A store with three runs behind it. The last one is stopped, or else killed with records in its
/// journal.
async fn used_store(is_stopped: bool) -> (Files, Entries) {
    let home = tempfile::tempdir().unwrap();
    let mut random = StdRng::seed_from_u64(1);
    for run in 0.. {
        let store = SledStore::open(home.path(), Intent::Restore, None).unwrap();
        // This holds checkpoints off, so that the files can be copied while the store is open.
        let snapshot = store.snapshot().await.unwrap();
        for _ in 0..12 {
            let writes = Vec::from_iter((0..25).map(|_| {
                let table =
                    *[Table::Payments, Table::Claims, Table::Due].choose(&mut random).unwrap();
                let value = vec![random.random(); random.random_range(1..1500)];
                (table, vec![random.random()].into(), random.random_bool(0.9).then_some(value))
            }));
            store
                .commit(Commit { writes, events: vec![vec![7]], ..Commit::default() }.into())
                .await
                .unwrap();
        }
        if is_stopped || run < 2 {
            store.stop().await;
        }
        if run == 2 {
            let files = read_files(home.path());
            drop(snapshot);
            return (files, entries(&store).await);
        }
    }
    unreachable!()
}

/// The entries of a store with these files, or why it is refused. A second try must say the same.
async fn try_to_open(files: &Files) -> Result<Entries, String> {
    let home = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(home.path().join(name), bytes).unwrap());
    match SledStore::open(home.path(), Intent::Restore, None) {
        Ok(store) => Ok(entries(&store).await),
        Err(error) => {
            assert!(directory::recover(home.path()).is_err(), "it opened at the second try");
            Err(error.to_string())
        }
    }
}

/// Returns a description of what it did.
fn damage(files: &mut Files, name: &str, kind: u64, random: &mut StdRng) -> String {
    let bytes = files.get_mut(name).unwrap();
    // Most of a journal and of sled's segments is zeros, where damage would do nothing.
    let used = Vec::from_iter((0..bytes.len()).filter(|&place| bytes[place] != 0));
    let place = used.choose(random).copied().unwrap_or(0);
    match kind % 4 {
        _ if used.is_empty() => _ = files.remove(name),
        0 => bytes[place] ^= 1 << random.random_range(0..8),
        1 => bytes.iter_mut().skip(place / 4096 * 4096).take(4096).for_each(|byte| *byte = 0),
        2 => bytes.truncate(place),
        _ => _ = files.remove(name),
    }
    let what = ["a flipped bit", "a zeroed block", "truncation", "deletion"]
        [usize::try_from(kind % 4).unwrap()];
    format!("{what} at byte {place} of {name}")
}

async fn assert_whole_or_refused(is_stopped: bool) {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let mut random = StdRng::seed_from_u64(setting("DAMAGE_SEED", 1));
    let (whole, expected) = used_store(is_stopped).await;
    assert!(try_to_open(&whole).await.unwrap() == expected);
    let mut counts = BTreeMap::new();
    for name in whole.keys() {
        let cases = setting("DAMAGE_CASES", 8) * if name == "db" { 4 } else { 1 };
        for kind in 0..cases {
            let mut files = whole.clone();
            let what = damage(&mut files, name, kind, &mut random);
            let opened = try_to_open(&files).await;
            match &opened {
                Ok(found) => assert!(*found == expected, "it opened smaller after {what}"),
                Err(error) => assert!(error.contains("tillway restore"), "after {what}: {error}"),
            }
            *counts.entry((name, if opened.is_ok() { "whole" } else { "refused" })).or_insert(0) +=
                1;
        }
    }
    println!("{counts:?}");
    let is_refused = |file: &str| {
        counts.keys().any(|(name, result)| name.starts_with(file) && *result == "refused")
    };
    assert_eq!((whole.len(), is_refused("db"), is_refused("journal")), (6, true, !is_stopped));
}

#[tokio::test]
async fn a_stopped_store_opens_whole_or_is_refused_whichever_file_is_damaged() {
    assert_whole_or_refused(true).await;
}

#[tokio::test]
async fn a_killed_store_opens_whole_or_is_refused_whichever_file_is_damaged() {
    assert_whole_or_refused(false).await;
}

#[tokio::test]
async fn any_flipped_bit_in_a_records_header_is_refused_with_the_files_name() {
    let (whole, _) = used_store(false).await;
    let headers =
        whole["journal-0"].windows(4).enumerate().filter(|(_, bytes)| bytes == b"\xffTWJ");
    let headers = Vec::from_iter(headers.map(|(place, _)| place));
    // The seal reveals damage to the last record, and a later record that to any other.
    for (header, has_seal) in [(headers[11], true), (headers[5], false)] {
        for byte in (0..24).step_by(3) {
            let mut files = whole.clone();
            files.get_mut("journal-0").unwrap()[header + byte] ^= 0x10;
            files.retain(|name, _| has_seal || name != "seal");
            let error = try_to_open(&files).await.unwrap_err();
            assert!(error.contains("journal-0 lacks record"), "{error}");
        }
    }
}

#[tokio::test]
async fn a_seal_and_a_journal_from_an_earlier_time_are_refused() {
    let (mut files, _) = used_store(false).await;
    let home = tempfile::tempdir().unwrap();
    let earlier = SledStore::open(home.path(), Intent::Restore, None).unwrap();
    earlier.commit(Commit { events: vec![vec![7]], ..Commit::default() }.into()).await.unwrap();
    files.extend(
        read_files(home.path())
            .into_iter()
            .filter(|(name, _)| name == "seal" || name.starts_with("journal")),
    );
    assert!(try_to_open(&files).await.unwrap_err().contains("seal is older"));
}

#[tokio::test]
async fn a_running_store_whose_file_is_replaced_takes_no_write_but_can_be_copied() {
    for name in ["db", "seal", "journal-0", "journal-1"] {
        let home = tempfile::tempdir().unwrap();
        let store = SledStore::open(home.path(), Intent::Restore, None).unwrap();
        let add = async || {
            store.commit(Commit { events: vec![vec![7]], ..Commit::default() }.into()).await
        };
        add().await.unwrap();
        std::fs::copy(home.path().join(name), home.path().join("copy")).unwrap();
        std::fs::rename(home.path().join("copy"), home.path().join(name)).unwrap();
        assert!(add().await.unwrap_err().to_string().contains("deleted or replaced"));
        assert_eq!((store.is_writable(), entries(&store).await.len()), (false, 1));
    }
}

#[tokio::test]
async fn a_record_that_a_crash_tore_before_it_was_acknowledged_is_no_damage() {
    let (mut files, expected) = used_store(false).await;
    let journal = files.get_mut("journal-0").unwrap();
    let end = journal.iter().rposition(|&byte| byte != 0).unwrap() + 1;
    let mut torn = Vec::new();
    let changes = [(vec![2, 0].into(), None)].into();
    super::record::encode(&mut torn, 37, &changes).unwrap();
    journal[end..][..30].copy_from_slice(&torn[..30]);
    assert!(try_to_open(&files).await.unwrap() == expected);
}

#[tokio::test]
async fn a_snapshot_file_that_sled_never_finished_is_ignored() {
    let (mut files, expected) = used_store(true).await;
    files.insert("snap.00000000FFFFFFFF.generating".into(), Vec::new());
    assert!(try_to_open(&files).await.unwrap() == expected);
}

#[tokio::test]
async fn a_journal_of_format_1_is_refused_if_a_length_is_damaged_or_a_file_is_missing() {
    let whole =
        read_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1/sled"));
    for byte in 0..4 {
        let mut files = whole.clone();
        files.get_mut("journal-0").unwrap()[byte] ^= 1;
        assert!(try_to_open(&files).await.unwrap_err().contains("journal-0 lacks record"));
    }
    let mut files = whole;
    files.remove("journal-0");
    assert!(try_to_open(&files).await.unwrap_err().contains("journal-0 is missing"));
}
