//! Checks an order against the provider's rules, and turns it into the request that initiates it.

use std::time::Duration;

use super::settings::{LIFETIME_MINUTES, Merchant, Settings, parse_shop_id, parse_submerchant_id};
use super::signing::{CAPTURE_NOTICE_PARAMETER, capture_notice_signature};
use super::state::State;
use super::{customer, wire};
use crate::domain::method::Method;
use crate::domain::order::Order;
use crate::domain::payment::Payment;
use crate::domain::time::MINUTE;
use crate::domain::violation::Violations;
use crate::providers::contract::PaymentView;

pub(super) const OPTIONS: &[&str] = &["submerchant_id", "shop_id", "kyc_reliance_type"];
/// The API takes ten digits before the decimal point.
const MAX_MINOR_UNITS: i64 = 999_999_999_999;
const RELIANCE_TYPES: &[&str] =
    &["KYC_RELIANCE", "OPTIONAL_KYC_RELIANCE", "KYB_RELIANCE", "KYB_SME_RELIANCE"];

pub(super) fn check(order: &Order, violations: &mut Violations) {
    if order.amount.minor() > MAX_MINOR_UNITS {
        violations.add("amount.minor_units", format!("must be at most {MAX_MINOR_UNITS} for cash"));
    }
    let lifetimes = MINUTE * *LIFETIME_MINUTES.start()..=MINUTE * *LIFETIME_MINUTES.end();
    if order.expires_in.is_some_and(|lifetime| !lifetimes.contains(&lifetime)) {
        violations.add("expires_in", "must be from 5 to 20160 minutes (14 days)");
    }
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
    let option = |key: &str| order.provider_options.get(key).map(String::as_str);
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
        customer: wire::CustomerRef { id: &state.customer_id, email: None },
        submerchant_id: option("submerchant_id").or(settings.submerchant_id.as_deref()),
        shop_id: option("shop_id").or(settings.shop_id.as_deref()),
        expiration_time_minutes: order.expires_in.map(minutes),
        customer_takeover_data: customer::takeover(&order.customer, option("kyc_reliance_type")),
    }
}

/// The URL that the provider calls when a payment waits for capture. The provider does not sign
/// that call, so the URL carries our own signature.
fn capture_notice_url(merchant: &Merchant, view: &PaymentView<'_>) -> String {
    let id = &view.payment.id;
    let signature = capture_notice_signature(merchant, id).unwrap_or_default();
    view.urls.notification_with(CAPTURE_NOTICE_PARAMETER, &format!("{}.{signature}", id.token()))
}
