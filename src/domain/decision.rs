//! Applies an operator's decision on something that the evidence leaves open.

use super::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use super::facts::{OWN, OperatorDecision};
use super::failure::{Failure, FailureCode};
use super::ids::OperationId;
use super::method::MethodKind;
use super::money::Money;
use super::payment::{OperationKind, OperationState, Status};
use super::resolution::{Resolution, ResolutionOutcome};
use super::review_item::ReviewReason;
use super::state::PaymentState;

/// Room for one decision on each operation, and as many again on the payment.
const MAX_RESOLUTIONS: usize = 200;

fn by_operator() -> Failure {
    Failure::new(FailureCode::ResolvedByOperator, "An operator found that no money moved.")
}

impl PaymentState {
    /// Records a decision, or says why it does not fit the payment. After an error `self` may be
    /// half changed, and must be discarded.
    pub(crate) fn resolve(&mut self, resolution: Resolution) -> Result<(), String> {
        if self.payment.resolutions.len() >= MAX_RESOLUTIONS {
            return Err(format!("a payment takes at most {MAX_RESOLUTIONS} resolutions"));
        }
        match &resolution.operation {
            Some(id) => self.resolve_operation(id, resolution.outcome)?,
            None => self.resolve_payment(resolution.outcome, resolution.amount)?,
        }
        self.payment.resolutions.push(resolution);
        Ok(())
    }

    fn resolve_operation(
        &mut self,
        id: &OperationId,
        outcome: ResolutionOutcome,
    ) -> Result<(), String> {
        let operation = (self.payment.operation(id))
            .ok_or_else(|| format!("the payment has no operation {id}"))?;
        if operation.state != OperationState::Unknown {
            return Err(format!("only an UNKNOWN operation can be resolved, and {id} is not one"));
        }
        let result = |result| Evidence::Operation(id.clone(), result);
        let evidence = match (outcome, operation.kind) {
            (ResolutionOutcome::Failed, OperationKind::Create) => {
                Evidence::Ended(Ending::PresumedFailed(by_operator()))
            }
            (ResolutionOutcome::Failed, _) => result(OperationResult::Failed(by_operator())),
            (ResolutionOutcome::Succeeded, OperationKind::Refund) => {
                result(OperationResult::Succeeded)
            }
            (ResolutionOutcome::Succeeded, OperationKind::Cancel) => {
                Evidence::Ended(Ending::Canceled)
            }
            (ResolutionOutcome::Succeeded, OperationKind::Capture) => Evidence::Transaction(
                TransactionUpdate::Paid(PaidAmount::Implied(operation.amount)),
            ),
            // "The provider has it" and "the payer paid" are too easily confused.
            (ResolutionOutcome::Succeeded, OperationKind::Create) => {
                return Err("to record that the money arrived, leave operation_id empty".into());
            }
            _ => return Err("an operation's outcome is SUCCEEDED or FAILED".into()),
        };
        self.apply([evidence]);
        Ok(())
    }

    fn resolve_payment(
        &mut self,
        outcome: ResolutionOutcome,
        amount: Option<Money>,
    ) -> Result<(), String> {
        let status = self.payment.status;
        let in_review = !self.payment.review_items.is_empty();
        let is_link = self.payment.method == MethodKind::CashLink;
        let is_only_held = status.is_open() && self.hold().is_some_and(|hold| !hold.paid);
        let (fits, rule) = match outcome {
            ResolutionOutcome::Succeeded => (
                // A link's money may arrive under a reference that its payer has changed.
                status != Status::Succeeded
                    && !is_only_held
                    && (in_review || !status.is_open() || is_link),
                "SUCCEEDED is for a link, or a payment that is in review or has ended otherwise, \
                 and never for funds that are only held",
            ),
            ResolutionOutcome::Failed | ResolutionOutcome::Canceled => (
                status.is_open() && (in_review || status == Status::Authorized),
                "FAILED and CANCELED are for an open payment that is in review or AUTHORIZED",
            ),
            ResolutionOutcome::Reversed => {
                (status == Status::Succeeded, "REVERSED is for a SUCCEEDED payment")
            }
            ResolutionOutcome::Acknowledged => (
                self.can_acknowledge(),
                "ACKNOWLEDGED is for review reasons that leave no outcome or amount in doubt",
            ),
        };
        if !fits {
            let review = if in_review { "in review" } else { "not in review" };
            return Err(format!("{rule}; this one is {} and {review}", status.name()));
        }
        let with_money =
            self.facts.transactions.values_mut().filter(|t| t.has_money() || !t.held.is_empty());
        match outcome {
            ResolutionOutcome::Succeeded => self.accept(amount)?,
            ResolutionOutcome::Failed | ResolutionOutcome::Canceled => {
                // A hold that is written off may still be captured, so only money that has already
                // arrived is written off with it.
                for transaction in with_money {
                    transaction.held.clear();
                    transaction.hold_written_off = true;
                    transaction.decision = transaction.paid.then_some(OperatorDecision::WrittenOff);
                }
                let failed = Ending::PresumedFailed(by_operator());
                self.merge(Evidence::Ended(if outcome == ResolutionOutcome::Failed {
                    failed
                } else {
                    Ending::Canceled
                }));
            }
            ResolutionOutcome::Reversed => with_money.for_each(|transaction| {
                transaction.returned = true;
                if let Some(OperatorDecision::Accepted { despite_return, .. }) =
                    &mut transaction.decision
                {
                    *despite_return = false;
                }
            }),
            ResolutionOutcome::Acknowledged => {}
        }
        self.derive();
        // The operator has seen these items. An unknown operation stays in review until it gets a
        // decision of its own.
        let seen = self.payment.review_items.drain(..);
        self.facts.acknowledged.extend(seen.filter(|c| c.reason != ReviewReason::OutcomeUnknown));
        self.derive();
        Ok(())
    }

    fn can_acknowledge(&self) -> bool {
        let reasons = || self.payment.review_items.iter().map(|item| item.reason);
        let decides_status = self.payment.status == Status::Pending
            && reasons().any(|r| {
                matches!(r, ReviewReason::AmountMismatch | ReviewReason::AmountUnverified)
            });
        !decides_status && reasons().any(|reason| reason != ReviewReason::OutcomeUnknown)
    }

    /// Records that the transaction with the strongest evidence of money pays this payment.
    fn accept(&mut self, amount: Option<Money>) -> Result<(), String> {
        let asked = self.payment.amount;
        let key = (self.facts.transactions.iter())
            .filter(|(_, t)| t.paid || t.returned)
            .max_by_key(|(_, t)| (t.has_money(), amount.is_some_and(|a| t.amounts().contains(&a))))
            .map_or(OWN.to_owned(), |(key, _)| key.clone());
        let transaction = self.facts.transactions.entry(key).or_default();
        let amount = amount.or(transaction.amounts().first().copied()).unwrap_or(asked);
        if amount.currency() != asked.currency() || amount.minor() == 0 {
            return Err(format!("set amount to what arrived, in {}", asked.currency()));
        }
        transaction.decision =
            Some(OperatorDecision::Accepted { amount, despite_return: transaction.returned });
        Ok(())
    }
}
