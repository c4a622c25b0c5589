//! The JSON that comes from the provider, and its way of counting money.

use serde::Deserialize;

use crate::domain::money::{Currency, Money};
use crate::domain::time::Timestamp;

/// The provider counts hundredths in every currency, yen too. `None` if that is not exact.
pub(super) fn hundredths(money: Money) -> Option<i64> {
    let (scaled, unit) = (money.minor().checked_mul(100)?, 10_i64.pow(money.currency().exponent()));
    (scaled % unit == 0).then_some(scaled / unit)
}

pub(super) fn from_hundredths(hundredths: u64, currency: Currency) -> Option<Money> {
    Money::from_decimal(&format!("{}.{:02}", hundredths / 100, hundredths % 100), currency)
}

pub(super) fn time(seconds: u64) -> Timestamp {
    Timestamp::from_millis(seconds.saturating_mul(1000))
}

#[derive(Default, Deserialize)]
pub(super) struct Error {
    pub(super) error: String,
    pub(super) error_description: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Server {
    pub(super) time: i64,
}

#[derive(Deserialize)]
pub(super) struct Transaction {
    pub(super) transaction_key: String,
    pub(super) status: String,
    #[serde(default)]
    pub(super) payments: Vec<Payment>,
}

#[derive(Deserialize)]
pub(super) struct Payment {
    pub(super) id: u64,
    #[serde(default)]
    pub(super) status: String,
    price: Option<u64>,
    price_decimal: Option<String>,
    #[serde(default)]
    currency: String,
    pub(super) confirmed_at: Option<u64>,
    pub(super) freeze: Option<Freeze>,
    /// Whatever the payment's maker put there, so it need not be ours.
    #[serde(default)]
    pub(super) parameters: serde_json::Value,
}

#[derive(Deserialize)]
pub(super) struct Freeze {
    pub(super) until: Option<u64>,
    pub(super) r#for: Option<u64>,
}

impl Payment {
    pub(super) fn money(&self) -> Option<Money> {
        let currency = Currency::parse(&self.currency).ok()?;
        match &self.price_decimal {
            Some(decimal) => Money::from_decimal(decimal, currency),
            None => from_hundredths(self.price?, currency),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Event {
    pub(super) r#type: String,
    pub(super) data: Transaction,
}

#[derive(Deserialize)]
pub(super) struct Token {
    pub(super) access_token: String,
    pub(super) mac_key: String,
    pub(super) refresh_token: Option<String>,
    pub(super) expires_in: Option<u64>,
}

#[derive(Deserialize)]
pub(super) struct SentCode {
    pub(super) valid_until: u64,
}

#[derive(Deserialize)]
pub(super) struct Generator {
    pub(super) id: u64,
    pub(super) status: String,
    pub(super) expires_in: i64,
    pub(super) identifiers: Vec<Identifier>,
    /// This and the next two come only with a new generator.
    pub(super) seed: Option<String>,
    pub(super) r#type: Option<String>,
    pub(super) params: Option<super::code::Params>,
}

#[derive(Deserialize)]
pub(super) struct Identifier {
    pub(super) identifier: u32,
    pub(super) wallet_id: i64,
}

#[derive(Deserialize)]
pub(super) struct AuthorisationCode {
    pub(super) id: u64,
    pub(super) code: String,
    pub(super) status: String,
    pub(super) description: Option<String>,
    pub(super) valid_until: u64,
    pub(super) authorised_amount: Cents,
}

#[derive(Deserialize)]
pub(super) struct Cents {
    pub(super) amount: u64,
    pub(super) currency: String,
}
