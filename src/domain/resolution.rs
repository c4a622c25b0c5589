//! An operator's decision, as callers see it on the payment.

use serde::{Deserialize, Serialize};

use super::ids::OperationId;
use super::money::Money;
use super::stored::is_default;
use super::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum ResolutionOutcome {
    Succeeded,
    Failed,
    Canceled,
    Reversed,
    Acknowledged,
    Withdrawn,
}

impl ResolutionOutcome {
    pub(crate) const ALL: [Self; 6] = [
        Self::Succeeded,
        Self::Failed,
        Self::Canceled,
        Self::Reversed,
        Self::Acknowledged,
        Self::Withdrawn,
    ];
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Resolution {
    pub(crate) outcome: ResolutionOutcome,
    pub(crate) operation: Option<OperationId>,
    pub(crate) amount: Option<Money>,
    /// The operator meant the decision to stand against what the provider had said.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) overrides_provider: bool,
    /// The version of the payment that the decision was made on. It is 0 if that is not known.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) payment_version: u32,
    pub(crate) note: String,
    pub(crate) by: String,
    pub(crate) time: Timestamp,
}
