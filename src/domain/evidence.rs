//! What a reply, a look-up or a notification can say about a payment.

use super::failure::Failure;
use super::ids::OperationId;
use super::money::Money;
use super::payment::{CardOnFile, NextAction};
use super::time::Timestamp;

/// One true statement. It may arrive late, early or again: each only adds to what is known.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Evidence {
    /// The provider knows the payment under this id.
    Registered(String),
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
    CardSaved(CardOnFile),
    /// At least this many minor units were refunded outside Tillway.
    RefundedElsewhere(i64),
    /// The provider should have given a final status by now.
    Overdue,
    /// The held funds should have been taken or released by now.
    HoldOverdue,
    /// The provider said something that we do not know; the text describes it.
    Unrecognized(String),
    /// The provider contradicted us or itself; the text says how.
    Conflict(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TransactionUpdate {
    /// The payer has acted, and the provider has yet to confirm.
    Processing,
    Held(Money),
    Paid(PaidAmount),
    /// The money went back to the payer, other than by a refund.
    Returned,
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
    Succeeded,
    Failed(Failure),
}
