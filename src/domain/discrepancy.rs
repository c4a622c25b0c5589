//! A disagreement between Tillway and a provider's report, and what an operator has made of it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::ids::PaymentId;
use super::money::Currency;
use super::report_line::{LineKind, ReportLine};
use super::stored::is_default;
use super::time::Timestamp;

/// A keyed hash of what the discrepancy is about, so that a second reading finds the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct DiscrepancyId(#[serde(with = "serde_bytes")] pub(crate) [u8; 16]);

impl DiscrepancyId {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let digits = text.trim().strip_prefix("dsc_").and_then(|digits| hex::decode(digits).ok());
        (digits.and_then(|bytes| bytes.try_into().ok()).map(Self))
            .ok_or("must be an id that Tillway returned: dsc_ and 32 letters or digits")
    }
}

impl fmt::Display for DiscrepancyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "dsc_{}", hex::encode(self.0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum DiscrepancyKind {
    OnlyAtProvider,
    OnlyInTillway,
    OtherAmount,
}

impl DiscrepancyKind {
    pub(crate) const ALL: [Self; 3] =
        [Self::OnlyAtProvider, Self::OnlyInTillway, Self::OtherAmount];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::OnlyAtProvider => "only_at_provider",
            Self::OnlyInTillway => "only_in_tillway",
            Self::OtherAmount => "other_amount",
        }
    }
}

/// What the two sides say. Amounts are minor units, and positive towards the merchant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Difference {
    pub(crate) kind: DiscrepancyKind,
    /// The id of the line, or of the movement that has none.
    pub(crate) subject: String,
    pub(crate) line_kind: LineKind,
    pub(crate) provider_id: String,
    pub(crate) at_provider: i64,
    pub(crate) in_tillway: i64,
    pub(crate) currency: Currency,
    pub(crate) time: Option<Timestamp>,
}

impl Difference {
    pub(crate) fn only_at_provider(line: &ReportLine) -> Self {
        Self {
            kind: DiscrepancyKind::OnlyAtProvider,
            subject: line.id.clone(),
            line_kind: line.kind,
            provider_id: line.shown_id().to_owned(),
            at_provider: line.value(),
            in_tillway: 0,
            currency: line.amount.currency(),
            time: line.time,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Discrepancy {
    pub(crate) id: DiscrepancyId,
    pub(crate) account: String,
    pub(crate) difference: Difference,
    /// The payment that disagrees with the report. Without one, `line` belongs to no payment.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) payment: Option<PaymentId>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) line: Option<ReportLine>,
    pub(crate) created: Timestamp,
    /// It is open without one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) closure: Option<Closure>,
}

impl Discrepancy {
    pub(crate) fn state(&self) -> DiscrepancyState {
        Closure::state(self.closure.as_ref())
    }
}

/// An authentic notification that belongs to no payment.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Unmatched {
    /// It follows from the key that the notification is stored under.
    #[serde(skip)]
    pub(crate) id: String,
    pub(crate) account: String,
    pub(crate) event_type: String,
    pub(crate) provider_id: String,
    pub(crate) time: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) closure: Option<Closure>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DiscrepancyState {
    Open,
    Linked,
    Dismissed,
}

/// An operator's decision on a discrepancy or on an unmatched notification.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Closure {
    /// The payment that it was linked to. Without one, it was dismissed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) payment: Option<PaymentId>,
    pub(crate) note: String,
    /// The name of the caller.
    pub(crate) by: String,
    pub(crate) time: Timestamp,
}

impl Closure {
    pub(crate) fn state(closure: Option<&Self>) -> DiscrepancyState {
        match closure {
            None => DiscrepancyState::Open,
            Some(Self { payment: Some(_), .. }) => DiscrepancyState::Linked,
            Some(_) => DiscrepancyState::Dismissed,
        }
    }
}
