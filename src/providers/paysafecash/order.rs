//! Checks an order against the provider's rules, and turns it into the request that initiates it.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::settings::{Merchant, Settings};
use super::{State, customer, notification, wire};
use crate::domain::method::Method;
use crate::domain::order::Order;
use crate::domain::payment::Payment;
use crate::domain::time::MINUTE;
use crate::domain::violation::Violations;
use crate::providers::contract::Context;

pub(super) const OPTIONS: &[&str] = &["submerchant_id", "shop_id", "kyc_reliance_type"];
pub(super) const LIFETIME_MINUTES: RangeInclusive<u32> = 5..=20_160;
/// Ten digits before the decimal point.
const MAX_MINOR_UNITS: i64 = 999_999_999_999;
const RELIANCE_TYPES: &[&str] =
    &["KYC_RELIANCE", "OPTIONAL_KYC_RELIANCE", "KYB_RELIANCE", "KYB_SME_RELIANCE"];

pub(super) fn parse_submerchant_id(text: &str) -> Result<String, &'static str> {
    let valid = (1..=8).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_alphanumeric());
    valid.then(|| text.to_owned()).ok_or("must have 1 to 8 letters or digits")
}

pub(super) fn parse_shop_id(text: &str) -> Result<String, &'static str> {
    let valid = (1..=60).contains(&text.len()) && wire::is_plain(text);
    valid.then(|| text.to_owned()).ok_or("must have 1 to 60 letters, digits, dashes or underscores")
}

pub(super) fn check(order: &Order, violations: &mut Violations) {
    if order.amount.minor() > MAX_MINOR_UNITS {
        violations.add("amount.minor_units", format!("must be at most {MAX_MINOR_UNITS} for cash"));
    }
    let lifetimes = MINUTE * *LIFETIME_MINUTES.start()..=MINUTE * *LIFETIME_MINUTES.end();
    if order.expires_in.is_some_and(|lifetime| !lifetimes.contains(&lifetime)) {
        violations.add("expires_in", "must be from 5 to 20160 minutes (14 days)");
    }
    let is_link = matches!(order.method, Method::CashLink(_));
    let is_business = (order.customer.verification.as_ref())
        .is_some_and(|v| !v.merchant_category_code.is_empty());
    for (key, value) in &order.provider_options {
        let checked = match key.as_str() {
            _ if is_link => {
                Err("cannot be carried by a link: remove it, or use cash_barcode".into())
            }
            "submerchant_id" => parse_submerchant_id(value).map_err(String::from),
            "shop_id" => parse_shop_id(value).map_err(String::from),
            "kyc_reliance_type" if !RELIANCE_TYPES.contains(&value.as_str()) => {
                Err(format!("must be one of {}", RELIANCE_TYPES.join(", ")))
            }
            "kyc_reliance_type" if value.starts_with("KYB") && !is_business => {
                Err("needs customer.verification.merchant_category_code".into())
            }
            _ => continue,
        };
        violations.check(&format!("provider_options.{key}"), checked);
    }
    match &order.method {
        Method::CashLink(link) => {
            if link.iban.is_some() != link.bic.is_some() {
                let missing = if link.iban.is_some() { "cash_link.bic" } else { "cash_link.iban" };
                violations.add(missing, "is required: give iban and bic together, or neither");
            }
            if order.customer.verification.is_some() {
                let hint = "cannot be carried by a link: remove it, or use cash_barcode";
                violations.add("customer.verification", hint);
            }
        }
        _ => customer::check_reliance(&order.customer, violations),
    }
}

/// Rounded up, so that the payer never has less time than was asked.
fn minutes(lifetime: Duration) -> u32 {
    u32::try_from(lifetime.as_millis().div_ceil(60_000)).unwrap_or(u32::MAX)
}

pub(super) fn first_state(settings: &Settings, payment: &Payment, order: &Order) -> State {
    let (by_api, country) = match &order.method {
        Method::CashBarcode { country } => (true, country.as_ref()),
        _ => (false, None),
    };
    let merchant = settings.merchant_for(order.amount.currency(), order.capture_mode, by_api);
    State {
        mid: merchant.map(|merchant| merchant.mid.clone()).unwrap_or_default(),
        customer_id: customer::id(&order.customer, payment, settings.customer_id_key.as_ref()),
        email: order.customer.email.as_ref().map(|email| email.as_str().to_owned()),
        country: country.map(|country| country.as_str().to_owned()),
        lifetime: order.expires_in.map_or(settings.default_expiry_minutes, minutes),
        ..State::default()
    }
}

pub(super) fn initiation<'a>(
    settings: &'a Settings,
    merchant: &Merchant,
    context: Context<'a>,
    order: &'a Order,
    state: &'a State,
) -> wire::Initiation<'a> {
    let option = |key: &str| order.provider_options.get(key).map(String::as_str);
    let success_url = order.success_url.as_deref().unwrap_or(&context.urls.payer_return);
    wire::Initiation {
        r#type: wire::PRODUCT,
        amount: wire::Amount(order.amount),
        currency: order.amount.currency(),
        redirect: wire::ReturnUrls {
            success_url,
            failure_url: order.failure_url.as_deref().unwrap_or(success_url),
        },
        webhook_url: &context.urls.notification,
        notification_url: merchant.manual_capture.then(|| notification::cue_url(merchant, context)),
        customer: wire::CustomerRef { id: &state.customer_id, email: None },
        submerchant_id: option("submerchant_id").or(settings.submerchant_id.as_deref()),
        shop_id: option("shop_id").or(settings.shop_id.as_deref()),
        expiration_time_minutes: order.expires_in.map(minutes),
        customer_takeover_data: customer::takeover(&order.customer, option("kyc_reliance_type")),
    }
}
