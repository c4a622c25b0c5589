//! One movement of money, as callers see it. A movement is never edited or removed.

use serde::{Deserialize, Serialize};

use super::ids::OperationId;
use super::money::Currency;
use super::stored::is_default;
use super::time::Timestamp;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Movement {
    /// Counts from 1 within its payment, in the order in which Tillway recorded the movements.
    pub(crate) number: usize,
    pub(crate) kind: MovementKind,
    /// Positive towards the merchant, and never zero.
    pub(crate) minor: i64,
    pub(crate) currency: Currency,
    /// When the money moved.
    pub(crate) time: Timestamp,
    /// The provider gave no time, so `time` is the best that Tillway knows.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) is_time_estimated: bool,
    /// When Tillway learnt of it.
    pub(crate) recorded: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) provider_id: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) operation: Option<OperationId>,
    pub(crate) source: MovementSource,
    pub(crate) cause: Cause,
}

/// What the provider charged for a movement. Like a movement, a fee is never edited or removed: if
/// the provider changes it, the difference is a further fee.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fee {
    /// Counts from 1 among its payment's fees.
    pub(crate) number: usize,
    /// The number of the movement that it was charged for, or [`Fee::NO_MOVEMENT`].
    pub(crate) movement: usize,
    /// Positive towards the merchant, so a charge is negative. It is never zero.
    pub(crate) minor: i64,
    pub(crate) currency: Currency,
    /// When the provider charged it.
    pub(crate) time: Timestamp,
    /// When Tillway learnt of it.
    pub(crate) recorded: Timestamp,
}

impl Fee {
    /// The fee is for something that moved no money, such as a declined sale.
    pub(crate) const NO_MOVEMENT: usize = 0;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum MovementKind {
    Payment,
    Refund,
    RefundReturned,
    Chargeback,
    ChargebackReturned,
    CashReturned,
    Correction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum MovementSource {
    Provider,
    Operator,
    Report,
}

/// What a movement belongs to. The movements of one cause add up to what it is worth now.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Cause {
    /// The transaction with this key was paid.
    Payment(String),
    /// One of our refunds, or with `None` all those made outside Tillway.
    Refund(Option<OperationId>),
    /// The chargeback at this place in the facts.
    Chargeback(usize),
    /// The cash of the transaction with this key was handed back.
    CashReturn(String),
    /// An operator said that the money of the transaction with this key went back.
    Reversal(String),
}
