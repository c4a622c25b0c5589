//! What payers and others do to payments when the control API or a page asks.

use serde_json::{Value, json};

use super::backend::PayseraBackend;
use super::owners;
use crate::runtime::mutex::lock;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::simulator::{ActionDetails, PaymentSummary};

const MAX_EMPTY_WALLETS: usize = 1000;

pub(super) fn act(
    backend: &PayseraBackend,
    id: &str,
    action: &str,
    details: &ActionDetails,
) -> Result<PaymentSummary, ControlError> {
    let state = &mut *lock(&backend.state);
    let transaction = state.transactions.get_mut(id).ok_or_else(ControlError::no_payment)?;
    // Every transaction has a page. But one without `redirect_uri` is usually made for a code, and
    // its payer is not sent there.
    let may_be_sent_to_page = !details.is_fault || !transaction.redirect_uri.is_empty();
    let is_on_page = transaction.status == "new" && may_be_sent_to_page;
    let is_known_to_payer = is_on_page || transaction.status == "waiting_funds";
    match action {
        "pay" if is_known_to_payer => backend.reserve(transaction, &mut state.due),
        "add-funds" if transaction.status == "waiting_funds" => {
            backend.reserve(transaction, &mut state.due)
        }
        "wait-for-funds" if is_on_page => transaction.status = "waiting_funds",
        "decline" | "cancel" if is_known_to_payer => backend.end(transaction, "rejected"),
        "expire" if transaction.is_unpaid_and_open() || transaction.status == "reserved" => {
            backend.end(transaction, "failed")
        }
        "refund" if transaction.payment_status == Some("confirmed") => {
            transaction.payment_status = Some("canceled");
            backend.book(transaction, MovementKind::Refund, transaction.cents);
            return Ok(transaction.summary());
        }
        "pay" | "wait-for-funds" | "add-funds" | "decline" | "cancel" | "expire" | "refund" => {
            return Err(ControlError::wrong_state(action, &transaction.summary().status));
        }
        _ => {
            return Err(ControlError::bad(
                "wallets know pay, wait-for-funds, add-funds, decline, cancel, expire and refund",
            ));
        }
    }
    backend.call_back(transaction);
    Ok(transaction.summary())
}

pub(super) fn control(
    backend: &PayseraBackend,
    name: &str,
    details: &ActionDetails,
) -> Result<Value, ControlError> {
    match name {
        "wallet-users" => add_user(backend),
        "empty-wallets" => add_empty_wallet(backend, details.minor_units),
        _ => Err(ControlError::bad("this account has only wallet-users and empty-wallets")),
    }
}

/// Makes the next payment by code wait for funds, or the next one of `minor_units`.
fn add_empty_wallet(
    backend: &PayseraBackend,
    minor_units: Option<u64>,
) -> Result<Value, ControlError> {
    let waiting = &mut lock(&backend.state).empty_wallets;
    if waiting.len() >= MAX_EMPTY_WALLETS {
        let why = format!("{MAX_EMPTY_WALLETS} empty wallets are waiting for a payment already");
        return Err(ControlError::bad(why));
    }
    waiting.push(minor_units);
    Ok(json!({ "empty_wallets": waiting.len() }))
}

fn add_user(backend: &PayseraBackend) -> Result<Value, ControlError> {
    let owners = &mut lock(&backend.state).owners;
    let owner = owners.add()?;
    let mut user = owners.new_token(owner, backend.world.clock.now(), &backend.world.random);
    user["wallet_ids"] = json!(owners::wallet_ids(owner));
    user["phone"] = owners::phone(owner).into();
    Ok(user)
}
