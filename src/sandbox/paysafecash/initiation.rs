//! Checks a request for a new payment, and makes the payment.

use super::account::{MANUAL_KEY, MAX_CENTS, MERCHANTS};
use super::quirks;
use super::replies::{ApiError, ensure, error, new_payment_json};
use super::request::{JsonBody, correlation, is_id};
use super::state::{CashPayment, PaysafecashState};
use crate::domain::time::MINUTE;
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::MAX_PAYMENTS;
use crate::sandbox::world::World;

const SUBMERCHANTS: &[&str] = &["1", "2"];
const RELIANCE_FIELDS: &str = "first_name last_name date_of_birth address1 postcode city country_iso2 \
    phone_number email kyc_level document/id_number document/type document/date_of_expiry";

pub(super) fn initiate(
    world: &World,
    state: &mut PaysafecashState,
    key: &str,
    request: &SimRequest,
) -> Result<SimResponse, ApiError> {
    let body = JsonBody::read(request)?;
    let correlation = correlation(request, &world.random)?;
    let cents = body.cents_with_two_decimals()?;
    let merchant =
        (MERCHANTS.iter().find(|m| m.api_key == key && m.currency == body.text("/currency")))
            .ok_or(error(400, "invalid_currency", 142))?;
    ensure(cents <= MAX_CENTS, error(400, "amount_above_maximum", 4003))?;
    let notified = if key == MANUAL_KEY { "/notification_url" } else { "/webhook_url" };
    for pointer in ["/redirect/success_url", "/redirect/failure_url", notified] {
        ensure(url::Url::parse(&body.text(pointer)).is_ok(), ApiError::Invalid(&pointer[1..]))?;
    }
    check_customer(&body)?;
    let submerchant_id = body.text("/submerchant_id");
    let is_agreed = submerchant_id.is_empty() || SUBMERCHANTS.contains(&submerchant_id.as_str());
    ensure(is_agreed, error(400, "submerchant_not_found", 3014))?;
    let minutes = lifetime_minutes(&body)?;

    let id = merchant.transaction_id("pay", &correlation);
    ensure(!state.payments.contains_key(&id), error(400, "duplicate_transaction_id", 2001))?;
    ensure(state.payments.len() < MAX_PAYMENTS, error(400, "feature_disabled", 3172))?;
    let now = world.clock.now();
    let url = |pointer| body.text(pointer).replace("{payment_id}", &id);
    let payment = CashPayment {
        deadline: now + MINUTE * minutes,
        customer_id: body.text("/customer/id"),
        success_url: url("/redirect/success_url"),
        failure_url: url("/redirect/failure_url"),
        webhook_url: url("/webhook_url"),
        notification_url: url("/notification_url"),
        is_announced_by_submerchant: !submerchant_id.is_empty()
            && request.has_quirk(quirks::SUBMERCHANT_AS_MID),
        submerchant_id,
        ..CashPayment::new(id.clone(), merchant, cents, now)
    };
    let response = SimResponse::json(201, new_payment_json(world, &payment, request.is_terse));
    state.add(payment);
    Ok(response.about(&id))
}

fn lifetime_minutes(body: &JsonBody) -> Result<u32, ApiError> {
    match body.text("/expiration_time_minutes").as_str() {
        "" => Ok(72 * 60),
        given => (given.parse().ok().filter(|minutes| (5..=20_160).contains(minutes)))
            .ok_or(error(400, "disposition_expiration_time_minutes_invalid", 3037)),
    }
}

fn check_customer(body: &JsonBody) -> Result<(), ApiError> {
    let id = body.text("/customer/id");
    ensure(!id.is_empty(), error(400, "general_error", 3017))?;
    ensure(is_id(&id, 50), error(400, "general_error", 3019))?;
    ensure(id != "over-limit", error(400, "merchant_client_limit_reached", 33005))?;
    let given = |field: &str| body.text(&format!("/customer_takeover_data/{field}"));
    let missing = || error(400, "missing_mandatory_parameter", 3150);
    if given("kyc_reliance_type") == "KYB_SME_RELIANCE" {
        ensure(!body.text("/business/id").is_empty(), missing())?;
    }
    if body.has("/customer_takeover_data/document") {
        let mut needed = RELIANCE_FIELDS
            .split_whitespace()
            .chain((given("country_iso2") == "IT").then_some("tax_id"));
        ensure(needed.all(|field| !given(field).is_empty()), missing())?;
        ensure(given("last_name") != "Sanctioned", error(400, "action_not_allowed", 3161))?;
    }
    Ok(())
}
