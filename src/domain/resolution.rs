//! Operators' decisions on what the evidence cannot settle.

use serde::{Deserialize, Serialize};

use super::case::Case;
use super::evidence::{Ending, Evidence, OperationResult, Report, Sum};
use super::facts::{OWN, Ruling};
use super::failure::{Failure, FailureCode};
use super::ids::OperationId;
use super::method::MethodKind;
use super::money::Money;
use super::payment::{OperationKind, OperationState, Status};
use super::review::ReviewReason;
use super::time::Timestamp;

/// Room for one decision on each operation, and as many again on the payment.
const MAX_RESOLUTIONS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Succeeded,
    Failed,
    Canceled,
    Reversed,
    Acknowledged,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Resolution {
    pub(crate) outcome: Outcome,
    pub(crate) operation: Option<OperationId>,
    pub(crate) amount: Option<Money>,
    pub(crate) note: String,
    pub(crate) by: String,
    pub(crate) time: Timestamp,
}

fn by_operator() -> Failure {
    Failure::new(FailureCode::ResolvedByOperator, "An operator found that no money moved.")
}

impl Case {
    /// Records a decision, or says why it does not fit the payment. After an error the case must
    /// be discarded.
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

    fn resolve_operation(&mut self, id: &OperationId, outcome: Outcome) -> Result<(), String> {
        let operation = (self.payment.operation(id))
            .ok_or_else(|| format!("the payment has no operation {id}"))?;
        if operation.state != OperationState::Unknown {
            return Err(format!("only an UNKNOWN operation can be resolved, and {id} is not one"));
        }
        let result = |result| Evidence::Operation(id.clone(), result);
        let evidence = match (outcome, operation.kind) {
            (Outcome::Failed, OperationKind::Create) => {
                Evidence::Ended(Ending::PresumedFailed(by_operator()))
            }
            (Outcome::Failed, _) => result(OperationResult::Failed(by_operator())),
            (Outcome::Succeeded, OperationKind::Refund) => result(OperationResult::Succeeded),
            (Outcome::Succeeded, OperationKind::Cancel) => Evidence::Ended(Ending::Canceled),
            (Outcome::Succeeded, OperationKind::Capture) => {
                Evidence::Report(Report::Paid(Sum::Implied(operation.amount)))
            }
            // "The provider has it" and "the payer paid" are too easily confused.
            (Outcome::Succeeded, OperationKind::Create) => {
                return Err("to record that the money arrived, leave operation_id empty".into());
            }
            _ => return Err("an operation's outcome is SUCCEEDED or FAILED".into()),
        };
        self.apply([evidence]);
        Ok(())
    }

    fn resolve_payment(&mut self, outcome: Outcome, amount: Option<Money>) -> Result<(), String> {
        let status = self.payment.status;
        let in_review = !self.payment.concerns.is_empty();
        let is_link = self.payment.method == MethodKind::CashLink;
        let is_only_held = status.is_open() && self.hold().is_some_and(|hold| !hold.paid);
        let (fits, rule) = match outcome {
            Outcome::Succeeded => (
                // A link's money may arrive under a reference that its payer has changed.
                status != Status::Succeeded
                    && !is_only_held
                    && (in_review || !status.is_open() || is_link),
                "SUCCEEDED is for a link, or a payment that is in review or has ended otherwise, \
                 and never for funds that are only held",
            ),
            Outcome::Failed | Outcome::Canceled => (
                status.is_open() && (in_review || status == Status::Authorized),
                "FAILED and CANCELED are for an open payment that is in review or AUTHORIZED",
            ),
            Outcome::Reversed => {
                (status == Status::Succeeded, "REVERSED is for a SUCCEEDED payment")
            }
            Outcome::Acknowledged => (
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
            Outcome::Succeeded => self.accept(amount)?,
            Outcome::Failed | Outcome::Canceled => {
                // A hold that is written off may still be captured, and that must show.
                for transaction in with_money {
                    transaction.held.clear();
                    transaction.hold_written_off = true;
                    transaction.ruling = transaction.paid.then_some(Ruling::WrittenOff);
                }
                let failed = Ending::PresumedFailed(by_operator());
                self.join(Evidence::Ended(if outcome == Outcome::Failed {
                    failed
                } else {
                    Ending::Canceled
                }));
            }
            Outcome::Reversed => with_money.for_each(|transaction| {
                transaction.returned = true;
                if let Some(Ruling::Accepted { despite_return, .. }) = &mut transaction.ruling {
                    *despite_return = false;
                }
            }),
            Outcome::Acknowledged => {}
        }
        self.derive();
        // The operator has seen these. Only a decision on the operation lifts its own doubt.
        let seen = self.payment.concerns.drain(..);
        self.facts.acknowledged.extend(seen.filter(|c| c.reason != ReviewReason::OutcomeUnknown));
        self.derive();
        Ok(())
    }

    fn can_acknowledge(&self) -> bool {
        let reasons = || self.payment.concerns.iter().map(|concern| concern.reason);
        let decides_status = self.payment.status == Status::Pending
            && reasons().any(|r| {
                matches!(r, ReviewReason::AmountMismatch | ReviewReason::AmountUnverified)
            });
        !decides_status && reasons().any(|reason| reason != ReviewReason::OutcomeUnknown)
    }

    /// Rules that the transaction with the best sign of money pays this payment.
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
        transaction.ruling =
            Some(Ruling::Accepted { amount, despite_return: transaction.returned });
        Ok(())
    }
}
