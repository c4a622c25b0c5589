//! One line of a provider's report in neutral terms, and what a payment keeps of its lines.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::ids::{OperationId, PaymentId};
use super::money::{Currency, Money};
use super::stored::is_default;
use super::time::Timestamp;

/// The provider's statement about one of its transactions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReportLine {
    /// Tells the line from all others of its account, and is the same in every report that has it,
    /// unless it has a `row`.
    pub(crate) id: String,
    pub(crate) kind: LineKind,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) state: LineState,
    /// The provider never changes such a line, so even an old report cannot be out of date about it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) is_final: bool,
    pub(crate) amount: Money,
    /// What the provider charged, in minor units of [`ReportLine::fee_currency`]. A credit is negative.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) fee: Option<i64>,
    /// The currency into which the provider has converted the amount, if it has.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) settlement_currency: Option<Currency>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) time: Option<Timestamp>,
    /// The provider's id of the payment, or of the use of a link. It is empty if the line has none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) provider_payment_id: String,
    /// The payment that the line names by our reference.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) payment: Option<PaymentId>,
    /// The operation that the line names by our reference.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) operation: Option<OperationId>,
    /// The id that a refund or a chargeback has as its `provider_id`, if the line gives it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) provider_id: String,
    /// How often a chargeback's money has moved in either direction, or 0 if the line does not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) times_moved: usize,
    /// See `Chargeback::mark`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) mark: String,
    /// Only a line whose id depends on its report's columns has this.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) row: Option<Box<RowIdentity>>,
}

/// What tells a row from the others of its order and kind, besides its line's `provider_id`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RowIdentity {
    /// It is empty if the row has no further id.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) id: String,
    /// The row's day in its report.
    pub(crate) day: String,
    /// Its place among that day's rows of the same order, kind and amount, from 1.
    pub(crate) count: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) is_from_file: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum LineKind {
    Payment,
    Refund,
    Chargeback,
    Void,
    CashReturn,
    /// A payment and its refunds in one line, whose amount is what is left.
    Balance,
    Hold,
    Release,
    /// A kind of transaction that Tillway does not know, and that may move money.
    Other,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum LineState {
    Open,
    #[default]
    Done,
    Refused,
}

impl ReportLine {
    /// A line of a transaction that was carried out, with nothing but what every line has.
    pub(crate) fn new(id: String, kind: LineKind, amount: Money) -> Self {
        Self {
            id,
            kind,
            state: LineState::Done,
            is_final: false,
            amount,
            fee: None,
            settlement_currency: None,
            time: None,
            provider_payment_id: String::new(),
            payment: None,
            operation: None,
            provider_id: String::new(),
            times_moved: 0,
            mark: String::new(),
            row: None,
        }
    }

    pub(crate) fn fee_currency(&self) -> Currency {
        self.settlement_currency.unwrap_or(self.amount.currency())
    }

    pub(crate) fn is_done(&self) -> bool {
        self.state == LineState::Done
    }

    /// What the line adds to the merchant's money, in minor units and before fees. The direction of
    /// an unknown kind is not known, so it counts as money that came in.
    pub(crate) fn value(&self) -> i64 {
        use LineKind::{
            Balance, CashReturn, Chargeback, Hold, Other, Payment, Refund, Release, Void,
        };
        match self.kind {
            _ if !self.is_done() => 0,
            Payment | Balance | Other => self.amount.minor(),
            Refund | Chargeback | Void | CashReturn => -self.amount.minor(),
            Hold | Release => 0,
        }
    }

    /// The provider's id that a person would search for.
    pub(crate) fn shown_id(&self) -> &str {
        let ids = [&self.provider_payment_id, &self.provider_id];
        ids.into_iter().find(|id| !id.is_empty()).unwrap_or(&self.id)
    }
}

/// A line that belongs to a payment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct KnownLine {
    pub(crate) line: ReportLine,
    /// The key of the transaction that it is about, in `Facts::transactions`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) transaction: String,
    /// The line was true at this time or later. For a fetched report that is when it was asked for.
    /// A file does not say when it was made, so its lines have their own times.
    pub(crate) as_of: Timestamp,
}

impl KnownLine {
    /// Combines two readings of one line. The later one counts, and the other fills its gaps. A time
    /// after `now` comes from a wrong clock, and is no sign of being later.
    pub(super) fn merged_with(&self, other: &Self, now: Timestamp) -> Self {
        let rank = |it: &Self| {
            (Some(it.as_of).filter(|&time| time <= now), it.line.state, it.line.amount, it.line.fee)
        };
        let [earlier, later] = if rank(other) > rank(self) { [self, other] } else { [other, self] };
        let mut merged = later.clone();
        let line = &mut merged.line;
        let is_same_currency = line.fee_currency() == earlier.line.fee_currency();
        line.fee = line.fee.or(earlier.line.fee.filter(|_| is_same_currency));
        // A spreadsheet may have cut the seconds off, which is no news.
        let known_time = self.line.time.filter(|_| line.state == self.line.state);
        line.time = known_time.or(line.time);
        // A file may be from another time zone, so only a fetched report can move a row.
        let is_from_file = other.line.row.as_ref().is_some_and(|row| row.is_from_file);
        let [placed, rest] = if is_from_file { [self, other] } else { [other, self] };
        line.row.clone_from(&placed.line.row);
        let row_ids = line.row.as_mut().zip(rest.line.row.as_ref());
        let ids = [
            (&mut line.provider_id, &earlier.line.provider_id),
            (&mut line.mark, &earlier.line.mark),
        ];
        for (text, other) in ids.into_iter().chain(row_ids.map(|(it, new)| (&mut it.id, &new.id))) {
            if text.is_empty() {
                text.clone_from(other);
            }
        }
        merged
    }
}

/// What the provider's reports have said about one payment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ReportFacts {
    /// By their ids.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) lines: BTreeMap<String, KnownLine>,
    /// The numbers of the movements that a report should have had, and did not.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) missed: BTreeSet<usize>,
    /// The operations that failed because the reports lacked them, each with what counted as refunded
    /// outside Tillway at that time.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) absent: BTreeMap<OperationId, i64>,
}
