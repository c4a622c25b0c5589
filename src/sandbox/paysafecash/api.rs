//! The simulator's REST API.

use std::collections::BTreeMap;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::account::{ACCOUNT, MANUAL_KEY, MAX_CENTS, MERCHANTS};
use super::backend::PaysafecashBackend;
use super::barcode::barcode_digits;
use super::state::{CashPayment, CashRefund, PaysafecashState};
use crate::domain::time::{DAY, MINUTE};
use crate::runtime::mutex::lock;
use crate::runtime::random::Random;
use crate::sandbox::amounts::{hundredths, two_decimals};
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::simulator::MAX_PAYMENTS;

const MAX_REFUNDS: usize = 200;
const COUNTRIES: &str =
    "AT BE BG CA CH CY CZ DE ES FR GB GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK";
/// Which countries really get QR codes is not published.
const QR_COUNTRY: &str = "GB";
const SUBMERCHANTS: &[&str] = &["1", "2"];
const RELIANCE_FIELDS: &str = "first_name last_name date_of_birth address1 postcode city country_iso2 \
    phone_number email kyc_level document/id_number document/type document/date_of_expiry";

fn error(status: u16, code: &str, number: u32) -> SimResponse {
    SimResponse::json(
        status,
        json!({ "code": code, "message": code.replace('_', " "), "number": number }),
    )
}

fn invalid(param: &str) -> SimResponse {
    let body = json!({ "code": "invalid_request_parameter", "message": "not valid", "number": 10028, "param": param });
    SimResponse::json(400, body)
}

fn ensure(holds: bool, otherwise: impl FnOnce() -> SimResponse) -> Result<(), SimResponse> {
    if holds { Ok(()) } else { Err(otherwise()) }
}

fn is_id(text: &str, longest: usize) -> bool {
    (1..=longest).contains(&text.len())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
}

/// A request's JSON, with its amount as it was written.
struct JsonBody {
    json: Value,
    amount: String,
}

impl JsonBody {
    fn read(request: &SimRequest) -> Result<Self, SimResponse> {
        ensure(request.header("content-type").starts_with("application/json"), || {
            invalid("Content-Type")
        })?;
        let raw: BTreeMap<String, &RawValue> =
            serde_json::from_slice(&request.body).map_err(|_| invalid("body"))?;
        let amount =
            raw.get("amount").map_or("", |amount| amount.get().trim_matches('"')).to_owned();
        let body = Self {
            json: serde_json::from_slice(&request.body).map_err(|_| invalid("body"))?,
            amount,
        };
        ensure(body.text("/type") == "PAYSAFECARD", || invalid("type"))?;
        Ok(body)
    }

    fn text(&self, pointer: &str) -> &str {
        self.json.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
    }

    fn cents(&self) -> Result<u64, SimResponse> {
        let has_form = self
            .amount
            .split_once('.')
            .is_some_and(|(units, cents)| units.len() <= 10 && cents.len() == 2);
        hundredths(&self.amount)
            .filter(|&cents| has_form && cents > 0)
            .ok_or_else(|| invalid("amount"))
    }
}

/// The caller's Correlation-ID, or a random one.
fn correlation(request: &SimRequest, random: &Random) -> Result<String, SimResponse> {
    match request.header("correlation-id") {
        "" => Ok(random.word(32)),
        given if is_id(given, 41) => Ok(given.to_owned()),
        _ => Err(invalid("Correlation-ID")),
    }
}

/// Writes `object` with its amount and refunds. The amount is a JSON number with trailing zeros,
/// which `json!` would drop.
fn with_amount(object: &Value, cents: u64, refunds: Option<String>) -> String {
    let refunds = refunds.map(|list| format!("\"refunds\":[{list}],")).unwrap_or_default();
    object.to_string().replacen('{', &format!("{{\"amount\":{},{refunds}", two_decimals(cents)), 1)
}

fn refund_json(payment: &CashPayment, refund: &CashRefund) -> String {
    let object = json!({
        "object": "refund",
        "id": refund.id,
        "created": refund.created.millis(),
        "updated": refund.created.millis(),
        "currency": payment.merchant.currency,
        "status": "SUCCESS",
        "customer": { "id": payment.customer_id },
    });
    with_amount(&object, refund.cents, None)
}

pub(super) fn handle(
    backend: &PaysafecashBackend,
    request: &SimRequest,
) -> Result<SimResponse, SimResponse> {
    let key = (request.header("authorization").strip_prefix("Basic "))
        .and_then(|encoded| BASE64_STANDARD.decode(encoded).ok())
        .and_then(|key| {
            MERCHANTS.iter().map(|merchant| merchant.api_key).find(|ours| ours.as_bytes() == key)
        })
        .ok_or_else(|| error(401, "invalid_api_key", 10008))?;
    let unknown_route = || SimResponse::new(404, "text/html", "<h1>Not Found</h1>".to_owned());
    let path: Vec<&str> = request.path.split('/').collect();
    let state = &mut *lock(&backend.state);
    let (id, rest) = match (request.method.as_str(), &path[..]) {
        ("POST", ["v1", "payments"] | ["v1", "payments", ""]) => {
            return initiate(backend, state, key, request);
        }
        (_, ["v1", "payments", id, rest @ ..]) => (*id, rest),
        _ => return Err(unknown_route()),
    };
    // The documents do not promise that a link's payment can be retrieved, so a terse reply hides
    // it.
    let payment = (state.payments.get_mut(id))
        .filter(|payment| {
            payment.merchant.api_key == key && !(payment.is_from_link && request.is_terse)
        })
        .ok_or_else(|| error(404, "transaction_not_found", 2002))?;
    let wrong_state = || error(400, "payment_invalid_state", 2017);
    match (request.method.as_str(), rest) {
        ("GET", []) => return Ok(describe(backend, 200, payment, request.is_terse)),
        ("GET", ["barcodes"]) => return Ok(SimResponse::json(200, json!(payment.barcodes))),
        ("POST", ["barcodes"]) => {
            ensure(payment.is_unpaid_and_open(), wrong_state)?;
            return make_barcode(payment, &mut state.barcodes_made, &JsonBody::read(request)?);
        }
        ("POST", ["refunds"]) => return refund(backend, payment, request),
        ("POST", ["capture"]) => {
            let is_too_late = payment.status_before_expiration == Some("AUTHORIZED");
            ensure(!is_too_late, || {
                error(400, "Merchant is not allowed to perform this debit any more", 3007)
            })?;
            ensure(payment.status == "AUTHORIZED", wrong_state)?;
            backend.capture(payment);
        }
        ("DELETE", [""]) => {
            ensure(payment.is_unpaid_and_open() && !payment.is_from_link, wrong_state)?;
            backend.end(payment, "CANCELED_MERCHANT");
        }
        _ => return Err(unknown_route()),
    }
    Ok(describe(backend, 200, payment, false).about(id))
}

fn initiate(
    backend: &PaysafecashBackend,
    state: &mut PaysafecashState,
    key: &str,
    request: &SimRequest,
) -> Result<SimResponse, SimResponse> {
    let body = JsonBody::read(request)?;
    let correlation = correlation(request, &backend.world.random)?;
    let cents = body.cents()?;
    let merchant =
        (MERCHANTS.iter().find(|m| m.api_key == key && m.currency == body.text("/currency")))
            .ok_or_else(|| error(400, "invalid_currency", 142))?;
    ensure(cents <= MAX_CENTS, || error(400, "amount_above_maximum", 4003))?;
    let notified = if key == MANUAL_KEY { "/notification_url" } else { "/webhook_url" };
    for pointer in ["/redirect/success_url", "/redirect/failure_url", notified] {
        ensure(url::Url::parse(body.text(pointer)).is_ok(), || invalid(&pointer[1..]))?;
    }
    check_customer(&body)?;
    let submerchant = body.text("/submerchant_id");
    ensure(submerchant.is_empty() || SUBMERCHANTS.contains(&submerchant), || {
        error(400, "submerchant_not_found", 3014)
    })?;
    let minutes = (body.json.get("expiration_time_minutes").map_or(Some(4320), Value::as_u64))
        .and_then(|minutes| u32::try_from(minutes).ok())
        .filter(|minutes| (5..=20_160).contains(minutes))
        .ok_or_else(|| error(400, "disposition_expiration_time_minutes_invalid", 3037))?;

    let id = format!("pay_{}_{correlation}_{}", merchant.mid, merchant.currency);
    ensure(!state.payments.contains_key(&id), || error(400, "duplicate_transaction_id", 2001))?;
    ensure(state.payments.len() < MAX_PAYMENTS, || error(400, "feature_disabled", 3172))?;
    let now = backend.world.clock.now();
    let payment = CashPayment {
        deadline: now + MINUTE * minutes,
        customer_id: body.text("/customer/id").to_owned(),
        success_url: body.text("/redirect/success_url").replace("{payment_id}", &id),
        failure_url: body.text("/redirect/failure_url").replace("{payment_id}", &id),
        webhook_url: body.text("/webhook_url").to_owned(),
        notification_url: body.text("/notification_url").to_owned(),
        ..CashPayment::new(id.clone(), merchant, cents, now)
    };
    let response = describe(backend, 201, &payment, false);
    state.add(payment);
    Ok(response.about(&id))
}

fn describe(
    backend: &PaysafecashBackend,
    status: u16,
    payment: &CashPayment,
    is_terse: bool,
) -> SimResponse {
    let mut object = json!({
        "object": "PAYMENT",
        "id": payment.id,
        "created": payment.created.millis(),
        "updated": payment.updated.millis(),
        "currency": payment.merchant.currency,
        "status": payment.status,
        "type": "PAYSAFECARD",
        "redirect": { "success_url": payment.success_url, "failure_url": payment.failure_url },
        "customer": { "id": payment.customer_id },
    });
    if payment.is_unpaid_and_open() && !is_terse {
        object["redirect"]["auth_url"] =
            format!("{}/{ACCOUNT}/panel/?mtid={}", backend.world.url, payment.id).into();
    }
    if let Some(before) = payment.status_before_expiration {
        object["status_before_expiration"] = before.into();
    }
    let refunds = (payment.status == "SUCCESS" && !is_terse).then(|| {
        Vec::from_iter(payment.refunds.iter().map(|refund| refund_json(payment, refund))).join(",")
    });
    let cents = if payment.status.starts_with("CANCELED") { 0 } else { payment.cents };
    SimResponse::json(status, with_amount(&object, cents, refunds))
}

/// Refunds a payment. The documents do not promise that a repeated Correlation-ID is refused, so a
/// repeat refunds again.
fn refund(
    backend: &PaysafecashBackend,
    payment: &mut CashPayment,
    request: &SimRequest,
) -> Result<SimResponse, SimResponse> {
    let body = JsonBody::read(request)?;
    let correlation = correlation(request, &backend.world.random)?;
    let cents = body.cents()?;
    let refunded: u64 = payment.refunds.iter().map(|refund| refund.cents).sum();
    let is_in_time = backend.world.clock.now().since(payment.created) <= DAY * 45;
    let rules = [
        (body.json["capture"] == true, 400, "INVALID_PARAMETER", 3163),
        (body.text("/currency") == payment.merchant.currency, 400, "INVALID_CURRENCY", 3151),
        (
            payment.status == "SUCCESS" && !payment.is_returned && is_in_time,
            400,
            "MERCHANT_REFUND_ORIGINAL_TRANSACTION_INVALID_STATE",
            3180,
        ),
        (
            body.text("/customer/id") == payment.customer_id,
            400,
            "MERCHANT_REFUND_CLIENT_ID_NOT_MATCHING",
            3181,
        ),
        (!body.text("/customer/email").starts_with("unknown@"), 404, "CUSTOMER_NOT_FOUND", 3162),
        (
            refunded + cents <= payment.cents,
            400,
            "merchant_refund_exceeds_original_transaction",
            3179,
        ),
        (payment.refunds.len() < MAX_REFUNDS, 400, "CUSTOMER_LIMIT_EXCEEDED", 3167),
    ];
    for (holds, status, code, number) in rules {
        ensure(holds, || error(status, code, number))?;
    }
    let id = format!("ref_{}_{correlation}_{}", payment.merchant.mid, payment.merchant.currency);
    let refund = CashRefund { id, cents, created: backend.world.clock.now() };
    payment.updated = refund.created;
    let response = SimResponse::json(201, refund_json(payment, &refund));
    payment.refunds.push(refund);
    backend.world.ledger.record(payment.summary(), MovementKind::Refund, cents);
    Ok(response)
}

fn check_customer(body: &JsonBody) -> Result<(), SimResponse> {
    let id = body.text("/customer/id");
    ensure(!id.is_empty(), || error(400, "general_error", 3017))?;
    ensure(is_id(id, 50), || error(400, "general_error", 3019))?;
    ensure(id != "over-limit", || error(400, "merchant_client_limit_reached", 33005))?;
    let given = |field: &str| body.text(&format!("/customer_takeover_data/{field}"));
    if body.json.pointer("/customer_takeover_data/document").is_some() {
        let needed = RELIANCE_FIELDS
            .split_whitespace()
            .chain((given("country_iso2") == "IT").then_some("tax_id"));
        let is_whole = needed.into_iter().all(|field| !given(field).is_empty());
        ensure(is_whole, || error(400, "missing_mandatory_parameter", 3150))?;
        ensure(given("last_name") != "Sanctioned", || error(400, "action_not_allowed", 3161))?;
    }
    Ok(())
}

/// Makes a new barcode on each call, because the documents do not say what a second call does.
fn make_barcode(
    payment: &mut CashPayment,
    made: &mut u64,
    body: &JsonBody,
) -> Result<SimResponse, SimResponse> {
    let country = body.text("/country");
    ensure(body.text("/currency") == payment.merchant.currency, || invalid("currency"))?;
    let is_served =
        COUNTRIES.split(' ').any(|served| served == country) && payment.barcodes.len() < 64;
    ensure(is_served, || error(400, "action_not_allowed", 3161))?;
    *made += 1;
    let barcode = json!({
        "barcode": barcode_digits(*made),
        "visualization": if country == QR_COUNTRY { "QR" } else { "CODE128" },
        "country": country,
        "expiration_timestamp": payment.deadline.millis(),
    });
    payment.barcodes.push(barcode.clone());
    Ok(SimResponse::json(201, json!([barcode])))
}
