//! Stripe's objects, as far as Tillway reads them, and the form in which requests are written.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::amounts;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::money::Money;
use crate::domain::time::Timestamp;
use crate::providers::loose::{Nested, Scalar};

/// The version of the API that every request asks for, whatever the account's own default is.
pub(super) const API_VERSION: &str = "2026-12-16.endive";
/// The keys under which Tillway's ids stand in an object's metadata.
pub(super) const PAYMENT_KEY: &str = "tillway_payment";
pub(super) const OPERATION_KEY: &str = "tillway_operation";

/// The parameters of a request. It has no `Debug`, because it may hold a card.
#[derive(Clone, Default)]
pub(super) struct Form(pub(super) Vec<(String, String)>);

impl Form {
    /// An empty value is left out, because Stripe would take it as an order to clear the field.
    pub(super) fn with(mut self, name: &str, value: impl ToString) -> Self {
        let value = value.to_string();
        if !value.is_empty() {
            self.0.push((name.to_owned(), value));
        }
        self
    }

    pub(super) fn with_if(self, is_wanted: bool, name: &str, value: impl ToString) -> Self {
        if is_wanted { self.with(name, value) } else { self }
    }

    /// Asks for whole objects in place of these ids.
    pub(super) fn expanding(self, paths: &[&str]) -> Self {
        let numbered = paths.iter().enumerate();
        numbered.fold(self, |form, (place, path)| form.with(&format!("expand[{place}]"), path))
    }
}

/// Whether `text` is an id with this prefix, such as `pi_`.
pub(super) fn is_id(text: &str, prefix: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    (prefix.len() + 1..=255).contains(&text.len())
        && text.starts_with(prefix)
        && text.bytes().all(is_plain)
}

/// The id of any object, unless it is missing or malformed.
pub(super) fn id(field: &Scalar) -> Option<&str> {
    Some(field.as_str()).filter(|text| is_id(text, ""))
}

pub(super) fn time(seconds: &Scalar) -> Option<Timestamp> {
    let millis = seconds.whole::<u64>()?.checked_mul(1000)?;
    (millis > 0).then(|| Timestamp::from_millis(millis))
}

/// A field that holds an id, or the whole object if the request asked to expand it.
pub(super) struct Expandable<T> {
    id: Scalar,
    pub(super) object: Option<T>,
}

impl<T> Expandable<T> {
    pub(super) fn id(&self) -> Option<&str> {
        id(&self.id)
    }
}

impl<T> Default for Expandable<T> {
    fn default() -> Self {
        Self { id: Scalar::default(), object: None }
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Expandable<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(from)?;
        let text = raw.get();
        if !text.starts_with('{') {
            return Ok(Self { id: serde_json::from_str(text).unwrap_or_default(), object: None });
        }
        let named: Named = serde_json::from_str(text).unwrap_or_default();
        Ok(Self { id: named.id, object: serde_json::from_str(text).ok() })
    }
}

/// An object of which only the id matters.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Named {
    pub(super) id: Scalar,
}

/// An object of which only the time matters.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Dated {
    pub(super) created: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Metadata {
    tillway_payment: Scalar,
    tillway_operation: Scalar,
}

impl Nested<Metadata> {
    pub(super) fn payment(&self) -> Option<PaymentId> {
        PaymentId::from_token(self.0.as_ref()?.tillway_payment.as_str())
    }

    pub(super) fn operation(&self) -> Option<OperationId> {
        OperationId::from_token(self.0.as_ref()?.tillway_operation.as_str())
    }
}

/// A PaymentIntent or a SetupIntent, which has no amounts.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Intent {
    pub(super) id: Scalar,
    pub(super) status: Scalar,
    pub(super) currency: Scalar,
    pub(super) amount: Scalar,
    pub(super) amount_capturable: Scalar,
    pub(super) amount_received: Scalar,
    pub(super) cancellation_reason: Scalar,
    pub(super) customer: Expandable<Named>,
    pub(super) payment_method: Expandable<HasCard>,
    pub(super) latest_charge: Expandable<Charge>,
    pub(super) last_payment_error: Nested<ApiError>,
    pub(super) last_setup_error: Nested<ApiError>,
    pub(super) next_action: Nested<NextAction>,
    pub(super) metadata: Nested<Metadata>,
}

impl Intent {
    /// One of its amounts.
    pub(super) fn money(&self, amount: &Scalar) -> Option<Money> {
        amounts::read(amount, &self.currency)
    }

    pub(super) fn last_error(&self) -> Option<&ApiError> {
        self.last_payment_error.0.as_ref().or(self.last_setup_error.0.as_ref())
    }

    pub(super) fn is_held(&self) -> bool {
        self.status.as_str() == "requires_capture"
    }

    /// Whether it has neither taken nor held money yet, but still could.
    pub(super) fn is_payable(&self) -> bool {
        matches!(
            self.status.as_str(),
            "requires_payment_method" | "requires_confirmation" | "requires_action"
        )
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct NextAction {
    pub(super) redirect_to_url: Nested<Redirect>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Redirect {
    pub(super) url: Scalar,
}

/// A PaymentMethod, or a charge's `payment_method_details`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct HasCard {
    pub(super) card: Nested<Card>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Card {
    pub(super) brand: Scalar,
    pub(super) last4: Scalar,
    pub(super) exp_month: Scalar,
    pub(super) exp_year: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Charge {
    pub(super) created: Scalar,
    pub(super) disputed: Scalar,
    pub(super) payment_method_details: Nested<HasCard>,
    pub(super) metadata: Nested<Metadata>,
}

/// A Checkout Session.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Session {
    pub(super) id: Scalar,
    pub(super) status: Scalar,
    pub(super) url: Scalar,
    pub(super) customer: Expandable<Named>,
    pub(super) payment_intent: Expandable<Intent>,
    pub(super) setup_intent: Expandable<Intent>,
}

/// A charge, a refund or a dispute, or whatever else an event or a balance transaction is about.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Transaction {
    pub(super) id: Scalar,
    /// Its kind, such as `refund`.
    pub(super) object: Scalar,
    pub(super) status: Scalar,
    pub(super) amount: Scalar,
    pub(super) currency: Scalar,
    pub(super) created: Scalar,
    pub(super) payment_intent: Expandable<Named>,
    pub(super) metadata: Nested<Metadata>,
    /// Only a charge has this.
    pub(super) amount_captured: Scalar,
    /// Only a refund has this and the next two.
    pub(super) balance_transaction: Expandable<Named>,
    pub(super) failure_balance_transaction: Expandable<Dated>,
    pub(super) failure_reason: Scalar,
    /// Only a dispute has this and the next.
    pub(super) evidence_details: Nested<EvidenceDetails>,
    pub(super) balance_transactions: Nested<Vec<BalanceTransaction>>,
}

impl Transaction {
    pub(super) fn money(&self) -> Option<Money> {
        amounts::read(&self.amount, &self.currency)
    }

    pub(super) fn rows(&self) -> &[BalanceTransaction] {
        self.balance_transactions.0.as_deref().unwrap_or_default()
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct EvidenceDetails {
    pub(super) due_by: Scalar,
}

/// One row of the account's balance. Its amounts are signed, and in the settlement currency.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct BalanceTransaction {
    pub(super) id: Scalar,
    #[serde(rename = "type")]
    pub(super) kind: Scalar,
    pub(super) amount: Scalar,
    pub(super) fee: Scalar,
    pub(super) currency: Scalar,
    pub(super) created: Scalar,
    pub(super) source: Expandable<Transaction>,
}

/// One page of a list, newest first.
#[derive(Deserialize)]
pub(super) struct Page<T> {
    pub(super) data: Vec<T>,
    #[serde(default)]
    pub(super) has_more: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct ErrorReply {
    pub(super) error: Nested<ApiError>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct ApiError {
    #[serde(rename = "type")]
    pub(super) kind: Scalar,
    pub(super) code: Scalar,
    pub(super) decline_code: Scalar,
    pub(super) param: Scalar,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_expandable_field_gives_its_id_in_either_form() {
        let read = |json: &str| {
            let field: Expandable<Charge> = serde_json::from_str(json).unwrap();
            (field.id().map(str::to_owned), field.object.is_some())
        };
        assert_eq!(read(r#""ch_1""#), (Some("ch_1".to_owned()), false));
        assert_eq!(read(r#"{"id": "ch_1", "new": [1]}"#), (Some("ch_1".to_owned()), true));
        assert_eq!(["null", "[]", r#""../x""#].map(read), [const { (None, false) }; 3]);
    }
}
