//! What the provider has said about one of its transactions: a payment's own, or one use of a link.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::evidence::{PaidAmount, TransactionUpdate};
use super::money::Money;
use super::stored::is_default;
use super::time::Timestamp;

const MAX_AMOUNTS: usize = 8;

/// The key of a payment's own transaction; uses of a link go by their provider ids.
pub(crate) const OWN: &str = "";

/// An update only sets flags, adds to sets and moves times one way, so the order of updates and
/// their repeats cannot matter.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Transaction {
    #[serde(rename = "processing", skip_serializing_if = "is_default")]
    pub(crate) handed_over: bool,
    /// The signed time of the latest hand-over.
    #[serde(skip_serializing_if = "is_default")]
    handed_over_at: Timestamp,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) closed: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) held: BTreeSet<Money>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) paid: bool,
    /// The earliest time that the provider has given for the payment.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) paid_at: Option<Timestamp>,
    /// The earliest signed time. Only this can be compared with the signed time of a return.
    #[serde(skip_serializing_if = "is_default")]
    paid_at_signed: Option<Timestamp>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) implied: BTreeSet<Money>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) stated: BTreeSet<Money>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) returned: bool,
    /// The signed time of the latest return.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) returned_at: Timestamp,
    /// The signed time of the latest return after which a look-up found the transaction unpaid.
    #[serde(skip_serializing_if = "is_default")]
    unpaid_after: Option<Timestamp>,
    /// A report has shown that the booked cash went back, whatever the signed times say.
    #[serde(skip_serializing_if = "is_default")]
    is_returned_after_booking: bool,
}

impl Transaction {
    pub(super) fn add(&mut self, update: TransactionUpdate) {
        let keep = |amounts: &mut BTreeSet<Money>, amount: Money| {
            amounts.insert(amount);
            if amounts.len() > MAX_AMOUNTS {
                amounts.pop_first();
            }
        };
        let keep_earliest = |known: &mut Option<Timestamp>, time: Timestamp| {
            if !is_default(&time) {
                *known = Some(known.map_or(time, |known| known.min(time)));
            }
        };
        match update {
            TransactionUpdate::HandedOver(time) => {
                self.handed_over = true;
                self.handed_over_at = self.handed_over_at.max(time);
            }
            TransactionUpdate::Closed => self.closed = true,
            TransactionUpdate::Returned(time) => {
                self.returned = true;
                self.returned_at = self.returned_at.max(time);
            }
            TransactionUpdate::UnpaidAfterReturn(time) => {
                self.unpaid_after = self.unpaid_after.max(Some(time));
            }
            TransactionUpdate::ReturnedAfterBooking => self.is_returned_after_booking = true,
            TransactionUpdate::Held(amount) => keep(&mut self.held, amount),
            TransactionUpdate::Paid(sum) => {
                self.paid = true;
                match sum {
                    PaidAmount::Unverified => {}
                    PaidAmount::Implied(amount) => keep(&mut self.implied, amount),
                    PaidAmount::Stated(amount) => keep(&mut self.stated, amount),
                }
            }
            TransactionUpdate::PaidAt(time) => keep_earliest(&mut self.paid_at, time),
            TransactionUpdate::PaidAtSigned(time) => {
                keep_earliest(&mut self.paid_at, time);
                keep_earliest(&mut self.paid_at_signed, time);
            }
        }
    }

    /// For a provider that has taken its approval back.
    pub(super) fn forget_payment(&mut self) {
        *self = Self { held: std::mem::take(&mut self.held), ..Self::default() };
    }

    /// How much was paid. An amount that the provider stated overrides one that we inferred.
    pub(crate) fn amounts(&self) -> &BTreeSet<Money> {
        if self.stated.is_empty() { &self.implied } else { &self.stated }
    }

    pub(crate) fn is_paid_or_held(&self) -> bool {
        self.paid || !self.held.is_empty()
    }

    /// A till has the payer's cash, and has neither booked it nor handed it back.
    pub(crate) fn is_at_till(&self) -> bool {
        self.handed_over
            && !self.is_paid_or_held()
            && (!self.returned || self.handed_over_at > self.returned_at)
    }

    /// Whether the money that the provider booked has been handed back.
    pub(crate) fn is_cash_returned(&self) -> bool {
        let is_last = match self.paid_at_signed {
            Some(paid) if paid != self.returned_at && !is_default(&self.returned_at) => {
                paid < self.returned_at
            }
            _ => self.has_open_return(),
        };
        self.is_paid_or_held() && (is_last || self.is_returned_after_booking)
    }

    /// Cash went back, and no look-up has shown that it had not been booked.
    fn has_open_return(&self) -> bool {
        self.returned && self.unpaid_after < Some(self.returned_at)
    }

    fn may_follow_return(&self, time: Timestamp) -> bool {
        !is_default(&self.returned_at) && time >= self.returned_at
    }

    /// Whether `update`, which has not been added yet, leaves it open which came last: the payment,
    /// or the return. Signed times decide that, but no provider promises that they stay the same
    /// when a notification is sent again.
    pub(super) fn puts_order_in_doubt(&self, update: TransactionUpdate) -> bool {
        match update {
            TransactionUpdate::Paid(_) | TransactionUpdate::Held(_) => {
                self.has_open_return() && !self.is_paid_or_held()
            }
            TransactionUpdate::PaidAt(time) => {
                self.has_open_return() && self.paid_at.is_none() && self.may_follow_return(time)
            }
            TransactionUpdate::PaidAtSigned(time) if self.has_open_return() => {
                self.may_follow_return(time)
            }
            TransactionUpdate::PaidAtSigned(time) => !is_default(&time) && time < self.returned_at,
            TransactionUpdate::Returned(time) if self.is_paid_or_held() => {
                let may_be_first = !is_default(&time) && self.paid_at >= Some(time);
                !self.paid || may_be_first || self.unpaid_after >= Some(time)
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_return_is_certain_to_follow_the_payment_only_if_its_time_is_later() {
        let mut transaction = Transaction::default();
        transaction.add(TransactionUpdate::Paid(PaidAmount::Unverified));
        transaction.add(TransactionUpdate::PaidAtSigned(Timestamp::from_millis(2000)));
        let is_in_doubt = [1999, 2000, 2001].map(|time| {
            transaction
                .puts_order_in_doubt(TransactionUpdate::Returned(Timestamp::from_millis(time)))
        });
        assert_eq!(is_in_doubt, [true, true, false]);
    }
}
