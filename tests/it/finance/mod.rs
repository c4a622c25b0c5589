//! The books: movements, totals and exports.

mod access;
mod closing;
mod commands;
pub(crate) mod export;
mod ledger;
mod stores;

use tonic::transport::Channel;
use v1::finance_service_client::FinanceServiceClient;

use self::export::{Export, all_time, exported_totals, fetch};
use crate::harness::*;

fn finance(rig: &Rig) -> FinanceServiceClient<Channel> {
    FinanceServiceClient::new(rig.channel())
}

fn day_of(time: Option<prost_types::Timestamp>) -> String {
    time.unwrap().to_string()[..10].to_owned()
}

fn days(from: &str, to: &str) -> v1::ExportMovementsRequest {
    v1::ExportMovementsRequest { from_date: from.into(), to_date: to.into(), ..Default::default() }
}

fn totals_of(from: &str, to: &str) -> v1::GetTotalsRequest {
    v1::GetTotalsRequest { from_date: from.into(), to_date: to.into(), ..Default::default() }
}

async fn export(rig: &Rig, request: v1::ExportMovementsRequest) -> Export {
    fetch(rig.channel(), request).await.unwrap()
}

/// Moves the sandbox's clock to noon of the next day in UTC, far from any midnight. Returns that day.
async fn next_noon(rig: &Rig) -> String {
    let now = async || crate::workload::run::parse_time(&rig.read("clock").await["now"]) / 1000;
    rig.advance(DAY + 12 * HOUR - now().await.cast_unsigned() % DAY).await;
    day_of(Some(prost_types::Timestamp { seconds: now().await, nanos: 0 }))
}

async fn paid_for(rig: &Rig, reference: &str, minor_units: i64) -> Payment {
    let request =
        v1::CreatePaymentRequest { reference: reference.into(), ..card(minor_units, "123") };
    rig.until_status(&rig.create(request).await, PaymentStatus::Succeeded).await
}
