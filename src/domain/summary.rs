//! What an adapter may know of a payment's evidence, beyond what the [`Payment`] itself shows. It is
//! the provider's word alone, so that no decision of an operator can pass for it.
//!
//! [`Payment`]: super::payment::Payment

use super::chargeback::{Announcement, Chargeback};
use super::decisions::{Basis, MoneyDecision};
use super::payment::{DisputeState, Operation, OperationKind, OperationState};
use super::report_line::LineKind;
use super::state::PaymentState;
use super::time::Timestamp;
use super::transaction::{OWN, Transaction};

/// A read-only digest of the evidence received so far.
#[derive(Debug, Default)]
pub(crate) struct EvidenceSummary<'a> {
    /// The provider has reported money as paid.
    pub(crate) is_paid: bool,
    /// The provider has reported money as paid or held.
    pub(crate) is_approved: bool,
    /// What the provider has reported as paid, in minor units, if we know that.
    pub(crate) paid_amount: Option<i64>,
    /// The provider itself has named that amount.
    pub(crate) is_paid_amount_stated: bool,
    /// A till has cash for a transaction that has not ended.
    pub(crate) is_cash_at_till: bool,
    /// The signed time at which cash of the payment's own transaction was last handed back.
    pub(crate) cash_returned_at: Option<Timestamp>,
    /// The payer was given a next action at some point, even if the payment no longer shows it.
    pub(crate) was_payer_instructed: bool,
    pub(crate) is_reported_canceled: bool,
    /// An expiry by our own clock does not count.
    pub(crate) is_reported_expired: bool,
    /// The attempts of a link that were or may yet be paid, in an amount that we do not know.
    pub(crate) attempts_without_amount: Vec<AttemptWithoutAmount<'a>>,
    /// The provider's ids of the attempts whose amount the evidence has given.
    pub(crate) attempts_with_amount: Vec<&'a str>,
    /// Those of them that a report has shown as paid.
    pub(crate) reported_attempts: Vec<&'a str>,
    /// Our refunds that the provider has reported as done.
    pub(crate) done_refunds: Vec<&'a Operation>,
    /// The operations that an operator has ended, and that the provider has not reported as done.
    pub(crate) decided_operations: Vec<DecidedOperation<'a>>,
    pub(crate) refunded_elsewhere: i64,
    pub(crate) chargebacks: &'a [Chargeback],
    pub(crate) announcements: &'a [Announcement],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AttemptWithoutAmount<'a> {
    pub(crate) provider_id: &'a str,
    pub(crate) is_paid: bool,
    /// The signed time at which its cash was last handed back.
    pub(crate) cash_returned_at: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct DecidedOperation<'a> {
    pub(crate) operation: &'a Operation,
    /// The operator said that it happened, and no look-up has contradicted that.
    pub(crate) is_believed_done: bool,
}

fn returned_at(transaction: &Transaction) -> Option<Timestamp> {
    transaction.returned.then_some(transaction.returned_at)
}

/// Whether a look-up of the transaction could bring an amount that we do not have.
fn may_show_an_amount(transaction: &Transaction) -> bool {
    let may_be_paid = transaction.is_at_till() || (transaction.returned && !transaction.closed);
    transaction.amounts().is_empty() && (transaction.paid || may_be_paid)
}

impl<'a> EvidenceSummary<'a> {
    pub(crate) fn of(state: &'a PaymentState) -> Self {
        let facts = &state.facts;
        let transactions = || facts.transactions.values();
        let attempts = || facts.transactions.iter().filter(|(id, _)| *id != OWN);
        let mut summary = Self {
            is_paid: transactions().any(|t| t.paid),
            is_approved: transactions().any(Transaction::is_paid_or_held),
            paid_amount: transactions().find_map(|t| t.amounts().first()).map(|paid| paid.minor()),
            is_paid_amount_stated: transactions().any(|t| !t.stated.is_empty()),
            is_cash_at_till: state.is_cash_at_till(),
            cash_returned_at: facts.transactions.get(OWN).and_then(returned_at),
            was_payer_instructed: facts.action.is_some(),
            is_reported_canceled: facts.endings.canceled,
            is_reported_expired: facts.endings.expired,
            attempts_without_amount: attempts()
                .filter(|(_, t)| may_show_an_amount(t))
                .map(|(id, t)| AttemptWithoutAmount {
                    provider_id: id,
                    is_paid: t.paid,
                    cash_returned_at: returned_at(t),
                })
                .collect(),
            attempts_with_amount: attempts()
                .filter(|(_, t)| !t.amounts().is_empty())
                .map(|(id, _)| id.as_str())
                .collect(),
            reported_attempts: (facts.report.lines.values())
                .filter(|known| known.line.kind == LineKind::Payment && known.transaction != OWN)
                .map(|known| known.transaction.as_str())
                .collect(),
            refunded_elsewhere: facts.refunded_elsewhere,
            chargebacks: &facts.chargebacks,
            announcements: &facts.announcements,
            ..Self::default()
        };
        for operation in &state.payment.operations {
            let is_done = operation.state == OperationState::Succeeded;
            match state.decisions.operations.get(&operation.id) {
                Some(decision) if decision.basis == Basis::Override(None) => {
                    summary.done_refunds.push(operation);
                }
                Some(decision) => summary.decided_operations.push(DecidedOperation {
                    operation,
                    is_believed_done: is_done && !decision.is_untraced,
                }),
                None if is_done && operation.kind == OperationKind::Refund => {
                    summary.done_refunds.push(operation);
                }
                None => {}
            }
        }
        summary
    }

    pub(crate) fn decided(&self) -> impl Iterator<Item = &'a Operation> {
        self.decided_operations.iter().map(|decided| decided.operation)
    }
}

impl PaymentState {
    /// Whether the provider could still move money for this payment or correct our books, though the
    /// payment has ended.
    pub(crate) fn needs_watching(&self) -> bool {
        let facts = &self.facts;
        let is_unconfirmed = |(key, decision): (&String, &MoneyDecision)| {
            decision.accepted.is_some() && facts.transactions.get(key).is_some_and(|t| !t.paid)
        };
        let may_show_more = |(key, transaction): (&String, &Transaction)| {
            let has_ended = key == OWN && facts.endings.is_certain() && !transaction.paid;
            may_show_an_amount(transaction) && (transaction.is_at_till() || !has_ended)
        };
        (self.payment.status.is_unpaid_end() && !facts.endings.is_certain())
            || facts.transactions.iter().any(may_show_more)
            || !facts.announcements.is_empty()
            || facts.refund_difference != 0
            || !self.decisions.operations.is_empty()
            || self.decisions.disputes.values().any(|&decided| decided == DisputeState::Won)
            || self.decisions.transactions.iter().any(is_unconfirmed)
    }
}
