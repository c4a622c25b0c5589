//! All that is known about a payment. Evidence only sets flags, adds to sets and raises maxima,
//! so its order and its repeats cannot matter.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::evidence::{Ending, Report, Sum};
use super::failure::Failure;
use super::is_default;
use super::money::Money;
use super::payment::{NextAction, Status};
use super::review::{Concern, ReviewReason};

/// Unpaid uses of a link cost a payer nothing, so few are listed; paid ones get more room.
const MAX_UNPAID_ATTEMPTS: usize = 20;
const MAX_ATTEMPTS: usize = 200;
const MAX_REMARKS: usize = 20;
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
    /// Concerns that cannot be worked out again from the other facts.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) remarks: BTreeSet<Concern>,
    /// Concerns that an operator has dealt with.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) acknowledged: BTreeSet<Concern>,
}

impl Facts {
    pub(crate) fn report(&mut self, key: &str, report: Report) {
        let was_only_returned = self.transactions.get(key).is_some_and(|t| t.returned && !t.paid);
        if was_only_returned && matches!(report, Report::Paid(_)) {
            let note = "Word of payment came after word that the money was handed back: either \
                        the two crossed, or the payer paid again.";
            self.remark(ReviewReason::ConflictingEvidence, note.to_owned());
        }
        let unpaid = report == Report::Closed;
        let room = if unpaid { MAX_UNPAID_ATTEMPTS } else { MAX_ATTEMPTS };
        if self.transactions.len() < room || self.transactions.contains_key(key) {
            self.transactions.entry(key.to_owned()).or_default().add(report);
        } else if !unpaid {
            let note =
                format!("The link was used more than {MAX_ATTEMPTS} times; not all are listed.");
            self.remarks.insert(Concern { reason: ReviewReason::PaidMoreThanOnce, note });
        }
    }

    /// The bound is per reason, so a flood of one kind cannot hide another.
    pub(crate) fn remark(&mut self, reason: ReviewReason, note: String) {
        if self.remarks.iter().filter(|remark| remark.reason == reason).count() < MAX_REMARKS {
            self.remarks.insert(Concern { reason, note });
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
    /// By an operator, though the provider may go on reporting it.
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
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) ruling: Option<Ruling>,
}

/// An operator's word on a transaction's money. It outranks what was known at the time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Ruling {
    Accepted { amount: Money, despite_return: bool },
    WrittenOff,
}

impl Transaction {
    fn add(&mut self, report: Report) {
        let keep = |amounts: &mut BTreeSet<Money>, amount: Money| {
            amounts.insert(amount);
            if amounts.len() > MAX_AMOUNTS {
                amounts.pop_first();
            }
        };
        match report {
            Report::Processing => self.processing = true,
            Report::Closed => self.closed = true,
            Report::Returned => self.returned = true,
            Report::Held(_) if self.hold_written_off => {}
            Report::Held(amount) => keep(&mut self.held, amount),
            Report::Paid(sum) => {
                self.paid = true;
                match sum {
                    Sum::Unverified => {}
                    Sum::Implied(amount) => keep(&mut self.implied, amount),
                    Sum::Stated(amount) => keep(&mut self.stated, amount),
                }
            }
        }
    }

    /// The best word on how much was paid: an amount that the provider named beats one that we
    /// inferred.
    pub(crate) fn amounts(&self) -> &BTreeSet<Money> {
        if self.stated.is_empty() { &self.implied } else { &self.stated }
    }

    pub(crate) fn is_returned(&self) -> bool {
        self.returned && !matches!(self.ruling, Some(Ruling::Accepted { despite_return: true, .. }))
    }

    /// Whether we have its money, in whatever amount.
    pub(crate) fn has_money(&self) -> bool {
        let arrived = match self.ruling {
            Some(Ruling::Accepted { .. }) => true,
            Some(Ruling::WrittenOff) => false,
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

    /// The status if no money was ever seen. Of several endings, the most telling wins.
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
