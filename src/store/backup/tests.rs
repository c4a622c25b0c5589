//! Tests of reading and restoring backup files.

use std::collections::BTreeMap;

use futures_util::{StreamExt, TryStreamExt};
use prost::Message;

use super::file::{BackupReader, write};
use super::restore::restore;
use crate::domain::ids::PaymentId;
use crate::runtime::random::Random;
use crate::store::cipher::Key;
use crate::store::records::{MasterKeys, Records};
use crate::store::tables::payments::PaymentTable;
use crate::store::testing::{TestStore, read_fixture};
use crate::testing::fuzz;
use crate::v1::ListPaymentsResponse;

const FIXTURE: &str = "format-1/final.backup";

/// A backup with one of the fixture's entries from each table, small enough to try every byte of.
async fn small_backup() -> Vec<u8> {
    let fixture = read_fixture(FIXTURE);
    let mut reader = BackupReader::open(&fixture[..]).unwrap();
    let mut samples = BTreeMap::new();
    while let Some((table, key, value)) = reader.next().unwrap() {
        samples.entry(table).or_insert((table.whole_key(&key), value));
    }
    let pages = futures_util::stream::iter([Ok(samples.into_values().collect())]);
    write(pages.boxed(), false).try_concat().await.unwrap()
}

#[tokio::test]
async fn a_backup_that_is_cut_or_changed_anywhere_is_refused() {
    let whole = small_backup().await;
    let is_refused =
        |bytes: &[u8]| BackupReader::open(bytes).and_then(BackupReader::verify).is_err();
    assert!(!is_refused(&whole) && is_refused(&[&whole[..], &[0]].concat()));
    for place in 0..whole.len() {
        let mut changed = whole.clone();
        changed[place] ^= 1;
        assert!(is_refused(&whole[..place]) && is_refused(&changed), "at byte {place}");
    }
}

#[tokio::test]
async fn an_interrupted_restore_opens_for_nobody_and_can_be_run_again() {
    let whole = read_fixture(FIXTURE);
    let TestStore { store, .. } = &TestStore::durable().await;
    let load = async |bytes| restore(&**store, BackupReader::open(bytes).unwrap(), true).await;
    let master = MasterKeys { current: Key::parse(&"1".repeat(64)).unwrap(), previous: None };
    let open = async || Records::open(store.clone(), &master, Random::System).await;

    load(&whole[..whole.len() - 40]).await.unwrap_err();
    let error = open().await.err().unwrap().to_string();
    assert!(error.contains("has not finished"), "{error}");

    load(&whole[..]).await.unwrap();
    let listed =
        ListPaymentsResponse::decode(&read_fixture("format-1/payments.binpb")[..]).unwrap();
    let paid = listed.payments.iter().find(|payment| payment.reference == "cash").unwrap();
    let id = PaymentId::parse(&paid.id).unwrap();
    let payments = PaymentTable::new(&open().await.ok().unwrap().into());
    let record = payments.get(&id).await.unwrap().unwrap();
    assert_eq!(record.value.state.payment.captured, 1000);
}

#[tokio::test]
async fn fuzzed_backups_are_refused() {
    let good = read_fixture(FIXTURE);
    fuzz(&good, async |input| {
        assert_eq!(
            BackupReader::open(&input[..]).and_then(BackupReader::verify).is_ok(),
            input == good
        )
    })
    .await;
}
