//! The simulator's REST API.

use std::time::Duration;

use serde_json::{Value, json};

use super::account::{self, ACCOUNT};
use super::backend::PayseraBackend;
use super::errors::{ensure, error};
use super::state::{PayseraState, WalletTransaction};
use super::{auth, owners};
use crate::domain::time::DAY;
use crate::runtime::mutex::lock;
use crate::runtime::random::Random;
use crate::sandbox::amounts::hundredths;
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::simulator::MAX_PAYMENTS;

/// The most that a wallet can pay in one transaction.
const FUNDS_CENTS: u64 = 500_000;

pub(super) fn handle(
    backend: &PayseraBackend,
    request: &SimRequest,
) -> Result<SimResponse, SimResponse> {
    let now = backend.world.clock.now();
    let path = Vec::from_iter(request.path.split('/'));
    match request.path.as_str() {
        "publickey" => {
            return Ok(SimResponse::new(200, "text/plain", account::public_key(&backend.world)));
        }
        "rest/v1/server" => {
            return Ok(SimResponse::json(200, json!({ "time": now.millis() / 1000 })));
        }
        _ => {}
    }
    let state = &mut *lock(&backend.state);
    let random = &backend.world.random;
    let signer = auth::check(state, request, now)?;
    let body = match request.header("content-type") {
        kind if kind.starts_with("application/json") => {
            serde_json::from_slice(&request.body).ok().filter(Value::is_object)
        }
        _ => Some(json!({})),
    };
    let body = body.ok_or_else(|| error(400, "invalid_request"))?;
    let text = |name: &str| body[name].as_str().unwrap_or_default();
    let reply = match (request.method.as_str(), &path[..], signer.owner) {
        ("POST", ["oauth", "v1", "token"], None) => {
            state.owners.grant(&request.form(), now, random)?
        }
        ("DELETE", ["oauth", "v1", "token"], None) => {
            state.owners.revoke(request.query().get("access_token"))?
        }
        ("POST", ["rest", "v1", "generator", "code"], Some(owner)) => {
            ensure(
                text("link").is_empty() || text("link").contains("{code}"),
                400,
                "invalid_parameters",
            )?;
            let message = format!("Your code is {{code}}. {}", text("link"));
            let code =
                backend.world.outbox.send_code(ACCOUNT, &owners::phone(owner), message.trim());
            state.generators.note_sent(owner, code, now)
        }
        ("POST", ["rest", "v1", "generator"], Some(owner)) => {
            state.generators.enrol(owner, signer.mac_key, text("code"), now, random)?
        }
        ("GET", ["rest", "v1", "generator", id], Some(owner)) => {
            state.generators.describe(owner, id.parse().unwrap_or_default(), now)?
        }
        ("POST", ["authorisation-code", "rest", "v1", "authorisation-codes"], owner) => {
            state.owners.authorise(owner, body, now, random)?
        }
        (
            method @ ("GET" | "DELETE"),
            ["authorisation-code", "rest", "v1", "authorisation-codes", id],
            owner,
        ) => {
            let code = state.owners.authorisation(owner, id, method == "DELETE", now)?;
            return Ok(if method == "GET" {
                SimResponse::json(200, code)
            } else {
                SimResponse::json(204, "")
            });
        }
        ("POST", ["rest", "v1", "transaction"], None) => return create(state, &body, random),
        (method, ["rest", "v1", object @ ("transaction" | "payment"), id, action @ ..], None) => {
            let key = if *object == "payment" {
                id.parse().ok().and_then(|id| state.keys.get(&id)).cloned()
            } else {
                Some((*id).to_owned())
            };
            let transaction =
                change(backend, state, &key.unwrap_or_default(), (method, object, action), &body)?;
            match transaction.json(request.is_terse) {
                _ if request.is_terse && method != "GET" => json!({}),
                mut whole if *object == "payment" => whole["payments"][0].take(),
                whole => whole,
            }
        }
        (_, ["rest" | "oauth", "v1", ..], _) => return Err(error(403, "forbidden")),
        _ => return Err(error(404, "not_found")),
    };
    Ok(SimResponse::json(200, reply))
}

fn change<'a>(
    backend: &PayseraBackend,
    state: &'a mut PayseraState,
    key: &str,
    route: (&str, &str, &[&str]),
    body: &Value,
) -> Result<&'a WalletTransaction, SimResponse> {
    let now = backend.world.clock.now();
    let transaction = state.transactions.get_mut(key).ok_or_else(|| error(404, "not_found"))?;
    let is_in = |status| {
        ensure(
            transaction.payment_status.unwrap_or(transaction.status) == status,
            409,
            "invalid_state",
        )
    };
    let lowered = |price: &Value| {
        let cents = if price.is_null() {
            Some(transaction.cents)
        } else {
            price["price"].as_u64().filter(|_| price["currency"] == transaction.currency)
        };
        cents
            .filter(|cents| (1..=transaction.cents).contains(cents))
            .ok_or_else(|| error(400, "invalid_parameters"))
    };
    match route {
        ("GET", _, []) => {}
        ("PUT", "transaction", ["reserve"]) => {
            is_in("new")?;
            ensure(
                transaction.cents <= FUNDS_CENTS || transaction.currency == "JPY",
                400,
                "not_enough_funds",
            )?;
            let code =
                body["code"].as_str().or(body["reservation_code"].as_str()).unwrap_or_default();
            state.generators.redeem(code, transaction.cents, &transaction.currency, now)?;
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
            let cents = lowered(&body[transaction.payment_id.to_string()])?;
            backend.book(transaction, MovementKind::Payment, cents);
            backend.book(transaction, MovementKind::Release, transaction.cents - cents);
            transaction.status = "confirmed";
            transaction.confirmed = Some(now);
            transaction.cents = cents;
            transaction.until = now + transaction.freeze;
            transaction.payment_status =
                Some(if transaction.freeze.is_zero() { "done" } else { "confirmed" });
            state.due.insert((transaction.until, key.to_owned()));
        }
        ("DELETE", "transaction", []) => {
            let status = is_in("new")
                .map(|()| "deleted")
                .or_else(|_| is_in("waiting_funds").or(is_in("reserved")).map(|()| "revoked"))?;
            backend.end(transaction, status);
        }
        ("DELETE", "payment", []) => {
            is_in("confirmed")?;
            transaction.payment_status = Some("canceled");
            backend.book(transaction, MovementKind::Refund, transaction.cents);
        }
        ("PUT", "payment", ["finalize"]) => {
            is_in("confirmed")?;
            let cents = lowered(if body["price"].is_null() { &Value::Null } else { body })?;
            backend.book(transaction, MovementKind::Refund, transaction.cents - cents);
            transaction.payment_status = Some("done");
            transaction.cents = cents;
            transaction.until = now;
        }
        _ => return Err(error(404, "not_found")),
    }
    Ok(transaction)
}

/// There is no idempotency key, so each call makes a transaction.
fn create(
    state: &mut PayseraState,
    body: &Value,
    random: &Random,
) -> Result<SimResponse, SimResponse> {
    let payment = &body["payments"][0];
    let cents = match (&payment["price"], &payment["price_decimal"]) {
        (price, Value::Null) => price.as_u64(),
        (Value::Null, decimal) => decimal.as_str().and_then(hundredths),
        _ => None,
    };
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let seconds = |period: &Value| period["for"].as_u64().map(Duration::from_secs);
    let transaction = WalletTransaction {
        key: random.word(20),
        payment_id: 10_001 + state.keys.len() as u64,
        status: "new",
        cents: cents.unwrap_or_default(),
        currency: text(&payment["currency"]),
        description: text(&payment["description"]),
        parameters: payment["parameters"].clone(),
        hold: seconds(&body["reserve"]).unwrap_or(30 * DAY),
        freeze: seconds(&payment["freeze"]).unwrap_or_default(),
        redirect_uri: text(&body["redirect_uri"]),
        callback_uri: text(&body["callback_uri"]),
        ..WalletTransaction::default()
    };
    let is_whole = transaction.cents > 0
        && transaction.currency.len() == 3
        && !transaction.description.is_empty();
    ensure(
        is_whole && body["payments"][1].is_null() && state.keys.len() < MAX_PAYMENTS,
        400,
        "invalid_parameters",
    )?;
    let response = SimResponse::json(200, transaction.json(false)).about(&transaction.key);
    state.keys.insert(transaction.payment_id, transaction.key.clone());
    state.transactions.insert(transaction.key.clone(), transaction);
    Ok(response)
}
