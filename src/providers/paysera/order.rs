//! Checks an order against the provider's rules, and turns it into the request that makes its
//! transaction.

use std::time::Duration;

use serde_json::{Value, json};

use super::code;
use super::settings::{Settings, parse_id};
use super::state::State;
use crate::domain::browser::parse_language;
use crate::domain::method::Method;
use crate::domain::order::Order;
use crate::domain::time::{DAY, MINUTE, Timestamp};
use crate::domain::violation::Violations;
use crate::providers::contract::PaymentView;

pub(super) const OPTIONS: &[&str] = &["language", "location_id"];
/// The name under which our id is sent, in a payment's parameters and in its callback URL.
pub(super) const OUR_ID: &str = "tillway_id";
/// The longest that a payment can wait for its payer.
pub(super) const LONGEST_WAIT: Duration = DAY.saturating_mul(28);

pub(super) fn check(order: &Order, violations: &mut Violations) {
    if let Method::WalletCode { code } = &order.method {
        if code::read_scanned(code.expose()).is_none() {
            violations.add(
                "wallet_code.code",
                "must be a reservation code's digits, or the text of its QR code or barcode",
            );
        }
        if order.expires_in.is_some() {
            violations.add("expires_in", "does not go with a code, which is used at once");
        }
    }
    // The provider removes an unpaid transaction after a month.
    if order.expires_in.is_some_and(|time| !(MINUTE..=LONGEST_WAIT).contains(&time)) {
        violations.add("expires_in", "must be from a minute to 28 days");
    }
    for (key, parse) in [("language", parse_language as fn(&str) -> _), ("location_id", parse_id)] {
        if let Some(value) = order.provider_options.get(key) {
            violations.check(&format!("provider_options.{key}"), parse(value));
        }
    }
}

/// Returns the adapter's first state, and the payer's deadline if the payer must visit a page.
pub(super) fn first_state(view: &PaymentView<'_>, order: &Order) -> (State, Option<Timestamp>) {
    let option = |key| order.provider_options.get(key).cloned();
    let state = State { location_id: option("location_id"), ..State::default() };
    if let Method::WalletCode { code } = &order.method {
        return (State { code: code::read_scanned(code.expose()), ..state }, None);
    }
    let state = State {
        redirect_uri: Some(order.success_url.clone().unwrap_or(view.urls.payer_return.clone())),
        language: option("language").and_then(|language| parse_language(&language).ok()),
        ..state
    };
    (state, Some(view.payment.created + order.expires_in.unwrap_or(DAY)))
}

/// The body of the request that makes a transaction. Automatic confirmation is off, so that only
/// our own capture can move the money.
pub(super) fn transaction(settings: &Settings, view: &PaymentView<'_>, state: &State) -> Value {
    let payment = view.payment;
    let id = payment.id.token();
    let named =
        [&payment.description, &payment.reference].into_iter().find(|text| !text.is_empty());
    let mut item = json!({
        "description": named.cloned().unwrap_or(payment.id.to_string()),
        "price_decimal": payment.amount.decimal(),
        "currency": payment.amount.currency(),
        "parameters": { OUR_ID: id },
    });
    if let Some(freeze) = settings.freeze {
        item["freeze"] = json!({ "for": freeze.as_secs() });
    }
    let mut body = json!({
        "payments": [item],
        "auto_confirm": false,
        "use_allowance": false,
        "callback_uri": view.urls.notification_with(OUR_ID, id),
    });
    if let Some(hold) = settings.hold {
        body["reserve"] = json!({ "for": hold.as_secs() });
    }
    if let Some(uri) = &state.redirect_uri {
        body["redirect_uri"] = json!(uri);
    }
    body
}
