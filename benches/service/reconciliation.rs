//! The benchmark of `tillway reconcile --file` with a settlement report of 200,000 lines.

use std::fmt::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use tillway::v1::{self, create_payment_request::Method};

use crate::common::{MERCHANT_ID, http_client};
use crate::orders::key;
use crate::report::Row;
use crate::rig::Rig;

const LINES: usize = 200_000;
const HEADER: &str = "MID,TransactionID,DebitNr,ReportingCriteria,MerchantClientID,Currency,\
    GrossAmount,FeeAmount,PercentageOfTax,DebitAmount,ExchangeRate,InvoiceNumber,VoucherNumber,\
    DebitTimestamp,InitialAmount,DispositionAmount,NetAmount,CreationTimestamp,ShopID,\
    ClientIpCountry,CardOrigin,BusinessType,CustomerPscId,OriginalTransactionID";

/// The first file finds each payment's money, as if every webhook had been lost. The second is a usual
/// day's, which adds a fee to each. It is then read again.
pub(crate) async fn of_file(rig: &mut Rig) -> Vec<Row> {
    let attempts = open_links(rig, LINES).await;
    let mut rows = Vec::new();
    for (names, fee, counted) in [
        (["reconcile_lost", "reconcile_lost_memory"], "", "new_movements"),
        (["reconcile", "reconcile_memory"], ".20000", "new_fees"),
        (["reconcile_again", "reconcile_again_memory"], ".20000", "matched_lines"),
    ] {
        wait_for_look_ups(rig).await;
        // Memory that an earlier step has freed must not make this one look smaller.
        rig.restart();
        let Import { seconds, memory } = import(rig, &attempts, fee, counted).await;
        rows.extend([Row::plain(names[0], seconds, "s"), Row::plain(names[1], memory, "MB")]);
    }
    rows
}

/// The provider's ids of one use of each of so many links.
pub(crate) async fn open_links(rig: &Rig, count: usize) -> Vec<String> {
    let client = rig.service.client();
    let create = async |_| {
        let request = v1::CreatePaymentRequest {
            idempotency_key: key(),
            account: "links".into(),
            amount: Some(v1::Money { minor_units: 1000, currency: "EUR".into() }),
            method: Some(Method::CashLink(v1::CashLink::default())),
            ..Default::default()
        };
        let payment = client.clone().create_payment(request).await.unwrap().into_inner().payment;
        let token = payment.unwrap().id.replace("pmt_", "");
        format!("pay_{MERCHANT_ID}_{token}_{}_EUR", &key()[..8])
    };
    futures_util::stream::iter(0..count).map(create).buffer_unordered(256).collect().await
}

fn report(attempts: &[String], fee: &str) -> String {
    // Tillway takes a time that lies ahead as the present.
    let time = "2099-01-10 12:00:00.000";
    let mut text = format!("{HEADER}\r\n");
    for id in attempts {
        let customer = key();
        let cells = [
            MERCHANT_ID,
            id,
            "1",
            "",
            &customer,
            "EUR",
            "10.00",
            fee,
            ".00",
            "10.00",
            "1.00000",
            "",
            "",
            time,
            "10.00",
            "10.00",
            "9.80000",
            time,
            "",
            "AT",
            "AT",
            "L",
            "",
            "",
        ];
        write!(text, "\"{}\"\r\n", cells.join("\",\"")).unwrap();
    }
    text
}

pub(crate) async fn wait_for_look_ups(rig: &Rig) {
    let url = rig.service.url(2) + "/metrics";
    let is_behind = |line: &str| line.starts_with("tillway_urgent_lag") && !line.ends_with(" 0");
    loop {
        tokio::time::sleep(Duration::from_secs(3)).await;
        let metrics = http_client().get(&url).send().await.unwrap().text().await.unwrap();
        if !metrics.lines().any(is_behind) {
            return;
        }
    }
}

pub(crate) struct Import {
    /// The whole command's time.
    pub(crate) seconds: f64,
    /// The most megabytes that the service took beyond what it had.
    memory: f64,
}

/// Reconciles a report with a line for each of `attempts`. The summary must show them all as `counted`.
pub(crate) async fn import(rig: &Rig, attempts: &[String], fee: &str, counted: &str) -> Import {
    std::fs::write(rig.directory.path().join("report.csv"), report(attempts, fee)).unwrap();
    let before = rig.service.resident_mb();
    let began = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_tillway"))
        .args(["reconcile", "--account", "links", "--file", "report.csv", "--json", "--url"])
        .arg(rig.service.url(0))
        .current_dir(rig.directory.path())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut most = before;
    while command.try_wait().unwrap().is_none() {
        most = most.max(rig.service.resident_mb());
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let seconds = began.elapsed().as_secs_f64();
    let summary: serde_json::Value =
        serde_json::from_slice(&command.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(summary[counted], attempts.len(), "{summary}");
    Import { seconds, memory: most - before }
}
