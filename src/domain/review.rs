//! What about a payment needs a person, worked out from its facts.

use serde::{Deserialize, Serialize};

use super::case::Case;
use super::facts::{OWN, Ruling};
use super::payment::{CaptureMode, Operation, OperationKind, OperationState, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum ReviewReason {
    OutcomeUnknown,
    AmountMismatch,
    AmountUnverified,
    LatePayment,
    PaidMoreThanOnce,
    ConflictingEvidence,
    UnrecognizedEvidence,
    CaptureFailed,
}

/// One finding. The note is part of its identity: when the facts behind an acknowledged concern
/// change, so does the note, and the concern comes back.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Concern {
    pub(crate) reason: ReviewReason,
    pub(crate) note: String,
}

impl Case {
    /// The concerns that no operator has dealt with, sorted.
    pub(super) fn concerns(&self) -> Vec<Concern> {
        let mut found: Vec<Concern> = self.facts.remarks.iter().cloned().collect();
        let mut flag = |reason, note| found.push(Concern { reason, note });
        self.flag_doubt(&mut flag);
        self.flag_amounts(&mut flag);
        self.flag_stranded_hold(&mut flag);
        found.retain(|concern| !self.facts.acknowledged.contains(concern));
        found.sort();
        found
    }

    fn flag_doubt(&self, flag: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        for op in payment.operations.iter().filter(|op| op.state == OperationState::Unknown) {
            let note = format!("The {} {} may or may not have happened.", op.kind.name(), op.id);
            flag(ReviewReason::OutcomeUnknown, note);
        }
        if self.facts.hold_overdue && payment.status == Status::Authorized {
            let note = "The hold should have been captured or released by now.";
            flag(ReviewReason::OutcomeUnknown, note.to_owned());
        }
        let has_money = self.facts.transactions.values().any(|t| t.has_money());
        let is_waiting = matches!(payment.status, Status::Pending | Status::RequiresAction);
        if self.facts.overdue && is_waiting && !has_money {
            flag(ReviewReason::OutcomeUnknown, "The provider's final word is overdue.".to_owned());
        }
    }

    /// No caller expects to capture an automatic payment, so its hold would run out unnoticed.
    fn flag_stranded_hold(&self, flag: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        if (payment.status, payment.capture_mode) == (Status::Authorized, CaptureMode::Automatic)
            && let Some(last) = payment.operations.last()
            && (last.kind, last.state) == (OperationKind::Capture, OperationState::Failed)
        {
            flag(
                ReviewReason::CaptureFailed,
                format!("The funds are held, but {} failed.", last.id),
            );
        }
    }

    fn flag_amounts(&self, flag: &mut impl FnMut(ReviewReason, String)) {
        let (payment, asked) = (&self.payment, self.payment.amount);
        let mut times_paid = 0;
        for (id, transaction) in &self.facts.transactions {
            let name = if id == OWN { "The payment" } else { id };
            let amounts = transaction.amounts();
            let listed =
                || amounts.iter().map(ToString::to_string).collect::<Vec<_>>().join(" and ");
            let accepted = self.accepted_amount(transaction);
            let disputed = match transaction.ruling {
                Some(Ruling::Accepted { amount, .. }) => amounts.iter().any(|&a| a != amount),
                _ => amounts.len() > 1,
            };
            if disputed {
                let note = format!("{name} was reported as {}.", listed());
                flag(ReviewReason::ConflictingEvidence, note);
            }
            if !transaction.has_money() {
                continue;
            }
            times_paid += 1;
            if accepted.is_none() && amounts.is_empty() {
                let note = format!("{name} was paid, but the provider has not said how much.");
                flag(ReviewReason::AmountUnverified, note);
            } else if accepted.is_none() {
                let note = format!("{name} brought {}, but {asked} was asked.", listed());
                flag(ReviewReason::AmountMismatch, note);
            }
        }
        let is_capture = |op: &&Operation| {
            (op.kind, op.state) == (OperationKind::Capture, OperationState::Succeeded)
        };
        if let Some(capture) = payment.operations.iter().find(is_capture)
            && payment.captured > capture.amount.minor()
        {
            let (taken, asked) = (asked.with_minor(payment.captured), capture.amount);
            flag(
                ReviewReason::AmountMismatch,
                format!("{taken} was taken, but the capture asked for {asked}."),
            );
        }
        if times_paid > 1 {
            flag(ReviewReason::PaidMoreThanOnce, format!("Money arrived {times_paid} times."));
        }
        let wrong_hold = self.hold().filter(|t| !t.held.contains(&asked) && !t.paid);
        if let Some(held) = wrong_hold.and_then(|t| t.held.first())
            && payment.status == Status::Pending
        {
            flag(ReviewReason::AmountMismatch, format!("{held} is held, but {asked} was asked."));
        }
        if self.refunds_reported() > payment.captured && !payment.status.is_open() {
            let refunded = asked.with_minor(self.refunds_reported());
            let note = format!("Refunds of {refunded} exceed what was captured.");
            flag(ReviewReason::ConflictingEvidence, note);
        } else if payment.status == Status::Reversed && payment.refunded > 0 {
            let refunded = asked.with_minor(payment.refunded);
            let note = format!("The payment was reversed, and {refunded} was refunded as well.");
            flag(ReviewReason::ConflictingEvidence, note);
        }
    }
}
