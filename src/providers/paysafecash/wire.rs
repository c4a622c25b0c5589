//! The JSON that goes to the provider.

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use crate::domain::ids::PaymentId;
use crate::domain::money::{Currency, Money};

pub(super) const PRODUCT: &str = "PAYSAFECARD";

/// Whether `text` has only the characters that the provider allows in ids.
pub(super) fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-'))
}

/// The id that the provider forms from a payment's Correlation-ID.
pub(super) fn payment_id(mid: &str, payment: &PaymentId, currency: Currency) -> String {
    format!("pay_{mid}_{}_{currency}", payment.token())
}

/// The parts of `pay_<mid>_<ours>_<CUR>`, or of a link attempt's `pay_<mid>_<ours>_<random>_<CUR>`.
pub(super) struct TransactionId<'a> {
    pub(super) mid: &'a str,
    pub(super) payment: PaymentId,
    pub(super) is_attempt: bool,
}

impl<'a> TransactionId<'a> {
    /// Our part never has an underscore, so the two forms cannot be confused.
    pub(super) fn parse(id: &'a str) -> Option<Self> {
        let rest = id.strip_prefix("pay_").filter(|_| is_plain(id))?;
        let (mid, rest) = rest.split_once('_')?;
        let (ours, rest) = rest.split_once('_')?;
        Some(Self { mid, payment: PaymentId::from_token(ours)?, is_attempt: rest.contains('_') })
    }
}

/// A JSON number with two decimals, written from its digits.
pub(super) struct Amount(pub(super) Money);

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.0.decimal()).map_err(serde::ser::Error::custom)?.serialize(to)
    }
}

#[derive(Serialize)]
pub(super) struct Initiation<'a> {
    pub(super) r#type: &'static str,
    pub(super) amount: Amount,
    pub(super) currency: Currency,
    pub(super) redirect: ReturnUrls<'a>,
    pub(super) webhook_url: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) notification_url: Option<String>,
    pub(super) customer: Reference<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) business: Option<Reference<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) submerchant_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) shop_id: Option<&'a str>,
    pub(super) expiration_time_minutes: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) customer_takeover_data: Option<serde_json::Map<String, serde_json::Value>>,
}

#[derive(Serialize)]
pub(super) struct ReturnUrls<'a> {
    pub(super) success_url: &'a str,
    pub(super) failure_url: &'a str,
}

#[derive(Serialize)]
pub(super) struct Reference<'a> {
    pub(super) id: &'a str,
}

#[derive(Serialize)]
pub(super) struct RefundRequest<'a> {
    pub(super) r#type: &'static str,
    pub(super) capture: bool,
    pub(super) amount: Amount,
    pub(super) currency: Currency,
    pub(super) customer: RefundCustomer<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) submerchant_id: Option<&'a str>,
}

#[derive(Serialize)]
pub(super) struct RefundCustomer<'a> {
    pub(super) id: &'a str,
    /// Without it, the provider uses the account that the payer was logged in with.
    #[serde(flatten)]
    pub(super) account: Option<PayerAccount<'a>>,
}

/// The ways to name the payer's account at the provider.
#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum PayerAccount<'a> {
    Email(&'a str),
    PhoneNumber(&'a str),
    AccountId(&'a str),
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::testing::eur;

    #[test]
    fn an_amount_is_a_json_number_with_two_decimals() {
        for (minor, json) in [(1, "0.01"), (1000, "10.00"), (999_999_999_999, "9999999999.99")] {
            assert_eq!(serde_json::to_string(&Amount(eur(minor))).unwrap(), json);
        }
    }
}
