//! Derives a payment's review items from its facts.

use super::facts::{OWN, OperatorDecision};
use super::payment::{CaptureMode, Operation, OperationKind, OperationState, Status};
use super::review_item::{ReviewItem, ReviewReason};
use super::state::PaymentState;

impl PaymentState {
    /// The review items that no operator has dealt with, sorted.
    pub(super) fn review_items(&self) -> Vec<ReviewItem> {
        let mut found: Vec<ReviewItem> = self.facts.recorded_items.iter().cloned().collect();
        let mut add = |reason, note| found.push(ReviewItem { reason, note });
        self.check_unknown_outcomes(&mut add);
        self.check_amounts(&mut add);
        self.check_failed_capture(&mut add);
        found.retain(|item| !self.facts.acknowledged.contains(item));
        found.sort();
        found
    }

    fn check_unknown_outcomes(&self, add: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        for op in payment.operations.iter().filter(|op| op.state == OperationState::Unknown) {
            let note = format!("The {} {} may or may not have happened.", op.kind.name(), op.id);
            add(ReviewReason::OutcomeUnknown, note);
        }
        if self.facts.hold_overdue && payment.status == Status::Authorized {
            let note = "The hold should have been captured or released by now.";
            add(ReviewReason::OutcomeUnknown, note.to_owned());
        }
        let has_money = self.facts.transactions.values().any(|t| t.has_money());
        let is_waiting = matches!(payment.status, Status::Pending | Status::RequiresAction);
        if self.facts.overdue && is_waiting && !has_money {
            add(ReviewReason::OutcomeUnknown, "The provider's final word is overdue.".to_owned());
        }
    }

    /// No caller expects to capture an automatic payment, so its hold would run out unnoticed.
    fn check_failed_capture(&self, add: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        if (payment.status, payment.capture_mode) == (Status::Authorized, CaptureMode::Automatic)
            && let Some(last) = payment.operations.last()
            && (last.kind, last.state) == (OperationKind::Capture, OperationState::Failed)
        {
            add(
                ReviewReason::CaptureFailed,
                format!("The funds are held, but {} failed.", last.id),
            );
        }
    }

    fn check_amounts(&self, add: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        let asked = payment.amount;
        let mut times_paid = 0;
        for (id, transaction) in &self.facts.transactions {
            let name = if id == OWN { "The payment" } else { id };
            let amounts = transaction.amounts();
            let listed =
                || amounts.iter().map(ToString::to_string).collect::<Vec<_>>().join(" and ");
            let accepted = self.accepted_amount(transaction);
            let disputed = match transaction.decision {
                Some(OperatorDecision::Accepted { amount, .. }) => {
                    amounts.iter().any(|&a| a != amount)
                }
                _ => amounts.len() > 1,
            };
            if disputed {
                let note = format!("{name} was reported as {}.", listed());
                add(ReviewReason::ConflictingEvidence, note);
            }
            if !transaction.has_money() {
                continue;
            }
            times_paid += 1;
            if accepted.is_none() && amounts.is_empty() {
                let note = format!("{name} was paid, but the provider has not said how much.");
                add(ReviewReason::AmountUnverified, note);
            } else if accepted.is_none() {
                let note = format!("{name} brought {}, but {asked} was asked.", listed());
                add(ReviewReason::AmountMismatch, note);
            }
        }
        let is_capture = |op: &&Operation| {
            (op.kind, op.state) == (OperationKind::Capture, OperationState::Succeeded)
        };
        if let Some(capture) = payment.operations.iter().find(is_capture)
            && payment.captured > capture.amount.minor()
        {
            let taken = asked.with_minor(payment.captured);
            let asked = capture.amount;
            add(
                ReviewReason::AmountMismatch,
                format!("{taken} was taken, but the capture asked for {asked}."),
            );
        }
        if times_paid > 1 {
            add(ReviewReason::PaidMoreThanOnce, format!("Money arrived {times_paid} times."));
        }
        let wrong_hold = self.hold().filter(|t| !t.held.contains(&asked) && !t.paid);
        if let Some(held) = wrong_hold.and_then(|t| t.held.first())
            && payment.status == Status::Pending
        {
            add(ReviewReason::AmountMismatch, format!("{held} is held, but {asked} was asked."));
        }
        if self.refunds_reported() > payment.captured && !payment.status.is_open() {
            let refunded = asked.with_minor(self.refunds_reported());
            let note = format!("Refunds of {refunded} exceed what was captured.");
            add(ReviewReason::ConflictingEvidence, note);
        } else if payment.status == Status::Reversed && payment.refunded > 0 {
            let refunded = asked.with_minor(payment.refunded);
            let note = format!("The payment was reversed, and {refunded} was refunded as well.");
            add(ReviewReason::ConflictingEvidence, note);
        }
    }
}
