//! All that is known about one payment, from Tillway, the providers and the journal.

use v1::OperationKind;

use super::ledger::{Movement, MovementKind, ProviderRecord};
use crate::harness::*;
use crate::workload::journal::{Decision, Millis, Snapshot, Story, Verdict};

/// The error says what is wrong.
pub(super) type Checked = Result<(), String>;

macro_rules! ensure {
    ($holds:expr, $($why:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($why)+));
        }
    };
}
pub(super) use ensure;

pub(super) struct Subject<'a> {
    pub(super) payment: &'a Payment,
    /// The payment at the end of the run.
    pub(super) end: Snapshot,
    pub(super) provider: &'a ProviderRecord,
    pub(super) story: &'a Story,
    /// Its open ones.
    pub(super) discrepancies: Vec<&'a v1::Discrepancy>,
    pub(super) events: &'a [(Millis, v1::EventType, Snapshot)],
    pub(super) believed_ahead: &'a [std::ops::Range<Millis>],
}

impl Subject<'_> {
    pub(super) fn movements(&self, kind: MovementKind) -> impl Iterator<Item = &Movement> {
        self.provider.movements.iter().filter(move |moved| moved.kind == kind)
    }

    pub(super) fn has(&self, kind: MovementKind) -> bool {
        self.movements(kind).next().is_some()
    }

    pub(super) fn is_link(&self) -> bool {
        self.payment.method() == v1::PaymentMethod::CashLink
    }

    pub(super) fn was_never_shown_to_its_payer(&self) -> bool {
        let was_shown =
            self.events.iter().any(|(.., told)| told.status == PaymentStatus::RequiresAction);
        let was_made = self
            .end
            .operations(OperationKind::Create)
            .any(|create| create.state != OperationState::Failed);
        use v1::PaymentMethod::{CardForm, CashBarcode, WalletRedirect};
        matches!(self.payment.method(), CashBarcode | CardForm | WalletRedirect)
            && !was_shown
            && !was_made
    }

    pub(super) fn is_flagged(&self, reason: ReviewReason) -> bool {
        self.end.reasons.contains(&reason)
    }

    /// Whether the order, or one of its captures, asked for this amount.
    pub(super) fn was_asked(&self, amount: i64) -> bool {
        amount == self.payment.amount.as_ref().unwrap().minor_units
            || self.end.operations(OperationKind::Capture).any(|capture| capture.amount == amount)
    }

    /// Whether an operator saw this movement before deciding on the payment as a whole.
    pub(super) fn was_decided_on(&self, moved: &Movement) -> bool {
        let is_about_payment =
            |decision: &&Decision| !matches!(decision.verdict, Verdict::Operation { .. });
        self.story
            .decisions
            .iter()
            .filter(is_about_payment)
            .any(|decision| moved.time <= decision.looked)
    }

    /// Whether the ledger, as it is in the end, says something else than an operator did.
    pub(super) fn contradicts(&self, decision: &Decision) -> bool {
        let has_amount = |kind, amount| self.movements(kind).any(|moved| moved.amount == amount);
        let moved_since = |kind| self.movements(kind).any(|moved| moved.time > decision.looked);
        match decision.verdict {
            Verdict::Operation { kind: OperationKind::Refund, amount, happened } => {
                // The back office still lists a refund that has come back.
                has_amount(MovementKind::Refund, amount) != happened
                    || (happened && has_amount(MovementKind::RefundReturned, amount))
            }
            Verdict::Operation { kind: OperationKind::Capture, happened, .. } => {
                self.has(MovementKind::Payment) != happened
            }
            Verdict::Operation { happened, .. } => {
                (self.has(MovementKind::Release) && !self.has(MovementKind::Payment)) != happened
            }
            Verdict::Accept(amount) => {
                !has_amount(MovementKind::Payment, amount) || moved_since(MovementKind::Reversal)
            }
            Verdict::WriteOff => {
                let is_unseen = |paid: &Movement| !decision.shown.contains(&paid.transaction);
                self.movements(MovementKind::Payment).any(is_unseen)
                    || (self.has(MovementKind::Hold) && self.has(MovementKind::Payment))
            }
            Verdict::Acknowledge => false,
        }
    }

    /// Whether the provider said two things that do not go together, or an operator said one and the
    /// provider another.
    pub(super) fn has_real_conflict(&self) -> bool {
        let is_partial = |reversal: &Movement| {
            !self.movements(MovementKind::Payment).any(|paid| paid.amount == reversal.amount)
        };
        self.story.was_overturned
            || (self.story.was_cash_handed_back
                && (self.has(MovementKind::Payment) || self.has(MovementKind::Hold)))
            || (self.has(MovementKind::Reversal) && self.has(MovementKind::Refund))
            || self.movements(MovementKind::Reversal).any(is_partial)
            || self.story.decisions.iter().any(|decision| self.contradicts(decision))
    }

    /// What happened to the payment, each line with its time since `start`.
    pub(super) fn history(&self, start: Millis) -> Vec<(Millis, String)> {
        let moved = self.provider.movements.iter().map(|moved| {
            (moved.time, format!("LEDGER {:?} {} {}", moved.kind, moved.amount, moved.currency))
        });
        let drops =
            self.provider.drops.iter().map(|&time| (time, "a notification is dropped".to_owned()));
        let events =
            self.events.iter().map(|(time, _, snapshot)| (*time, format!("event {snapshot}")));
        let lines = self.story.lines.iter().cloned().chain(moved).chain(drops).chain(events);
        lines.map(|(time, line)| (time - start, line)).collect()
    }
}
