//! The JSON that the provider sends about payments, and its way of counting money.

use std::time::Duration;

use serde::Deserialize;

use crate::domain::money::{Currency, Money};
use crate::domain::time::{HOUR, Timestamp};
use crate::providers::loose::{Nested, Scalar};

/// The end of the year 9999. A larger number is not a time in seconds.
const LAST_SECOND: u64 = 253_402_300_799;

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

/// Reads an amount that may come in two forms. Only `decimal` leaves no doubt about its unit, so it
/// comes first. For the same reason, `hundredths` with a decimal point is not read at all.
pub(super) fn money(decimal: &Scalar, hundredths: &Scalar, currency: Currency) -> Option<Money> {
    Money::from_decimal(decimal.as_str(), currency)
        .or_else(|| from_hundredths(hundredths.as_str().parse().ok()?, currency))
}

/// Reads a time in Unix seconds. Zero stands for none.
pub(super) fn time(seconds: &Scalar) -> Option<Timestamp> {
    let seconds = seconds.whole::<u64>().filter(|seconds| (1..=LAST_SECOND).contains(seconds))?;
    Some(Timestamp::from_millis(seconds * 1000))
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct ErrorReply {
    pub(super) error: Scalar,
    pub(super) error_description: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Server {
    pub(super) time: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Transaction {
    transaction_key: Scalar,
    status: Scalar,
    confirmed_at: Scalar,
    payments: Nested<Vec<Nested<TransactionPayment>>>,
}

impl Transaction {
    pub(super) fn payments(&self) -> impl Iterator<Item = &TransactionPayment> {
        self.payments.0.iter().flatten().filter_map(|payment| payment.0.as_ref())
    }

    pub(super) fn key(&self) -> Option<&str> {
        (self.transaction_key.given())
            .or_else(|| self.payments().find_map(|payment| payment.transaction_key.given()))
    }

    /// Whether this is the transaction with `key`, whose payment has `payment_id`.
    pub(super) fn is(&self, key: &str, payment_id: Option<u64>) -> bool {
        match self.key() {
            Some(own) => own == key,
            None => payment_id.is_some() && self.payments().any(|own| own.id() == payment_id),
        }
    }

    /// The payment with `id`. Our transactions have one payment, so that one needs no id.
    pub(super) fn payment(&self, id: Option<u64>) -> Option<&TransactionPayment> {
        match Vec::from_iter(self.payments())[..] {
            [only] if id.is_none() || only.id().is_none() => Some(only),
            _ => self.payments().find(|payment| id.is_some() && payment.id() == id),
        }
    }

    /// A payment has its transaction's status until that is confirmed, so it can stand in for it.
    pub(super) fn status(&self) -> &str {
        let of_payment = || match self.payment(None).map_or("", TransactionPayment::status) {
            "done" | "canceled" => "confirmed",
            other => other,
        };
        self.status.given().unwrap_or_else(of_payment)
    }

    pub(super) fn is_unpaid_and_open(&self) -> bool {
        matches!(
            self.status(),
            "new" | "waiting" | "waiting_funds" | "waiting_registration" | "waiting_password"
        )
    }

    /// When one of its payments was paid.
    pub(super) fn confirmed_at(&self, payment: &TransactionPayment) -> Option<Timestamp> {
        time(&payment.confirmed_at).or_else(|| time(&self.confirmed_at))
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct TransactionPayment {
    id: Scalar,
    transaction_key: Scalar,
    status: Scalar,
    pub(super) price: Scalar,
    price_decimal: Scalar,
    currency: Scalar,
    confirmed_at: Scalar,
    freeze: Nested<Freeze>,
    /// The older form of `freeze.until`.
    freeze_until: Scalar,
    /// The older form of `freeze.for`, in hours.
    freeze_for: Scalar,
    /// Free-form data from whoever made the payment, which may not have been Tillway.
    parameters: Nested<Parameters>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Freeze {
    until: Scalar,
    r#for: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Parameters {
    tillway_id: Scalar,
}

impl TransactionPayment {
    pub(super) fn id(&self) -> Option<u64> {
        self.id.whole()
    }

    pub(super) fn status(&self) -> &str {
        self.status.as_str()
    }

    /// A paid payment is `confirmed` while it can still be refunded, and `done` after that.
    pub(super) fn is_frozen(&self) -> bool {
        self.status() == "confirmed"
    }

    /// The end of the freeze period, if it is stated. `start` is when the payment was paid.
    pub(super) fn freeze_end(&self, start: Timestamp) -> Option<Timestamp> {
        let freeze = self.freeze.0.as_ref();
        let end = freeze.and_then(|freeze| time(&freeze.until)).or(time(&self.freeze_until));
        let seconds = freeze.and_then(|freeze| freeze.r#for.whole()).map(Duration::from_secs);
        let hours = self.freeze_for.whole().map(|hours| HOUR.saturating_mul(hours));
        end.or(seconds.or(hours).map(|length| start + length))
    }

    pub(super) fn currency(&self) -> Option<Currency> {
        Currency::parse(self.currency.given()?).ok()
    }

    /// The price. A payment's currency never changes, so it is `ordered` unless another is named.
    pub(super) fn money(&self, ordered: Currency) -> Option<Money> {
        let currency = self.currency.given().map_or(Ok(ordered), Currency::parse).ok()?;
        money(&self.price_decimal, &self.price, currency)
    }

    /// Our id for the payment, without its prefix.
    pub(super) fn our_id(&self) -> Option<&str> {
        self.parameters.0.as_ref()?.tillway_id.given()
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct CallbackEvent {
    pub(super) r#type: Scalar,
    pub(super) data: Nested<Transaction>,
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

    fn payment(json: &str) -> TransactionPayment {
        serde_json::from_str(json).unwrap()
    }

    #[test]
    fn a_price_is_read_in_any_form_that_leaves_no_doubt() {
        let price = |json| payment(json).money(eur(0).currency());
        for json in [
            r#"{"price_decimal": "12.90"}"#,
            r#"{"price_decimal": 12.9, "price": null, "currency": null}"#,
            r#"{"price": "1290", "currency": "eur"}"#,
            r#"{"price": 1290, "price_decimal": "12,90"}"#,
        ] {
            assert_eq!(price(json), Some(eur(1290)), "{json}");
        }
        assert_eq!(price(r#"{"price": 1290, "currency": "USD"}"#), Some(money(1290, "USD")));
        for json in [
            "{}",
            r#"{"price": "12.00"}"#,
            r#"{"price": -5}"#,
            r#"{"price_decimal": "12.901"}"#,
            r#"{"price": 1290, "currency": "?"}"#,
        ] {
            assert_eq!(price(json), None, "{json}");
        }
    }

    #[test]
    fn the_end_of_a_freeze_is_read_in_its_nested_and_its_flat_forms() {
        let end = |json| payment(json).freeze_end(Timestamp::from_millis(100_000));
        for json in [
            r#"{"freeze": {"until": "7300"}}"#,
            r#"{"freeze": {"for": 7200}}"#,
            r#"{"freeze": [], "freeze_until": 7300}"#,
            r#"{"freeze_for": 2}"#,
        ] {
            assert_eq!(end(json), Some(Timestamp::from_millis(7_300_000)), "{json}");
        }
        assert_eq!(end(r#"{"freeze": null}"#), None);
    }

    #[test]
    fn a_payment_stands_in_for_what_its_transaction_leaves_out() {
        let json = r#"{"payments": [null, {"id": "7", "status": "done", "parameters": []}]}"#;
        let bare: Transaction = serde_json::from_str(json).unwrap();
        assert_eq!(bare.status(), "confirmed");
        assert_eq!([Some(7), Some(8), None].map(|id| bare.is("key", id)), [true, false, false]);
    }
}
