//! Turns an order into the request that a shop's backend would send. No I/O.

use super::story::{APPROVED_CVC, Method, Order, reference};
use crate::v1::create_payment_request::Method as Details;
use crate::v1::{self, CaptureMode};

/// The card schemes' well-known test numbers. Each payer always uses the same one.
const CARD_NUMBERS: [&str; 3] = ["4111111111111111", "5555555555554444", "4012888888881881"];
const WAREHOUSES: [&str; 2] = ["north", "south"];

/// `credential` is the saved card's token or the wallet's code, if the order's method needs one.
pub(super) fn create(order: &Order, credential: String) -> v1::CreatePaymentRequest {
    let lifetime = match order.method {
        Method::Barcode(_, lifetime) | Method::Link(lifetime) => lifetime.try_into().ok(),
        _ => None,
    };
    let channel = match order.method {
        Method::CardToSave | Method::SavedCard => "subscription",
        Method::Link(_) => "invoice",
        Method::WalletCode => "counter",
        _ if !order.account.is_empty() => "app",
        _ => "web",
    };
    let warehouse = WAREHOUSES[usize::from(order.payer) % WAREHOUSES.len()];
    let metadata = [("channel", channel), ("warehouse", warehouse)];
    let capture_mode = if order.is_hold { CaptureMode::Manual } else { CaptureMode::Automatic };
    v1::CreatePaymentRequest {
        idempotency_key: idempotency_key(order, 0),
        amount: Some(money(order, order.minor_units)),
        method: Some(details(order, credential)),
        account: order.account.to_owned(),
        reference: reference(order.number),
        description: order.description.to_owned(),
        customer: Some(customer(order.payer)),
        capture_mode: capture_mode.into(),
        expires_in: lifetime,
        metadata: metadata.iter().map(|&(key, value)| (key.into(), value.into())).collect(),
        ..Default::default()
    }
}

/// The key of the call that the step at this place in the order's story makes.
pub(super) fn idempotency_key(order: &Order, step: usize) -> String {
    format!("demo-{}-{step}", order.number)
}

/// An amount in the order's currency.
pub(super) fn money(order: &Order, minor_units: i64) -> v1::Money {
    v1::Money { minor_units, currency: order.currency.to_owned() }
}

fn details(order: &Order, credential: String) -> Details {
    let card = |cvc: &str, save| {
        Details::Card(v1::Card {
            number: CARD_NUMBERS[usize::from(order.payer) % CARD_NUMBERS.len()].to_owned(),
            expiry_month: 12,
            expiry_year: 2099,
            cvc: cvc.to_owned(),
            holder_name: "DEMO PAYER".to_owned(),
            save,
            ..Default::default()
        })
    };
    match order.method {
        Method::Barcode(country, _) => {
            Details::CashBarcode(v1::CashBarcode { country: country.to_owned() })
        }
        Method::Link(_) => Details::CashLink(v1::CashLink {
            recipient_name: "Demo Shop".to_owned(),
            ..Default::default()
        }),
        Method::Card(cvc) => card(cvc, false),
        Method::CardToSave => card(APPROVED_CVC, true),
        Method::CardToken(token) => {
            Details::CardToken(v1::CardToken { token: token.to_owned(), save: false })
        }
        Method::SavedCard => {
            Details::SavedCard(v1::SavedCard { token: credential, ..Default::default() })
        }
        Method::CardForm => Details::CardForm(v1::CardForm::default()),
        Method::Sms => Details::MobileSms(v1::MobileSms {}),
        Method::WalletCode => Details::WalletCode(v1::WalletCode { code: credential }),
        Method::WalletRedirect => Details::WalletRedirect(v1::WalletRedirect {}),
    }
}

/// The card gateway demands all of this. The domain, the phone numbers and the IP addresses are
/// from ranges that are reserved for examples.
fn customer(payer: u8) -> v1::Customer {
    v1::Customer {
        id: format!("customer-{payer}"),
        email: format!("payer{payer}@example.com"),
        phone: format!("+442079460{payer:03}"),
        first_name: "Demo".to_owned(),
        last_name: "Payer".to_owned(),
        ip_address: format!("192.0.2.{payer}"),
        address: Some(v1::Address {
            line1: format!("Example Street {payer}"),
            city: "Vienna".to_owned(),
            postal_code: "1010".to_owned(),
            country: "AT".to_owned(),
            ..Default::default()
        }),
        ..Default::default()
    }
}
