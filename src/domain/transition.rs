//! The one transition function: evidence is merged into the facts, and the payment is derived
//! from them.

use super::evidence::{Evidence, OperationResult};
use super::facts::{OWN, Transaction};
use super::failure::{Failure, FailureCode};
use super::ids::OperationId;
use super::payment::{Attempt, AttemptState, OperationKind, OperationState, Status};
use super::review_item::ReviewReason;
use super::state::PaymentState;

impl PaymentState {
    /// Takes in evidence. Any order and any repeats end in the same status and amounts.
    pub(crate) fn apply(&mut self, evidence: impl IntoIterator<Item = Evidence>) {
        let before = self.payment.status;
        let had_money = self.count_holds_and_payments();
        for item in evidence {
            self.merge(item);
        }
        self.derive();
        let had_ended = before.is_unpaid_end() || before == Status::Reversed;
        if had_ended && self.payment.status != before && self.count_holds_and_payments() > had_money
        {
            let note = format!("Money arrived after the payment was {}.", before.name());
            self.facts.record_item(ReviewReason::LatePayment, note);
            self.payment.review_items = self.review_items();
        }
    }

    fn count_holds_and_payments(&self) -> usize {
        let signs = |t: &Transaction| usize::from(t.paid) + usize::from(!t.held.is_empty());
        self.facts.transactions.values().map(signs).sum()
    }

    pub(super) fn merge(&mut self, evidence: Evidence) {
        let facts = &mut self.facts;
        match evidence {
            Evidence::Registered(id) if self.payment.provider_id.is_empty() => {
                self.payment.provider_id = id;
            }
            Evidence::Registered(_) => {}
            Evidence::Deadline(time) => self.payment.expires = self.payment.expires.max(Some(time)),
            Evidence::Action(action) => facts.action = Some(action),
            Evidence::Transaction(update) => facts.update(OWN, update),
            Evidence::Attempt(id, update) => facts.update(&id, update),
            Evidence::Ended(ending) => facts.endings.add(ending),
            Evidence::Operation(id, result) => self.merge_operation(&id, result),
            Evidence::RefundedElsewhere(total) => {
                facts.refunded_elsewhere = facts.refunded_elsewhere.max(total);
            }
            Evidence::CardSaved(card) => _ = self.payment.saved_card.get_or_insert(card),
            Evidence::HoldOverdue => facts.hold_overdue = true,
            Evidence::Overdue => facts.overdue = true,
            Evidence::Unrecognized(note) => {
                facts.record_item(ReviewReason::UnrecognizedEvidence, note)
            }
            Evidence::Conflict(note) => facts.record_item(ReviewReason::ConflictingEvidence, note),
        }
    }

    /// Success overrides failure, and both override an unknown outcome, because money that has moved
    /// stays moved.
    fn merge_operation(&mut self, id: &OperationId, result: OperationResult) {
        let Some(operation) = self.payment.operations.iter_mut().find(|op| op.id == *id) else {
            return;
        };
        let contradicted = matches!(
            (operation.state, &result),
            (OperationState::Failed, OperationResult::Succeeded)
                | (OperationState::Succeeded, OperationResult::Failed(_))
        );
        if contradicted && operation.kind == OperationKind::Refund {
            let note =
                format!("Refund {id} was reported as both failed and done; it counts as done.");
            self.facts.record_item(ReviewReason::ConflictingEvidence, note);
        }
        (operation.state, operation.failure) = match result {
            OperationResult::Succeeded => (OperationState::Succeeded, None),
            _ if !operation.state.is_open() => return,
            OperationResult::Failed(failure) => (OperationState::Failed, Some(failure)),
            OperationResult::Unknown => (OperationState::Unknown, None),
            OperationResult::Working => (OperationState::Pending, None),
        };
    }

    /// Works out everything that callers see from the facts.
    pub(super) fn derive(&mut self) {
        let status = self.status();
        self.payment.status = status;
        self.payment.next_action =
            self.facts.action.clone().filter(|_| status == Status::RequiresAction);
        self.payment.failure = self.failure();
        self.payment.attempts = self.attempts();
        self.close_operations();
        self.derive_amounts();
        self.payment.review_items = self.review_items();
    }

    fn status(&self) -> Status {
        let all = || self.facts.transactions.values();
        let endings = &self.facts.endings;
        if all().any(|t| t.has_money() && self.accepted_amount(t).is_some()) {
            Status::Succeeded
        } else if all().any(Transaction::has_money) {
            // The amount is wrong or unverified. SUCCEEDED would tell the caller to deliver, and
            // FAILED would say that no money moved. Neither is true.
            Status::Pending
        } else if all().any(Transaction::is_returned) {
            Status::Reversed
        } else if let Some(hold) = self.hold() {
            let is_right = hold.held.contains(&self.payment.amount);
            endings.release().unwrap_or(if is_right { Status::Authorized } else { Status::Pending })
        } else if let Some(ended) = endings.status() {
            ended
        } else if self.facts.action.is_some() && !all().any(|t| t.processing && !t.closed) {
            Status::RequiresAction
        } else {
            Status::Pending
        }
    }

    fn failure(&self) -> Option<Failure> {
        match self.payment.status {
            Status::Failed => self.facts.endings.failure().cloned(),
            Status::Expired if self.hold().is_some() => Some(Failure::new(
                FailureCode::Expired,
                "The payer paid, but the funds were not captured in time and were released.",
            )),
            _ => None,
        }
    }

    fn attempts(&self) -> Vec<Attempt> {
        let state = |t: &Transaction| match t {
            _ if t.is_returned() => AttemptState::Returned,
            _ if t.paid => AttemptState::Paid,
            _ if t.closed => AttemptState::Closed,
            _ => AttemptState::Open,
        };
        (self.facts.transactions.iter().filter(|(id, _)| *id != OWN))
            .map(|(id, t)| Attempt {
                provider_id: id.clone(),
                state: state(t),
                amount: self.accepted_amount(t).or(t.amounts().first().copied()),
            })
            .collect()
    }

    /// The payment's status also tells how an open create, capture or cancel ended. It tells nothing
    /// about a refund, which ends only on evidence about that refund.
    fn close_operations(&mut self) {
        let status = self.payment.status;
        let transactions = || self.facts.transactions.values();
        let was_paid = transactions().any(|t| t.has_money() || t.is_returned());
        let reached_payer =
            self.facts.action.is_some() || self.count_holds_and_payments() > 0 || was_paid;
        let is_over = was_paid || status.is_unpaid_end();
        for operation in self.payment.operations.iter_mut().filter(|op| op.state.is_open()) {
            let succeeded = match operation.kind {
                OperationKind::Create => reached_payer,
                OperationKind::Capture => was_paid,
                OperationKind::Cancel => status == Status::Canceled,
                OperationKind::Refund => continue,
            };
            if succeeded {
                operation.state = OperationState::Succeeded;
            } else if is_over {
                let message = format!("The payment became {} first.", status.name());
                let overtaken = Failure::new(FailureCode::InvalidState, message);
                operation.state = OperationState::Failed;
                operation.failure = Some(self.payment.failure.clone().unwrap_or(overtaken));
            }
        }
    }

    fn derive_amounts(&mut self) {
        // If a link was paid several times, only one payment counts as captured. In a tie, the one
        // chosen before wins, so that its refunds stay with it.
        let counted = (self.facts.transactions.iter())
            .filter_map(|(id, t)| Some((t.has_money(), self.accepted_amount(t)?.minor(), id)))
            .max_by_key(|&(kept, minor, id)| (kept, minor, *id == self.payment.provider_id))
            .filter(|_| matches!(self.payment.status, Status::Succeeded | Status::Reversed));
        let is_held = self.hold().is_some_and(|t| t.held.contains(&self.payment.amount));

        let payment = &mut self.payment;
        if let Some((_, _, id)) = counted.filter(|(_, _, id)| *id != OWN) {
            payment.provider_id.clone_from(id);
        }
        payment.captured = counted.map_or(0, |(_, minor, _)| minor);
        // A partial capture proves that the whole amount was held.
        let was_captured = payment.captured > 0
            && payment.operations.iter().any(|op| op.kind == OperationKind::Capture);
        let held = if is_held || was_captured { payment.amount.minor() } else { 0 };
        payment.authorized = held.max(payment.captured);
        self.payment.refunded = self.refunds_reported().min(self.payment.captured);
    }
}
