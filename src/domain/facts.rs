//! All that the provider has said about a payment. Operators' decisions are kept apart from it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::chargeback::{Announcement, Chargeback};
use super::evidence::{Ending, RoundTrip, RoundTripSubject};
use super::failure::Failure;
use super::ids::OperationId;
use super::payment::{NextAction, Status};
use super::report_line::ReportFacts;
use super::review_item::ReviewItem;
use super::stored::is_default;
use super::time::Timestamp;
use super::transaction::{OWN, Transaction};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Facts {
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) transactions: BTreeMap<String, Transaction>,
    /// In the order in which they became known. None is ever removed.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) chargebacks: Vec<Chargeback>,
    /// The payment was charged back in part under format 1, which kept no count of equal chargebacks.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) may_lack_chargebacks: bool,
    /// The announcements that no look-up has answered yet.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) announcements: Vec<Announcement>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) action: Option<NextAction>,
    /// The payer has done what `action` asks, so it must not be shown again.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) is_action_used: bool,
    /// The provider itself does not know the payment's outcome.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) is_outcome_in_doubt: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) endings: Endings,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) refunded_elsewhere: i64,
    /// See `Evidence::RefundDifference`.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) refund_difference: i64,
    /// The provider's times of refunds, which are needed only until their movements are recorded.
    #[serde(skip)]
    pub(crate) refund_times: BTreeMap<Option<OperationId>, Timestamp>,
    /// These, too, are needed only until their movements are recorded.
    #[serde(skip)]
    pub(crate) round_trips: Vec<(RoundTripSubject, Vec<RoundTrip>)>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) overdue: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) hold_overdue: bool,
    /// Review items that cannot be derived from the other facts.
    #[serde(rename = "remarks", skip_serializing_if = "is_default")]
    pub(crate) findings: BTreeSet<ReviewItem>,
    /// Numbers the findings that a change of state causes, so that no two are the same.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) last_finding: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) report: ReportFacts,
}

impl Facts {
    /// Whether the provider has reported the payment's own transaction as paid.
    pub(crate) fn is_paid(&self) -> bool {
        self.transactions.get(OWN).is_some_and(|own| own.paid)
    }

    /// The place of the known chargeback that `reported` is about.
    pub(super) fn place_of(&self, reported: &Chargeback) -> Option<usize> {
        let id = &reported.provider_id;
        let place = |is_it: &dyn Fn(&Chargeback) -> bool| {
            self.chargebacks.iter().rposition(|known| !known.is_duplicate && is_it(known))
        };
        let may_be_it = |known: &Chargeback| {
            (id.is_empty() || known.provider_id.is_empty()) && known.looks_like(reported)
        };
        // A change to a chargeback with an id is reported under that id.
        let may_have_changed = |known: &Chargeback| {
            known.provider_id.is_empty() || (!known.mark.is_empty() && known.mark == reported.mark)
        };
        let is_unchanged =
            |known: &Chargeback| may_be_it(known) && known.is_returned == reported.is_returned;
        place(&|known| !id.is_empty() && known.provider_id == *id)
            .or_else(|| place(&|known| is_unchanged(known) && known.amount == reported.amount))
            .or_else(|| place(&is_unchanged))
            .or_else(|| place(&|known| may_be_it(known) && may_have_changed(known)))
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

    /// The status if funds were held: a presumption never ends a hold.
    pub(crate) fn release(&self) -> Option<Status> {
        (self.canceled.then_some(Status::Canceled)).or(self.expired.then_some(Status::Expired))
    }

    /// Whether the provider itself has ended the payment.
    pub(crate) fn is_certain(&self) -> bool {
        self.failed.is_some() || self.release().is_some()
    }
}
