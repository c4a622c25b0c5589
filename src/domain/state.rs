//! A payment together with the facts that it is derived from.

use serde::{Deserialize, Serialize};

use super::facts::{Facts, OperatorDecision, Transaction};
use super::ids::{OperationId, PaymentId};
use super::money::Money;
use super::order::Order;
use super::payment::{Operation, OperationKind, OperationState, Payment, Status};
use super::time::Timestamp;

/// Changes only through [`PaymentState::apply`], [`PaymentState::begin`] and [`PaymentState::resolve`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PaymentState {
    pub(crate) payment: Payment,
    pub(crate) facts: Facts,
}

impl PaymentState {
    /// A new payment with its create operation. Storing it gives it version 1.
    pub(crate) fn new(
        id: PaymentId,
        create: OperationId,
        account: &str,
        order: &Order,
        now: Timestamp,
    ) -> Self {
        let payment = Payment {
            id,
            account: account.to_owned(),
            method: order.method.kind(),
            capture_mode: order.capture_mode,
            amount: order.amount,
            open_amount: order.method.has_open_amount(),
            reference: order.reference.clone(),
            description: order.description.clone(),
            metadata: order.metadata.clone(),
            status: Status::Pending,
            authorized: 0,
            captured: 0,
            refunded: 0,
            provider_id: String::new(),
            next_action: None,
            failure: None,
            review_items: Vec::new(),
            operations: vec![Operation::new(create, OperationKind::Create, order.amount, now)],
            attempts: Vec::new(),
            resolutions: Vec::new(),
            saved_card: None,
            version: 0,
            created: now,
            updated: now,
            expires: None,
        };
        Self { payment, facts: Facts::default() }
    }

    /// Adds an operation that [`PaymentState::admit`] has allowed.
    pub(crate) fn begin(&mut self, operation: Operation) {
        self.payment.operations.push(operation);
    }

    /// Whether we asked for this amount, in the order or in a capture.
    pub(crate) fn is_asked(&self, amount: Money) -> bool {
        let payment = &self.payment;
        let is_capture = |op: &Operation| op.kind == OperationKind::Capture && op.amount == amount;
        let is_enough = amount.currency() == payment.amount.currency()
            && amount.minor() >= payment.amount.minor().max(1);
        if payment.open_amount {
            is_enough
        } else {
            amount == payment.amount || payment.operations.iter().any(is_capture)
        }
    }

    /// The amount for which a transaction pays this payment, if it does.
    pub(crate) fn accepted_amount(&self, transaction: &Transaction) -> Option<Money> {
        match transaction.decision {
            Some(OperatorDecision::Accepted { amount, .. }) => Some(amount),
            Some(OperatorDecision::WrittenOff) => None,
            None => transaction.amounts().iter().copied().find(|&amount| self.is_asked(amount)),
        }
    }

    /// The transaction whose funds were held, unless an operator wrote it off.
    pub(super) fn hold(&self) -> Option<&Transaction> {
        (self.facts.transactions.values())
            .find(|t| !t.held.is_empty() && t.decision != Some(OperatorDecision::WrittenOff))
    }

    /// Our own successful refunds plus those made outside Tillway. It may exceed what was captured.
    pub(super) fn refunds_reported(&self) -> i64 {
        let ours = self.payment.refund_total(|state| state == OperationState::Succeeded);
        ours.saturating_add(self.facts.refunded_elsewhere)
    }
}
