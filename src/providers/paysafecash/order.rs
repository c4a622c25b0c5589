//! Checks an order against the provider's rules, and turns it into the request that initiates it.

use std::time::Duration;

use super::settings::{LIFETIME_MINUTES, Merchant, Settings, parse_shop_id, parse_submerchant_id};
use super::signing::{CAPTURE_NOTICE_PARAMETER, capture_notice_signature};
use super::state::State;
use super::{customer, wire};
use crate::domain::method::Method;
use crate::domain::order::Order;
use crate::domain::payment::Payment;
use crate::domain::time::{DAY, MINUTE};
use crate::domain::violation::Violations;
use crate::providers::contract::PaymentView;

pub(super) const OPTIONS: &[&str] =
    &["submerchant_id", "shop_id", "kyc_reliance_type", "business_id"];
/// The API takes ten digits before the decimal point.
const MAX_MINOR_UNITS: i64 = 999_999_999_999;
/// The provider sets no limit for a link. This one only catches a wrong unit.
const MAX_LINK_DAYS: u32 = 3650;
const RELIANCE_TYPES: &[&str] =
    &["KYC_RELIANCE", "OPTIONAL_KYC_RELIANCE", "KYB_RELIANCE", "KYB_SME_RELIANCE"];

pub(super) fn check(order: &Order, violations: &mut Violations) {
    if order.amount.minor() > MAX_MINOR_UNITS {
        violations.add("amount.minor_units", format!("must be at most {MAX_MINOR_UNITS} for cash"));
    }
    check_lifetime(order, violations);
    check_options(order, violations);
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

fn check_lifetime(order: &Order, violations: &mut Violations) {
    let Some(lifetime) = order.expires_in else { return };
    let shortest = MINUTE * *LIFETIME_MINUTES.start();
    if matches!(order.method, Method::CashLink(_)) {
        if !(shortest..=DAY * MAX_LINK_DAYS).contains(&lifetime) {
            violations.add("expires_in", format!("must be from 5 minutes to {MAX_LINK_DAYS} days"));
        }
    } else if !(shortest..=MINUTE * *LIFETIME_MINUTES.end()).contains(&lifetime) {
        let hint = "must be from 5 to 20160 minutes (14 days); a cash_link can last longer";
        violations.add("expires_in", hint);
    }
}

/// The provider publishes no rules for the ids that it gives to businesses.
fn parse_business_id(text: &str) -> Result<String, &'static str> {
    let valid = (1..=100).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_graphic());
    valid.then(|| text.to_owned()).ok_or("must have 1 to 100 ASCII characters, without spaces")
}

fn check_options(order: &Order, violations: &mut Violations) {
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
            "business_id" => parse_business_id(value).map_err(String::from),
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
    let is_small_business = option(order, "kyc_reliance_type") == Some("KYB_SME_RELIANCE");
    if is_small_business && !is_link && option(order, "business_id").is_none() {
        let hint = "is required with KYB_SME_RELIANCE: give the provider's id for the business";
        violations.add("provider_options.business_id", hint);
    }
}

fn option<'a>(order: &'a Order, key: &str) -> Option<&'a str> {
    order.provider_options.get(key).map(String::as_str)
}

fn submerchant_id<'a>(settings: &'a Settings, order: &'a Order) -> Option<&'a str> {
    option(order, "submerchant_id").or(settings.submerchant_id.as_deref())
}

/// Rounds up, so that the payer never has less time than was asked.
fn minutes(lifetime: Duration) -> u32 {
    u32::try_from(lifetime.as_millis().div_ceil(60_000)).unwrap_or(u32::MAX)
}

pub(super) fn first_state(settings: &Settings, payment: &Payment, order: &Order) -> State {
    let by_api = matches!(order.method, Method::CashBarcode { .. });
    let country = match &order.method {
        Method::CashBarcode { country } => country.as_ref(),
        _ => None,
    };
    let merchant = settings.merchant_for(order.amount.currency(), order.capture_mode, by_api);
    State {
        mid: merchant.map(|merchant| merchant.mid.clone()).unwrap_or_default(),
        customer_id: customer::id(&order.customer, payment, settings.customer_id_key.as_ref()),
        email: order.customer.email.as_ref().map(|email| email.as_str().to_owned()),
        country: country.map(|country| country.as_str().to_owned()),
        lifetime_minutes: order.expires_in.map_or(settings.default_expiry_minutes, minutes),
        submerchant_id: by_api
            .then(|| submerchant_id(settings, order).unwrap_or_default().to_owned()),
        ..State::default()
    }
}

pub(super) fn initiation<'a>(
    settings: &'a Settings,
    merchant: &Merchant,
    view: &PaymentView<'a>,
    order: &'a Order,
    state: &'a State,
) -> wire::Initiation<'a> {
    let success_url = order.success_url.as_deref().unwrap_or(&view.urls.payer_return);
    wire::Initiation {
        r#type: wire::PRODUCT,
        amount: wire::Amount(order.amount),
        currency: order.amount.currency(),
        redirect: wire::ReturnUrls {
            success_url,
            failure_url: order.failure_url.as_deref().unwrap_or(success_url),
        },
        webhook_url: &view.urls.notification,
        notification_url: merchant.manual_capture.then(|| capture_notice_url(merchant, view)),
        customer: wire::Reference { id: &state.customer_id },
        business: option(order, "business_id").map(|id| wire::Reference { id }),
        submerchant_id: state.submerchant_id_or(submerchant_id(settings, order)),
        shop_id: option(order, "shop_id").or(settings.shop_id.as_deref()),
        expiration_time_minutes: state.lifetime_minutes,
        customer_takeover_data: customer::takeover(
            &order.customer,
            option(order, "kyc_reliance_type"),
        ),
    }
}

/// The URL that the provider calls when a payment waits for capture. The provider does not sign
/// that call, so the URL carries our own signature.
fn capture_notice_url(merchant: &Merchant, view: &PaymentView<'_>) -> String {
    let id = &view.payment.id;
    let signature =
        merchant.api_key().map(|key| capture_notice_signature(key, id)).unwrap_or_default();
    view.urls.notification_with(CAPTURE_NOTICE_PARAMETER, &format!("{}.{signature}", id.token()))
}
