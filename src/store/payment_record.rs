//! All that is stored about one payment. The serde names are the stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::lease::Lease;
use crate::domain::adapter_state::AdapterState;
use crate::domain::ids::OperationId;
use crate::domain::payment::Payment;
use crate::domain::state::PaymentState;
use crate::domain::stored::is_default;
use crate::domain::time::Timestamp;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PaymentRecord {
    #[serde(rename = "case")]
    pub(crate) state: PaymentState,
    #[serde(rename = "work")]
    pub(crate) dispatch: Dispatch,
    #[serde(rename = "state")]
    pub(crate) adapter_state: AdapterState,
}

impl PaymentRecord {
    pub(crate) fn payment(&self) -> &Payment {
        &self.state.payment
    }

    pub(crate) fn into_payment(self) -> Payment {
        self.state.payment
    }
}

/// What callers never see: who is working on the payment, which provider calls are under way, and
/// when to poll next.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Dispatch {
    /// Only its holder may call the provider about this payment.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) lease: Option<Lease>,
    /// When the poller looks at the payment next. It is never set together with a lease.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) due: Option<Timestamp>,
    /// When an operation last began or a notification last came. Polling slows down from then on.
    #[serde(rename = "stirred")]
    pub(crate) last_activity: Timestamp,
    /// How many times a look-up was asked for since the last one began.
    #[serde(rename = "cues", skip_serializing_if = "is_default")]
    pub(crate) pending_lookups: u32,
    /// One entry for each open operation.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) calls: BTreeMap<OperationId, ProviderCall>,
}

/// How far an open operation's current provider call has got. `engine::dispatch::calls` has the
/// table of its states and transitions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ProviderCall {
    #[serde(rename = "stage")]
    pub(crate) state: CallState,
    /// When this call became ready or was last sent.
    pub(crate) since: Timestamp,
    /// This call, or an earlier one of the same operation, may have reached the provider.
    #[serde(default, rename = "begun", skip_serializing_if = "is_default")]
    pub(crate) may_have_arrived: bool,
    /// Tillway began the operation itself, so no caller will come back to retry it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) automatic: bool,
    /// How many times this call was sent with an unknown outcome.
    #[serde(default, rename = "doubts", skip_serializing_if = "is_default")]
    pub(crate) unknown_sends: u8,
    /// Since when every look-up has found no trace of it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) missing_since: Option<Timestamp>,
}

impl ProviderCall {
    pub(crate) fn ready(now: Timestamp) -> Self {
        Self {
            state: CallState::Ready,
            since: now,
            may_have_arrived: false,
            automatic: false,
            unknown_sends: 0,
            missing_since: None,
        }
    }

    /// Nothing has been sent, and only the caller's retry will send it.
    pub(crate) fn is_unsent(&self) -> bool {
        self.state == CallState::Ready && !self.may_have_arrived && !self.automatic
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CallState {
    Ready,
    Sending,
    Sent,
    Repeatable,
}
