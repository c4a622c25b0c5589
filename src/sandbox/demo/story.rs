//! A story is one order, and what happens to its payment and when. No I/O.

use std::time::Duration;

use crate::domain::time::Timestamp;
use crate::v1::{OperationState, Payment, PaymentStatus, ReviewReason};

/// The CVCs that make the card simulator approve, or ask for 3-D Secure.
pub(super) const APPROVED_CVC: &str = "123";
pub(super) const CHALLENGED_CVC: &str = "321";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Method {
    /// A barcode for this country, which can be paid for so long.
    Barcode(&'static str, Duration),
    /// A link that can be paid for so long.
    Link(Duration),
    /// A card with this CVC, which decides the simulator's answer.
    Card(&'static str),
    /// A card that is approved, and saved for the payer's later orders.
    CardToSave,
    /// One of Stripe's test tokens.
    CardToken(&'static str),
    SavedCard,
    CardForm,
    Sms,
    WalletCode,
    WalletRedirect,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Order {
    /// The number in the reference, as in `order-1042`.
    pub(super) number: u32,
    /// The number in the payer's id and address, as in `payer17@example.com`.
    pub(super) payer: u8,
    pub(super) description: &'static str,
    pub(super) minor_units: i64,
    pub(super) currency: &'static str,
    pub(super) method: Method,
    /// Whether the money is only held until the shop captures it.
    pub(super) is_hold: bool,
    /// If it is empty, the service chooses the account.
    pub(super) account: &'static str,
}

pub(super) fn reference(number: u32) -> String {
    format!("order-{number}")
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Create,
    /// The payer, the till or the bank takes this action of the simulator's.
    AtProvider(&'static str),
    /// The payer pays the link, with this amount if it is given.
    PayLink(Option<u64>),
    /// The payer puts the order's number in place of the link's reference, and pays.
    PayEditedLink,
    /// The shop captures this amount, or else all.
    Capture(Option<i64>),
    Cancel,
    /// The shop refunds this amount, or else all, for this reason.
    Refund(Option<i64>, &'static str),
    /// Like `Refund` of a card payment, but the request is lost on its way to the gateway.
    LostRefund(Option<i64>, &'static str),
    /// An operator clears the review reasons with this note.
    Acknowledge(&'static str),
    /// Nobody does anything, and time runs out.
    Wait,
}

/// What a step must lead to before the clock moves on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    /// The payment has this status, and each capture, cancel and refund has succeeded.
    Status(PaymentStatus),
    /// The payment has failed, expired or been canceled.
    Unpaid,
    CardSaved,
    InReview(ReviewReason),
}

pub(super) const PAID: Outcome = Outcome::Status(PaymentStatus::Succeeded);
pub(super) const HELD: Outcome = Outcome::Status(PaymentStatus::Authorized);
pub(super) const AWAITS_PAYER: Outcome = Outcome::Status(PaymentStatus::RequiresAction);

impl Outcome {
    pub(super) fn is_reached_by(self, payment: &Payment) -> bool {
        match self {
            Self::Status(status) => {
                let mut later_operations = payment.operations.iter().skip(1);
                payment.status() == status
                    && later_operations.all(|it| it.state() == OperationState::Succeeded)
            }
            Self::Unpaid => matches!(
                payment.status(),
                PaymentStatus::Failed | PaymentStatus::Expired | PaymentStatus::Canceled
            ),
            Self::CardSaved => payment.saved_card.is_some(),
            Self::InReview(reason) => payment.review_reasons().any(|it| it == reason),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Step {
    pub(super) time: Timestamp,
    pub(super) action: Action,
    pub(super) outcome: Outcome,
}

#[derive(Debug, PartialEq)]
pub(super) struct Story {
    pub(super) order: Order,
    /// They are in the order of their times, and the first creates the payment.
    pub(super) steps: Vec<Step>,
}

impl Story {
    pub(super) fn new(time: Timestamp, order: Order, outcome: Outcome) -> Self {
        Self { order, steps: vec![Step { time, action: Action::Create, outcome }] }
    }

    /// Adds a step that comes `pause` after the one before.
    pub(super) fn then(mut self, pause: Duration, action: Action, outcome: Outcome) -> Self {
        let time = self.steps.last().map(|step| step.time).unwrap_or_default() + pause;
        self.steps.push(Step { time, action, outcome });
        self
    }
}
