//! The part of a fixture that has what format 1 lacked: reports, fees, discrepancies, webhooks, the
//! audit log, erasure, failover, Stripe and a long history. It keeps the API's replies as JSON.

use std::path::Path;

use super::{SETTINGS, new_folder, rig_for_fixture};
use crate::core::backup::{backup, move_to, new_store};
use crate::harness::*;
use crate::webhooks::{endpoint, until_endpoint};

const FOLDERS: [&str; 1] = ["format-2/back-office"];

/// These follow the reading service's address or its retries, and not only its store.
const UNSTORED_FIELDS: [&str; 4] = ["payer_url", "attempts", "next_attempt_time", "last_error"];

/// A call by its service and name, such as `Support/FindPayments`.
async fn ask(rig: &Rig, rpc: &str, request: &Value) -> Value {
    let url = format!("http://{}/tillway.v1.{}", rig.addresses.grpc, rpc.replace('/', "Service/"));
    let reply = rig.http.post(url).json(request).send().await.unwrap();
    let is_success = reply.status().is_success();
    let reply = reply.json().await.unwrap();
    assert!(is_success, "{rpc}: {reply}");
    reply
}

/// Adds a card account that refuses connections, and an endpoint that does too.
fn configure(rig: &Rig) {
    let closed_port = format!("http://{}", free_address());
    rig.edit_config(|config| {
        let accounts = config["accounts"].as_table_mut().unwrap();
        accounts.insert("down".into(), accounts["payneteasy"].clone());
    });
    let shop = endpoint("shop", &closed_port, "types = ['payment.succeeded']");
    rig.configure(&format!(
        "{SETTINGS}store = 'store'\n{shop}[accounts.down]\nbase_url = '{closed_port}'\n\
         [[routes]]\nmethods = ['card']\naccounts = ['down', 'payneteasy']"
    ));
}

async fn make_payments(rig: &Rig) {
    let failed_over = rig.until_ended(&rig.create(card(900, "123")).await).await;
    assert_eq!(failed_over.tried_accounts.len(), 1);
    let by_token = |amount| at("stripe", by_payer(amount, token_method("pm_card_visa", false)));
    let often_refunded = rig.create(by_token(5000)).await;
    for minor_units in 1..=24 {
        rig.refund(&often_refunded, Some(minor_units)).await.unwrap();
    }
    let disputed = rig.act(&rig.create(by_token(2000)).await, "chargeback").await;
    rig.act(&disputed, "win-dispute").await;
    let erased = rig.paid(800).await;
    ask(rig, "Support/EraseCustomer", &json!({ "payment_id": erased.id })).await;
}

/// Leaves one open discrepancy and one that was dismissed, and their unmatched notifications.
async fn reconcile(rig: &Rig) {
    for minor_units in [100, 200] {
        crate::reconciliation::foreign_payment(rig, minor_units).await;
    }
    rig.advance(3 * DAY).await;
    for account in ["paysafecash", "payneteasy", "stripe"] {
        rig.reconcile(account).await;
    }
    let [dismissed, _open] = rig.discrepancies().await.try_into().unwrap();
    let dismissal = json!({ "discrepancy_id": dismissed.id, "note": "A test payment." });
    ask(rig, "Reconciliation/DismissDiscrepancy", &dismissal).await;
}

async fn questions(rig: &Rig) -> Vec<(&'static str, Value)> {
    let days = json!({ "from_date": rig.day(-4).await, "to_date": rig.day(-2).await });
    // The audit entry of the backup comes later.
    let now = rig.read("clock").await["now"].clone();
    let mut questions = vec![
        ("Payment/ListUnmatchedNotifications", json!({})),
        ("Finance/ListMovements", json!({})),
        ("Finance/GetTotals", days.clone()),
        ("Support/GetStatistics", days.clone()),
        ("Support/ListAuditEntries", json!({ "created_before": now })),
        ("Support/FindPayments", json!({ "text": payer().email })),
        ("Payment/ListPayments", json!({ "amount": { "minor_units": 800, "currency": "EUR" } })),
        ("Reconciliation/ListReportDays", days),
        ("Reconciliation/ListDiscrepancies", json!({})),
        ("Reconciliation/ListDiscrepancies", json!({ "closed": true })),
        ("Webhook/ListUndeliveredWebhooks", json!({ "endpoint": "shop" })),
    ];
    for payment in rig.payments().await {
        questions.push(("Support/FindPayments", json!({ "text": payment.provider_payment_id })));
        questions.push(("Support/InspectPayment", json!({ "payment_id": payment.id })));
    }
    questions
}

/// Leaves a sled directory, a backup, and a line for each question and its reply, in `folder`. It
/// runs years ahead, so that whoever opens the store later can set the clock to the same time.
async fn write_scenario(folder: &Path) {
    let mut rig = Rig::stopped().await;
    rig.advance(3600 * DAY).await;
    configure(&rig);
    rig.start().await;
    make_payments(&rig).await;
    reconcile(&rig).await;
    until_endpoint(&rig, |shop| shop.events_behind == 0).await;

    let mut lines = String::new();
    for (rpc, request) in questions(&rig).await {
        let reply = ask(&rig, rpc, &request).await;
        let has_items = |field: &Value| field.as_array().is_some_and(|items| !items.is_empty());
        assert!(reply.as_object().unwrap().values().any(has_items), "{rpc} {request}: {reply}");
        lines += &format!("{}\n", json!({ "rpc": rpc, "request": request, "reply": reply }));
    }
    std::fs::create_dir_all(folder).unwrap();
    std::fs::write(folder.join("replies.jsonl"), lines).unwrap();
    std::fs::write(folder.join("time"), rig.now().await.to_string()).unwrap();
    rig.stop().await;
    copy(&rig.path("store"), &folder.join("sled")).await;
    rig.start().await;
    backup(&rig, "final.backup", &["--final"]).await.unwrap();
    copy(&rig.path("final.backup"), folder).await;
}

/// A later release may add fields, but must say all that the fixture's release said.
fn assert_says_the_same(now: &Value, then: &Value, place: &str) {
    match (now, then) {
        (Value::Object(_), Value::Object(fields)) => {
            for (name, then) in
                fields.iter().filter(|(name, _)| !UNSTORED_FIELDS.contains(&name.as_str()))
            {
                assert_says_the_same(&now[name], then, &format!("{place}.{name}"));
            }
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            for (index, (now, then)) in now.iter().zip(then).enumerate() {
                assert_says_the_same(now, then, &format!("{place}[{index}]"));
            }
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

async fn assert_replies_as_then(rig: &Rig, folder: &Path) {
    for line in std::fs::read_to_string(folder.join("replies.jsonl")).unwrap().lines() {
        let then: Value = serde_json::from_str(line).unwrap();
        let rpc = then["rpc"].as_str().unwrap();
        assert_says_the_same(&ask(rig, rpc, &then["request"]).await, &then["reply"], rpc);
    }
}

async fn assert_opens_whole(folder: &Path) {
    let mut rig = rig_for_fixture().await;
    let time: u64 = std::fs::read_to_string(folder.join("time")).unwrap().parse().unwrap();
    rig.advance(time - rig.now().await + 1).await;
    copy(&folder.join("sled"), &rig.path("store")).await;
    configure(&rig);
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
    rig.start().await;
    assert_replies_as_then(&rig, folder).await;
    let store = new_store(&rig).await;
    move_to(&mut rig, &folder.join("final.backup"), &store, &[]).await;
    assert_replies_as_then(&rig, folder).await;
}

#[tokio::test]
async fn every_released_format_gives_the_same_replies() {
    for folder in FOLDERS {
        assert_opens_whole(&fixture(folder)).await;
    }
}

#[tokio::test]
async fn the_scenario_for_the_next_fixture_still_works() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = new_folder(scratch.path()).join("back-office");
    write_scenario(&folder).await;
    assert_opens_whole(&folder).await;
}
