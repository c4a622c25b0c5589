//! Checks a request for a refund, and pays the refund out.

use super::quirks;
use super::replies::{ApiError, ensure, error, refund_json};
use super::request::{JsonBody, correlation};
use super::state::{CashPayment, CashRefund};
use crate::domain::time::DAY;
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::world::World;

const MAX_REFUNDS: usize = 200;

/// The documents do not promise that a repeated Correlation-ID is refused, so a repeat refunds
/// again.
pub(super) fn refund(
    world: &World,
    payment: &mut CashPayment,
    request: &SimRequest,
) -> Result<SimResponse, ApiError> {
    let body = JsonBody::read(request)?;
    let correlation = correlation(request, &world.random)?;
    let cents = body.cents()?;
    ensure(body.text("/capture") == "true", error(400, "INVALID_PARAMETER", 3163))?;
    let is_in_currency = body.text("/currency") == payment.merchant.currency;
    ensure(is_in_currency, error(400, "INVALID_CURRENCY", 3151))?;
    check_submerchant(payment, &body, request)?;
    let is_in_time = world.clock.now().since(payment.created) <= DAY * 45;
    ensure(
        payment.status == "SUCCESS" && !payment.is_returned && is_in_time,
        error(400, "MERCHANT_REFUND_ORIGINAL_TRANSACTION_INVALID_STATE", 3180),
    )?;
    check_payer(payment, &body)?;
    let refunded: u64 = payment.refunds.iter().map(|refund| refund.cents).sum();
    ensure(
        refunded + cents <= payment.cents,
        error(400, "merchant_refund_exceeds_original_transaction", 3179),
    )?;
    ensure(payment.refunds.len() < MAX_REFUNDS, error(400, "CUSTOMER_LIMIT_EXCEEDED", 3167))?;

    let refund = CashRefund {
        id: payment.merchant.transaction_id("ref", &correlation),
        cents,
        created: world.clock.now(),
        email: body.text("/customer/email"),
    };
    payment.updated = refund.created;
    let response = SimResponse::json(201, refund_json(payment, &refund, request.is_terse));
    payment.refunds.push(refund);
    world.ledger.record(payment.summary(), MovementKind::Refund, cents);
    Ok(response)
}

/// One sub-merchant cannot refund the payment of another.
fn check_submerchant(
    payment: &CashPayment,
    body: &JsonBody,
    request: &SimRequest,
) -> Result<(), ApiError> {
    match body.text("/submerchant_id") {
        given if given == payment.submerchant_id => Ok(()),
        given if given.is_empty() => ensure(
            !request.has_quirk(quirks::REFUND_NEEDS_SUBMERCHANT),
            error(400, "MISSING_PARAMETER", 3150),
        ),
        _ => Err(error(404, "MERCHANT_REFUND_MISSING_TRANSACTION", 3184)),
    }
}

fn check_payer(payment: &CashPayment, body: &JsonBody) -> Result<(), ApiError> {
    ensure(
        body.text("/customer/id") == payment.customer_id,
        error(400, "MERCHANT_REFUND_CLIENT_ID_NOT_MATCHING", 3181),
    )?;
    let email = body.text("/customer/email");
    let phone = body.text("/customer/phone_number");
    let account_id = body.text("/customer/account_id");
    let is_number = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_valid = (email.is_empty() || email.contains('@'))
        && (phone.is_empty() || phone.strip_prefix('+').is_some_and(is_number))
        && is_number(&account_id);
    ensure(is_valid, error(400, "INVALID_PARAMETER", 3163))?;
    let is_unknown =
        email.starts_with("unknown@") || phone.ends_with("0000") || account_id.ends_with("0000");
    ensure(!is_unknown, error(404, "CUSTOMER_NOT_FOUND", 3162))
}
