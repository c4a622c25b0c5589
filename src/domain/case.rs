//! A payment together with the facts that it is worked out from.

use serde::{Deserialize, Serialize};

use super::facts::{Facts, Ruling, Transaction};
use super::ids::{OperationId, PaymentId};
use super::money::Money;
use super::order::Order;
use super::payment::{Operation, OperationKind, Payment, Status};
use super::time::Timestamp;

/// Changes only through [`Case::apply`], [`Case::begin`] and [`Case::resolve`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Case {
    pub(crate) payment: Payment,
    pub(crate) facts: Facts,
}

impl Case {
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
            concerns: Vec::new(),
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

    /// Adds an operation that [`Case::admit`] has allowed.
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
        match transaction.ruling {
            Some(Ruling::Accepted { amount, .. }) => Some(amount),
            Some(Ruling::WrittenOff) => None,
            None => transaction.amounts().iter().copied().find(|&amount| self.is_asked(amount)),
        }
    }
}
