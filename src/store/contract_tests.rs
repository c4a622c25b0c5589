//! The tests that every back end must pass.

use futures_util::TryStreamExt;
use futures_util::future::join_all;

use super::cipher::Key;
use super::contract::{Commit, Range, StoreError, Table, Version};
use super::keys;
use super::records::{MasterKeys, OpenError, Records};
use super::testing::{TestStore, Write};
use crate::runtime::random::Random;

/// Runs each function as two tests: on the memory store, and on sled or PostgreSQL.
macro_rules! on_every_store {
    ($($test:ident,)*) => {$(
        mod $test {
            #[tokio::test]
            async fn in_memory() {
                super::$test(&super::TestStore::in_memory().await).await;
            }

            #[tokio::test]
            async fn durable() {
                super::$test(&super::TestStore::durable().await).await;
            }
        }
    )*};
}

on_every_store! {
    a_commit_happens_whole_and_only_if_its_conditions_hold,
    later_writes_of_a_commit_win_and_a_deleted_key_never_gets_its_old_version,
    racing_increments_lose_nothing_and_their_events_have_no_holes,
    ranges_keep_to_their_table_bounds_and_order,
    large_values_grow_and_shrink_and_stay_out_of_unsynced_blob_files,
    a_store_of_a_newer_format_is_refused,
    a_used_store_without_its_header_does_not_pass_for_a_new_one,
    a_snapshot_shows_one_moment_whatever_is_written_meanwhile,
    a_closed_store_takes_no_further_commit,
}

const TABLE: Table = Table::Claims;

fn put(key: &[u8], value: &[u8]) -> Commit {
    Commit { writes: vec![(TABLE, key.into(), Some(value.into()))], ..Commit::default() }
}

fn put_if(key: &[u8], version: Option<Version>, value: &[u8]) -> Commit {
    Commit { conditions: vec![(TABLE, key.into(), version)], ..put(key, value) }
}

async fn a_commit_happens_whole_and_only_if_its_conditions_hold(
    TestStore { store, .. }: &TestStore,
) {
    let first = store.write(put_if(b"a", None, b"1")).await.unwrap();
    let second = store.write(put_if(b"a", Some(first), b"2")).await.unwrap();
    for (key, stale) in [(b"a", None), (b"a", Some(first)), (b"z", Some(second))] {
        let mut commit = Commit { events: vec![b"event".into()], ..put_if(key, stale, b"3") };
        commit.writes.push((TABLE, b"b"[..].into(), Some(Vec::new())));
        assert_eq!(store.write(commit).await, Err(StoreError::Conflict));
    }
    let entry = store.get(TABLE, b"a").await.unwrap().unwrap();
    assert_eq!((entry.version, entry.value), (second, b"2".into()));
    assert_eq!(store.get(TABLE, b"b").await.unwrap(), None);
    assert_eq!(store.range(Range::prefixed(Table::Events, &[], 9)).await.unwrap(), []);
}

async fn later_writes_of_a_commit_win_and_a_deleted_key_never_gets_its_old_version(
    TestStore { store, .. }: &TestStore,
) {
    let first = store.write(put(b"a", b"1")).await.unwrap();
    let write = |key: &[u8], value: Option<&[u8]>| (TABLE, key.into(), value.map(<[u8]>::to_vec));
    let writes = vec![
        write(b"a", Some(b"2")),
        write(b"a", None),
        write(b"b", None),
        write(b"b", Some(b"3")),
    ];
    store.write(Commit { writes, ..Commit::default() }).await.unwrap();
    assert_eq!(store.get(TABLE, b"b").await.unwrap().unwrap().value, b"3");
    assert_ne!(store.write(put_if(b"a", None, b"1")).await.unwrap(), first);
}

async fn racing_increments_lose_nothing_and_their_events_have_no_holes(
    TestStore { store, .. }: &TestStore,
) {
    let increment = async || loop {
        let entry = store.get(TABLE, b"n").await.unwrap();
        let next = entry.as_ref().map_or(1, |entry| entry.value[0] + 1);
        let commit =
            Commit { events: vec![vec![next]], ..put_if(b"n", entry.map(|e| e.version), &[next]) };
        match store.write(commit).await {
            Err(StoreError::Conflict) => {}
            done => break done.unwrap(),
        }
    };
    join_all((0..40).map(|_| increment())).await;
    store.event_head().wait_for(|&head| head == 40).await.unwrap();
    let events = store.range(Range::prefixed(Table::Events, &[], 99)).await.unwrap();
    let numbered =
        events.iter().map(|(key, entry)| (keys::number_of(key).unwrap(), entry.value[0]));
    assert_eq!(Vec::from_iter(numbered), Vec::from_iter((1..=40).map(|n| (u64::from(n), n))));
}

async fn ranges_keep_to_their_table_bounds_and_order(TestStore { store, .. }: &TestStore) {
    for key in [&b"a"[..], b"b", b"b\0", b"b\xff\xff", b"c"] {
        store.write(put(key, b"")).await.unwrap();
    }
    let foreign = vec![(Table::Due, b"b1"[..].into(), Some(Vec::new()))];
    store.write(Commit { writes: foreign, ..Commit::default() }).await.unwrap();
    let found = async |range| {
        Vec::from_iter(store.range(range).await.unwrap().into_iter().map(|(key, _)| key))
    };
    let all = || Range::prefixed(TABLE, b"b", 9);
    assert_eq!(found(all()).await, [&b"b"[..], b"b\0", b"b\xff\xff"]);
    assert_eq!(
        found(Range { reverse: true, limit: 2, ..all() }).await,
        [&b"b\xff\xff"[..], b"b\0"]
    );
    assert_eq!(found(Range { to: b"b\0".into(), ..all() }).await, [b"b"]);
    assert!(found(Range { to: b"a".into(), ..all() }).await.is_empty());
}

async fn large_values_grow_and_shrink_and_stay_out_of_unsynced_blob_files(opened: &TestStore) {
    for (fill, length) in (0..).zip([4096, 2_000_000, 900_000, 4097, 1_500_000, 0, 1_100_000, 8192])
    {
        for key in 0..4 {
            opened.store.write(put(&[key], &vec![fill; length])).await.unwrap();
        }
        assert!(opened.store.get(TABLE, &[2]).await.unwrap().unwrap().value == vec![fill; length]);
    }
    let blobs = std::fs::read_dir(opened.directory.path().join("blobs"));
    assert_eq!(blobs.into_iter().flatten().count(), 0);
}

async fn a_store_of_a_newer_format_is_refused(TestStore { store, .. }: &TestStore) {
    let header = (Table::Meta, keys::HEADER.into(), Some(br#"{"format":999}"#.to_vec()));
    store.write(Commit { writes: vec![header], ..Commit::default() }).await.unwrap();
    let opened = Records::open(
        store.clone(),
        &MasterKeys { current: Key::random(&Random::System), previous: None },
        Random::System,
    )
    .await;
    assert!(matches!(opened, Err(OpenError::TooNew(999))));
}

async fn a_used_store_without_its_header_does_not_pass_for_a_new_one(
    TestStore { store, .. }: &TestStore,
) {
    store.write(put(b"a", b"")).await.unwrap();
    let master_keys = MasterKeys { current: Key::random(&Random::System), previous: None };
    let opened = Records::open(store.clone(), &master_keys, Random::System).await;
    assert!(matches!(opened, Err(OpenError::HeaderLost)));
}

async fn a_snapshot_shows_one_moment_whatever_is_written_meanwhile(
    TestStore { store, .. }: &TestStore,
) {
    let all = |value: fn(u16) -> Option<Vec<u8>>| Commit {
        writes: (0..4000_u16).map(|n| (TABLE, n.to_be_bytes()[..].into(), value(n))).collect(),
        ..Commit::default()
    };
    store
        .write(all(|n| (n % 2 == 0).then(|| vec![1; if n == 3000 { 9000 } else { 1 }])))
        .await
        .unwrap();
    let mut pages = store.snapshot().await.unwrap();
    let mut copied = Vec::new();
    let changes: [fn(u16) -> _; 3] =
        [|_| Some(vec![2; 1100]), |_| None, |n| (n % 3 == 0).then(|| vec![3])];
    for change in changes.into_iter().cycle() {
        let (page, _) = tokio::join!(pages.try_next(), store.write(all(change)));
        let Some(page) = page.unwrap() else { break };
        copied.extend(page);
    }
    let expected = (0..4000_u16)
        .step_by(2)
        .map(|n| (TABLE.whole_key(&n.to_be_bytes()), vec![1; if n == 3000 { 9000 } else { 1 }]));
    assert!(copied.into_iter().eq(expected));
}

async fn a_closed_store_takes_no_further_commit(TestStore { store, .. }: &TestStore) {
    let closing = Commit {
        writes: vec![(Table::Meta, keys::CLOSED.into(), Some(Vec::new()))],
        ..Commit::default()
    };
    let results =
        join_all([put(b"a", b""), closing, put(b"b", b"")].map(|commit| store.write(commit))).await;
    assert_eq!(Vec::from_iter(results.iter().map(Result::is_ok)), [true, true, false]);
    assert!(store.get(TABLE, b"b").await.unwrap().is_none() && !store.is_writable());
}
