//! The JSON that comes from the provider, and its way of counting money.

use serde::Deserialize;

use crate::domain::money::{Currency, Money};
use crate::domain::time::Timestamp;

/// The provider counts hundredths in every currency, even yen. Returns `None` if the amount is not
/// a whole number of hundredths.
pub(super) fn hundredths(money: Money) -> Option<i64> {
    let scaled = money.minor().checked_mul(100)?;
    let unit = 10_i64.pow(money.currency().exponent());
    (scaled % unit == 0).then_some(scaled / unit)
}

pub(super) fn from_hundredths(hundredths: u64, currency: Currency) -> Option<Money> {
    Money::from_decimal(&format!("{}.{:02}", hundredths / 100, hundredths % 100), currency)
}

pub(super) fn time(seconds: u64) -> Timestamp {
    Timestamp::from_millis(seconds.saturating_mul(1000))
}

#[derive(Default, Deserialize)]
pub(super) struct ErrorReply {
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
    pub(super) payments: Vec<TransactionPayment>,
}

impl Transaction {
    pub(super) fn is_unpaid_and_open(&self) -> bool {
        matches!(
            self.status.as_str(),
            "new" | "waiting" | "waiting_funds" | "waiting_registration" | "waiting_password"
        )
    }
}

#[derive(Deserialize)]
pub(super) struct TransactionPayment {
    pub(super) id: u64,
    #[serde(default)]
    pub(super) status: String,
    price: Option<u64>,
    price_decimal: Option<String>,
    #[serde(default)]
    currency: String,
    pub(super) confirmed_at: Option<u64>,
    pub(super) freeze: Option<Freeze>,
    /// Free-form data from whoever made the payment, which may not have been Tillway.
    #[serde(default)]
    pub(super) parameters: serde_json::Value,
}

#[derive(Deserialize)]
pub(super) struct Freeze {
    pub(super) until: Option<u64>,
    pub(super) r#for: Option<u64>,
}

impl TransactionPayment {
    /// A paid payment is `confirmed` while it can still be refunded, and `done` after that.
    pub(super) fn is_frozen(&self) -> bool {
        self.status == "confirmed"
    }

    pub(super) fn money(&self) -> Option<Money> {
        let currency = Currency::parse(&self.currency).ok()?;
        match &self.price_decimal {
            Some(decimal) => Money::from_decimal(decimal, currency),
            None => from_hundredths(self.price?, currency),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct CallbackEvent {
    pub(super) r#type: String,
    pub(super) data: Transaction,
}

#[derive(Deserialize)]
pub(super) struct TokenReply {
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
pub(super) struct GeneratorReply {
    pub(super) id: u64,
    pub(super) status: String,
    pub(super) expires_in: i64,
    pub(super) identifiers: Vec<Identifier>,
    /// This field and the next two come only with a new generator.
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
pub(super) struct AuthorisationCodeReply {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::testing::{eur, money};

    #[test]
    fn every_currency_is_counted_in_hundredths_without_rounding() {
        assert_eq!(hundredths(eur(1299)), Some(1299));
        assert_eq!(hundredths(money(500, "JPY")), Some(50_000));
        assert_eq!(hundredths(money(1230, "KWD")), Some(123));
        assert_eq!(hundredths(money(1234, "KWD")), None);

        let yen = money(0, "JPY").currency();
        assert_eq!(from_hundredths(50_000, yen), Some(money(500, "JPY")));
        assert_eq!(from_hundredths(50_050, yen), None);
    }
}
