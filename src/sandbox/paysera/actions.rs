//! What payers and others do to payments when the control API or a page asks.

use serde_json::{Value, json};

use super::backend::PayseraBackend;
use super::owners;
use crate::runtime::mutex::lock;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::simulator::{ActionDetails, PaymentSummary};

pub(super) fn act(
    backend: &PayseraBackend,
    id: &str,
    action: &str,
    _: &ActionDetails,
) -> Result<PaymentSummary, ControlError> {
    let state = &mut *lock(&backend.state);
    let transaction = state.transactions.get_mut(id).ok_or_else(ControlError::no_payment)?;
    // Only a payer who was sent to the wallet's page knows the transaction.
    let is_known_to_payer = transaction.status == "new" && !transaction.redirect_uri.is_empty();
    match action {
        "pay" if is_known_to_payer => backend.reserve(transaction, &mut state.due),
        "decline" | "cancel" if is_known_to_payer => backend.end(transaction, "rejected"),
        "expire" if matches!(transaction.status, "new" | "reserved") => {
            backend.end(transaction, "failed")
        }
        "refund" if transaction.payment_status == Some("confirmed") => {
            transaction.payment_status = Some("canceled");
            backend.book(transaction, MovementKind::Refund, transaction.cents);
            return Ok(transaction.summary());
        }
        "pay" | "decline" | "cancel" | "expire" | "refund" => {
            return Err(ControlError::wrong_state(action, &transaction.summary().status));
        }
        _ => return Err(ControlError::bad("wallets know pay, decline, cancel, expire and refund")),
    }
    backend.call_back(transaction);
    Ok(transaction.summary())
}

pub(super) fn control(
    backend: &PayseraBackend,
    name: &str,
    _: &ActionDetails,
) -> Result<Value, ControlError> {
    if name != "wallet-users" {
        return Err(ControlError::bad("this account has only wallet-users"));
    }
    let owners = &mut lock(&backend.state).owners;
    let owner = owners.add()?;
    let mut user = owners.new_token(owner, backend.world.clock.now(), &backend.world.random);
    user["wallet_ids"] = json!(owners::wallet_ids(owner));
    user["phone"] = owners::phone(owner).into();
    Ok(user)
}
