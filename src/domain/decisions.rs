//! The operators' decisions that are in force. Each covers only what was known when it was made:
//! new evidence that contradicts a decision ends it, and is flagged.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::failure::{Failure, FailureCode};
use super::ids::OperationId;
use super::money::Money;
use super::payment::{DisputeState, Status};
use super::review_item::ReviewItem;
use super::stored::is_default;
use super::time::Timestamp;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Decisions {
    /// By the keys of `Facts::transactions`.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) transactions: BTreeMap<String, MoneyDecision>,
    /// The operations whose state rests on a decision.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) operations: BTreeMap<OperationId, OperationDecision>,
    /// By the places in `Facts::chargebacks`.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) disputes: BTreeMap<usize, DisputeState>,
    /// `FAILED` or `CANCELED`.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) ending: Option<Status>,
    /// The review items that an operator has dealt with.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) acknowledged: BTreeSet<ReviewItem>,
}

/// What an operator decided about one transaction's money.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct MoneyDecision {
    /// The transaction pays the payment, for this amount.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) accepted: Option<Money>,
    /// `accepted` is what the transaction brought, whatever the provider has stated.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) overrides_amount: bool,
    /// Its money does not pay the payment. The money is still in the movements.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) written_off: bool,
    /// Its hold counts as released, though the provider may go on reporting it.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) hold_written_off: bool,
    /// This many minor units went back to the payer in a way that the provider has not reported.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) reversed: Option<i64>,
    /// The return of cash with this signed time did not take the money.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) overruled_return: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OperationDecision {
    pub(crate) basis: Basis,
    /// A look-up since the decision has found no trace of the operation.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) is_untraced: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Basis {
    /// The operation was unknown, and an operator said how it ended.
    Operation,
    /// The operation was open, and ended with a decision on its payment.
    Payment,
    /// The operator overrode the provider's result, which was this failure, or else success.
    Override(Option<Failure>),
}

impl From<Basis> for OperationDecision {
    fn from(basis: Basis) -> Self {
        Self { basis, is_untraced: false }
    }
}

pub(crate) fn failed_by_operator() -> Failure {
    Failure::new(FailureCode::ResolvedByOperator, "An operator found that no money moved.")
}
