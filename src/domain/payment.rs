//! A payment as callers see it. Any change to it is a new version with an event.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::ids::{OperationId, PaymentId};
use super::method::MethodKind;
use super::money::Money;
use super::movement::{Fee, Movement};
use super::resolution::Resolution;
use super::review_item::ReviewItem;
use super::stored::is_default;
use super::time::Timestamp;
use super::tried_account::{MAX_TRIED_ACCOUNTS, TriedAccount};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Payment {
    pub(crate) id: PaymentId,
    /// A route can change it, but only while nothing of the payment has reached a provider.
    pub(crate) account: String,
    /// Oldest first.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) tried_accounts: Vec<TriedAccount>,
    pub(crate) method: MethodKind,
    pub(crate) capture_mode: CaptureMode,
    pub(crate) amount: Money,
    /// The payer chooses the amount, and `amount` is the least that will do.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) open_amount: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) reference: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) description: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) metadata: BTreeMap<String, String>,

    pub(crate) status: Status,
    /// This and the next two are minor units of `amount`'s currency.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) authorized: i64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) captured: i64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) refunded: i64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) provider_id: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) next_action: Option<NextAction>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) failure: Option<Failure>,
    #[serde(default, rename = "concerns", skip_serializing_if = "is_default")]
    pub(crate) review_items: Vec<ReviewItem>,
    pub(crate) operations: Vec<Operation>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) attempts: Vec<Attempt>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) resolutions: Vec<Resolution>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) saved_card: Option<CardOnFile>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) card: Option<CardSummary>,
    /// Ordered by their times.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) movements: Vec<Movement>,
    /// In the order in which Tillway learnt of them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) fees: Vec<Fee>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) disputes: Vec<Dispute>,
    /// A notification has said that the money is gone, and nobody has checked that yet.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) is_loss_unconfirmed: bool,

    pub(crate) version: u32,
    /// Present in a second version that stands for the first one too.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) first: Option<FirstVersion>,
    /// This version's event has a number above this one, and mostly close to it. A version from
    /// format 1 lacks it.
    #[serde(default, rename = "mark", skip_serializing_if = "is_default")]
    pub(crate) event_after: Option<u64>,
    pub(crate) created: Timestamp,
    pub(crate) updated: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) expires: Option<Timestamp>,
    /// When the captured money arrived.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) succeeded: Option<Timestamp>,
    /// When the payer's data was last erased.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) erased: Option<Timestamp>,
}

/// What a payment's second version cannot tell about its first: the `event_after` and `updated`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FirstVersion(pub(super) Option<u64>, pub(super) Timestamp);

impl Payment {
    pub(crate) fn operation(&self, id: &OperationId) -> Option<&Operation> {
        self.operations.iter().find(|operation| operation.id == *id)
    }

    pub(super) fn operation_mut(&mut self, id: &OperationId) -> Option<&mut Operation> {
        self.operations.iter_mut().find(|operation| operation.id == *id)
    }

    /// The provider's id for an operation. Only a refund's cannot be that of its payment.
    pub(crate) fn provider_id_of<'a>(&'a self, operation: &'a Operation) -> &'a str {
        let shares_id = operation.provider_id.is_empty()
            && operation.kind != OperationKind::Refund
            && self.method != MethodKind::CashLink;
        if shares_id { &self.provider_id } else { &operation.provider_id }
    }

    /// The sum of the movements in the payment's own currency, in minor units.
    pub(crate) fn net(&self) -> i64 {
        let own = self.movements.iter().filter(|moved| moved.currency == self.amount.currency());
        own.map(|moved| moved.minor).sum()
    }

    pub(crate) fn add_tried_accounts(&mut self, tried: &[TriedAccount]) {
        self.tried_accounts.extend_from_slice(tried);
        let excess = self.tried_accounts.len().saturating_sub(MAX_TRIED_ACCOUNTS);
        self.tried_accounts.drain(..excess);
    }

    pub(crate) fn open_operations(&self) -> impl Iterator<Item = &Operation> {
        self.operations.iter().filter(|operation| operation.state.is_open())
    }

    /// The sum of our refunds whose state passes `wanted`.
    pub(crate) fn refund_total(&self, wanted: impl Fn(OperationState) -> bool) -> i64 {
        (self.operations.iter())
            .filter(|operation| operation.kind == OperationKind::Refund && wanted(operation.state))
            .map(|operation| operation.amount.minor())
            .sum()
    }

    /// What a new refund may take. Pending and unknown refunds count as already taken.
    pub(crate) fn refundable(&self) -> Money {
        let left = self.captured - self.refunded - self.refund_total(OperationState::is_open);
        let is_ours = self.status == Status::Succeeded && !self.is_loss_unconfirmed;
        self.amount.with_minor(if is_ours { left } else { 0 })
    }

    /// Whether the pending and unknown refunds ask for more than is left of the captured amount.
    /// That happens when money goes back to the payer some other way after they were admitted.
    pub(crate) fn open_refunds_exceed_remainder(&self) -> bool {
        self.refund_total(OperationState::is_open) > self.captured - self.refunded
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Status {
    Pending,
    RequiresAction,
    Authorized,
    Succeeded,
    Failed,
    Canceled,
    Expired,
    Reversed,
}

impl Status {
    /// The provider still has something to say.
    pub(crate) fn is_open(self) -> bool {
        matches!(self, Self::Pending | Self::RequiresAction | Self::Authorized)
    }

    /// Over, with no money moved.
    pub(crate) fn is_unpaid_end(self) -> bool {
        matches!(self, Self::Failed | Self::Canceled | Self::Expired)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pending => "PENDING",
            Self::RequiresAction => "REQUIRES_ACTION",
            Self::Authorized => "AUTHORIZED",
            Self::Succeeded => "SUCCEEDED",
            Self::Failed => "FAILED",
            Self::Canceled => "CANCELED",
            Self::Expired => "EXPIRED",
            Self::Reversed => "REVERSED",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CaptureMode {
    Automatic,
    Manual,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum NextAction {
    Redirect(String),
    Html(String),
    Barcode(Barcode),
    Link(String),
    AwaitPayer,
    ThreeDSecure(ThreeDSecureStep),
}

/// A step of 3-D Secure that the merchant can run on its own pages.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ThreeDSecureStep {
    /// In the provider's word.
    pub(crate) name: String,
    /// What the step needs, under the provider's names.
    pub(crate) values: BTreeMap<String, String>,
    /// The provider's own page for the step, if it has one.
    pub(crate) page: Option<Box<NextAction>>,
}

impl NextAction {
    /// `None` unless it is an address that a browser may be sent to.
    pub(crate) fn redirect(url: &str) -> Option<Self> {
        let url = url::Url::parse(url).ok()?;
        matches!(url.scheme(), "http" | "https").then(|| Self::Redirect(url.into()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Barcode {
    pub(crate) text: String,
    /// `None` if the provider named one that we cannot draw.
    pub(crate) symbology: Option<Symbology>,
    pub(crate) country: String,
    pub(crate) expires: Option<Timestamp>,
}

impl Barcode {
    pub(crate) fn qr(text: &str, expires: Option<Timestamp>) -> Self {
        Self {
            text: text.to_owned(),
            symbology: Some(Symbology::Qr),
            country: String::new(),
            expires,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Symbology {
    Code128,
    Qr,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Operation {
    pub(crate) id: OperationId,
    pub(crate) kind: OperationKind,
    pub(crate) amount: Money,
    pub(crate) state: OperationState,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) failure: Option<Failure>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) reason: String,
    /// Empty unless the provider has given the operation an id of its own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) provider_id: String,
    /// The name of the caller. It is empty if Tillway began the operation itself.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) requested_by: String,
    pub(crate) created: Timestamp,
    /// When it reached its present state, if that is a final one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) ended: Option<Timestamp>,
}

impl Operation {
    pub(crate) fn new(id: OperationId, kind: OperationKind, amount: Money, now: Timestamp) -> Self {
        Self {
            id,
            kind,
            amount,
            state: OperationState::Pending,
            failure: None,
            reason: String::new(),
            provider_id: String::new(),
            requested_by: String::new(),
            created: now,
            ended: None,
        }
    }

    /// Ends the operation with a failure, or with `None` in success.
    pub(super) fn end(&mut self, failure: Option<Failure>) {
        let state =
            if failure.is_some() { OperationState::Failed } else { OperationState::Succeeded };
        self.ended = self.ended.filter(|_| self.state == state);
        self.state = state;
        self.failure = failure;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum OperationKind {
    Create,
    Capture,
    Cancel,
    Refund,
}

impl OperationKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Capture => "capture",
            Self::Cancel => "cancel",
            Self::Refund => "refund",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum OperationState {
    Pending,
    Succeeded,
    Failed,
    Unknown,
}

impl OperationState {
    pub(crate) fn is_open(self) -> bool {
        matches!(self, Self::Pending | Self::Unknown)
    }
}

/// The card that was used. The details that are not known are empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct CardSummary {
    pub(crate) brand: String,
    pub(crate) last_four_digits: String,
}

/// A chargeback, which the merchant may contest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dispute {
    /// Tells it from the payment's other disputes.
    pub(crate) number: usize,
    pub(crate) state: DisputeState,
    pub(crate) amount: Option<Money>,
    pub(crate) deadline: Option<Timestamp>,
    pub(crate) provider_id: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DisputeState {
    Open,
    Won,
    Lost,
}

/// A card that the provider keeps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct CardOnFile {
    pub(crate) token: String,
    pub(crate) brand: String,
    pub(crate) last_four_digits: String,
    pub(crate) expiry_month: i32,
    pub(crate) expiry_year: i32,
}

/// One use of a link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub(crate) provider_id: String,
    pub(crate) state: AttemptState,
    pub(crate) amount: Option<Money>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum AttemptState {
    Open,
    Paid,
    Closed,
    Returned,
}
