//! Makes a transaction. There is no idempotency key, so each call makes one.

use serde_json::Value;

use super::backend::PayseraBackend;
use super::errors::{ApiError, ensure};
use super::fields::{invalid, number, period, prices};
use super::quirks;
use super::state::{PayseraState, Period, WalletTransaction};
use crate::domain::time::DAY;
use crate::sandbox::http::SimRequest;
use crate::sandbox::simulator::MAX_PAYMENTS;

const FIRST_PAYMENT_ID: u64 = 10_001;

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

pub(super) fn create<'a>(
    backend: &PayseraBackend,
    state: &'a mut PayseraState,
    request: &SimRequest,
    body: &Value,
) -> Result<&'a WalletTransaction, ApiError> {
    let hold = period(body, "reserve")?.unwrap_or(Period::For(30 * DAY));
    let Some([payment]) = body["payments"].as_array().map(Vec::as_slice) else {
        return Err(invalid().described("The simulator takes one payment in a transaction"));
    };
    let mut payment = match number(payment) {
        Some(id) => take_payment(state, id)?,
        None => new_payment(state, payment)?,
    };
    if request.has_quirk(quirks::NO_FREEZE) {
        payment.freeze = Period::default();
    }
    let transaction = WalletTransaction {
        key: backend.world.random.word(20),
        status: "new",
        created: backend.world.clock.now(),
        hold,
        is_auto_confirmed: body["auto_confirm"] == true,
        redirect_uri: text(&body["redirect_uri"]),
        callback_uri: text(&body["callback_uri"]),
        ..payment
    };
    state.keys.insert(transaction.payment_id, transaction.key.clone());
    Ok(state.transactions.entry(transaction.key.clone()).or_insert(transaction))
}

/// Takes an unpaid payment out of the transaction that it was made with.
fn take_payment(state: &mut PayseraState, id: u64) -> Result<WalletTransaction, ApiError> {
    let key = state.keys.get(&id).ok_or_else(invalid)?;
    let is_new = state.transactions.get(key).is_some_and(|old| old.status == "new");
    ensure(is_new, 409, "invalid_state")?;
    state.transactions.remove(key).ok_or_else(invalid)
}

fn new_payment(state: &PayseraState, payment: &Value) -> Result<WalletTransaction, ApiError> {
    let items = payment["items"].as_array().map_or(&[][..], Vec::as_slice);
    let or_of_item = |name: &str, of_item: &str| {
        text(
            Some(&payment[name])
                .filter(|own| !own.is_null())
                .unwrap_or(&payment["items"][0][of_item]),
        )
    };
    let cents = match prices(payment)?[..] {
        [] => total(items)?,
        [cents] => cents,
        _ => return Err(invalid()),
    };
    let made = WalletTransaction {
        payment_id: state.keys.last_key_value().map_or(FIRST_PAYMENT_ID, |(last, _)| last + 1),
        cents,
        currency: or_of_item("currency", "currency"),
        description: or_of_item("description", "title"),
        parameters: payment["parameters"].clone(),
        freeze: period(payment, "freeze")?.unwrap_or_default(),
        ..WalletTransaction::default()
    };
    let is_whole = made.cents > 0 && made.currency.len() == 3 && !made.description.is_empty();
    (is_whole && state.keys.len() < MAX_PAYMENTS).then_some(made).ok_or_else(invalid)
}

fn total(items: &[Value]) -> Result<u64, ApiError> {
    items.iter().try_fold(0_u64, |sum, item| {
        let [cents] = prices(item)?[..] else { return Err(invalid()) };
        let cost = cents.checked_mul(number(&item["quantity"]).unwrap_or(1));
        cost.and_then(|cost| sum.checked_add(cost)).ok_or_else(invalid)
    })
}
