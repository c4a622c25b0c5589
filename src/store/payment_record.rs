//! All that is stored about one payment. The serde names are the stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::encoding::newer::Source;
use super::lease::Lease;
use super::payer_record::PayerRecord;
use crate::domain::adapter_state::AdapterState;
use crate::domain::ids::OperationId;
use crate::domain::payment::{Payment, Status};
use crate::domain::state::PaymentState;
use crate::domain::stored::is_default;
use crate::domain::time::Timestamp;

/// The format of the records that this release writes.
pub(super) const RECORD_FORMAT: u8 = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PaymentRecord {
    /// A record of format 1 lacks this.
    #[serde(default)]
    pub(super) format: u8,
    /// It is boxed, because each step of a call keeps and moves several records.
    #[serde(rename = "case")]
    pub(crate) state: Box<PaymentState>,
    #[serde(rename = "work")]
    pub(crate) dispatch: Dispatch,
    #[serde(rename = "state")]
    pub(crate) adapter_state: AdapterState,
    /// The provider that the payment was made at. A record that comes from format 1 lacks it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) provider: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) payer: PayerRecord,
    #[serde(skip)]
    pub(super) source: Source,
}

impl PaymentRecord {
    /// The record of a new payment, with a call ready for each open operation.
    pub(crate) fn new(state: PaymentState) -> Self {
        let now = state.payment.created;
        let calls =
            state.payment.open_operations().map(|op| (op.id.clone(), ProviderCall::ready(now)));
        let dispatch =
            Dispatch { last_activity: now, calls: calls.collect(), ..Dispatch::default() };
        Self {
            format: RECORD_FORMAT,
            state: Box::new(state),
            dispatch,
            adapter_state: AdapterState::default(),
            provider: String::new(),
            payer: PayerRecord::default(),
            source: Source::default(),
        }
    }

    pub(crate) fn payment(&self) -> &Payment {
        &self.state.payment
    }

    pub(crate) fn into_payment(self) -> Payment {
        self.state.payment
    }

    /// When the payer got their result. `None` while the payment is open.
    pub(crate) fn end_time(&self) -> Option<Timestamp> {
        let payment = self.payment();
        let end = self.payer.ended.or(payment.succeeded).unwrap_or(payment.updated);
        (!payment.status.is_open()).then_some(end)
    }

    /// Keeps [`PaymentRecord::end_time`] right when this record replaces `before`. Money that comes
    /// after an unpaid end is a new result for the payer. A refund or a chargeback is not.
    pub(crate) fn track_end(&mut self, before: Option<&Self>, now: Timestamp) {
        let status = self.payment().status;
        let is_same_result = |before: &&Self| {
            !(before.payment().status.is_unpaid_end() && status == Status::Succeeded)
        };
        let earlier = before.filter(is_same_result).and_then(Self::end_time);
        self.payer.ended = (!status.is_open()).then(|| earlier.unwrap_or(now));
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
    /// When the next routine poll is due. This and the next two are never set together with a lease.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) due: Option<Timestamp>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) urgent_due: Option<Timestamp>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) deadline: Option<Timestamp>,
    /// When an operation last began or was first sent, a notification last came, or a create was
    /// first found missing. Polling slows down from then on.
    #[serde(rename = "stirred")]
    pub(crate) last_activity: Timestamp,
    /// How many times a look-up was asked for since the last one began.
    #[serde(rename = "cues", skip_serializing_if = "is_default")]
    pub(crate) pending_lookups: u32,
    /// How many of those requests had come when the latest lease was granted.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) lookups_before_lease: u32,
    /// Until when the recent look-ups count against the payment's share.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) lookups_paid_at: Timestamp,
    /// One entry for each open operation.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) calls: BTreeMap<OperationId, ProviderCall>,
}

impl Dispatch {
    pub(crate) fn due_in(&self, queue: Priority) -> Option<Timestamp> {
        match queue {
            Priority::Urgent => self.urgent_due,
            Priority::Deadline => self.deadline,
            Priority::Routine => self.due,
        }
    }

    pub(crate) fn leave_queues(&mut self) {
        self.urgent_due = None;
        self.deadline = None;
        self.due = None;
    }
}

/// Each account has a queue of due payments for each priority. A payment can be in all three. The
/// numbers are part of the stored keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Priority {
    /// A payer, a caller or a notification waits for the look-up.
    Urgent = 1,
    /// Something must happen at a set time, such as an expiry.
    Deadline = 2,
    /// The look-up is only a check for lost notifications.
    Routine = 0,
}

impl Priority {
    /// The highest first.
    pub(crate) const ALL: [Self; 3] = [Self::Urgent, Self::Deadline, Self::Routine];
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
    /// A rate limit has held its latest try back.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) is_throttled: bool,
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
            is_throttled: false,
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
