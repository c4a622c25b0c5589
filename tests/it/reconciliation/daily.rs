//! The daily run, on the simulation's clock.

use std::time::Duration;

use tokio::time::sleep;
use v1::payment_service_client::PaymentServiceClient;
use v1::reconciliation_service_client::ReconciliationServiceClient;

use super::*;
use crate::simulation::deployment::{Simulated, in_paused_time};
use crate::workload::backend::Backend;
use crate::workload::payer;
use crate::workload::run::Run;

const WORK_TIME: Duration = Duration::from_secs(60);

/// How many days' settlement reports were fetched. The sandbox has four merchant ids.
async fn fetched_days(run: &Run) -> usize {
    let calls = run.get("calls").await;
    let paths = calls.as_array().unwrap().iter().map(|call| call["path"].as_str().unwrap());
    paths.filter(|path| path.contains("settlement")).count() / 4
}

async fn skip(run: &Run, seconds: u64) {
    run.skip(seconds).await;
    sleep(WORK_TIME).await;
}

#[test]
fn one_of_three_replicas_fetches_each_day_with_the_days_before_it() {
    in_paused_time(async {
        let run = Run::begin(Simulated::start_whole(0, 3).await).await;
        sleep(WORK_TIME).await;
        assert_eq!(fetched_days(&run).await, 1);
        for days in [2, 3, 4, 5, 5] {
            let before = fetched_days(&run).await;
            skip(&run, DAY).await;
            assert_eq!(fetched_days(&run).await - before, days);
        }
    });
}

#[test]
fn a_run_that_fails_is_repeated_and_catches_up_on_every_day_since() {
    in_paused_time(async {
        let run = Run::begin(Simulated::start_whole(0, 1).await).await;
        let mut api = PaymentServiceClient::new(run.channels[0].clone());
        let payment = api.create_payment(link(1000)).await.unwrap().into_inner().payment.unwrap();
        let Action::Link(link) = payment.action() else { panic!() };
        run.post("faults", json!({ "kind": "drop_notification", "count": 1000 })).await.unwrap();
        let attempt = run.post("paysafecash/links", json!({ "url": link.url })).await.unwrap();
        let id = attempt["provider_payment_id"].as_str().unwrap();
        run.post(&format!("paysafecash/payments/{id}/pay"), json!({})).await.unwrap();
        sleep(WORK_TIME).await;

        let outage = json!({ "kind": "server_error", "path": "settlement", "count": 1000 });
        run.post("faults", outage).await.unwrap();
        skip(&run, 40 * DAY).await;
        let status = async || run.list(Default::default()).await.unwrap()[0].status();
        assert_eq!(status().await, PaymentStatus::Expired);
        run.clear_faults().await;
        skip(&run, HOUR).await;
        assert_eq!(status().await, PaymentStatus::Succeeded);
    });
}

#[test]
fn a_wallet_payment_that_is_approved_and_captured_as_late_as_can_be_finds_its_line() {
    in_paused_time(async {
        let run = Run::begin(Simulated::start_whole(0, 1).await).await;
        let mut api = PaymentServiceClient::new(run.channels[0].clone());
        skip(&run, 2 * DAY).await;
        let order =
            v1::CreatePaymentRequest { expires_in: seconds(28 * DAY), ..manual(by_page(1000)) };
        let held = api.create_payment(order).await.unwrap().into_inner().payment.unwrap();
        skip(&run, 27 * DAY).await;
        payer::pay(&Backend::new(run.clone(), 0), &held).await;
        sleep(WORK_TIME).await;
        skip(&run, 29 * DAY).await;
        let capture = v1::CaptureRequest {
            payment_id: held.id,
            idempotency_key: key(),
            ..Default::default()
        };
        let captured = api.capture(capture).await.unwrap().into_inner().payment.unwrap();
        assert_eq!(captured.status(), PaymentStatus::Succeeded);
        let day = date_of(run.now());
        for _ in 0..4 {
            skip(&run, DAY).await;
            // Sixty days' reports take minutes at the provider's rate limit.
            sleep(3 * WORK_TIME).await;
        }
        let asked = v1::ListReportDaysRequest {
            from_date: day.clone(),
            to_date: day,
            account: WALLET.into(),
        };
        let mut reconciliation = ReconciliationServiceClient::new(run.channels[0].clone());
        let days = reconciliation.list_report_days(asked).await.unwrap().into_inner().days;
        assert_eq!(days[0].state(), v1::ReportDayState::Agrees);
    });
}

#[tokio::test]
async fn the_lag_shows_until_a_day_is_read_whole_and_a_restart_loses_no_day() {
    let mut rig = Rig::with(&format!("accounts.{CASH}.reports.automatic = true")).await;
    let lag = format!("report_lag_days{{account=\"{CASH}\"}}");
    eventually("the first run", async || (rig.metric(&lag).await == 0).then_some(())).await;
    assert!(!rig.metrics().await.contains(&format!("report_lag_days{{account=\"{CARDS}\"}}")));
    let (payment, _) = unannounced_link(&rig, 1000).await;
    rig.fault(json!({
        "kind": "quirk", "account": CASH, "name": "address_refused", "path": "settlement",
        "count": 1000,
    }))
    .await;
    rig.stop().await;
    rig.advance(10 * DAY).await;
    rig.start().await;
    eventually("the refusal", async || {
        rig.log().contains("answered HTTP 403 for the report").then_some(())
    })
    .await;
    assert_eq!(rig.metric(&lag).await, 10);

    rig.clear_faults().await;
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    eventually("the catch-up", async || (rig.metric(&lag).await == 0).then_some(())).await;
}

#[tokio::test]
async fn the_daily_run_leaves_the_faults_that_are_not_aimed_at_it() {
    let automatic =
        [CASH, CARDS, WALLET].map(|name| format!("accounts.{name}.reports.automatic = true"));
    let rig = Rig::with(&automatic.join("\n")).await;
    let runs = async |count| {
        let is_done = || rig.log().matches("reconciled account=").count() >= count;
        eventually("the daily runs", async || is_done().then_some(())).await;
    };
    runs(3).await;
    rig.fault(json!({ "kind": "server_error" })).await;
    rig.fault(json!({ "kind": "store_error", "count": 2 })).await;
    rig.advance(DAY).await;
    runs(6).await;
    assert!(!rig.log().contains("the store is unavailable"));

    // Both faults still wait for a caller.
    let refused = rig.try_create(link(1000)).await.unwrap_err();
    assert_eq!(refused.code(), tonic::Code::Unavailable);
    assert_eq!(rig.read("faults").await[0]["kind"], "server_error");
}
