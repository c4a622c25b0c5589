//! What callers ask for, parsed. These are never stored: they hold card and identity data.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::customer::{Customer, Email};
use super::ids::PaymentId;
use super::method::Method;
use super::money::Money;
use super::payment::{CaptureMode, CardSummary, OperationKind};
use super::phone::Phone;

/// A request for a new payment. It is serialized only for its fingerprint, which drops empty fields
/// anyway, so skipping them here only saves time.
#[derive(Serialize)]
pub(crate) struct Order {
    pub(crate) amount: Money,
    pub(crate) method: Method,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) account: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) reference: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) description: String,
    pub(crate) customer: Customer,
    pub(crate) capture_mode: CaptureMode,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) success_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) failure_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) expires_in: Option<Duration>,
    #[serde(serialize_with = "as_pairs")]
    pub(crate) metadata: BTreeMap<String, String>,
    #[serde(serialize_with = "as_pairs")]
    pub(crate) provider_options: BTreeMap<String, String>,
    /// The same order without the cleaning of what people typed, if that differs. It serves only to
    /// recognise the retry of a request that a release without cleaning has stored.
    #[serde(skip)]
    pub(crate) literal: Option<Box<Order>>,
}

impl Order {
    /// What may be shown of a card whose number the order has. Its brand comes from the provider.
    pub(crate) fn card(&self) -> Option<CardSummary> {
        let Method::Card(card) = &self.method else { return None };
        let number = card.number.expose();
        let last_four_digits = number.get(number.len().checked_sub(4)?..)?.to_owned();
        Some(CardSummary { brand: String::new(), last_four_digits })
    }

    /// Whether it asks to save a card, and to charge nothing.
    pub(crate) fn only_saves_card(&self) -> bool {
        self.amount.minor() == 0 && self.method.saves_card()
    }
}

/// A request to capture, cancel or refund.
#[derive(Serialize)]
pub(crate) struct OperationRequest {
    pub(crate) kind: OperationKind,
    pub(crate) payment_id: PaymentId,
    /// Absent: all that remains.
    pub(crate) amount: Option<Money>,
    pub(crate) reason: String,
    /// At most one of these three names the payer's account that a refund goes to.
    pub(crate) customer_email: Option<Email>,
    pub(crate) customer_phone: Option<Phone>,
    pub(crate) customer_account_id: String,
}

/// Fingerprints skip empty fields, but a map entry with an empty value is still an entry.
fn as_pairs<S: serde::Serializer>(
    map: &BTreeMap<String, String>,
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_seq(map)
}
