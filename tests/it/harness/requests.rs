//! Valid requests for tests to vary.

pub(crate) use tillway::v1::create_payment_request::Method;
pub(crate) use tillway::v1::next_action::Action;

use super::v1::{self, CreatePaymentRequest};

pub(crate) const MINUTE: u64 = 60;
pub(crate) const HOUR: u64 = 3600;
pub(crate) const DAY: u64 = 86_400;

pub(crate) fn key() -> String {
    format!("key-{:016x}", rand::random::<u64>())
}

pub(crate) fn money(minor_units: i64, currency: &str) -> Option<v1::Money> {
    Some(v1::Money { minor_units, currency: currency.into() })
}

pub(crate) fn eur(minor_units: i64) -> Option<v1::Money> {
    money(minor_units, "EUR")
}

pub(crate) fn seconds(seconds: u64) -> Option<prost_types::Duration> {
    Some(prost_types::Duration { seconds: seconds.try_into().unwrap(), nanos: 0 })
}

pub(crate) fn pairs(pairs: &[(&str, &str)]) -> std::collections::BTreeMap<String, String> {
    pairs.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())).collect()
}

pub(crate) fn order(minor_units: i64, method: Method) -> CreatePaymentRequest {
    CreatePaymentRequest {
        idempotency_key: key(),
        amount: eur(minor_units),
        method: Some(method),
        ..Default::default()
    }
}

pub(crate) fn barcode_in(country: &str) -> Method {
    Method::CashBarcode(v1::CashBarcode { country: country.into() })
}

pub(crate) fn cash(minor_units: i64) -> CreatePaymentRequest {
    order(minor_units, barcode_in("AT"))
}

pub(crate) fn link(minor_units: i64) -> CreatePaymentRequest {
    order(minor_units, Method::CashLink(v1::CashLink::default()))
}

pub(crate) fn manual(request: CreatePaymentRequest) -> CreatePaymentRequest {
    CreatePaymentRequest { capture_mode: v1::CaptureMode::Manual.into(), ..request }
}

pub(crate) fn payer() -> v1::Customer {
    v1::Customer {
        id: "customer-7".into(),
        email: "payer@example.com".into(),
        phone: "+43 660 1234567".into(),
        first_name: "Zoë".into(),
        last_name: "Παπάς".into(),
        date_of_birth: "1990-12-31".into(),
        ip_address: "192.0.2.7".into(),
        address: Some(v1::Address {
            line1: "Ring 1 & 2".into(),
            city: "Wien".into(),
            postal_code: "1010".into(),
            state: String::new(),
            country: "at".into(),
        }),
        verification: None,
    }
}

pub(crate) fn refund_of(payment: &v1::Payment, minor_units: Option<i64>) -> v1::RefundRequest {
    v1::RefundRequest {
        idempotency_key: key(),
        payment_id: payment.id.clone(),
        amount: minor_units.and_then(eur),
        ..Default::default()
    }
}

pub(crate) fn decision_on(
    payment: &v1::Payment,
    outcome: v1::ResolutionOutcome,
) -> v1::ResolvePaymentRequest {
    v1::ResolvePaymentRequest {
        idempotency_key: key(),
        payment_id: payment.id.clone(),
        outcome: outcome.into(),
        note: "Checked in the provider's back office".into(),
        ..Default::default()
    }
}

pub(crate) const CARD_NUMBER: &str = "4538977399606732";

pub(crate) fn test_card(cvc: &str) -> v1::Card {
    v1::Card {
        number: "4538 9773-9960 6732".into(),
        expiry_month: 3,
        expiry_year: 99,
        cvc: cvc.into(),
        holder_name: "ZOE PAPAS".into(),
        ..Default::default()
    }
}

/// An order with all that the card gateway wants to know of the payer.
pub(crate) fn by_payer(minor_units: i64, method: Method) -> CreatePaymentRequest {
    CreatePaymentRequest { customer: Some(payer()), ..order(minor_units, method) }
}

/// The CVC chooses the outcome: 123 is approved.
pub(crate) fn card(minor_units: i64, cvc: &str) -> CreatePaymentRequest {
    by_payer(minor_units, Method::Card(test_card(cvc)))
}

/// The simulator's test tokens choose the outcome: `pm_card_visa` is approved.
pub(crate) fn token_method(token: &str, save: bool) -> Method {
    Method::CardToken(v1::CardToken { token: token.into(), save })
}

pub(crate) fn at(account: &str, request: CreatePaymentRequest) -> CreatePaymentRequest {
    CreatePaymentRequest { account: account.into(), ..request }
}

pub(crate) fn sms(minor_units: i64) -> CreatePaymentRequest {
    by_payer(minor_units, Method::MobileSms(v1::MobileSms {}))
}
