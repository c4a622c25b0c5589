//! An operator's decision, as callers see it on the payment.

use serde::{Deserialize, Serialize};

use super::ids::OperationId;
use super::money::Money;
use super::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum ResolutionOutcome {
    Succeeded,
    Failed,
    Canceled,
    Reversed,
    Acknowledged,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Resolution {
    pub(crate) outcome: ResolutionOutcome,
    pub(crate) operation: Option<OperationId>,
    pub(crate) amount: Option<Money>,
    pub(crate) note: String,
    pub(crate) by: String,
    pub(crate) time: Timestamp,
}
