//! Tests of what only the sled store has: blocks, which must never show to a reader, and counters.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use futures_util::TryStreamExt;
use rand::prelude::*;

use crate::store::contract::{Commit, Range, Store, Table};
use crate::store::location::Location;
use crate::store::opening::Intent;
use crate::store::testing::{Write, eventually};

type Writes = Vec<(Table, Vec<u8>, Option<Vec<u8>>)>;

/// Retries, because sled unlocks a directory only a moment after it is dropped.
async fn open(directory: &Path) -> Arc<dyn Store> {
    let location = Location::Directory(directory.into());
    eventually("the store opens", async || location.open(Intent::Restore, None).await.ok()).await
}

/// Returns once `writes` are in sled. After a filler of this size, the next commit waits for the
/// previous checkpoint.
async fn checkpoint(store: &Arc<dyn Store>, writes: Writes) {
    let filler = |length| vec![(Table::Meta, b"filler".to_vec(), Some(vec![0; length]))];
    for writes in [writes, filler(4 << 20), filler(4 << 20), filler(0)] {
        let writes =
            writes.into_iter().map(|(table, key, value)| (table, key.into(), value)).collect();
        store.write(Commit { writes, ..Commit::default() }).await.unwrap();
    }
}

async fn keys(store: &Arc<dyn Store>, range: Range) -> Vec<Vec<u8>> {
    Vec::from_iter(store.range(range).await.unwrap().into_iter().map(|(key, _)| key))
}

#[tokio::test]
async fn any_writes_read_back_as_from_a_sorted_map() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(directory.path()).await;
    let mut model = BTreeMap::new();
    let mut random = StdRng::seed_from_u64(7);
    let tables = [Table::Claims, Table::Due, Table::Listing, Table::Expiry];
    // In the listing table, keys that start with `f` are not packed into blocks.
    let any_key = |random: &mut StdRng| {
        let key = [*b"afq".choose(random).unwrap(), random.random_range(0..3), random.random()];
        key[..if random.random_ratio(1, 30) { random.random_range(0..3) } else { 3 }].to_vec()
    };
    for (count, deletions) in [(300, 0.0), (6000, 0.1), (40, 0.5), (30_000, 0.98), (3000, 0.3)] {
        let writes = Vec::from_iter((0..count).map(|_| {
            let value = vec![random.random(); random.random_range(0..120)];
            let value = (!random.random_bool(deletions)).then_some(value);
            (*tables.choose(&mut random).unwrap(), any_key(&mut random), value)
        }));
        for (table, key, value) in &writes {
            match value {
                Some(value) => model.insert(table.whole_key(key), value.clone()),
                None => model.remove(&table.whole_key(key)),
            };
        }
        checkpoint(&store, writes).await;
        for _ in 0..300 {
            let table = *tables.choose(&mut random).unwrap();
            let mut ends = [any_key(&mut random), any_key(&mut random)];
            ends.sort();
            let [from, to] = ends;
            let reverse = random.random();
            let limit = random.random_range(1..80);
            let value = store.get(table, &from).await.unwrap().map(|entry| entry.value);
            assert_eq!(value.as_ref(), model.get(&table.whole_key(&from)));

            let within = model.range(table.whole_key(&from)..table.whole_key(&to));
            let mut expected = Vec::from_iter(within.map(|(key, _)| key[1..].to_vec()));
            if reverse {
                expected.reverse();
            }
            expected.truncate(limit);
            assert_eq!(keys(&store, Range { table, from, to, reverse, limit }).await, expected);
        }
        let mut copied = store.snapshot().await.unwrap().try_concat().await.unwrap();
        copied.retain(|(key, _)| key[0] != Table::Meta.number());
        assert!(copied.into_iter().eq(model.clone()));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_reader_sees_each_entry_once_while_its_block_is_split() {
    let directory = tempfile::tempdir().unwrap();
    let store = open(directory.path()).await;
    let entries = |last: std::ops::Range<u8>| {
        let keys = (0..=255).flat_map(|first| last.clone().map(move |last| vec![first, last]));
        Vec::from_iter(keys.map(|key| (Table::Due, key, Some(vec![0; 200]))))
    };
    checkpoint(&store, entries(0..1)).await;
    let read = async {
        loop {
            let mut found = keys(&store, Range::prefixed(Table::Due, &[], usize::MAX)).await;
            found.retain(|key| key[1] == 0);
            assert_eq!(found, Vec::from_iter((0..=255).map(|first| vec![first, 0])));
        }
    };
    tokio::select! {
        () = checkpoint(&store, entries(1..12)) => {}
        () = read => {}
    }
}

#[tokio::test]
async fn a_split_that_a_crash_cut_short_leaves_no_entry_twice() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    let fence = Table::Due.whole_key(&[29]);
    let add = async |numbers: std::ops::Range<u8>| {
        let writes = numbers.map(|n| (Table::Due, vec![n], Some(vec![n; 30])));
        checkpoint(&open(path).await, writes.collect()).await;
        eventually("the store is closed", async || sled::open(path).ok()).await
    };
    // Twenty entries fill one block. Ten lower keys split it, and five of the twenty move to the
    // new block.
    let whole = add(10..30).await.get(&fence).unwrap().unwrap();
    let bare = add(0..10).await;
    assert!(bare.insert(fence, &whole).unwrap().unwrap().len() < whole.len());
    // A checkpoint that is under way has taken the checksum out.
    let applied = bare.get([0, 0]).unwrap().unwrap();
    bare.insert([0, 0], &applied[..10]).and_then(|_| bare.flush()).unwrap();
    drop(bare);
    let found = keys(&open(path).await, Range::prefixed(Table::Due, &[], 99)).await;
    assert_eq!(found, Vec::from_iter((0..30).map(|n| vec![n])));
}

#[tokio::test]
async fn counters_that_cannot_be_read_are_refused_and_never_start_again() {
    let directory = tempfile::tempdir().unwrap();
    let bare = sled::open(directory.path()).unwrap();
    // A version and no further chunks, but only three of the last event's eight bytes.
    bare.insert([0], &[0; 13][..]).and_then(|_| bare.flush()).unwrap();
    drop(bare);
    for name in super::journal::FILES {
        std::fs::write(directory.path().join(name), []).unwrap();
    }
    let location = Location::Directory(directory.path().into());
    let is_refused = async || {
        let error = location.open(Intent::Restore, None).await.err().expect("it opened");
        error.to_string().contains("cannot be read: counters").then_some(())
    };
    eventually("the counters are refused", is_refused).await;
}
