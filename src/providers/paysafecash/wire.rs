//! The JSON that goes to and comes from the provider.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

use crate::domain::money::{Currency, Money};
use crate::domain::payment::{Barcode, NextAction, Symbology};
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;

pub(super) const PRODUCT: &str = "PAYSAFECARD";

/// Whether `text` has only the characters that the provider allows in ids.
pub(super) fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-'))
}

/// A JSON number with two decimals, written from its digits.
pub(super) struct Amount(pub(super) Money);

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.0.decimal()).map_err(serde::ser::Error::custom)?.serialize(to)
    }
}

/// The text of a JSON string or number; empty for `null`. The provider uses either for the same
/// field, and a number must not pass through a float.
#[derive(Clone, Default)]
pub(super) struct Text(pub(super) String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(from)?;
        let text = serde_json::from_str::<Option<String>>(raw.get());
        Ok(Self(text.map_or_else(|_| raw.get().to_owned(), Option::unwrap_or_default)))
    }
}

impl Text {
    /// The time, if the text is a number of milliseconds.
    pub(super) fn time(&self) -> Option<Timestamp> {
        self.0.parse().ok().map(Timestamp::from_millis)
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
    pub(super) customer: CustomerRef<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) submerchant_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) shop_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) expiration_time_minutes: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) customer_takeover_data: Option<serde_json::Map<String, serde_json::Value>>,
}

#[derive(Serialize)]
pub(super) struct ReturnUrls<'a> {
    pub(super) success_url: &'a str,
    pub(super) failure_url: &'a str,
}

#[derive(Serialize)]
pub(super) struct CustomerRef<'a> {
    pub(super) id: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) email: Option<&'a str>,
}

#[derive(Serialize)]
pub(super) struct RefundRequest<'a> {
    pub(super) r#type: &'static str,
    pub(super) capture: bool,
    pub(super) amount: Amount,
    pub(super) currency: Currency,
    pub(super) customer: CustomerRef<'a>,
}

/// A payment or a refund. The provider uses the same main fields for both.
#[derive(Deserialize)]
pub(super) struct Transaction {
    pub(super) id: String,
    pub(super) status: String,
    #[serde(default)]
    amount: Text,
    #[serde(default)]
    currency: Text,
    #[serde(default)]
    status_before_expiration: Text,
    #[serde(default)]
    pub(super) updated: Text,
    redirect: Option<Redirect>,
    customer: Option<CustomerReply>,
    /// No schema has this field, but the provider's own sample code reads it. It is parsed apart,
    /// so that an unexpected format cannot make the payment's status unreadable.
    refunds: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Redirect {
    auth_url: Option<String>,
}

#[derive(Deserialize)]
struct CustomerReply {
    #[serde(default)]
    id: Text,
}

impl Transaction {
    /// The amount. Its currency is `assumed` if the transaction names none.
    pub(super) fn money(&self, assumed: Option<Currency>) -> Option<Money> {
        let currency = if self.currency.0.is_empty() {
            assumed
        } else {
            Currency::parse(&self.currency.0).ok()
        };
        Money::from_decimal(&self.amount.0, currency?)
    }

    pub(super) fn is_success(&self) -> bool {
        self.status.eq_ignore_ascii_case("SUCCESS")
    }

    pub(super) fn is_authorized(&self) -> bool {
        self.status.eq_ignore_ascii_case("AUTHORIZED")
    }

    pub(super) fn has_ended_unpaid(&self) -> bool {
        let status = self.status.to_ascii_uppercase();
        status == "EXPIRED" || status.starts_with("CANCEL")
    }

    /// The payer had paid, but the payment was not captured in time.
    pub(super) fn expired_while_authorized(&self) -> bool {
        self.status_before_expiration.0.eq_ignore_ascii_case("AUTHORIZED")
    }

    pub(super) fn is_unpaid_and_open(&self) -> bool {
        ["INITIATED", "REDIRECTED"].iter().any(|open| self.status.eq_ignore_ascii_case(open))
    }

    /// The hosted barcode page, if the reply names one that a browser may be sent to.
    pub(super) fn page(&self) -> Option<NextAction> {
        NextAction::redirect(self.redirect.as_ref()?.auth_url.as_deref()?)
    }

    pub(super) fn customer_id(&self) -> Option<&str> {
        self.customer
            .as_ref()
            .map(|customer| customer.id.0.as_str())
            .filter(|id| (1..=100).contains(&id.len()))
    }

    /// `None` if the reply has no list of refunds that can be read.
    pub(super) fn refunds(&self) -> Option<Vec<Self>> {
        serde_json::from_str(self.refunds.as_ref()?.get()).ok()
    }
}

#[derive(Deserialize)]
pub(super) struct BarcodeReply {
    barcode: Text,
    #[serde(default)]
    pub(super) visualization: Text,
    #[serde(default)]
    country: Text,
    #[serde(default)]
    expiration_timestamp: Text,
}

impl BarcodeReply {
    /// `None` unless the text is something that a scanner could read back.
    pub(super) fn barcode(&self) -> Option<Barcode> {
        let symbology = match self.visualization.0.to_ascii_uppercase().as_str() {
            "CODE128" | "CODE_128" | "CODE_128_C" => Some(Symbology::Code128),
            "QR" => Some(Symbology::Qr),
            _ => None,
        };
        let text = &self.barcode.0;
        let longest = if symbology == Some(Symbology::Code128) { 80 } else { 512 };
        let usable =
            (1..=longest).contains(&text.len()) && text.bytes().all(|b| matches!(b, b' '..=b'~'));
        usable.then(|| Barcode {
            text: text.clone(),
            symbology,
            country: excerpt(&self.country.0),
            expires: self.expiration_timestamp.time(),
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct ErrorReply {
    pub(super) code: Text,
    pub(super) number: Text,
    pub(super) param: Text,
}

#[derive(Deserialize)]
pub(super) struct Webhook {
    #[serde(rename = "eventType")]
    pub(super) event_type: String,
    #[serde(default)]
    pub(super) timestamp: Text,
    pub(super) data: WebhookData,
}

#[derive(Deserialize)]
pub(super) struct WebhookData {
    pub(super) mid: Text,
    #[serde(default)]
    pub(super) mtid: Text,
    pub(super) decline_reason: Option<Box<RawValue>>,
}

impl WebhookData {
    pub(super) fn decline_code(&self) -> String {
        #[derive(Deserialize)]
        struct Reason {
            reason_code: Text,
        }
        let reason = self
            .decline_reason
            .as_ref()
            .and_then(|raw| serde_json::from_str::<Reason>(raw.get()).ok());
        reason.map(|reason| reason.reason_code.0).unwrap_or_default()
    }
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

    #[test]
    fn an_amount_is_read_exactly_from_a_number_or_a_string() {
        let cases = [
            ("19.99", Some(1999)),
            ("\"19.99\"", Some(1999)),
            ("5", Some(500)),
            ("0.001", None),
            ("null", None),
        ];
        for (amount, minor) in cases {
            let json =
                format!(r#"{{"id":"x","status":"SUCCESS","currency":"EUR","amount":{amount}}}"#);
            let transaction: Transaction = serde_json::from_str(&json).unwrap();
            assert_eq!(transaction.money(None), minor.map(eur), "{amount}");
        }
    }
}
