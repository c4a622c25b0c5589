//! Tests of what only the PostgreSQL store has: commits from several connections, the outbox, the
//! shared queue, and a database that loses commits.

use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::future::join_all;

use crate::store::contract::{Commit, Range, Store, StoreError, Table};
use crate::store::keys;
use crate::store::location::Location;
use crate::store::opening::Intent;
use crate::store::testing::{Write, database_if_asked, eventually, sql};

async fn database() -> String {
    database_if_asked().await.expect("run this under tests/with-postgres")
}

async fn open(url: &str) -> Arc<dyn Store> {
    Location::parse(url, |path| path.into()).unwrap().open(Intent::Restore, None).await.unwrap()
}

fn event(text: &str) -> Commit {
    Commit { events: vec![text.into()], ..Commit::default() }
}

fn put(table: Table, key: &[u8]) -> Commit {
    Commit { writes: vec![(table, key.into(), Some(Vec::new()))], ..Commit::default() }
}

/// Begins a commit with the event "slow", and leaves its transaction open.
const SLOW_COMMIT: &str =
    "BEGIN; SELECT tillway_write(1, '{0}', 0, 1::smallint, 1, false, false, 0,
    '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{0}', '{slow}')";

async fn log(store: &Arc<dyn Store>, length: u64) -> Vec<String> {
    store.event_head().wait_for(|&head| head >= length).await.unwrap();
    let events = store.range(Range::prefixed(Table::Events, &[], 9)).await.unwrap().into_iter();
    events.map(|(key, entry)| format!("{} {}", key[7], entry.value.escape_ascii())).collect()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_slow_commit_holds_up_no_other_and_its_event_is_numbered_when_it_ends() {
    let url = database().await;
    let (store, slow) = (open(&url).await, sql(&url).await);
    for (end, length) in [("ROLLBACK", 1), ("COMMIT", 2)] {
        slow.batch_execute(SLOW_COMMIT).await.unwrap();
        store.write(event("quick")).await.unwrap();
        assert_eq!(log(&store, length).await.len(), usize::try_from(length).unwrap());
        slow.batch_execute(end).await.unwrap();
    }
    assert_eq!(log(&store, 3).await, ["1 quick", "2 quick", "3 slow"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_final_backup_waits_for_a_commit_under_way_and_holds_its_event() {
    let url = database().await;
    let (store, slow, watcher) = (open(&url).await, sql(&url).await, sql(&url).await);
    // With the sequencer's lock taken, the event stays in the outbox.
    watcher.batch_execute("SELECT pg_advisory_lock(x'74696c6c77617953'::bigint)").await.unwrap();
    slow.batch_execute(SLOW_COMMIT).await.unwrap();
    let finish = async {
        let waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'";
        eventually("the closing waits", async || watcher.query_opt(waiting, &[]).await.unwrap())
            .await;
        slow.batch_execute("COMMIT").await.unwrap();
    };
    tokio::join!(store.write(put(Table::Meta, keys::CLOSED)), finish).0.unwrap();
    let copy = store.snapshot().await.unwrap().try_concat().await.unwrap();
    let expected = [
        (Table::Meta.whole_key(keys::CLOSED), vec![]),
        (Table::Meta.whole_key(keys::LAST_NUMBERED), vec![0; 8]),
        (Table::Events.whole_key(&1_u64.to_be_bytes()), b"slow".into()),
    ];
    assert_eq!(copy, expected);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn of_replicas_that_insert_one_key_one_wins_whatever_the_default_isolation() {
    for level in ["read committed", "serializable"] {
        let url = database().await;
        let name = url.rsplit('/').next().unwrap();
        let setting =
            format!("ALTER DATABASE {name} SET default_transaction_isolation = '{level}'");
        sql(&url).await.batch_execute(&setting).await.unwrap();
        let stores = join_all((0..3).map(|_| open(&url))).await;
        let claims = (0..40).flat_map(|key| stores.iter().map(move |store| (store, key)));
        let results = join_all(claims.map(|(store, key)| {
            store.write(Commit {
                conditions: vec![(Table::Claims, vec![key].into(), None)],
                ..put(Table::Claims, &[key])
            })
        }))
        .await;
        for of_one_key in results.chunks(3) {
            let errors =
                Vec::from_iter(of_one_key.iter().filter_map(|result| result.clone().err()));
            assert_eq!(errors, [StoreError::Conflict, StoreError::Conflict], "{level}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_take_different_due_entries_and_one_that_is_left_comes_back() {
    let url = database().await;
    let stores = join_all((0..3).map(|_| open(&url))).await;
    join_all((0..30).map(|key| stores[0].write(put(Table::Due, &[key])))).await;
    let take = async |store: &Arc<dyn Store>| {
        store.take(Range::prefixed(Table::Due, &[], 10), 0).await.unwrap()
    };
    let mut taken = Vec::from_iter(
        join_all(stores.iter().map(take)).await.concat().iter().map(|(key, _)| key[0]),
    );
    taken.sort();
    assert_eq!(taken, Vec::from_iter(0..30));
    eventually("they are offered again", async || take(&stores[0]).await.pop()).await;
    eventually("all are counted", async || (stores[0].replica_count() == 3).then_some(())).await;
    stores[2].stop().await;
    eventually("one has left", async || (stores[0].replica_count() == 2).then_some(())).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn no_row_is_rewritten_by_every_commit() {
    let url = database().await;
    let (store, watcher) = (open(&url).await, sql(&url).await);
    // A long snapshot keeps every version of a row, and each later commit would wade through them.
    let snapshot = store.snapshot().await.unwrap();
    for key in 0..50 {
        store
            .write(Commit { events: vec![vec![key]], ..put(Table::Claims, &[key]) })
            .await
            .unwrap();
    }
    log(&store, 50).await;
    drop((store, snapshot));
    const COUNTS: &str = "SELECT sum(n_tup_ins)::bigint, sum(n_tup_upd)::bigint
        FROM pg_stat_user_tables WHERE relname NOT IN ('tillway_replicas', 'tillway_schema')";
    let updates = eventually("the statistics are in", async || {
        let row = watcher.query_one(COUNTS, &[]).await.unwrap();
        (row.get::<_, i64>(0) >= 200).then(|| row.get::<_, i64>(1))
    });
    assert_eq!(updates.await, 0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_lost_commit_stops_every_replica_although_others_have_written_since() {
    let url = database().await;
    let (store, other) = (open(&url).await, open(&url).await);
    store.write(put(Table::Claims, b"lost")).await.unwrap();
    other.write(put(Table::Claims, b"later")).await.unwrap();
    let lose =
        "DELETE FROM tillway_receipts WHERE number = (SELECT min(number) FROM tillway_receipts)";
    sql(&url).await.batch_execute(lose).await.unwrap();
    for store in [&store, &other] {
        let error = store.write(put(Table::Claims, b"next")).await.unwrap_err().to_string();
        assert!(error.contains("has lost commits") && !store.is_writable(), "{error}");
        assert!(store.get(Table::Claims, b"next").await.is_err());
    }
    let location = Location::parse(&url, |path| path.into()).unwrap();
    let refusal = location.open(Intent::Restore, None).await.err().unwrap().to_string();
    assert!(refusal.contains("has lost commits"), "{refusal}");
}
