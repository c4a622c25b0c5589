//! A transaction as JSON, in its whole form and in the shorter ones that the documents show.

use serde_json::{Value, json};

use super::account::PROJECT_ID;
use super::quirks;
use super::state::{Period, WalletTransaction};
use crate::domain::time::Timestamp;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::http::SimRequest;

/// The reply to `request`, which is about the `transaction` or its `payment`, as `object` says.
pub(super) fn reply(transaction: &WalletTransaction, object: &str, request: &SimRequest) -> Value {
    let mut whole = whole(transaction);
    let payment = &mut whole["payments"][0];
    match request.quirk.as_deref() {
        Some(quirks::SHORT_PAYMENTS) => keep_only(payment, &["id", "status", "price_decimal"]),
        Some(quirks::WHOLE_YEN) => {
            payment["price"] = transaction.minor_units(transaction.cents).into()
        }
        Some(quirks::FIRST_PRICE) if transaction.confirmed.is_some() => {
            set_price(payment, transaction.confirmed_cents)
        }
        _ => {}
    }
    if request.is_terse {
        let fields: &[&str] = match (request.method.as_str(), object) {
            ("POST", "transaction") => &["id", "price", "currency"],
            ("GET", "transaction") => &["id", "status", "price", "currency"],
            ("POST" | "GET", _) => &["id", "transaction_key", "status", "price", "currency"],
            _ => return json!({}),
        };
        keep_only(payment, fields);
        keep_only(&mut whole, &["transaction_key", "status", "payments"]);
    }
    if object == "payment" { whole["payments"][0].take() } else { whole }
}

fn keep_only(object: &mut Value, names: &[&str]) {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|name, _| names.contains(&name.as_str()));
    }
}

fn set_price(payment: &mut Value, cents: u64) {
    payment["price"] = cents.into();
    payment["price_decimal"] = two_decimals(cents).into();
}

fn seconds(time: Timestamp) -> u64 {
    time.millis() / 1000
}

fn period(period: Period) -> Value {
    match period {
        Period::For(length) => json!({ "for": length.as_secs() }),
        Period::Until(end) => json!({ "until": seconds(end) }),
    }
}

/// The provider leaves an optional field out, instead of writing `null`.
fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}

pub(super) fn whole(transaction: &WalletTransaction) -> Value {
    let is_confirmed = transaction.confirmed.is_some();
    let freeze = if is_confirmed { Period::Until(transaction.until) } else { transaction.freeze };
    let mut payment = without_nulls(json!({
        "id": transaction.payment_id,
        "transaction_key": transaction.key,
        "created_at": seconds(transaction.created),
        "status": transaction.payment_status.unwrap_or(transaction.status),
        "currency": transaction.currency,
        "description": transaction.description,
        "parameters": transaction.parameters,
        "cancelable": transaction.payment_status == Some("confirmed"),
        "freeze": period(freeze),
        "wallet": transaction.wallet(),
        "confirmed_at": transaction.confirmed.map(seconds),
    }));
    set_price(&mut payment, transaction.cents);
    let given = |uri: &String| Some(uri.clone()).filter(|uri| !uri.is_empty());
    let method = if transaction.code_wallet.is_some() { "reservation_code" } else { "page" };
    let mut whole = without_nulls(json!({
        "transaction_key": transaction.key,
        "created_at": seconds(transaction.created),
        "status": transaction.status,
        "project_id": PROJECT_ID,
        "reserve": period(transaction.hold),
        "auto_confirm": transaction.is_auto_confirmed,
        "redirect_uri": given(&transaction.redirect_uri),
        "callback_uri": given(&transaction.callback_uri),
        "type": transaction.wallet().map(|_| method),
        "confirmed_at": transaction.confirmed.map(seconds),
        "payments": [payment],
    }));
    // The reference shows this one field as `null`.
    whole["wallet"] = transaction.wallet().into();
    whole
}
