//! The JSON that comes from the provider. Any field may be absent, or come in another type than
//! the documents show, without making the other fields unreadable.

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::domain::input::is_digits;
use crate::domain::money::{Currency, Money};
use crate::domain::payment::{Barcode, NextAction, Symbology};
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;
use crate::providers::loose::{Nested, Scalar};

/// In 2001. A smaller number is a placeholder or a duration.
const FIRST_TIME_IN_SECONDS: u64 = 1_000_000_000;
/// As milliseconds this is in 1973, and as seconds it is in the year 5138.
const FIRST_TIME_IN_MILLIS: u64 = 100_000_000_000;

/// The provider's examples count milliseconds, but most of its tables say only "Unix timestamp".
fn time(field: &Scalar) -> Option<Timestamp> {
    let count = field.whole::<u64>().filter(|&count| count >= FIRST_TIME_IN_SECONDS)?;
    Some(Timestamp::from_millis(if count < FIRST_TIME_IN_MILLIS { count * 1000 } else { count }))
}

/// A list of objects, or one object without the list around it. Other items are left out.
pub(super) struct List<T>(pub(super) Vec<T>);

impl<'de, T: DeserializeOwned> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(from)?;
        let items = if raw.get().starts_with('{') {
            serde_json::from_str(raw.get()).map(|item| vec![item])
        } else {
            serde_json::from_str::<Vec<Nested<T>>>(raw.get())
        };
        Ok(Self(items.map_err(D::Error::custom)?.into_iter().filter_map(|item| item.0).collect()))
    }
}

/// What a reply says about a transaction's amount.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ReplyAmount {
    Absent,
    Stated(Money),
    /// The reply has something that is not an exact amount of a known currency.
    Unreadable,
}

impl ReplyAmount {
    pub(super) fn stated(self) -> Option<Money> {
        match self {
            Self::Stated(amount) => Some(amount),
            Self::Absent | Self::Unreadable => None,
        }
    }

    /// Whether the reply leaves the amount that we asked for uncontradicted.
    pub(super) fn agrees_with(self, asked: Money) -> bool {
        self == Self::Absent || self == Self::Stated(asked)
    }
}

/// A payment or a refund. The provider uses the same main fields for both.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Transaction {
    #[serde(deserialize_with = "text")]
    pub(super) id: String,
    /// In upper case.
    #[serde(deserialize_with = "upper_case")]
    pub(super) status: String,
    amount: Scalar,
    currency: Scalar,
    #[serde(deserialize_with = "upper_case")]
    status_before_expiration: String,
    updated: Scalar,
    redirect: Nested<Redirect>,
    customer: Nested<Customer>,
    /// No schema has this field, but the provider's own sample code reads it.
    refunds: Nested<List<Self>>,
}

fn text<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    Ok(Scalar::deserialize(from)?.as_str().to_owned())
}

fn upper_case<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    Ok(text(from)?.to_ascii_uppercase())
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Redirect {
    auth_url: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Customer {
    id: Scalar,
}

impl Transaction {
    /// `expected` is the currency of the transaction's merchant id. It stands in if the reply
    /// names none.
    pub(super) fn amount(&self, expected: Currency) -> ReplyAmount {
        let currency = self.currency.given().map_or(Ok(expected), Currency::parse);
        match (self.amount.given(), currency) {
            (None, Ok(currency)) if currency == expected => ReplyAmount::Absent,
            (Some(amount), Ok(currency)) => Money::from_decimal(amount, currency)
                .map_or(ReplyAmount::Unreadable, ReplyAmount::Stated),
            _ => ReplyAmount::Unreadable,
        }
    }

    pub(super) fn updated(&self) -> Option<Timestamp> {
        time(&self.updated)
    }

    pub(super) fn is_success(&self) -> bool {
        self.status == "SUCCESS"
    }

    pub(super) fn is_authorized(&self) -> bool {
        self.status == "AUTHORIZED"
    }

    pub(super) fn has_ended_unpaid(&self) -> bool {
        self.status == "EXPIRED" || self.status.starts_with("CANCEL")
    }

    /// The payer had paid, but the payment was not captured in time.
    pub(super) fn expired_while_authorized(&self) -> bool {
        self.status_before_expiration == "AUTHORIZED"
    }

    pub(super) fn is_unpaid_and_open(&self) -> bool {
        matches!(self.status.as_str(), "INITIATED" | "REDIRECTED")
    }

    /// The hosted barcode page, if the reply names one that a browser may be sent to.
    pub(super) fn page(&self) -> Option<NextAction> {
        NextAction::redirect(self.redirect.0.as_ref()?.auth_url.given()?)
    }

    pub(super) fn customer_id(&self) -> Option<&str> {
        self.customer.0.as_ref()?.id.given().filter(|id| id.len() <= 100)
    }

    /// `None` if the reply has no list of refunds.
    pub(super) fn refunds(&self) -> Option<&[Self]> {
        self.refunds.0.as_ref().map(|list| list.0.as_slice())
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct BarcodeReply {
    barcode: Scalar,
    pub(super) visualization: Scalar,
    country: Scalar,
    expiration_timestamp: Scalar,
}

impl BarcodeReply {
    fn symbology(&self) -> Option<Symbology> {
        let name = self.visualization.as_str().replace(['_', '-', ' '], "");
        match name.to_ascii_uppercase().as_str() {
            "CODE128" | "CODE128C" => Some(Symbology::Code128),
            "QR" | "QRCODE" => Some(Symbology::Qr),
            // The provider's documents for tills give Code 128 for numbers of this length.
            "" if is_digits(self.barcode.as_str(), 19..=30) => Some(Symbology::Code128),
            _ => None,
        }
    }

    /// `None` unless the text is something that a scanner could read back. `asked_country` stands
    /// in if the reply names no country.
    pub(super) fn barcode(&self, asked_country: &str) -> Option<Barcode> {
        let symbology = self.symbology();
        let text = self.barcode.given()?;
        let longest = if symbology == Some(Symbology::Code128) { 80 } else { 512 };
        let is_usable = text.len() <= longest && text.bytes().all(|b| matches!(b, b' '..=b'~'));
        is_usable.then(|| Barcode {
            text: text.to_owned(),
            symbology,
            country: excerpt(self.country.given().unwrap_or(asked_country)).to_ascii_uppercase(),
            expires: time(&self.expiration_timestamp),
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct ErrorReply {
    pub(super) code: Scalar,
    pub(super) number: Scalar,
    pub(super) param: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Webhook {
    /// In upper case.
    #[serde(rename = "eventType", deserialize_with = "upper_case")]
    pub(super) event_type: String,
    pub(super) timestamp: Scalar,
    data: Nested<WebhookData>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct WebhookData {
    mid: Scalar,
    mtid: Scalar,
    decline_reason: Option<Box<RawValue>>,
}

impl Webhook {
    pub(super) fn time(&self) -> Option<Timestamp> {
        time(&self.timestamp)
    }

    /// The merchant id, the sub-merchant id, or both in a form that is not documented.
    pub(super) fn mid(&self) -> &str {
        self.data.0.as_ref().map_or("", |data| data.mid.as_str())
    }

    pub(super) fn transaction_id(&self) -> &str {
        self.data.0.as_ref().map_or("", |data| data.mtid.as_str())
    }

    /// The reason of a decline, whether it comes in an object or alone.
    pub(super) fn decline_code(&self) -> Option<Scalar> {
        #[derive(Deserialize)]
        struct Reason {
            reason_code: Scalar,
        }
        let json = self.data.0.as_ref()?.decline_reason.as_ref()?.get();
        let in_object = serde_json::from_str::<Reason>(json).map(|reason| reason.reason_code);
        in_object.or_else(|_| serde_json::from_str(json)).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::testing::{eur, money};

    #[test]
    fn an_amount_is_read_exactly_or_not_at_all() {
        use ReplyAmount::{Absent, Stated, Unreadable};
        let cases = [
            (r#"{"amount":19.99,"currency":"EUR"}"#, Stated(eur(1999))),
            (r#"{"amount":"19.99","currency":"eur"}"#, Stated(eur(1999))),
            (r#"{"amount":5}"#, Stated(eur(500))),
            (r#"{"amount":5,"currency":"GBP"}"#, Stated(money(500, "GBP"))),
            (r#"{"amount":null,"currency":"EUR"}"#, Absent),
            ("{}", Absent),
            (r#"{"currency":"GBP"}"#, Unreadable),
            (r#"{"amount":0.001}"#, Unreadable),
            (r#"{"amount":"5,00"}"#, Unreadable),
            (r#"{"amount":5,"currency":"Euro"}"#, Unreadable),
        ];
        for (json, amount) in cases {
            let transaction: Transaction = serde_json::from_str(json).unwrap();
            assert_eq!(transaction.amount(eur(0).currency()), amount, "{json}");
        }
    }

    #[test]
    fn a_time_may_be_in_seconds_or_milliseconds() {
        let read = |json: &str| time(&serde_json::from_str(json).unwrap()).map(Timestamp::millis);
        let forms = ["1565263590000", r#""1565263590000""#, "1565263590", "1565263590000.0"];
        assert_eq!(forms.map(read), [Some(1_565_263_590_000); 4]);
        assert_eq!(["4320", "-1", "null", r#""soon""#].map(read), [None; 4]);
    }
}
