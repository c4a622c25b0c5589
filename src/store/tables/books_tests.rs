//! A closed period stays closed on every replica, and a check finds and rebuilds lost entries.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::TryStreamExt;
use futures_util::future::join_all;
use serde_json::json;

use super::books::BookTable;
use super::payments::PaymentTable;
use crate::domain::book_entry::{BookEntry, BookItem};
use crate::domain::ids::PaymentId;
use crate::domain::time::Timestamp;
use crate::runtime::random::Random;
use crate::store::books::{Closing, entry_key};
use crate::store::cipher::Key;
use crate::store::contract::Table;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{MasterKeys, Records};
use crate::store::testing::{TestStore, database_if_asked};
use crate::store::verify::{Checker, Findings, rebuild_indexes};
use crate::store::{Change, Intent, Location};

fn master_keys() -> MasterKeys {
    MasterKeys { current: Key::from_bytes(&[1; 32]).unwrap(), previous: None }
}

fn at(millis: u64) -> Timestamp {
    Timestamp::from_millis(millis)
}

/// Two users of one store. On PostgreSQL each has its own connections.
async fn replicas() -> ([Arc<Records>; 2], TestStore) {
    let shared = TestStore::durable().await;
    let mut stores = [shared.store.clone(), shared.store.clone()];
    if let Some(url) = database_if_asked().await {
        for store in &mut stores {
            let location = Location::parse(&url, |path| path.into()).unwrap();
            *store = location.open(Intent::Restore, None).await.unwrap();
        }
    }
    let open = async |store| Records::open(store, &master_keys(), Random::System).await.unwrap();
    let [one, other] = stores;
    ([open(one).await.into(), open(other).await.into()], shared)
}

/// The change that adds a movement or a fee to a payment, which it makes if there is none.
async fn booking(records: &Arc<Records>, payment: u64, entry: BookEntry) -> Change {
    let id = PaymentId::new(payment, 0);
    let table = PaymentTable::new(records);
    let before = table.get(&id).await.unwrap();
    let payment = json!({
        "id": id, "account": "shop", "method": "Card", "capture_mode": "Automatic", "operations": [],
        "amount": { "minor": 100, "currency": "EUR" }, "status": "Pending", "version": 0,
        "created": 0, "updated": 0,
    });
    let new = json!({
        "format": 2, "case": { "payment": payment, "facts": {} }, "work": { "stirred": 0 }, "state": "",
    });
    let new: PaymentRecord = rmp_serde::from_slice(&rmp_serde::to_vec(&new).unwrap()).unwrap();
    let mut record = before.as_ref().map_or(new, |before| before.value.clone());
    match entry.item {
        BookItem::Movement(movement) => record.state.payment.movements.push(movement),
        BookItem::Fee(fee, _) => record.state.payment.fees.push(fee),
    }
    let mut change = Change::default();
    table.put(&mut change, before.as_ref(), &mut record, at(0)).unwrap();
    change
}

/// Books it as the engine does: again after a conflict.
async fn book(records: &Arc<Records>, payment: u64, entry: &BookEntry) {
    while !records.try_commit(booking(records, payment, entry.clone()).await).await.unwrap() {}
}

async fn booked_before(records: &Arc<Records>, end: Timestamp) -> Vec<BookEntry> {
    let entries = BookTable::new(records).entries(&(at(0)..end), None, 100_000).await;
    entries.unwrap().into_iter().map(|(_, entry)| entry).collect()
}

async fn check(records: &Records) -> Findings {
    let master_keys = master_keys();
    let mut checker = Checker::new(&master_keys, at(0));
    for (key, value) in records.store.snapshot().await.unwrap().try_concat().await.unwrap() {
        checker.see(&key, &value).unwrap();
    }
    checker.finish().unwrap()
}

#[tokio::test]
async fn a_commit_in_flight_at_a_closing_fails_and_is_then_booked_after_the_period() {
    let ([writer, closer], _store) = replicas().await;
    let paid = BookEntry::paid(100, "EUR", at(999));
    book(&writer, 1, &paid).await;
    let in_flight = booking(&writer, 2, paid.clone()).await;
    BookTable::new(&closer).close_before(at(1000)).await.unwrap();
    let closed = booked_before(&closer, at(1000)).await;

    assert!(!writer.try_commit(in_flight).await.unwrap());
    assert!(writer.try_commit(booking(&writer, 2, paid.clone()).await).await.unwrap());
    book(&writer, 1, &paid.charged(-3, at(5))).await;
    assert_eq!(booked_before(&closer, at(1000)).await, closed);
    let all = booked_before(&closer, Timestamp::END).await;
    assert_eq!(Vec::from_iter(all.iter().map(BookEntry::recorded)), [999, 1000, 1000].map(at));
    assert!(matches!(&all[1].item, BookItem::Fee(fee, Some(_)) if fee.minor == -3));
    // The payments show the same times as the books.
    assert_eq!(check(&writer).await.missing_and_stray(), (0, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_enters_a_closed_period_while_replicas_book_and_close_at_once() {
    let (replicas, _store) = replicas().await;
    let is_over = AtomicBool::new(false);
    // Each writer's clock is stuck, so all that it books belongs before every closing.
    let write = async |writer: u64| {
        let records = &replicas[usize::from(writer.is_multiple_of(2))];
        let mut count = 0;
        while !is_over.load(Ordering::Relaxed) {
            count += 1;
            book(records, writer << 32 | count, &BookEntry::paid(1, "EUR", at(0))).await;
        }
        count
    };
    let close = async {
        let mut exports = Vec::new();
        for end in (1..=15).map(at) {
            let both = replicas.iter().map(async |it| BookTable::new(it).close_before(end).await);
            assert_eq!(join_all(both).await, [Ok(()), Ok(())]);
            exports.push((end, booked_before(&replicas[0], end).await));
        }
        is_over.store(true, Ordering::Relaxed);
        exports
    };
    let (counts, exports) = tokio::join!(join_all((0..8).map(write)), close);
    for (end, exported) in exports {
        assert_eq!(booked_before(&replicas[1], end).await, exported);
    }
    let all = booked_before(&replicas[0], Timestamp::END).await;
    assert_eq!(u64::try_from(all.len()), Ok(counts.into_iter().sum()));
}

#[tokio::test]
async fn lost_damaged_altered_and_stray_entries_are_found_and_rebuilt_as_they_were() {
    let ([records, _], _store) = replicas().await;
    let paid = BookEntry::paid(100, "EUR", at(5));
    for payment in 1..=3 {
        book(&records, payment, &paid).await;
    }
    BookTable::new(&records).close_before(at(1000)).await.unwrap();
    book(&records, 1, &paid.charged(-3, at(6))).await;
    let whole = booked_before(&records, Timestamp::END).await;

    let mut change = Change::default();
    change.delete(Table::Books, &entry_key(&whole[3]));
    change.put(Table::Books, &entry_key(&whole[0]), vec![0; 60]);
    let altered = BookEntry { reference: "other".into(), ..whole[1].clone() };
    for wrong in [altered, whole[2].charged(-9, at(7))] {
        records.put_sealed(&mut change, Table::Books, &entry_key(&wrong), &wrong).unwrap();
    }
    records.commit(change).await.unwrap();
    assert!(BookTable::new(&records).entries(&(at(0)..at(9)), None, 9).await.is_err());

    let mut findings = check(&records).await;
    assert_eq!((findings.faults, findings.missing_and_stray()), (0, (3, 1)));
    rebuild_indexes(records.store.as_ref(), &mut findings).await.unwrap();
    assert_eq!(booked_before(&records, Timestamp::END).await, whole);
}

#[tokio::test]
async fn a_lost_closing_is_a_fault() {
    let ([records, _], _store) = replicas().await;
    for end in [10, 20] {
        BookTable::new(&records).close_before(at(end)).await.unwrap();
    }
    assert_eq!(check(&records).await.faults, 0);
    let mut change = Change::default();
    change.delete(Table::Books, &Closing::default().next_key());
    records.commit(change).await.unwrap();
    assert_eq!(
        check(&records).await.described,
        ["a closing of the books before number 2 is missing"]
    );
}
