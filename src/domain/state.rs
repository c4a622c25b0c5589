//! A payment together with the facts and decisions that it is derived from.

use serde::{Deserialize, Serialize};

use super::decisions::Decisions;
use super::facts::Facts;
use super::ids::PaymentId;
use super::money::Money;
use super::order::Order;
use super::payment::{Operation, OperationKind, OperationState, Payment, Status};
use super::stored::is_default;

/// Changes only through [`PaymentState::apply`], [`PaymentState::begin`] and [`PaymentState::resolve`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PaymentState {
    pub(crate) payment: Payment,
    pub(crate) facts: Facts,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) decisions: Decisions,
}

impl PaymentState {
    /// A new payment with its create operation. Storing it gives it version 1.
    pub(crate) fn new(id: PaymentId, create: Operation, account: &str, order: &Order) -> Self {
        let now = create.created;
        let payment = Payment {
            id,
            account: account.to_owned(),
            tried_accounts: Vec::new(),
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
            operations: vec![create],
            attempts: Vec::new(),
            resolutions: Vec::new(),
            saved_card: None,
            card: None,
            movements: Vec::new(),
            fees: Vec::new(),
            disputes: Vec::new(),
            is_loss_unconfirmed: false,
            version: 0,
            first: None,
            event_after: None,
            created: now,
            updated: now,
            expires: None,
            succeeded: None,
            erased: None,
        };
        Self { payment, facts: Facts::default(), decisions: Decisions::default() }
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

    /// Whether a till has cash for a transaction that has not ended.
    pub(crate) fn is_cash_at_till(&self) -> bool {
        self.facts.transactions.values().any(|t| t.is_at_till() && !t.closed)
    }

    /// Our own successful refunds plus those made outside Tillway. It may exceed what was captured.
    pub(super) fn refunds_reported(&self) -> i64 {
        let ours = self.payment.refund_total(|state| state == OperationState::Succeeded);
        ours.saturating_add(self.facts.refunded_elsewhere)
    }
}
