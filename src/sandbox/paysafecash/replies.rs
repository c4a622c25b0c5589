//! The simulator's replies, in full or with only what the documents promise.

use serde_json::{Value, json};

use super::account::ACCOUNT;
use super::state::{CashPayment, CashRefund};
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::http::SimResponse;
use crate::sandbox::world::World;

pub(super) enum ApiError {
    /// One of the provider's own errors.
    Coded { status: u16, code: &'static str, number: u32 },
    /// The request's field of this name is not valid.
    Invalid(&'static str),
    /// An error page of the web server in front of the API.
    Page(u16),
}

pub(super) fn error(status: u16, code: &'static str, number: u32) -> ApiError {
    ApiError::Coded { status, code, number }
}

pub(super) fn ensure(holds: bool, otherwise: ApiError) -> Result<(), ApiError> {
    if holds { Ok(()) } else { Err(otherwise) }
}

impl ApiError {
    pub(super) fn response(self, is_terse: bool) -> SimResponse {
        let (status, mut body) = match self {
            Self::Page(status) => {
                return SimResponse::new(status, "text/html", format!("<h1>Error {status}</h1>"));
            }
            Self::Coded { status, code, number } => (
                status,
                json!({ "code": code, "message": code.replace('_', " "), "number": number }),
            ),
            Self::Invalid(param) => {
                let code = "invalid_request_parameter";
                (
                    400,
                    json!({ "code": code, "message": "not valid", "number": 10028, "param": param }),
                )
            }
        };
        if is_terse {
            body = json!({ "code": body["code"] });
        }
        SimResponse::json(status, body)
    }
}

/// Writes `object` with more fields, whose values are JSON already. An amount is a number with
/// trailing zeros, which `json!` would drop.
fn with_fields(object: &Value, fields: &[(&str, String)]) -> String {
    let fields = fields.iter().map(|(name, json)| format!("\"{name}\":{json},"));
    object.to_string().replacen('{', &format!("{{{}", String::from_iter(fields)), 1)
}

/// The schema of a refund requires no field, so a terse one has only its id and its result.
pub(super) fn refund_json(payment: &CashPayment, refund: &CashRefund, is_terse: bool) -> String {
    if is_terse {
        return json!({ "id": refund.id, "status": "SUCCESS" }).to_string();
    }
    let mut object = json!({
        "object": "refund",
        "id": refund.id,
        "created": refund.created.millis(),
        "updated": refund.created.millis(),
        "currency": payment.merchant.currency,
        "customer_currency": payment.merchant.currency,
        "status": "SUCCESS",
        "customer": { "id": payment.customer_id },
    });
    if !refund.email.is_empty() {
        object["customer"]["email"] = refund.email.as_str().into();
    }
    let amount = two_decimals(refund.cents);
    with_fields(&object, &[("amount", amount.clone()), ("customer_amount", amount)])
}

/// A terse payment lacks its page and its refunds. It also lacks `webhook_url` and `updated`, as
/// the provider's example of a cancellation does.
pub(super) fn payment_json(world: &World, payment: &CashPayment, is_terse: bool) -> String {
    write_payment(world, payment, is_terse, !is_terse && payment.is_unpaid_and_open())
}

/// The reply to an initiation, in which the page is promised.
pub(super) fn new_payment_json(world: &World, payment: &CashPayment, is_terse: bool) -> String {
    write_payment(world, payment, is_terse, true)
}

fn write_payment(world: &World, payment: &CashPayment, is_terse: bool, has_page: bool) -> String {
    let mut object = json!({
        "object": "PAYMENT",
        "id": payment.id,
        "created": payment.created.millis(),
        "currency": payment.merchant.currency,
        "status": payment.status,
        "type": "PAYSAFECARD",
        "redirect": { "success_url": payment.success_url, "failure_url": payment.failure_url },
        "customer": { "id": payment.customer_id },
    });
    if has_page {
        object["redirect"]["auth_url"] =
            format!("{}/{ACCOUNT}/panel/?mtid={}", world.url, payment.id).into();
    }
    if let Some(before) = payment.status_before_expiration {
        object["status_before_expiration"] = before.into();
    }
    let cents = if payment.status.starts_with("CANCELED") { 0 } else { payment.cents };
    let mut fields = vec![("amount", two_decimals(cents))];
    if !is_terse {
        object["updated"] = payment.updated.millis().into();
        for (name, url) in
            [("webhook_url", &payment.webhook_url), ("notification_url", &payment.notification_url)]
        {
            if !url.is_empty() {
                object[name] = url.as_str().into();
            }
        }
        if payment.status == "SUCCESS" {
            let refunds = payment.refunds.iter().map(|refund| refund_json(payment, refund, false));
            fields.push(("refunds", format!("[{}]", Vec::from_iter(refunds).join(","))));
        }
    }
    with_fields(&object, &fields)
}
