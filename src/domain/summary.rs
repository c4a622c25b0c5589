//! What an adapter may know of a payment's evidence, beyond what the [`Payment`] itself shows.
//!
//! [`Payment`]: super::payment::Payment

use super::facts::{OWN, Transaction};
use super::state::PaymentState;

/// A read-only digest of the evidence received so far.
#[derive(Debug, Default)]
pub(crate) struct EvidenceSummary<'a> {
    /// The provider has reported money as paid, or is still processing money that the payer has
    /// handed over.
    pub(crate) may_be_paid: bool,
    /// The provider has reported money as paid, and we know how much.
    pub(crate) is_paid_amount_known: bool,
    /// The payer was given a next action at some point, even if the payment no longer shows it.
    pub(crate) was_payer_instructed: bool,
    /// The payment was reported as canceled or expired. An expiry by our own clock does not count.
    pub(crate) is_reported_canceled_or_expired: bool,
    /// The attempts of a link that were or may have been paid, in an amount that we do not know.
    pub(crate) attempts_without_amount: Vec<AttemptWithoutAmount<'a>>,
    /// The provider's ids of the attempts whose amount the evidence has given. An amount that only
    /// an operator entered does not count.
    pub(crate) attempts_with_amount: Vec<&'a str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AttemptWithoutAmount<'a> {
    pub(crate) provider_id: &'a str,
    /// False while the provider is still processing the attempt.
    pub(crate) is_paid: bool,
}

/// The payer has acted, and the provider has not yet said how that ended.
fn is_processing(transaction: &Transaction) -> bool {
    transaction.processing && !transaction.paid && !transaction.closed && !transaction.returned
}

fn has_amount(transaction: &Transaction) -> bool {
    !transaction.amounts().is_empty()
}

impl<'a> EvidenceSummary<'a> {
    pub(crate) fn of(state: &'a PaymentState) -> Self {
        let facts = &state.facts;
        let transactions = || facts.transactions.values();
        let attempts = || facts.transactions.iter().filter(|(id, _)| *id != OWN);
        Self {
            may_be_paid: transactions().any(|t| t.paid || is_processing(t)),
            is_paid_amount_known: transactions().any(|t| t.paid && has_amount(t)),
            was_payer_instructed: facts.action.is_some(),
            is_reported_canceled_or_expired: facts.endings.release().is_some(),
            attempts_without_amount: attempts()
                .filter(|(_, t)| is_processing(t) || (t.paid && !has_amount(t)))
                .map(|(id, t)| AttemptWithoutAmount { provider_id: id, is_paid: t.paid })
                .collect(),
            attempts_with_amount: attempts()
                .filter(|(_, t)| has_amount(t))
                .map(|(id, _)| id.as_str())
                .collect(),
        }
    }
}
