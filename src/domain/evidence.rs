//! What a reply, a look-up or a notification can say about a payment.

use super::chargeback::{Announcement, Chargeback};
use super::failure::Failure;
use super::ids::OperationId;
use super::money::Money;
use super::payment::{CardOnFile, CardSummary, NextAction};
use super::review_item::{ReviewItem, ReviewReason};
use super::time::Timestamp;

/// One statement by the provider.
///
/// Most kinds only add to what is known, so they may arrive late, early or again. The kinds that
/// are marked *later word* replace what the provider said before. Only the holder of a payment's
/// lease may report those, because only its reads have a known order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Evidence {
    /// The provider knows the payment under this id.
    Registered(String),
    /// The provider knows one of our operations under this id.
    OperationRegistered(OperationId, String),
    /// The payer has until then.
    Deadline(Timestamp),
    /// The payer must do this.
    Action(NextAction),
    /// The payment's own transaction has changed.
    Transaction(TransactionUpdate),
    /// One use of a link has changed. The text is the provider's id for that use.
    Attempt(String, TransactionUpdate),
    /// The payment ended with no money moved.
    Ended(Ending),
    Operation(OperationId, OperationResult),
    Card(CardSummary),
    CardSaved(CardOnFile),
    /// At least this many minor units were refunded outside Tillway.
    RefundedElsewhere(i64),
    /// When a refund was made or came back. `None` stands for the refunds made outside Tillway.
    RefundTime(Option<OperationId>, Timestamp),
    /// A notification that proves nothing by itself has said this.
    Announced(Announcement),
    /// The provider should have given a final status by now.
    Overdue,
    /// The held funds should have been taken or released by now.
    HoldOverdue,
    /// Something that an operator should look at.
    Finding(ReviewItem),

    /// *Later word*: a look-up has confirmed or disproved this announcement.
    Answered(Announcement),
    /// *Later word*: the findings whose source begins with this text are explained, and need no review.
    Retracted(&'static str),
    /// *Later word*: the state of one chargeback or void.
    Chargeback(Chargeback),
    /// *Later word*: the payer has done what the latest `Action` asked, and the result is yet to come.
    ActionUsed,
    /// *Later word*: whether the provider itself is unsure of the payment's outcome.
    OutcomeInDoubt(bool),
    /// *Later word*: the provider's total of refunds is this many minor units above ours, and we
    /// cannot tell which refund makes the difference.
    RefundDifference(i64),
    /// *Later word*: each time that the money of a refund or a dispute has left and come back. Other
    /// evidence says where it is now.
    RoundTrips(RoundTripSubject, Vec<RoundTrip>),
    /// *Later word*: the provider has taken an approval back.
    Overturned(Overturn),
}

impl Evidence {
    /// The provider contradicted us or itself. [`ReviewItem::evidence`] explains `source`.
    pub(crate) fn conflict(note: impl Into<String>, source: &str) -> Self {
        Self::Finding(ReviewItem::new(ReviewReason::ConflictingEvidence, note).about(source))
    }

    /// The provider said something that we do not know.
    pub(crate) fn unrecognized(note: impl Into<String>, source: &str) -> Self {
        Self::Finding(ReviewItem::new(ReviewReason::UnrecognizedEvidence, note).about(source))
    }
}

/// A signed time is that of a notification. It is zero if the notification has none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TransactionUpdate {
    /// The payer handed cash over at this signed time, and the provider has yet to book it.
    HandedOver(Timestamp),
    Held(Money),
    Paid(PaidAmount),
    /// When the provider booked the money, by a reply or a look-up.
    PaidAt(Timestamp),
    /// When the provider booked the money, by a signed time.
    PaidAtSigned(Timestamp),
    /// The till handed cash back at this signed time. That cash may never have been booked.
    Returned(Timestamp),
    /// A look-up that began after the return with this signed time found the transaction unpaid. So
    /// the cash that went back had not been booked.
    UnpaidAfterReturn(Timestamp),
    /// The provider's report shows that the cash which it had booked went back to the payer.
    ReturnedAfterBooking,
    /// This attempt ended unpaid, though another may follow.
    Closed,
}

/// How much was paid, and how well that is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PaidAmount {
    /// The provider named no amount, and the payer could have chosen any.
    Unverified,
    /// The provider named no amount, but we had fixed it.
    Implied(Money),
    Stated(Money),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ending {
    Failed(Failure),
    Canceled,
    Expired,
    /// The provider never answered, and we gave up. Any later evidence of money overrides this.
    PresumedFailed(Failure),
    /// The time ran out by our clock, without the provider saying so.
    PresumedExpired,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum OperationResult {
    /// The provider has accepted it, and has no result yet.
    Working,
    Unknown,
    /// A look-up that would show the operation does not. It may still arrive.
    NoTrace,
    Succeeded,
    Failed(Failure),
}

/// What the provider had approved, and now reports as refused.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Overturn {
    /// The sale or the hold itself.
    Approval(Failure),
    /// The capture, so the funds are only held again.
    Capture(Failure),
    /// The release of the hold, so the funds are held again.
    Release(Failure),
    Refund(OperationId, Failure),
    /// The refunds made outside Tillway now come to only this many minor units.
    RefundsElsewhere(i64),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RoundTripSubject {
    /// One of our refunds, or with `None` all those made outside Tillway.
    Refund(Option<OperationId>),
    /// The chargeback that has this id at the provider.
    Dispute(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RoundTrip {
    pub(crate) amount: Money,
    pub(crate) left: Option<Timestamp>,
    pub(crate) returned: Option<Timestamp>,
}
