//! `tillway sandbox --demo` makes a history that agrees with the providers, and leaves jobs to do.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::Path;
use std::process::Command;

use jiff::{SignedDuration, Timestamp};

use crate::harness::*;
use crate::webhooks::receiver::Receiver;

/// The command, with the URL of its simulators and the addresses of its service.
fn sandbox(directory: &Path, flags: &[&str]) -> (Command, String, Addresses) {
    let addresses = Addresses::free();
    let control = free_address();
    let mut command = tillway(&["sandbox", "--sandbox-listen", &control]);
    command.args(addresses.flags()).args(flags).arg("--data-dir").arg(directory);
    command.env_remove("RUST_LOG");
    (command, format!("http://{control}"), addresses)
}

#[expect(clippy::disallowed_methods, reason = "the demo must end at the real present")]
fn real_time() -> Timestamp {
    Timestamp::now()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn time(value: &Value) -> Timestamp {
    text(value).parse().unwrap()
}

fn units(money: &Value) -> i64 {
    text(&money["minor_units"]).parse().unwrap()
}

/// A demo that is ready.
struct Demo {
    url: String,
    addresses: Addresses,
    /// All of them, as they were at that moment.
    payments: Vec<Value>,
}

impl Demo {
    async fn read(&self, path: &str) -> Value {
        let reply = http().get(format!("{}/control/{path}", self.url)).send().await;
        reply.unwrap().json().await.unwrap()
    }

    async fn call(&self, rpc: &str, request: Value) -> Value {
        let url = format!("{}/control/api/{rpc}", self.url);
        let reply = http().post(url).json(&request).send().await.unwrap();
        let status = reply.status();
        let body = reply.json().await.unwrap();
        assert_eq!(status, 200, "{rpc}: {body}");
        body
    }

    async fn list_payments(&self, mut request: Value) -> Vec<Value> {
        let mut payments = Vec::new();
        for _ in 0..100 {
            let page = self.call("ListPayments", request.clone()).await;
            payments.extend_from_slice(list(&page["payments"]));
            if text(&page["next_page_token"]).is_empty() {
                return payments;
            }
            request["page_token"] = page["next_page_token"].clone();
        }
        panic!("the list has no end");
    }

    fn order(&self, number: u32) -> &Value {
        self.payments.iter().find(|it| it["reference"] == format!("order-{number}")).unwrap()
    }

    fn count(&self, is_wanted: impl Fn(&Value) -> bool) -> usize {
        self.payments.iter().filter(|it| is_wanted(it)).count()
    }

    /// The different values that the payments have at a JSON pointer.
    fn values(&self, pointer: &str) -> BTreeSet<&str> {
        self.payments.iter().filter_map(|it| it.pointer(pointer)?.as_str()).collect()
    }
}

#[tokio::test]
async fn the_demo_has_a_varied_month_that_agrees_with_the_providers_and_jobs_that_can_be_done() {
    let directory = tempfile::tempdir().unwrap();
    let (command, url, addresses) = sandbox(directory.path(), &["--demo"]);
    let started = real_time();
    let mut process = Process::start(command, &directory.path().join("log")).await;
    assert_has(&process.banner, &format!("http://{}/console/", addresses.grpc));
    assert_eq!(process.banner.lines().last(), Some("The demo is ready. Stop it with Ctrl-C."));
    let log = std::fs::read_to_string(directory.path().join("log")).unwrap();
    assert!(log.lines().count() < 5, "{log}");

    let mut demo = Demo { url, addresses, payments: Vec::new() };
    let before = real_time() - SignedDuration::from_millis(1);
    let now = time(&demo.read("clock").await["now"]);
    assert!((before..=real_time()).contains(&now), "the clock says {now}");
    demo.payments = demo.list_payments(json!({ "page_size": 100 })).await;

    has_a_varied_month(&demo, now);
    agrees_with_the_ledger(&demo).await;
    has_read_every_report(&demo).await;
    lets_a_payer_be_found_and_refunded(&demo, now).await;
    has_payments_in_review(&demo).await;
    has_a_discrepancy_to_link(&demo, started).await;
    has_webhooks_to_replay(&demo).await;

    process.signal("INT");
    assert!(process.exit().await.success());
    let mut verify = tillway(&["verify"]);
    verify.current_dir(directory.path());
    assert_has(&run(verify).await.unwrap(), "No fault");
}

fn has_a_varied_month(demo: &Demo, now: Timestamp) {
    let total = demo.payments.len();
    assert!((250..400).contains(&total), "{total} payments");
    let succeeded = demo.count(|it| it["status"] == "PAYMENT_STATUS_SUCCEEDED");
    assert!((72..88).contains(&(succeeded * 100 / total)), "{succeeded} of {total} succeeded");
    let times = BTreeSet::from_iter(demo.payments.iter().map(|it| time(&it["create_time"])));
    assert!(now.duration_since(*times.first().unwrap()).as_hours() > 37 * 24);
    assert!(*times.last().unwrap() <= now);
    assert!(BTreeSet::from_iter(times.iter().map(|it| date_of(it.as_millisecond()))).len() >= 38);

    assert_eq!(demo.values("/reference").len(), total);
    assert_eq!(demo.values("/account").len(), 4);
    assert_eq!(demo.values("/method").len(), 9);
    assert_eq!(demo.values("/status").len(), 8);
    assert!(demo.values("/amount/currency").is_superset(&["EUR", "USD", "JPY"].into()));
    assert!(demo.values("/failure/code").len() >= 4);
    assert_eq!(
        demo.values("/disputes/0/state"),
        ["DISPUTE_STATE_OPEN", "DISPUTE_STATE_WON"].into()
    );
    let refunds = |is_full| {
        let amounts = |it: &Value| [&it["refunded_amount"], &it["amount"]].map(units);
        demo.count(|it| matches!(amounts(it), [back, all] if back > 0 && (back == all) == is_full))
    };
    assert!(refunds(true) > 2 && refunds(false) > 2);
    let is_captured_hold = |it: &Value| {
        it["capture_mode"] == "CAPTURE_MODE_MANUAL" && units(&it["captured_amount"]) > 0
    };
    assert!(demo.count(is_captured_hold) > 2);
    assert_eq!(demo.count(|it| units(&it["amount"]) == 0 && it["saved_card"].is_object()), 1);
    assert!(demo.count(|it| !list(&it["fees"]).is_empty()) > total / 2);
    assert_eq!(demo.order(2007)["status"], "PAYMENT_STATUS_AUTHORIZED");
    assert!(demo.order(2008)["next_action"]["barcode"].is_object());
}

/// Each payment has the money that its provider has. Only the edited link's money is in no payment.
async fn agrees_with_the_ledger(demo: &Demo) {
    let ledger = demo.read("ledger").await;
    let mut at_providers = BTreeMap::<String, i64>::new();
    for movement in list(&ledger["movements"]) {
        let sign = match text(&movement["kind"]) {
            "payment" | "refund_returned" | "reversal_returned" => 1,
            "refund" | "reversal" => -1,
            _ => 0,
        };
        *at_providers.entry(format!("pmt_{}", text(&movement["reference"]))).or_default() +=
            sign * movement["minor_units"].as_i64().unwrap();
    }
    for payment in &demo.payments {
        let expected = at_providers.remove(text(&payment["id"])).unwrap_or(0);
        assert_eq!(units(&payment["net_amount"]), expected, "{payment}");
    }
    assert_eq!(Vec::from_iter(at_providers.into_values()), [6490]);
}

async fn has_read_every_report(demo: &Demo) {
    let url = format!("http://{}/metrics", demo.addresses.admin);
    // A provider's day may end at this very moment.
    eventually("no report is due", async || {
        let metrics = http().get(&url).send().await.unwrap().text().await.unwrap();
        let lags = metrics.lines().filter(|line| line.starts_with("tillway_report_lag_days{"));
        (lags.filter(|line| line.ends_with(" 0")).count() == 4).then_some(())
    })
    .await;
    let entries = demo.call("ListAuditEntries", json!({ "page_size": 100 })).await;
    let actions =
        BTreeSet::from_iter(list(&entries["entries"]).iter().map(|it| text(&it["action"])));
    let expected = ["AUDIT_ACTION_CAPTURE", "AUDIT_ACTION_REFUND", "AUDIT_ACTION_RESOLVE"];
    assert!(actions.is_superset(&expected.into()), "{actions:?}");
}

async fn lets_a_payer_be_found_and_refunded(demo: &Demo, now: Timestamp) {
    let found = demo.call("FindPayments", json!({ "text": "payer7@example.com" })).await;
    let [payment] = list(&found["payments"]) else { panic!("{found}") };
    assert_eq!(payment["status"], "PAYMENT_STATUS_SUCCEEDED");
    assert_eq!(payment["method"], "PAYMENT_METHOD_CARD");
    assert_eq!(payment["refundable_amount"], json!({ "minor_units": "8000", "currency": "EUR" }));
    assert!(now.duration_since(time(&payment["create_time"])).as_hours() < 24);

    demo.call("Refund", json!({ "idempotency_key": key(), "payment_id": payment["id"] })).await;
    eventually("the refund succeeds", async || {
        let reply = demo.call("GetStatus", json!({ "payment_id": payment["id"] })).await;
        (units(&reply["payment"]["refunded_amount"]) == 8000).then_some(())
    })
    .await;
    assert!(demo.list_payments(json!({ "customer_email": "payer3@example.com" })).await.len() > 4);
}

async fn has_payments_in_review(demo: &Demo) {
    let in_review = demo.list_payments(json!({ "needs_review": true })).await;
    let reasons = in_review.iter().map(|it| (text(&it["reference"]), it["review_reasons"].clone()));
    let expected = [
        ("order-2002", json!(["REVIEW_REASON_AMOUNT_MISMATCH"])),
        ("order-2004", json!(["REVIEW_REASON_LATE_PAYMENT"])),
        ("order-2005", json!(["REVIEW_REASON_PAID_MORE_THAN_ONCE"])),
        ("order-2006", json!(["REVIEW_REASON_OUTCOME_UNKNOWN"])),
    ];
    assert_eq!(BTreeMap::from_iter(reasons), expected.into());
    let short = demo.order(2002);
    assert_eq!([&short["amount"], &short["net_amount"]].map(units), [2500, 2000]);
}

async fn has_a_discrepancy_to_link(demo: &Demo, started: Timestamp) {
    let open = demo.call("ListDiscrepancies", json!({})).await;
    let [discrepancy] = list(&open["discrepancies"]) else { panic!("{open}") };
    // Midnight may have passed since the test began.
    let yesterdays = [started, real_time()].map(|it| date_of(it.as_millisecond() - 86_400_000));
    let is_at_noon = |day| text(&discrepancy["time"]).starts_with(&format!("{day}T12:"));
    assert!(yesterdays.iter().any(is_at_noon), "{discrepancy}");
    assert_has(text(&discrepancy["provider_id"]), "order-2003");

    let id = &demo.order(2003)["id"];
    let link = json!({ "discrepancy_id": discrepancy["id"], "payment_id": id, "note": "Edited" });
    demo.call("LinkDiscrepancy", link).await;
    let linked = demo.call("GetStatus", json!({ "payment_id": id })).await;
    assert_eq!(linked["payment"]["status"], "PAYMENT_STATUS_SUCCEEDED");
    assert_eq!(demo.call("ListDiscrepancies", json!({})).await["discrepancies"], json!([]));
}

async fn has_webhooks_to_replay(demo: &Demo) {
    let undelivered = async || demo.call("ListUndeliveredWebhooks", json!({})).await;
    let before = undelivered().await;
    let states = Vec::from_iter(list(&before["webhooks"]).iter().map(|it| text(&it["state"])));
    assert_eq!(states, ["UNDELIVERED_WEBHOOK_STATE_FAILED"; 3]);
    let replayed = demo.call("ReplayWebhooks", json!({ "endpoint": "demo-shop" })).await;
    assert_eq!(replayed["count"], "3");
    let is_delivered = async || list(&undelivered().await["webhooks"]).is_empty().then_some(());
    eventually("the replayed webhooks are taken", is_delivered).await;
}

#[tokio::test]
async fn the_users_own_endpoint_gets_what_happens_after_the_demos_history() {
    let directory = tempfile::tempdir().unwrap();
    let app = Receiver::new();
    let (command, _, addresses) =
        sandbox(directory.path(), &["--demo", "--webhook", &app.listen()]);
    let process = Process::start(command, &directory.path().join("log")).await;
    assert!(!process.banner.contains("Replay"), "{}", process.banner);

    let mut api = v1::payment_service_client::PaymentServiceClient::new(addresses.channel());
    let payment = api.create_payment(cash(1000)).await.unwrap().into_inner().payment.unwrap();
    app.until_taken(&payment, "payment.requires_action").await;
    let created = app.attempts().into_iter().filter(|it| it.kind() == "payment.created");
    assert_eq!(Vec::from_iter(created.map(|it| it.payment().to_owned())), [payment.id]);
}

#[tokio::test]
async fn an_interrupted_demo_stops_cleanly_and_its_store_is_never_filled_again() {
    let directory = tempfile::tempdir().unwrap();
    let output = directory.path().join("output");
    let (mut command, url, _) = sandbox(directory.path(), &["--demo"]);
    let errors = directory.path().join("errors");
    command.stdout(File::create(&output).unwrap()).stderr(File::create(&errors).unwrap());
    let mut process = Process::spawn(&mut command);
    eventually("the first money moves", async || {
        let reply = http().get(format!("{url}/control/ledger")).send().await.ok()?;
        list(&reply.json::<Value>().await.ok()?["movements"]).first().map(|_| ())
    })
    .await;
    process.signal("INT");
    assert!(process.exit().await.success());
    assert_eq!(std::fs::read_to_string(output).unwrap(), "");
    assert_has(&std::fs::read_to_string(errors).unwrap(), "holds only a part of the demo");

    let config = || std::fs::read_to_string(directory.path().join("tillway.toml")).unwrap();
    let before = config();
    for (flags, complaint) in [
        (&["--demo"][..], "--demo needs a new store"),
        (&["--demo", "--providers-only"], "cannot be used with"),
        (&["--demo", "--service-only"], "cannot be used with"),
    ] {
        assert_has(&run(sandbox(directory.path(), flags).0).await.unwrap_err(), complaint);
    }
    assert_eq!(config(), before);

    let (command, url, addresses) = sandbox(directory.path(), &[]);
    let _process = Process::start(command, &directory.path().join("log")).await;
    let kept = Demo { url, addresses, payments: Vec::new() }.list_payments(json!({})).await;
    assert!(kept.iter().any(|payment| payment["reference"] == "order-1001"));
}
