//! How operations end: by the provider's word on them, or by what became of their payment.

use super::decisions::Basis;
use super::evidence::OperationResult;
use super::failure::{Failure, FailureCode};
use super::ids::OperationId;
use super::payment::{Operation, OperationKind, OperationState, Status};
use super::review_item::ReviewReason;
use super::state::PaymentState;
use super::transaction::Transaction;

impl PaymentState {
    pub(super) fn merge_operation(&mut self, id: &OperationId, result: OperationResult) {
        let state = match result {
            OperationResult::Succeeded => return self.conclude(id, None, false),
            OperationResult::Failed(failure) => return self.conclude(id, Some(failure), false),
            OperationResult::NoTrace => {
                if let Some(decision) = self.decisions.operations.get_mut(id) {
                    decision.is_untraced = true;
                }
                return;
            }
            OperationResult::Unknown => OperationState::Unknown,
            OperationResult::Working => OperationState::Pending,
        };
        if let Some(operation) = self.payment.operation_mut(id).filter(|op| op.state.is_open()) {
            operation.state = state;
        }
    }

    /// Takes in the provider's result of an operation: a failure, or with `None` success. It replaces
    /// an operator's decision. Success also replaces a failure, but only an overturn replaces success,
    /// since any other failure may be older than the success.
    pub(super) fn conclude(
        &mut self,
        id: &OperationId,
        failure: Option<Failure>,
        is_overturn: bool,
    ) {
        let Some(operation) = self.payment.operation(id) else { return };
        let has_succeeded = failure.is_none();
        let differs = !operation.state.is_open()
            && has_succeeded != (operation.state == OperationState::Succeeded);
        let basis = self.decisions.operations.get(id).map(|decision| &decision.basis);
        let name = format!("the {} {id} of {}", operation.kind.name(), operation.amount);
        let [said, before] = if has_succeeded { ["done", "failed"] } else { ["failed", "done"] };
        let note = match basis {
            // This is the word that the operator saw, and overrode.
            Some(Basis::Override(_)) if differs => return,
            Some(_) if differs && self.affects_money(operation, has_succeeded) => Some(format!(
                "An operator recorded {name} as {before}, but the provider reports it as {said}."
            )),
            Some(_) => None,
            None if !differs && !operation.state.is_open() => return,
            None if differs && !has_succeeded && !is_overturn => {
                if operation.kind == OperationKind::Refund {
                    let note = format!("The provider reported {name} as both failed and done.");
                    self.flag(ReviewReason::ConflictingEvidence, note + " It counts as done.");
                }
                return;
            }
            None => (differs && operation.kind == OperationKind::Refund).then(|| {
                format!("The provider now reports {name} as {said}; it had counted as {before}.")
            }),
        };
        if let Some(note) = note {
            self.flag(ReviewReason::ConflictingEvidence, note);
        }
        self.decisions.operations.remove(id);
        if has_succeeded {
            self.facts.report.absent.remove(id);
        }
        if let Some(operation) = self.payment.operation_mut(id) {
            operation.end(failure);
        }
    }

    /// Whether it matters for the money that an operator was wrong about this operation.
    fn affects_money(&self, operation: &Operation, has_succeeded: bool) -> bool {
        match operation.kind {
            // Money that arrives after a failed create is flagged as late.
            OperationKind::Create => false,
            OperationKind::Cancel => has_succeeded || self.facts.is_paid(),
            OperationKind::Capture | OperationKind::Refund => true,
        }
    }

    pub(super) fn fail_succeeded(&mut self, kind: OperationKind, failure: &Failure) {
        for operation in &mut self.payment.operations {
            if (operation.kind, operation.state) == (kind, OperationState::Succeeded) {
                operation.end(Some(failure.clone()));
            }
        }
    }

    /// Replaces decisions on a create, capture or cancel, and failures for their absence from the
    /// reports, once the provider's word on the payment shows how that operation ended.
    pub(super) fn conclude_decided_operations(&mut self) {
        let endings = &self.facts.endings;
        // A hold that came after a failure stands until it is released.
        let has_ended =
            if self.hold().is_some() { endings.release().is_some() } else { endings.is_certain() };
        let is_over = self.facts.is_paid() || has_ended;
        let operations = &self.payment.operations;
        let mut results = Vec::new();
        for (place, operation) in operations.iter().enumerate() {
            let is_presumed = self.decisions.operations.contains_key(&operation.id)
                || self.facts.report.absent.contains_key(&operation.id);
            let is_done = match operation.kind {
                _ if !is_presumed => continue,
                OperationKind::Refund => continue,
                OperationKind::Create => self.has_reached_payer(),
                OperationKind::Capture => self.facts.is_paid(),
                OperationKind::Cancel => endings.canceled,
            };
            let was_tried_again = (operations.iter().skip(place + 1))
                .any(|later| later.kind == operation.kind && later.state != OperationState::Failed);
            if is_done && !was_tried_again {
                results.push((operation.id.clone(), None));
            } else if is_over {
                let message = "The provider ended the payment without it.";
                let overtaken = Failure::new(FailureCode::InvalidState, message);
                let failure = operation.failure.clone().unwrap_or(overtaken);
                results.push((operation.id.clone(), Some(failure)));
            }
        }
        for (id, failure) in results {
            self.conclude(&id, failure, false);
        }
    }

    fn has_reached_payer(&self) -> bool {
        let shows_payer = |t: &Transaction| t.is_paid_or_held() || t.returned;
        self.facts.action.is_some() || self.facts.transactions.values().any(shows_payer)
    }

    /// The payment's status also tells how an open create, capture or cancel ended. It tells nothing
    /// about a refund, which ends only on evidence about that refund.
    pub(super) fn close_operations(&mut self) {
        let status = self.payment.status;
        let was_paid = self.standings().any(|t| t.has_money() || t.is_reversed());
        let reached_payer = self.has_reached_payer() || was_paid;
        let is_over = was_paid || status.is_unpaid_end();
        for operation in self.payment.operations.iter_mut().filter(|op| op.state.is_open()) {
            let has_succeeded = match operation.kind {
                OperationKind::Create => reached_payer,
                OperationKind::Capture => was_paid,
                OperationKind::Cancel => status == Status::Canceled,
                OperationKind::Refund => continue,
            };
            if has_succeeded {
                operation.end(None);
            } else if is_over {
                let message = format!("The payment became {} first.", status.name());
                let overtaken = Failure::new(FailureCode::InvalidState, message);
                operation.end(Some(self.payment.failure.clone().unwrap_or(overtaken)));
            }
        }
    }
}
