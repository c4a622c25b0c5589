//! Every movement of money, as the providers saw it. Tests judge Tillway by this.

use std::sync::Mutex;

use serde::Serialize;

use super::World;
use super::simulator::Summary;
use crate::runtime::mutex::lock;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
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
pub(super) struct Movement {
    account: &'static str,
    provider_payment_id: String,
    kind: Kind,
    minor_units: u64,
    currency: String,
    time: String,
}

#[derive(Default)]
pub(super) struct Ledger(Mutex<Vec<Movement>>);

impl Ledger {
    pub(super) fn movements(&self, last: Option<usize>) -> Vec<Movement> {
        let all = lock(&self.0);
        all[last.map_or(0, |last| all.len().saturating_sub(last))..].to_vec()
    }
}

impl World {
    pub(super) fn book(&self, payment: Summary, kind: Kind, minor_units: u64) {
        let Summary { account, provider_payment_id, currency, .. } = payment;
        let time = self.clock.now().to_string();
        lock(&self.ledger.0).push(Movement {
            account,
            provider_payment_id,
            kind,
            minor_units,
            currency,
            time,
        });
    }
}
