//! The books agree with the providers' reports, or a discrepancy says where they do not.

mod absence;
mod commands;
mod daily;
mod days;
mod discrepancies;
mod evidence;
mod files;

use v1::DiscrepancyKind::{OnlyAtProvider, OnlyInTillway, OtherAmount};

use crate::harness::*;

const CASH: &str = "paysafecash";
const CARDS: &str = "payneteasy";
const WALLET: &str = "paysera";
const SETTLEMENT: &str = "GET /v3/reports/settlement";
const CARD_REPORT: &str = "GET /paynet-ui/services/transaction-report";

async fn command(rig: &Rig, line: &str) -> Result<String, String> {
    let mut command = tillway(&Vec::from_iter(line.split(' ')));
    command.args(["--url", &rig.addresses.grpc]).current_dir(rig.home.path());
    run(command).await
}

fn fees(payment: &Payment) -> Vec<i64> {
    payment.fees.iter().map(|fee| fee.amount.as_ref().unwrap().minor_units).collect()
}

/// A discrepancy's kind, and what the provider and Tillway have.
fn sides(discrepancy: &v1::Discrepancy) -> (v1::DiscrepancyKind, i64, i64) {
    let minor = |money: &Option<v1::Money>| money.as_ref().unwrap().minor_units;
    (discrepancy.kind(), minor(&discrepancy.provider_amount), minor(&discrepancy.tillway_amount))
}

async fn open_sides(rig: &Rig) -> Vec<(v1::DiscrepancyKind, i64, i64)> {
    rig.discrepancies().await.iter().map(sides).collect()
}

/// A link that was paid while every notification was dropped, and the provider's id of that use.
async fn unannounced_link(rig: &Rig, minor_units: i64) -> (Payment, String) {
    let payment = rig.create(link(minor_units)).await;
    rig.drop_notifications().await;
    let attempt = rig.pay_link(&payment, minor_units).await;
    rig.clear_faults().await;
    (payment, attempt)
}

/// Sends a refund that `fault` keeps from having a known outcome.
async fn unknown_refund(rig: &Rig, payment: &Payment, fault: &str) {
    let call = if payment.account == CASH { "POST /refunds" } else { crate::cards::RETURN };
    rig.fail(fault, call).await;
    let (_, refund) = rig.refund(payment, Some(300)).await.unwrap();
    assert_eq!(refund.state(), OperationState::Unknown);
}

async fn quirk(rig: &Rig, account: &str, name: &str) {
    rig.fault(json!({ "kind": "quirk", "account": account, "name": name, "count": 1000 })).await;
}

/// A payment at the cash provider that no link of Tillway's led to. Returns the provider's id.
pub(crate) async fn foreign_payment(rig: &Rig, minor_units: i64) -> String {
    let details = json!({ "url": "http://127.0.0.1/?mid=1000000001", "minor_units": minor_units });
    let attempt = rig.post("paysafecash/links", details).await;
    let id = attempt["provider_payment_id"].as_str().unwrap();
    rig.post(&format!("paysafecash/payments/{id}/pay"), json!({})).await;
    id.to_owned()
}

async fn paid_by_wallet(rig: &Rig, minor_units: i64) -> Payment {
    let payment = rig.create(order(minor_units, Method::WalletRedirect(Default::default()))).await;
    rig.until_status(&rig.act(&payment, "pay").await, PaymentStatus::Succeeded).await
}
