//! Money that the provider takes back from a paid payment, and unproven word of it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::money::Money;
use super::stored::is_default;
use super::time::Timestamp;

/// How far a provider's clock is taken to differ from ours at most.
const CLOCK_ERROR: Duration = Duration::from_secs(300);
/// A provider may round its times down by this much.
const SECOND: Duration = Duration::from_secs(1);

/// What the provider says of one chargeback or void.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Chargeback {
    /// The id under which it can be looked up. It is empty if the provider showed the chargeback
    /// without one.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) provider_id: String,
    /// Any further text that tells it from the payment's other chargebacks.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) mark: String,
    /// The sale was pulled out of clearing, so there is no dispute.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) is_void: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) amount: Option<Money>,
    /// When its money last moved.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) time: Option<Timestamp>,
    /// The merchant has until then to contest it.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) deadline: Option<Timestamp>,
    /// The provider has given the money back.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) is_returned: bool,
    /// The bank has decided for the payer.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) is_lost: bool,
    /// It comes from a format 1 store. Its amount is a guess, and `time` is when Tillway knew of it.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) is_reconstructed: bool,
    /// A report has shown that it is another of the payment's chargebacks, which was counted twice.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) is_duplicate: bool,
}

impl Chargeback {
    /// Whether nothing but their ids could tell the two apart.
    pub(crate) fn looks_like(&self, other: &Self) -> bool {
        if self.is_reconstructed && other.is_returned {
            return agree(self.amount, other.amount);
        }
        if self.is_reconstructed {
            // One with an id was announced after the upgrade, so it is most likely new.
            let is_anonymous = other.provider_id.is_empty();
            let known_by =
                self.time.map(|time| if is_anonymous { time + CLOCK_ERROR } else { time });
            return other.time.map_or(is_anonymous, |time| Some(time + SECOND) <= known_by);
        }
        let marks_agree = self.mark.is_empty() || other.mark.is_empty() || self.mark == other.mark;
        // A chargeback gets a new time when its money goes back or is taken again.
        let has_changed = self.is_returned != other.is_returned;
        self.is_void == other.is_void
            && marks_agree
            && agree(self.amount, other.amount)
            && (has_changed || agree(self.time, other.time))
    }

    /// Whether the two have a mark or a time to be compared by.
    pub(super) fn is_comparable_with(&self, other: &Self) -> bool {
        let have_marks = !self.mark.is_empty() && !other.mark.is_empty();
        have_marks || (self.time.is_some() && other.time.is_some())
    }

    /// Takes in the provider's later word on the same chargeback.
    pub(super) fn update(&mut self, later: Self) {
        if self.provider_id.is_empty() {
            self.provider_id = later.provider_id;
        }
        if self.mark.is_empty() {
            self.mark = later.mark;
        }
        let has_changed = self.is_returned != later.is_returned;
        self.time = if has_changed { later.time } else { later.time.or(self.time) };
        self.amount = if self.is_reconstructed {
            later.amount.or(self.amount)
        } else {
            self.amount.or(later.amount)
        };
        self.is_void = later.is_void;
        self.is_reconstructed = false;
        self.deadline = later.deadline.or(self.deadline);
        self.is_returned = later.is_returned;
        self.is_lost = later.is_lost;
    }
}

/// Whether two values are equal, or one of them is not known.
pub(crate) fn agree<T: PartialEq>(one: Option<T>, other: Option<T>) -> bool {
    one.zip(other).is_none_or(|(one, other)| one == other)
}

/// What a notification said, where its signature does not cover that. A look-up has to check it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Announcement {
    pub(crate) kind: AnnouncementKind,
    /// The id of the transaction that it names, or empty.
    pub(crate) provider_id: String,
    pub(crate) amount: Option<Money>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum AnnouncementKind {
    Chargeback,
    Void,
    /// The transaction that paid was refused after all.
    Decline,
    /// A transaction that we did not ask for, and that takes no money without our knowing.
    Other,
}

impl AnnouncementKind {
    /// What it is called, if it would mean that the payment's money is gone.
    pub(super) fn loss(self) -> Option<&'static str> {
        match self {
            Self::Chargeback => Some("chargeback"),
            Self::Void => Some("void"),
            Self::Decline => Some("decline"),
            Self::Other => None,
        }
    }
}
