//! Records that a newer release wrote keep its fields when this one writes them again.

use std::sync::Arc;

use serde_json::{Value, json};

use super::payments::PaymentTable;
use super::wallets::WalletTable;
use crate::domain::ids::{ConnectionId, OperationId, PaymentId};
use crate::domain::payment::OperationState;
use crate::domain::time::Timestamp;
use crate::domain::wallet::ConnectionStatus;
use crate::runtime::random::Random;
use crate::store::cipher::Key;
use crate::store::contract::Table;
use crate::store::records::{MasterKeys, Records, Stored};
use crate::store::testing::TestStore;
use crate::store::{Change, keys};

async fn store_with(table: Table, key: &str, record: &Value) -> Arc<Records> {
    let master = MasterKeys { current: Key::random(&Random::System), previous: None };
    let records =
        Records::open(TestStore::in_memory().await.store, &master, Random::System).await.unwrap();
    let mut change = Change::default();
    records.put_sealed(&mut change, table, key.as_bytes(), record).unwrap();
    records.commit(change).await.unwrap();
    records.into()
}

async fn stored(records: &Records, table: Table, key: &[u8]) -> Value {
    records.get_sealed(table, key).await.unwrap().unwrap().value
}

#[tokio::test]
async fn a_payment_and_its_history_keep_a_newer_releases_fields_through_several_writes() {
    let id = PaymentId::new(1, 1);
    let amount = json!({ "minor": 100, "currency": "EUR" });
    let operation = json!({
        "id": OperationId::new(1, 1), "kind": "Create", "amount": amount, "state": "Pending",
        "created": 0, "fee": 3,
    });
    let payment = json!({
        "id": id, "account": "test", "method": "Card", "capture_mode": "Automatic", "amount": amount,
        "status": "Pending", "operations": [operation], "version": 1, "created": 0, "updated": 0,
        "risk": { "score": 7 },
    });
    let mut expected = json!({
        "format": 2, "case": { "payment": payment, "facts": {} }, "work": { "stirred": 0 },
        "state": "", "route": ["a", "b"],
    });
    let records = store_with(Table::Payments, id.token(), &expected).await;
    let table = PaymentTable::new(&records);
    let mut before = table.get(&id).await.unwrap().unwrap();
    for (version, state) in [(1, OperationState::Unknown), (2, OperationState::Failed)] {
        let mut after = before.value.clone();
        after.state.payment.operations[0].state = state;
        let mut change = Change::default();
        let newest_event = *records.store.event_head().borrow();
        table.put(&mut change, Some(&before), &mut after, Timestamp::default()).unwrap();
        before = Stored { value: after, version: records.commit(change).await.unwrap() };

        let payment = &mut expected["case"]["payment"];
        assert_eq!(stored(&records, Table::History, &keys::history(&id, version)).await, *payment);
        payment["version"] = json!(version + 1);
        payment["mark"] = json!(newest_event);
        payment["operations"][0]["state"] = json!(state);
        assert_eq!(stored(&records, Table::Payments, id.token().as_bytes()).await, expected);
    }
}

#[tokio::test]
async fn a_connection_keeps_a_newer_releases_fields_but_not_those_of_an_erased_token() {
    let id = ConnectionId::new(1, 1);
    let token = json!({ "access_token": "a", "mac_key": "m", "refresh_token": "r", "expires": null, "pin": 1 });
    let mut expected = json!({
        "id": id, "account": "test", "status": "Active", "token": token, "refreshing": null,
        "generators": [], "created": 0, "label": "till 3",
    });
    let records = store_with(Table::Connections, id.token(), &expected).await;
    let table = WalletTable::new(&records);
    let Stored { mut value, version } = table.connection(&id).await.unwrap().unwrap();
    (value.status, value.token) = (ConnectionStatus::Disconnected, None);
    let mut change = Change::default();
    table.put_connection(&mut change, Some(version), &value).unwrap();
    records.commit(change).await.unwrap();
    (expected["status"], expected["token"]) = (json!("Disconnected"), Value::Null);
    assert_eq!(stored(&records, Table::Connections, id.token().as_bytes()).await, expected);
}
