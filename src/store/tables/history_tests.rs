//! Every version of a payment reads back as it was written, however little of it is stored.

use std::sync::Arc;

use rand::prelude::*;
use serde_json::json;

use super::history::History;
use super::payments::PaymentTable;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::payment::{Operation, OperationKind, OperationState, Payment, Status};
use crate::domain::time::Timestamp;
use crate::runtime::random::Random;
use crate::store::cipher::Key;
use crate::store::contract::{Range, StoreError, Table};
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{MasterKeys, Records, Stored};
use crate::store::testing::TestStore;
use crate::store::{Change, keys};

/// One payment in a store of its own, and a copy of each of its versions.
struct Story {
    records: Arc<Records>,
    history: History,
    stored: Option<Stored<PaymentRecord>>,
    versions: Vec<Payment>,
}

impl Story {
    async fn begin() -> Self {
        let master = MasterKeys { current: Key::random(&Random::System), previous: None };
        let store = TestStore::in_memory().await.store;
        let records = Arc::new(Records::open(store, &master, Random::System).await.unwrap());
        let history = History::new(&records);
        let mut story = Self { records, history, stored: None, versions: Vec::new() };
        let amount = json!({ "minor": 10_000, "currency": "EUR" });
        let create = json!({
            "id": OperationId::new(1, 1), "kind": "Create", "amount": amount, "state": "Pending",
            "created": 0, "requested_by": "shop",
        });
        let payment = json!({
            "id": PaymentId::new(1, 1), "account": "test", "method": "Card", "amount": amount,
            "capture_mode": "Automatic", "status": "Pending", "operations": [create], "version": 0,
            "created": 0, "updated": 0, "description": "For a payer",
        });
        let state = serde_json::from_value(json!({ "payment": payment, "facts": {} })).unwrap();
        story.save(PaymentRecord::new(state)).await;
        story
    }

    async fn save(&mut self, mut record: PaymentRecord) {
        let mut change = Change::default();
        let now = Timestamp::from_millis(7 * self.versions.len() as u64 + 1);
        let table = PaymentTable::new(&self.records);
        table.put(&mut change, self.stored.as_ref(), &mut record, now).unwrap();
        let version = self.records.commit(change).await.unwrap();
        self.versions.push(record.payment().clone());
        self.stored = Some(Stored { value: record, version });
    }

    async fn edit(&mut self, edit: impl FnOnce(&mut Payment)) {
        let mut record = self.stored.clone().unwrap().value;
        edit(&mut record.state.payment);
        self.save(record).await;
    }

    /// Adds 99 refunds, each of which later fails, in any order.
    async fn refund_often(&mut self) {
        let mut random = StdRng::seed_from_u64(1);
        let mut open = Vec::new();
        for number in 2..=100 {
            self.edit(|payment| {
                let id = OperationId::new(number, 0);
                let amount = payment.amount.with_minor(1);
                let refund = Operation::new(id, OperationKind::Refund, amount, payment.updated);
                open.push(payment.operations.len());
                payment.operations.push(Operation { reason: "For a payer".into(), ..refund });
            })
            .await;
            while !open.is_empty() && random.random_bool(0.5) {
                let place = open.swap_remove(random.random_range(0..open.len()));
                self.edit(|payment| payment.operations[place].state = OperationState::Failed).await;
            }
        }
    }

    async fn entries(&self) -> Vec<usize> {
        let all = self.records.store.range(Range::prefixed(Table::History, &[], 1000)).await;
        all.unwrap().iter().map(|(_, entry)| entry.value.len()).collect()
    }

    async fn at(&self, version: u32) -> Result<Option<Payment>, StoreError> {
        self.history.at_version(&self.versions[0].id, version).await
    }

    async fn assert_all_read_back(&self) {
        let current = self.versions.last().unwrap();
        for expected in &self.versions {
            assert_eq!(self.at(expected.version).await.unwrap().as_ref(), Some(expected));
            if expected != current {
                let after = self.history.after_version(&current.id, expected.version - 1).await;
                assert_eq!(after.unwrap().as_ref(), Some(expected));
            }
        }
        for limit in [1, 2, 1000] {
            let newest = &self.versions[self.versions.len().saturating_sub(limit + 1)..];
            assert_eq!(self.history.before(current, limit).await.unwrap().open(), newest);
        }
    }
}

#[tokio::test]
async fn a_first_version_that_only_repeats_the_order_needs_no_entry() {
    let mut story = Story::begin().await;
    for (status, entries) in [(Status::RequiresAction, 0), (Status::Expired, 1)] {
        story.edit(|payment| payment.status = status).await;
        assert_eq!(story.entries().await.len(), entries);
        story.assert_all_read_back().await;
    }
}

#[tokio::test]
async fn a_first_version_at_another_account_has_its_own_entry() {
    let mut story = Story::begin().await;
    story.edit(|payment| payment.account = "other".into()).await;
    assert_eq!(story.entries().await.len(), 1);
    story.assert_all_read_back().await;
}

#[tokio::test]
async fn long_lists_are_not_copied_into_every_version() {
    let mut story = Story::begin().await;
    story.refund_often().await;
    story.assert_all_read_back().await;
    let whole = |payment| crate::store::encoding::encode(payment).unwrap().len();
    let copies: usize = story.versions.iter().map(whole).sum();
    let stored: usize = story.entries().await.iter().sum();
    assert!(stored < copies / 5, "{stored} of {copies} bytes");
}

#[tokio::test]
async fn an_erasure_reaches_the_items_that_versions_share() {
    let mut story = Story::begin().await;
    story.refund_often().await;
    let time = Timestamp::from_millis(9999);
    story.edit(|payment| payment.erase(time)).await;
    let mut from = Some(0);
    while let Some(version) = from {
        let mut change = Change::default();
        let current = story.versions.last().unwrap();
        from = story.history.erase(&mut change, current, version).await.unwrap();
        story.records.commit(change).await.unwrap();
    }
    story.versions.iter_mut().for_each(|payment| payment.erase(time));
    story.assert_all_read_back().await;
}

#[tokio::test]
async fn a_lost_entry_takes_only_the_versions_that_need_it_and_none_reads_wrongly() {
    let mut story = Story::begin().await;
    story.refund_often().await;
    let mut change = Change::default();
    change.delete(Table::History, &keys::history(&story.versions[0].id, 70));
    story.records.commit(change).await.unwrap();
    for expected in &story.versions {
        match (expected.version, story.at(expected.version).await) {
            (65..70, read) => assert!(matches!(read, Err(StoreError::Unreadable(_)))),
            (70, read) => assert_eq!(read, Ok(None)),
            (_, read) => assert_eq!(read.unwrap().as_ref(), Some(expected)),
        }
    }
}
