//! Routes, and failover between accounts. Most tests have two accounts at one card gateway. It does
//! not detect a repeated request, so its ledger shows every payment that is sent twice.

mod breaker;
mod choice;
mod commands;
mod failover;
mod never_twice;
mod saved_cards;
mod visibility;

use v1::FailoverReason;

use crate::harness::*;
use crate::operation::{caller, with_token};

const FIRST: &str = "first";
/// The sandbox's own account, at which a test can act as the payer.
const SECOND: &str = "payneteasy";
const ROUTE: &str = "[[routes]]\naccounts = ['first', 'payneteasy']\n";
const SALE: &str = "POST /v2/sale/";
const WRONG_KEY: &str = "control_key = '00000000-0000-4000-8000-000000000000'";

/// A setting that points an account at a loopback port on which nothing listens.
fn closed_port() -> String {
    format!("base_url = 'http://{}/paynet'", free_address())
}

/// Adds a copy of the sandbox's account `original`, with `settings` laid over it.
fn copy_account(rig: &Rig, original: &str, name: &str, settings: &str) {
    rig.edit_config(|config| {
        let accounts = config["accounts"].as_table_mut().unwrap();
        accounts.insert(name.into(), accounts[original].clone());
    });
    rig.configure(&format!("[accounts.{name}]\n{settings}"));
}

/// A running service with the further account [`FIRST`], which has the settings `of_first`.
async fn rig_with(of_first: &str, settings: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    copy_account(&rig, SECOND, FIRST, of_first);
    rig.configure(settings);
    rig.start().await;
    rig
}

/// Changes the file, and waits until the service has taken it.
async fn reload(rig: &Rig, settings: &str) {
    const APPLIED: &str = "config_reloads_total{result=\"applied\"}";
    let before = rig.metric(APPLIED).await;
    rig.configure(settings);
    eventually("a reload", async || (rig.metric(APPLIED).await > before).then_some(())).await;
}

fn tried(payment: &Payment) -> Vec<(&str, FailoverReason)> {
    payment.tried_accounts.iter().map(|it| (it.account.as_str(), it.reason())).collect()
}

fn good_card() -> v1::CreatePaymentRequest {
    card(1000, "123")
}

async fn create_as(rig: &Rig, token: &str, request: v1::CreatePaymentRequest) -> Reply<Payment> {
    Ok(rig.api().create_payment(with_token(token, request)).await?.into_inner().payment.unwrap())
}

/// Stops the service, and has `tillway verify` compare every index with the records.
async fn verify_store(mut rig: Rig) {
    rig.stop().await;
    rig.on_store(&["verify"]).await.unwrap();
}
