//! Search, inspection, statistics, the commands that move money, the audit log and erasure.

mod audit_log;
mod callers;
mod commands;
mod duplicates;
mod erasure;
mod inspection;
mod possibilities;
mod search;
mod statistics;

use tonic::transport::Channel;
use v1::support_service_client::SupportServiceClient;

use crate::harness::*;
use crate::operation::{caller, with_token};

fn support(rig: &Rig) -> SupportServiceClient<Channel> {
    SupportServiceClient::new(rig.channel())
}

fn ids(payments: &[Payment]) -> Vec<&str> {
    payments.iter().map(|payment| payment.id.as_str()).collect()
}

async fn find(rig: &Rig, text: &str) -> Vec<Payment> {
    let request = v1::FindPaymentsRequest { text: text.into(), ..Default::default() };
    support(rig).find_payments(request).await.unwrap().into_inner().payments
}

async fn audit_log(rig: &Rig) -> Vec<v1::AuditEntry> {
    let request = v1::ListAuditEntriesRequest::default();
    support(rig).list_audit_entries(request).await.unwrap().into_inner().entries
}

/// Runs a command against the rig's service, without a terminal.
async fn cli(rig: &Rig, args: &[&str]) -> Result<String, String> {
    run(tillway(&[args, &["--url", &rig.addresses.grpc]].concat())).await
}

/// A cash payment of the usual payer that has succeeded.
async fn paid_by_payer(rig: &Rig, minor_units: i64) -> Payment {
    rig.act(&rig.create(by_payer(minor_units, barcode_in("AT"))).await, "pay").await
}

/// Restarts with the cash account under the name `cash`, and with these further settings.
pub(crate) async fn rename_cash_account(rig: &mut Rig, settings: &str) {
    rig.edit_config(|config| {
        let accounts = config["accounts"].as_table_mut().unwrap();
        let mut account = accounts.remove("paysafecash").unwrap();
        account.as_table_mut().unwrap().insert("former_names".into(), "paysafecash".into());
        accounts.insert("cash".into(), account);
    });
    rig.configure(settings);
    rig.restart().await;
}

/// Restarts with the callers `boss`, who may do everything, and `cards`, who is limited to one account.
async fn add_callers(rig: &mut Rig) {
    let scopes = "scopes = ['read', 'write', 'refund', 'operate']";
    let limited = caller("cards", &format!("{scopes}\naccounts = ['payneteasy']"));
    rig.configure(&(limited + &caller("boss", scopes)));
    rig.restart().await;
}
