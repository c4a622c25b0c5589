//! The store's contract, and what is built directly on it.

use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::future::join_all;

use crate::harness::*;
use crate::runtime::random::Random;
use crate::store::cipher::Key;
use crate::store::contract::{Commit, Range, Store, StoreError, Table, Version};
use crate::store::records::{MasterKeys, OpenError, Records};
use crate::store::{Location, keys};

const TABLE: Table = Table::Claims;

pub(crate) trait Write {
    async fn write(&self, commit: Commit) -> Result<Version, StoreError>;
}

impl Write for Arc<dyn Store> {
    async fn write(&self, commit: Commit) -> Result<Version, StoreError> {
        self.commit(commit.into()).await
    }
}

struct Opened {
    store: Arc<dyn Store>,
    _directory: tempfile::TempDir,
}

async fn open() -> Opened {
    let directory = tempfile::tempdir().unwrap();
    let place = database_if_asked().await.unwrap_or_default();
    let location = Location::parse(&place, |_| directory.path().into()).unwrap();
    Opened { store: location.open(None).await.unwrap(), _directory: directory }
}

fn put(key: &[u8], value: &[u8]) -> Commit {
    Commit { writes: vec![(TABLE, key.into(), Some(value.into()))], ..Commit::default() }
}

fn put_if(key: &[u8], version: Option<Version>, value: &[u8]) -> Commit {
    Commit { conditions: vec![(TABLE, key.into(), version)], ..put(key, value) }
}

#[tokio::test]
async fn a_commit_happens_whole_and_only_if_its_conditions_hold() {
    let Opened { store, .. } = &open().await;
    let first = store.write(put_if(b"a", None, b"1")).await.unwrap();
    let second = store.write(put_if(b"a", Some(first), b"2")).await.unwrap();
    for (key, stale) in [(b"a", None), (b"a", Some(first)), (b"z", Some(second))] {
        let mut commit = Commit { events: vec![b"event".into()], ..put_if(key, stale, b"3") };
        commit.writes.push((TABLE, b"b".into(), Some(Vec::new())));
        assert_eq!(store.write(commit).await, Err(StoreError::Conflict));
    }
    let entry = store.get(TABLE, b"a").await.unwrap().unwrap();
    assert_eq!((entry.version, entry.value), (second, b"2".into()));
    assert_eq!(store.get(TABLE, b"b").await.unwrap(), None);
    assert_eq!(store.range(Range::prefixed(Table::Events, &[], 9)).await.unwrap(), []);
}

#[tokio::test]
async fn later_writes_of_a_commit_win_and_a_deleted_key_never_gets_its_old_version() {
    let Opened { store, .. } = &open().await;
    let first = store.write(put(b"a", b"1")).await.unwrap();
    let write = |key: &[u8], value: Option<&[u8]>| (TABLE, key.to_vec(), value.map(<[u8]>::to_vec));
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

#[tokio::test]
async fn racing_increments_lose_nothing_and_their_events_have_no_holes() {
    let Opened { store, .. } = &open().await;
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
    let events = store.range(Range::prefixed(Table::Events, &[], 99)).await.unwrap();
    let numbered =
        events.iter().map(|(key, entry)| (keys::number_of(key).unwrap(), entry.value[0]));
    assert_eq!(Vec::from_iter(numbered), Vec::from_iter((1..=40).map(|n| (u64::from(n), n))));
    store.event_head().wait_for(|&head| head == 40).await.unwrap();
}

#[tokio::test]
async fn ranges_keep_to_their_table_bounds_and_order() {
    let Opened { store, .. } = &open().await;
    for key in [&b"a"[..], b"b", b"b\0", b"b\xff\xff", b"c"] {
        store.write(put(key, b"")).await.unwrap();
    }
    let foreign = vec![(Table::Due, b"b1".to_vec(), Some(Vec::new()))];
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

#[tokio::test]
async fn large_values_grow_and_shrink_and_stay_out_of_unsynced_blob_files() {
    let opened = open().await;
    for (fill, length) in (0..).zip([4096, 2_000_000, 900_000, 4097, 1_500_000, 0, 1_100_000, 8192])
    {
        for key in 0..4 {
            opened.store.write(put(&[key], &vec![fill; length])).await.unwrap();
        }
        assert!(opened.store.get(TABLE, &[2]).await.unwrap().unwrap().value == vec![fill; length]);
    }
    let blobs = std::fs::read_dir(opened._directory.path().join("blobs"));
    assert_eq!(blobs.into_iter().flatten().count(), 0);
}

#[tokio::test]
async fn a_store_of_a_newer_format_is_refused() {
    let Opened { store, .. } = &open().await;
    let header = (Table::Meta, keys::HEADER.to_vec(), Some(br#"{"format":999}"#.to_vec()));
    store.write(Commit { writes: vec![header], ..Commit::default() }).await.unwrap();
    let opened = Records::open(
        store.clone(),
        &MasterKeys { current: Key::random(&Random::System), previous: None },
        Random::System,
    )
    .await;
    assert!(matches!(opened, Err(OpenError::TooNew(999))));
}

#[tokio::test]
async fn one_damaged_record_blocks_neither_the_reconciler_nor_lists() {
    let mut rig = Rig::stopped().await;
    rig.configure("store = 'store'");
    rig.start().await;
    let (damaged, sound) = (rig.create(cash(1)).await, rig.create(cash(2)).await);
    rig.kill();
    let store = Location::Directory(rig.path("store")).open(None).await.unwrap();
    let write = (Table::Payments, damaged.id["pmt_".len()..].into(), Some(vec![7; 99]));
    store.write(Commit { writes: vec![write], ..Commit::default() }).await.unwrap();
    // A copy, since this process would keep the directory locked.
    copy(&rig.path("store"), &rig.path("damaged")).await;
    rig.configure("store = 'damaged'");
    rig.start().await;

    rig.drop_notifications().await;
    rig.act(&sound, "pay").await;
    let sound = rig.until_status(&sound, PaymentStatus::Succeeded).await;
    rig.status(&damaged.id, false).await.refused(Code::DataLoss, "RECORD_UNREADABLE");
    assert_eq!(rig.payments().await, [sound]);
}

#[tokio::test]
async fn a_snapshot_shows_one_moment_whatever_is_written_meanwhile() {
    let Opened { store, .. } = &open().await;
    let all = |value: fn(u16) -> Option<Vec<u8>>| Commit {
        writes: (0..4000_u16).map(|n| (TABLE, n.to_be_bytes().into(), value(n))).collect(),
        ..Commit::default()
    };
    store
        .write(all(|n| (n % 2 == 0).then(|| vec![1; if n == 3000 { 9000 } else { 1 }])))
        .await
        .unwrap();
    let (mut pages, mut copied) = (store.snapshot().await.unwrap(), Vec::new());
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

#[tokio::test]
async fn a_closed_store_takes_no_further_commit() {
    let Opened { store, .. } = &open().await;
    let closing = Commit {
        writes: vec![(Table::Meta, keys::CLOSED.into(), Some(Vec::new()))],
        ..Commit::default()
    };
    let results =
        join_all([put(b"a", b""), closing, put(b"b", b"")].map(|commit| store.write(commit))).await;
    assert_eq!(Vec::from_iter(results.iter().map(Result::is_ok)), [true, true, false]);
    assert!(store.get(TABLE, b"b").await.unwrap().is_none() && !store.is_writable());
}

#[tokio::test]
async fn kills_between_the_journals_turns_lose_nothing_and_a_torn_record_loses_only_itself() {
    let mut rig = Rig::with("store = 'store'").await;
    let metadata: std::collections::BTreeMap<_, _> =
        (0..50).map(|n| (n.to_string(), "💳".repeat(500))).collect();
    let mut made = Vec::new();
    // 100 KB each: no turn of the journal, one, and three.
    for count in [10, 25, 70] {
        let big =
            || rig.create(v1::CreatePaymentRequest { metadata: metadata.clone(), ..link(100) });
        for _ in 0..count / 5 {
            made.extend(join_all((0..5).map(|_| big())).await);
        }
        rig.restart().await;
    }
    let (kept, torn) = (rig.create(link(1)).await, rig.create(link(2)).await);
    rig.kill();
    let (path, whole) =
        (rig.path("store/journal-0"), std::fs::read(rig.path("store/journal-0")).unwrap());
    let damage = |payment: &Payment| {
        let mut journal = whole.clone();
        let place = whole.windows(20).rposition(|bytes| bytes == &payment.id.as_bytes()[4..]);
        journal[place.unwrap()] ^= 1;
        std::fs::write(&path, journal).unwrap();
    };
    damage(&kept);
    assert_has(&run(rig.serve_command()).await.unwrap_err(), "journal is damaged");
    damage(&torn);
    rig.start().await;
    rig.status(&torn.id, false).await.refused(Code::NotFound, "PAYMENT_NOT_FOUND");
    assert_eq!(rig.get(&kept).await.version, 1);
    for payment in &made {
        assert!(rig.get(payment).await.metadata == metadata);
    }
}

#[tokio::test]
async fn counters_that_cannot_be_read_are_refused_and_never_begin_anew() {
    let directory = tempfile::tempdir().unwrap();
    let bare = sled::open(directory.path()).unwrap();
    // A version and no further chunks, but only three of the last event's eight bytes.
    bare.insert([0], &[0; 13][..]).and_then(|_| bare.flush()).unwrap();
    drop(bare);
    let location = Location::Directory(directory.path().into());
    let is_refused = async || {
        let error = location.open(None).await.err().expect("it opened");
        error.to_string().contains("cannot be read: counters").then_some(())
    };
    eventually("the counters are refused", is_refused).await;
}
