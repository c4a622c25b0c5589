//! The merchant's calls about transactions that exist, and about their payments.

use serde_json::Value;

use super::backend::PayseraBackend;
use super::errors::{ApiError, ensure, error};
use super::fields::{invalid, period, prices};
use super::quirks;
use super::state::{PayseraState, WalletTransaction};
use crate::sandbox::http::SimRequest;
use crate::sandbox::ledger::MovementKind;

/// The most that a wallet can pay in one transaction.
const FUNDS_CENTS: u64 = 500_000;

/// Carries out the request for `/{object}/{id}/{action}`.
pub(super) fn change<'a>(
    backend: &PayseraBackend,
    state: &'a mut PayseraState,
    request: &SimRequest,
    (object, id, action): (&str, &str, &[&str]),
    body: &Value,
) -> Result<&'a WalletTransaction, ApiError> {
    let now = backend.world.clock.now();
    let of_payment = || state.keys.get(&id.parse().ok()?).map(String::as_str);
    let key = if object == "payment" { of_payment() } else { Some(id) };
    let Some(transaction) = key.and_then(|key| state.transactions.get_mut(key)) else {
        let is_invalid = request.has_quirk(quirks::UNKNOWN_IS_INVALID);
        return Err(if is_invalid { invalid() } else { error(404, "not_found") });
    };
    let status = transaction.payment_status.unwrap_or(transaction.status);
    let is_in = |wanted| ensure(status == wanted, 409, "invalid_state");
    match (request.method.as_str(), object, action) {
        ("GET", _, []) => {}
        ("PUT", "transaction", ["reserve"]) => {
            is_in("new")?;
            let code = code_in(body, request)?;
            let has_funds = transaction.cents <= FUNDS_CENTS || transaction.currency == "JPY";
            ensure(has_funds, 400, "not_enough_funds")?;
            let wallet =
                state.generators.redeem(code, transaction.cents, &transaction.currency, now)?;
            transaction.code_wallet = Some(wallet);
            let amount = transaction.minor_units(transaction.cents);
            let is_empty = |wallet: &Option<u64>| wallet.is_none_or(|lacks| lacks == amount);
            if let Some(place) = state.empty_wallets.iter().position(is_empty) {
                state.empty_wallets.remove(place);
                transaction.status = "waiting_funds";
            } else {
                backend.reserve(transaction, &mut state.due);
            }
        }
        ("PUT", "transaction", ["confirm"]) => {
            is_in("reserved")?;
            let cents = lowered(transaction, &body[transaction.payment_id.to_string()])?;
            backend.confirm(transaction, cents, &mut state.due);
        }
        ("DELETE", "transaction", []) => {
            let is_open = transaction.is_unpaid_and_open() || status == "reserved";
            ensure(is_open, 409, "invalid_state")?;
            backend.end(transaction, if status == "new" { "deleted" } else { "revoked" });
        }
        ("DELETE", "payment", []) => {
            is_in("confirmed")?;
            transaction.payment_status = Some("canceled");
            backend.book(transaction, MovementKind::Refund, transaction.cents);
        }
        ("PUT", "payment", ["finalize"]) => {
            is_in("confirmed")?;
            let cents = lowered(transaction, body)?;
            backend.book(transaction, MovementKind::Refund, transaction.cents - cents);
            transaction.cents = cents;
            backend.freeze_until(transaction, now, &mut state.due);
        }
        ("PUT", "payment", ["freeze"]) => {
            is_in("confirmed")?;
            let freeze = period(body, "freeze")?.ok_or_else(invalid)?;
            let end = freeze.end(transaction.confirmed.unwrap_or(now));
            backend.freeze_until(transaction, end, &mut state.due);
        }
        _ => return Err(error(404, "not_found")),
    }
    Ok(transaction)
}

/// The reference and the mobile libraries name the field differently.
fn code_in<'a>(body: &'a Value, request: &SimRequest) -> Result<&'a str, ApiError> {
    let documented = body["code"].as_str().filter(|_| !request.has_quirk(quirks::OTHER_CODE_FIELD));
    documented.or(body["reservation_code"].as_str()).ok_or_else(invalid)
}

/// The price after a request that may lower it. Here both forms may be given, if they agree.
fn lowered(transaction: &WalletTransaction, price: &Value) -> Result<u64, ApiError> {
    let given = prices(price)?;
    let Some(&cents) = given.first() else { return Ok(transaction.cents) };
    let is_valid = given.iter().all(|&other| other == cents)
        && price["currency"] == transaction.currency
        && (1..=transaction.cents).contains(&cents);
    is_valid.then_some(cents).ok_or_else(invalid)
}
