//! An upgrade that is interrupted, shared between replicas, or meets a damaged record.

use std::sync::Arc;

use serde_json::json;

use super::*;
use crate::domain::chargeback::Chargeback;
use crate::domain::evidence::Evidence;
use crate::domain::ids::PaymentId;
use crate::domain::movement::MovementSource;
use crate::domain::time::Timestamp;
use crate::runtime::clock::Clock;
use crate::runtime::random::Random;
use crate::store::cipher::Key;
use crate::store::encoding::encode;
use crate::store::header::MasterKeys;
use crate::store::memory::MemoryStore;

const PAYMENTS: usize = 2 * PAGE + 50;

/// A card payment of 1.00 EUR that was paid, in format 1.
fn old_record(id: &PaymentId) -> serde_json::Value {
    let amount = json!({ "minor": 100, "currency": "EUR" });
    let payment = json!({
        "id": id, "account": "test", "method": "Card", "capture_mode": "Automatic",
        "amount": amount, "status": "Succeeded", "authorized": 100, "captured": 100,
        "operations": [], "version": 1, "created": 0, "updated": 0,
    });
    let facts = json!({ "transactions": { "": { "paid": true, "stated": [amount] } } });
    json!({ "case": { "payment": payment, "facts": facts }, "work": {}, "state": "" })
}

/// A store whose upgrade has begun.
async fn old_store() -> Records {
    let random = Random::seeded(1);
    let store = Arc::new(MemoryStore::new(Clock::new(Timestamp::default)));
    let master = MasterKeys { current: Key::random(&random), previous: None };
    let records = Records::open(store, &master, random).await.unwrap();
    let mut change = Change::default();
    for number in 0..PAYMENTS {
        let id = PaymentId::new(number.try_into().unwrap(), 0);
        let record = old_record(&id);
        records.put_sealed(&mut change, Table::Payments, id.token().as_bytes(), &record).unwrap();
    }
    change.put(Table::Meta, keys::UPGRADING, Vec::new());
    records.commit(change).await.unwrap();
    records
}

/// How many records are stored in the new format, with exactly one movement.
async fn count_upgraded(records: &Records) -> usize {
    let all =
        records.store.range(Range::prefixed(Table::Payments, &[], 2 * PAYMENTS)).await.unwrap();
    let read = |(key, entry): &(Vec<u8>, Entry)| {
        records.unseal::<PaymentRecord>(Table::Payments, key, &entry.value).ok()
    };
    let is_done = |record: &PaymentRecord| {
        record.format == RECORD_FORMAT && record.payment().movements.len() == 1
    };
    all.iter().filter_map(read).filter(is_done).count()
}

async fn marker(records: &Records) -> Option<Entry> {
    records.store.get(Table::Meta, keys::UPGRADING).await.unwrap()
}

#[tokio::test]
async fn an_interrupted_upgrade_goes_on_and_a_slower_replica_repeats_no_page() {
    let records = old_store().await;
    let first = marker(&records).await.unwrap();
    let second = first.clone();
    assert_eq!(upgrade_page(&records, first).await.unwrap(), PAGE);
    assert_eq!(upgrade_page(&records, second).await.unwrap(), 0);
    assert_eq!(count_upgraded(&records).await, PAGE);

    run(&records).await.unwrap();
    assert_eq!(count_upgraded(&records).await, PAYMENTS);
    assert!(marker(&records).await.is_none());
}

#[tokio::test]
async fn a_damaged_record_does_not_stop_the_others() {
    let records = old_store().await;
    let mut change = Change::default();
    change.put(Table::Payments, PaymentId::new(7, 0).token().as_bytes(), vec![0; 60]);
    records.commit(change).await.unwrap();
    run(&records).await.unwrap();
    assert_eq!(count_upgraded(&records).await, PAYMENTS - 1);
}

#[test]
fn partial_chargebacks_come_from_their_notes_and_a_win_says_that_others_may_stand() {
    let mut old = old_record(&PaymentId::new(0, 0));
    old["case"]["payment"]["status"] = json!("Reversed");
    let facts = &mut old["case"]["facts"];
    facts["transactions"][""]["returned"] = json!(true);
    let note = |sum| json!({ "reason": "ConflictingEvidence", "note": format!("Only {sum} EUR was taken back.") });
    facts["remarks"] = json!([note("0.20"), note("0.40")]);
    let mut state = read_record(&encode(&old).unwrap()).unwrap().state;
    assert_eq!((state.payment.net(), state.payment.disputes.len()), (40, 2));

    let amount = Some(state.payment.amount.with_minor(40));
    let won = Chargeback {
        provider_id: "serial".into(),
        amount,
        is_returned: true,
        ..Chargeback::default()
    };
    state.apply([Evidence::Chargeback(won)]);
    state.record_movements(MovementSource::Provider, Timestamp::default());
    assert_eq!(state.payment.net(), 80);
    assert!(
        state.payment.review_items.iter().any(|item| item.note.contains("no other one stands"))
    );
}
