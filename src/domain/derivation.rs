//! Works out what callers see from what we asked, what the provider said and what operators decided.

use super::decisions::failed_by_operator;
use super::failure::{Failure, FailureCode};
use super::method::MethodKind;
use super::money::Money;
use super::payment::{Attempt, AttemptState, Dispute, OperationKind, Status};
use super::standing::Standing;
use super::state::PaymentState;
use super::transaction::OWN;

impl PaymentState {
    pub(crate) fn derive(&mut self) {
        self.conclude_decided_operations();
        let status = self.status();
        self.payment.status = status;
        self.payment.next_action =
            self.facts.action.clone().filter(|_| status == Status::RequiresAction);
        self.payment.failure = self.failure();
        self.payment.attempts = self.attempts();
        self.payment.disputes = self.disputes();
        self.close_operations();
        self.derive_amounts();
        self.derive_review();
    }

    fn status(&self) -> Status {
        let facts = &self.facts;
        if self.standings().any(|t| t.has_money() && t.accepted.is_some()) {
            Status::Succeeded
        } else if self.has_money() {
            // The amount is wrong or unverified. SUCCEEDED would tell the caller to deliver, and
            // FAILED would say that no money moved. Neither is true.
            Status::Pending
        } else if self.standings().any(|t| t.is_reversed()) {
            Status::Reversed
        } else if let Some(hold) = self.hold() {
            let is_right = hold.held.contains(&self.payment.amount);
            let released = facts.endings.release().or(self.canceled_by_operator());
            released.unwrap_or(if is_right { Status::Authorized } else { Status::Pending })
        } else if let Some(ended) = self.ending() {
            ended
        } else if facts.action.is_some() && !facts.is_action_used && !self.is_cash_at_till() {
            Status::RequiresAction
        } else {
            Status::Pending
        }
    }

    fn canceled_by_operator(&self) -> Option<Status> {
        self.confirmed_by_operator(OperationKind::Cancel).map(|_| Status::Canceled)
    }

    /// How the payment has ended, apart from any money that came in spite of that.
    pub(crate) fn ending(&self) -> Option<Status> {
        let endings =
            [self.facts.endings.status(), self.decisions.ending, self.canceled_by_operator()];
        let by_precedence = [Status::Failed, Status::Canceled, Status::Expired];
        by_precedence.into_iter().find(|&status| endings.contains(&Some(status)))
    }

    fn failure(&self) -> Option<Failure> {
        match self.payment.status {
            Status::Failed => {
                Some(self.facts.endings.failure().cloned().unwrap_or_else(failed_by_operator))
            }
            Status::Expired if self.hold().is_some() => Some(Failure::new(
                FailureCode::Expired,
                "The payer paid, but the funds were not captured in time and were released.",
            )),
            _ => None,
        }
    }

    fn attempts(&self) -> Vec<Attempt> {
        let attempt = |t: Standing<'_>| Attempt {
            provider_id: t.key.to_owned(),
            state: match t.facts {
                _ if t.is_reversed() => AttemptState::Returned,
                facts if facts.paid => AttemptState::Paid,
                facts if facts.returned && !facts.is_at_till() => AttemptState::Returned,
                facts if facts.closed => AttemptState::Closed,
                _ => AttemptState::Open,
            },
            amount: t.reported().or(t.accepted),
        };
        self.standings().filter(|t| t.key != OWN).map(attempt).collect()
    }

    fn disputes(&self) -> Vec<Dispute> {
        (self.facts.chargebacks.iter().enumerate())
            .filter(|(_, chargeback)| !chargeback.is_void && !chargeback.is_duplicate)
            .map(|(place, chargeback)| Dispute {
                number: place + 1,
                state: self.dispute_state(place),
                amount: chargeback.amount,
                deadline: chargeback.deadline,
                provider_id: chargeback.provider_id.clone(),
            })
            .collect()
    }

    fn derive_amounts(&mut self) {
        let counted = (self.counted())
            .filter(|_| matches!(self.payment.status, Status::Succeeded | Status::Reversed))
            .map(|t| (t.key.to_owned(), t.accepted.map_or(0, Money::minor)));
        let is_held = self.hold().is_some_and(|t| t.held.contains(&self.payment.amount));

        let payment = &mut self.payment;
        payment.captured = counted.as_ref().map_or(0, |(_, minor)| *minor);
        // Any other payment has attempts only if an operator has linked a report line to it.
        let is_link = payment.method == MethodKind::CashLink;
        if let Some((id, _)) = counted.filter(|(id, _)| id != OWN && is_link) {
            payment.provider_id = id;
        }
        // A partial capture proves that the whole amount was held.
        let was_captured = payment.captured > 0
            && payment.operations.iter().any(|op| op.kind == OperationKind::Capture);
        let held = if is_held || was_captured { payment.amount.minor() } else { 0 };
        payment.authorized = held.max(payment.captured);
        self.payment.refunded = self.refunds_reported().min(self.payment.captured);
    }
}
