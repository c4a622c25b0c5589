//! All that is known about a payment. Evidence only sets flags, adds to sets and raises maxima,
//! so its order and its repeats cannot matter.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::evidence::{Ending, PaidAmount, TransactionUpdate};
use super::failure::Failure;
use super::money::Money;
use super::payment::{NextAction, Status};
use super::review_item::{ReviewItem, ReviewReason};
use super::stored::is_default;

/// A payer can open a link any number of times for free, so few unpaid uses are kept.
const MAX_UNPAID_ATTEMPTS: usize = 20;
const MAX_ATTEMPTS: usize = 200;
const MAX_RECORDED_ITEMS: usize = 20;
const MAX_AMOUNTS: usize = 8;

/// The key of a payment's own transaction; uses of a link go by their provider ids.
pub(crate) const OWN: &str = "";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Facts {
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) transactions: BTreeMap<String, Transaction>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) action: Option<NextAction>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) endings: Endings,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) refunded_elsewhere: i64,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) overdue: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) hold_overdue: bool,
    /// Review items that cannot be derived from the other facts.
    #[serde(rename = "remarks", skip_serializing_if = "is_default")]
    pub(crate) recorded_items: BTreeSet<ReviewItem>,
    /// Review items that an operator has dealt with.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) acknowledged: BTreeSet<ReviewItem>,
}

impl Facts {
    pub(crate) fn update(&mut self, key: &str, update: TransactionUpdate) {
        let was_only_returned = self.transactions.get(key).is_some_and(|t| t.returned && !t.paid);
        if was_only_returned && matches!(update, TransactionUpdate::Paid(_)) {
            let note = "Word of payment came after word that the money was handed back: either \
                        the two crossed, or the payer paid again.";
            self.record_item(ReviewReason::ConflictingEvidence, note.to_owned());
        }
        let unpaid = update == TransactionUpdate::Closed;
        let room = if unpaid { MAX_UNPAID_ATTEMPTS } else { MAX_ATTEMPTS };
        if self.transactions.len() < room || self.transactions.contains_key(key) {
            self.transactions.entry(key.to_owned()).or_default().add(update);
        } else if !unpaid {
            let note =
                format!("The link was used more than {MAX_ATTEMPTS} times; not all are listed.");
            self.recorded_items.insert(ReviewItem { reason: ReviewReason::PaidMoreThanOnce, note });
        }
    }

    /// The bound is per reason, so a flood of one kind cannot hide another.
    pub(crate) fn record_item(&mut self, reason: ReviewReason, note: String) {
        if self.recorded_items.iter().filter(|item| item.reason == reason).count()
            < MAX_RECORDED_ITEMS
        {
            self.recorded_items.insert(ReviewItem { reason, note });
        }
    }
}

/// What is known about one transaction at the provider.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Transaction {
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) processing: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) closed: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) held: BTreeSet<Money>,
    /// An operator has written the hold off, though the provider may go on reporting it.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) hold_written_off: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) paid: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) implied: BTreeSet<Money>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) stated: BTreeSet<Money>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) returned: bool,
    #[serde(rename = "ruling", skip_serializing_if = "is_default")]
    pub(crate) decision: Option<OperatorDecision>,
}

/// What an operator decided about a transaction's money. It overrides what was known at the time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum OperatorDecision {
    Accepted { amount: Money, despite_return: bool },
    WrittenOff,
}

impl Transaction {
    fn add(&mut self, update: TransactionUpdate) {
        let keep = |amounts: &mut BTreeSet<Money>, amount: Money| {
            amounts.insert(amount);
            if amounts.len() > MAX_AMOUNTS {
                amounts.pop_first();
            }
        };
        match update {
            TransactionUpdate::Processing => self.processing = true,
            TransactionUpdate::Closed => self.closed = true,
            TransactionUpdate::Returned => self.returned = true,
            TransactionUpdate::Held(_) if self.hold_written_off => {}
            TransactionUpdate::Held(amount) => keep(&mut self.held, amount),
            TransactionUpdate::Paid(sum) => {
                self.paid = true;
                match sum {
                    PaidAmount::Unverified => {}
                    PaidAmount::Implied(amount) => keep(&mut self.implied, amount),
                    PaidAmount::Stated(amount) => keep(&mut self.stated, amount),
                }
            }
        }
    }

    /// How much was paid. An amount that the provider stated overrides one that we inferred.
    pub(crate) fn amounts(&self) -> &BTreeSet<Money> {
        if self.stated.is_empty() { &self.implied } else { &self.stated }
    }

    pub(crate) fn is_returned(&self) -> bool {
        self.returned
            && !matches!(
                self.decision,
                Some(OperatorDecision::Accepted { despite_return: true, .. })
            )
    }

    /// Whether we have its money, in whatever amount.
    pub(crate) fn has_money(&self) -> bool {
        let arrived = match self.decision {
            Some(OperatorDecision::Accepted { .. }) => true,
            Some(OperatorDecision::WrittenOff) => false,
            None => self.paid,
        };
        arrived && !self.is_returned()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Endings {
    pub(crate) failed: Option<Failure>,
    pub(crate) canceled: bool,
    pub(crate) expired: bool,
    pub(crate) presumed_failed: Option<Failure>,
    pub(crate) presumed_expired: bool,
}

impl Endings {
    pub(crate) fn add(&mut self, ending: Ending) {
        match ending {
            Ending::Failed(failure) => _ = self.failed.get_or_insert(failure),
            Ending::Canceled => self.canceled = true,
            Ending::Expired => self.expired = true,
            Ending::PresumedFailed(failure) => _ = self.presumed_failed.get_or_insert(failure),
            Ending::PresumedExpired => self.presumed_expired = true,
        }
    }

    pub(crate) fn failure(&self) -> Option<&Failure> {
        self.failed.as_ref().or(self.presumed_failed.as_ref())
    }

    /// The status if no money was ever seen. `FAILED` overrides `CANCELED`, which overrides
    /// `EXPIRED`.
    pub(crate) fn status(&self) -> Option<Status> {
        (self.failure().map(|_| Status::Failed))
            .or(self.release())
            .or(self.presumed_expired.then_some(Status::Expired))
    }

    /// The status if funds were held: only the provider's word ends a hold.
    pub(crate) fn release(&self) -> Option<Status> {
        (self.canceled.then_some(Status::Canceled)).or(self.expired.then_some(Status::Expired))
    }

    /// Whether the payment ended on our presumption alone, so that money may yet turn up.
    pub(crate) fn is_presumed(&self) -> bool {
        self.status().is_some() && self.failed.is_none() && self.release().is_none()
    }
}
