//! A payment's review items: the findings that were recorded, and those that follow from its state.

use std::collections::BTreeSet;

use super::chargeback::Announcement;
use super::decisions::Basis;
use super::evidence::Evidence;
use super::payment::{CaptureMode, Operation, OperationKind, OperationState, Status};
use super::review_item::ReviewItem;
use super::review_item::ReviewReason::{self, ConflictingEvidence, OutcomeUnknown};
use super::standing::Standing;
use super::state::PaymentState;
use super::transaction::OWN;

/// The bound is for each reason, so a flood of one kind cannot hide another.
const MAX_FINDINGS: usize = 20;

impl PaymentState {
    /// Records a finding, unless it is known. At the bound, an acknowledged one makes room for it.
    pub(super) fn add_finding(&mut self, item: ReviewItem) {
        let alike = || self.facts.findings.iter().filter(|known| known.reason == item.reason);
        if !self.facts.findings.contains(&item) && alike().count() >= MAX_FINDINGS {
            let spare = alike().find(|known| self.decisions.acknowledged.contains(known));
            let Some(spare) = spare.cloned() else { return };
            self.facts.findings.remove(&spare);
        }
        self.facts.findings.insert(item);
    }

    /// Records a finding about a change that has just happened, so no acknowledgement covers it.
    pub(super) fn flag(&mut self, reason: ReviewReason, note: String) {
        self.facts.last_finding += 1;
        self.add_finding(ReviewItem::new(reason, note).about(self.facts.last_finding));
    }

    /// Forgets the acknowledged findings about a state that a whole look-up, with this `evidence`, no
    /// longer found. If that state comes back, it is flagged again.
    pub(crate) fn forget_past_states(&mut self, evidence: &[Evidence]) {
        let acknowledged = &self.decisions.acknowledged;
        self.facts.findings.retain(|item| {
            !item.evidence.is_empty()
                || !acknowledged.contains(item)
                || evidence.iter().any(|said| matches!(said, Evidence::Finding(it) if it == item))
        });
    }

    pub(super) fn derive_review(&mut self) {
        let mut found: BTreeSet<ReviewItem> = self.facts.findings.clone();
        let unconfirmed = self.facts.announcements.iter().filter(|_| self.facts.is_paid());
        found.extend(unconfirmed.filter_map(Self::unconfirmed_item));
        let mut add = |reason, note| _ = found.insert(ReviewItem::new(reason, note));
        self.check_unknown_outcomes(&mut add);
        self.check_decided_operations(&mut add);
        self.check_absent_refunds(&mut add);
        self.check_failed_capture(&mut add);
        self.check_arrivals(&mut add);
        self.check_holds(&mut add);
        self.check_losses(&mut add);
        // No acknowledgement may hide why a payment is pending.
        let is_pending = self.payment.status == Status::Pending;
        let is_cause = |item: &ReviewItem| is_pending && item.reason.is_about_amount();
        self.decisions.acknowledged.retain(|item| found.contains(item) && !is_cause(item));
        found.retain(|item| !self.decisions.acknowledged.contains(item));
        self.payment.review_items = found.into_iter().collect();
        self.payment.is_loss_unconfirmed = self.facts.is_paid()
            && self.facts.announcements.iter().any(|open| self.is_unacknowledged_loss(open));
    }

    /// The review item of an announcement that money is gone.
    pub(super) fn unconfirmed_item(announcement: &Announcement) -> Option<ReviewItem> {
        let amount = announcement.amount.map(|amount| format!(" of {amount}")).unwrap_or_default();
        let note = format!(
            "A notification announced a {}{amount}, which no look-up has confirmed. Refunds are \
             refused until you acknowledge this.",
            announcement.kind.loss()?
        );
        Some(ReviewItem::new(ConflictingEvidence, note).about(&announcement.provider_id))
    }

    pub(super) fn is_unacknowledged_loss(&self, announcement: &Announcement) -> bool {
        Self::unconfirmed_item(announcement)
            .is_some_and(|item| !self.decisions.acknowledged.contains(&item))
    }

    fn check_unknown_outcomes(&self, add: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        for op in payment.operations.iter().filter(|op| op.state == OperationState::Unknown) {
            let note = format!("The {} {} may or may not have happened.", op.kind.name(), op.id);
            add(OutcomeUnknown, note);
        }
        if self.facts.hold_overdue && payment.status == Status::Authorized {
            add(
                OutcomeUnknown,
                "The hold should have been captured or released by now.".to_owned(),
            );
        }
        let is_waiting =
            matches!(payment.status, Status::Pending | Status::RequiresAction) && !self.has_money();
        if self.facts.overdue && is_waiting {
            add(OutcomeUnknown, "The provider's final word is overdue.".to_owned());
        }
        if self.facts.is_outcome_in_doubt && is_waiting {
            add(OutcomeUnknown, "The provider does not know whether the payer paid.".to_owned());
        }
    }

    fn check_decided_operations(&self, add: &mut impl FnMut(ReviewReason, String)) {
        for (id, decision) in &self.decisions.operations {
            if let Some(op) = self.payment.operation(id)
                && (op.state, &decision.basis) == (OperationState::Succeeded, &Basis::Operation)
                && decision.is_untraced
            {
                let note = format!(
                    "An operator recorded the {} {id} of {} as done, but the provider does not show \
                     it.",
                    op.kind.name(),
                    op.amount
                );
                add(ConflictingEvidence, note);
            }
        }
    }

    /// A report lacks a refund that the provider is still working on, and a look-up may not show it.
    fn check_absent_refunds(&self, add: &mut impl FnMut(ReviewReason, String)) {
        for (id, &before) in &self.facts.report.absent {
            if let Some(op) = self.payment.operation(id)
                && (op.kind, op.state) == (OperationKind::Refund, OperationState::Failed)
                && self.facts.refunded_elsewhere - before >= op.amount.minor()
            {
                let note = format!(
                    "The refund {id} of {} failed because the reports lacked it, but at least as \
                     much has since counted as refunded outside Tillway. That may be this refund.",
                    op.amount
                );
                add(ConflictingEvidence, note);
            }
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

    fn check_arrivals(&self, add: &mut impl FnMut(ReviewReason, String)) {
        let asked = self.payment.amount;
        let mut times_paid = 0;
        for transaction in self.standings() {
            let name = if transaction.key == OWN { "The payment" } else { transaction.key };
            let amounts = transaction.facts.amounts();
            let listed =
                || amounts.iter().map(ToString::to_string).collect::<Vec<_>>().join(" and ");
            if amounts.len() > 1 {
                add(ConflictingEvidence, format!("{name} was reported as {}.", listed()));
            }
            if transaction.facts.is_at_till()
                && (transaction.facts.closed || self.ending().is_some())
            {
                let note = format!("{name} ended unpaid, but a till has taken the payer's cash.");
                add(ConflictingEvidence, note);
            }
            if !transaction.has_money() && !self.may_keep_a_part_of(&transaction) {
                continue;
            }
            times_paid += usize::from(transaction.has_money());
            if transaction.accepted.is_none() && amounts.is_empty() {
                let note = format!("{name} was paid, but the provider has not said how much.");
                add(ReviewReason::AmountUnverified, note);
            } else if transaction.accepted.is_none() {
                let note = format!("{name} brought {}, but {asked} was asked.", listed());
                add(ReviewReason::AmountMismatch, note);
            }
        }
        if times_paid > 1 {
            add(ReviewReason::PaidMoreThanOnce, format!("Money arrived {times_paid} times."));
        }
    }

    /// Whether a chargeback or void is not known to have taken all that the transaction brought.
    fn may_keep_a_part_of(&self, transaction: &Standing<'_>) -> bool {
        transaction.facts.paid
            && transaction.is_charged_back
            && (transaction.brought().is_none() || self.left_of(transaction) > 0)
    }

    fn check_holds(&self, add: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        let asked = payment.amount;
        let is_capture = |op: &&Operation| {
            (op.kind, op.state) == (OperationKind::Capture, OperationState::Succeeded)
        };
        if let Some(capture) = payment.operations.iter().find(is_capture)
            && payment.captured > capture.amount.minor()
        {
            let taken = asked.with_minor(payment.captured);
            let note = format!("{taken} was taken, but the capture asked for {}.", capture.amount);
            add(ReviewReason::AmountMismatch, note);
        }
        let wrong_hold = self.hold().filter(|t| !t.held.contains(&asked) && !t.paid);
        if let Some(held) = wrong_hold.and_then(|t| t.held.first())
            && payment.status == Status::Pending
        {
            add(ReviewReason::AmountMismatch, format!("{held} is held, but {asked} was asked."));
        }
    }

    /// Checks the money that went back to the payer.
    fn check_losses(&self, add: &mut impl FnMut(ReviewReason, String)) {
        let payment = &self.payment;
        let money = |minor| payment.amount.with_minor(minor);
        let mut conflict = |note| add(ConflictingEvidence, note);
        if self.refunds_reported() > payment.captured && !payment.status.is_open() {
            let refunded = money(self.refunds_reported());
            conflict(format!("Refunds of {refunded} exceed what was captured."));
        } else if payment.status == Status::Reversed && payment.refunded > 0 {
            let refunded = money(payment.refunded);
            conflict(format!("The payment was reversed, and {refunded} was refunded as well."));
        }
        let difference = self.facts.refund_difference;
        if difference != 0 {
            conflict(format!(
                "The provider counts {} {} in refunds than this payment shows.",
                money(difference.abs()),
                if difference > 0 { "more" } else { "less" }
            ));
        }
        let mut standing =
            self.standing_chargebacks().filter_map(|at| self.facts.chargebacks.get(at));
        if standing.any(|chargeback| chargeback.amount.is_none()) {
            conflict("Money was taken back, but the provider has not said how much.".to_owned());
        } else if (1..payment.captured - payment.refunded).contains(&self.charged_back()) {
            conflict(format!("Only {} was taken back.", money(self.charged_back())));
        }
    }
}
