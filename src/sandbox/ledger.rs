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
    /// The payer got the money back at the till or by chargeback.
    Reversal,
}

#[derive(Clone, Serialize)]
pub(super) struct LedgerEntry {
    account: &'static str,
    provider_payment_id: String,
    kind: MovementKind,
    minor_units: u64,
    currency: String,
    time: String,
}

pub(super) struct Ledger {
    clock: Clock,
    entries: Mutex<Vec<LedgerEntry>>,
}

impl Ledger {
    pub(super) fn new(clock: Clock) -> Self {
        Self { clock, entries: Mutex::default() }
    }

    /// All movements, or only the `last` so many, oldest first.
    pub(super) fn movements(&self, last: Option<usize>) -> Vec<LedgerEntry> {
        let all = lock(&self.entries);
        all[last.map_or(0, |last| all.len().saturating_sub(last))..].to_vec()
    }

    pub(super) fn record(&self, payment: PaymentSummary, kind: MovementKind, minor_units: u64) {
        let PaymentSummary { account, provider_payment_id, currency, .. } = payment;
        let time = self.clock.now().to_string();
        lock(&self.entries).push(LedgerEntry {
            account,
            provider_payment_id,
            kind,
            minor_units,
            currency,
            time,
        });
    }
}
