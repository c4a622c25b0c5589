//! Every movement of money, as the providers saw it. Tests judge Tillway by this.

use std::sync::Mutex;

use serde::Serialize;

use super::simulator::PaymentSummary;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum MovementKind {
    /// Funds were reserved.
    Hold,
    /// A hold ended without being taken.
    Release,
    /// The merchant got money.
    Payment,
    Refund,
    /// A refund failed after it had been approved, so the merchant has its money again.
    RefundReturned,
    /// The payer got the money back at the till, by chargeback or by a void.
    Reversal,
    /// The merchant won a dispute, and has the chargeback's money again.
    ReversalReturned,
}

#[derive(Clone, Serialize)]
pub(super) struct LedgerEntry {
    account: &'static str,
    provider_payment_id: String,
    /// The merchant's own id for the payment, if the provider was given one.
    reference: String,
    kind: MovementKind,
    minor_units: u64,
    currency: String,
    time: String,
}

/// What a provider has charged the merchant. It shows only in the provider's report.
#[derive(Clone, Serialize)]
pub(super) struct FeeEntry {
    account: &'static str,
    provider_payment_id: String,
    reference: String,
    minor_units: u64,
    currency: String,
}

/// When something happened to a payment.
#[derive(Clone, Serialize)]
pub(super) struct Occurrence {
    pub(super) provider_payment_id: String,
    pub(super) time: String,
}

pub(super) struct Ledger {
    clock: Clock,
    entries: Mutex<Vec<LedgerEntry>>,
    fees: Mutex<Vec<FeeEntry>>,
    endings: Mutex<Vec<Occurrence>>,
}

impl Ledger {
    pub(super) fn new(clock: Clock) -> Self {
        Self { clock, entries: Mutex::default(), fees: Mutex::default(), endings: Mutex::default() }
    }

    /// All movements, or only the `last` so many, oldest first.
    pub(super) fn movements(&self, last: Option<usize>) -> Vec<LedgerEntry> {
        let all = lock(&self.entries);
        all[last.map_or(0, |last| all.len().saturating_sub(last))..].to_vec()
    }

    /// The movements under one of the merchant's own ids, oldest first.
    pub(super) fn movements_of(&self, reference: &str) -> Vec<LedgerEntry> {
        lock(&self.entries).iter().filter(|entry| entry.reference == reference).cloned().collect()
    }

    pub(super) fn fees(&self) -> Vec<FeeEntry> {
        lock(&self.fees).clone()
    }

    pub(super) fn record_fee(&self, payment: PaymentSummary, minor_units: u64) {
        let PaymentSummary { account, provider_payment_id, reference, currency, .. } = payment;
        let fee = FeeEntry { account, provider_payment_id, reference, minor_units, currency };
        lock(&self.fees).extend((minor_units > 0).then_some(fee));
    }

    pub(super) fn endings(&self) -> Vec<Occurrence> {
        lock(&self.endings).clone()
    }

    /// Notes that the provider has given a payment a final status without money. Any money that
    /// moves after that is late.
    pub(super) fn record_ending(&self, provider_payment_id: String) {
        let time = self.clock.now().to_string();
        lock(&self.endings).push(Occurrence { provider_payment_id, time });
    }

    pub(super) fn record(&self, payment: PaymentSummary, kind: MovementKind, minor_units: u64) {
        let PaymentSummary { account, provider_payment_id, reference, currency, .. } = payment;
        let time = self.clock.now().to_string();
        lock(&self.entries).push(LedgerEntry {
            account,
            provider_payment_id,
            reference,
            kind,
            minor_units,
            currency,
            time,
        });
    }
}
