//! Whether a capture, cancel or refund may begin, and for how much. This is where sums hold.

use super::case::Case;
use super::ids::OperationId;
use super::money::Money;
use super::order::Instruction;
use super::payment::{Operation, OperationKind, Status};

/// Bounds the size of a payment's record.
pub(crate) const MAX_OPERATIONS: usize = 100;

#[derive(Debug, PartialEq)]
pub(crate) enum Refusal {
    WrongCurrency,
    /// The status does not allow it; the text names those that would.
    WrongStatus(&'static str),
    /// An earlier operation is pending or in doubt.
    Blocked(OperationId),
    /// More was asked than this, which is what remains.
    Exceeds(Money),
    TooManyOperations,
}

impl Case {
    /// The amount that the operation is for. `refunds_overlap` says that the provider tells
    /// refunds apart, so that one in doubt need not hold up the next.
    pub(crate) fn admit(
        &self,
        asked: &Instruction,
        refunds_overlap: bool,
    ) -> Result<Money, Refusal> {
        let payment = &self.payment;
        if asked.amount.is_some_and(|amount| amount.currency() != payment.amount.currency()) {
            return Err(Refusal::WrongCurrency);
        }
        let has_money = self.facts.transactions.values().any(|t| t.has_money());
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
            return Err(Refusal::WrongStatus(needs));
        }
        let may_overlap = |open: &Operation| {
            refunds_overlap && open.kind == OperationKind::Refund && asked.kind == open.kind
        };
        if let Some(open) = payment.open_operations().find(|open| !may_overlap(open)) {
            return Err(Refusal::Blocked(open.id.clone()));
        }
        if payment.operations.len() >= MAX_OPERATIONS {
            return Err(Refusal::TooManyOperations);
        }
        let amount = asked.amount.unwrap_or(available);
        if amount.minor() > available.minor() || amount.minor() == 0 {
            return Err(Refusal::Exceeds(available));
        }
        Ok(amount)
    }
}
