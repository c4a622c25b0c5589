//! Whether a capture, cancel or refund may begin, and for how much. These checks keep captures
//! within what is held, and refunds within what was captured.

use super::ids::OperationId;
use super::money::Money;
use super::order::OperationRequest;
use super::payment::{Operation, OperationKind, Status};
use super::state::PaymentState;

/// Bounds the size of a payment's record.
pub(crate) const MAX_OPERATIONS: usize = 100;

#[derive(Debug, PartialEq)]
pub(crate) enum AdmissionError {
    WrongCurrency,
    /// The status does not allow it; the text names those that would.
    WrongStatus(&'static str),
    /// A till has the payer's cash, and may book it at any moment.
    CashAtTill,
    /// A notification has said that the money is gone.
    LossUnconfirmed,
    /// An earlier operation is pending or unknown.
    Blocked(OperationId),
    /// More was asked than this, which is what remains.
    Exceeds(Money),
    TooManyOperations,
}

/// Which operations a provider lets begin while an earlier one is pending or unknown.
#[derive(Clone, Copy, Default)]
pub(crate) struct Overlaps {
    /// Refunds have ids of their own, so an unknown one need not hold up the next.
    pub(crate) refunds: bool,
    /// A cancel works at every stage of a create, and keeps the create from taking money later.
    pub(crate) cancel_and_create: bool,
}

impl PaymentState {
    /// The amount that the operation is for.
    pub(crate) fn admit(
        &self,
        asked: &OperationRequest,
        overlaps: Overlaps,
    ) -> Result<Money, AdmissionError> {
        let payment = &self.payment;
        if asked.amount.is_some_and(|amount| amount.currency() != payment.amount.currency()) {
            return Err(AdmissionError::WrongCurrency);
        }
        let has_money = self.has_money();
        let (is_allowed, needs, available) = match asked.kind {
            OperationKind::Refund => {
                (payment.status == Status::Succeeded, "SUCCEEDED", payment.refundable())
            }
            OperationKind::Capture => {
                (payment.status == Status::Authorized, "AUTHORIZED", payment.amount)
            }
            OperationKind::Cancel | OperationKind::Create => {
                (payment.status.is_open() && !has_money, "open and not yet paid", payment.amount)
            }
        };
        if !is_allowed {
            return Err(AdmissionError::WrongStatus(needs));
        }
        if asked.kind == OperationKind::Cancel && self.is_cash_at_till() {
            return Err(AdmissionError::CashAtTill);
        }
        if asked.kind == OperationKind::Refund && payment.is_loss_unconfirmed {
            return Err(AdmissionError::LossUnconfirmed);
        }
        let may_overlap = |open: &Operation| match (open.kind, asked.kind) {
            (OperationKind::Refund, OperationKind::Refund) => overlaps.refunds,
            (OperationKind::Create, OperationKind::Cancel) => overlaps.cancel_and_create,
            _ => false,
        };
        if let Some(open) = payment.open_operations().find(|open| !may_overlap(open)) {
            return Err(AdmissionError::Blocked(open.id.clone()));
        }
        if payment.operations.len() >= MAX_OPERATIONS {
            return Err(AdmissionError::TooManyOperations);
        }
        let amount = asked.amount.unwrap_or(available);
        if amount.minor() > available.minor() || amount.minor() == 0 {
            return Err(AdmissionError::Exceeds(available));
        }
        Ok(amount)
    }
}
