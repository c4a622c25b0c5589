//! What the Paysera simulator remembers.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::Value;

use super::account::ACCOUNT;
use super::generators::Generators;
use super::owners::Owners;
use crate::domain::time::Timestamp;
use crate::sandbox::simulator::PaymentSummary;

/// The wallet of every payer who pays on the page.
const PAGE_WALLET: usize = 1000;

#[derive(Default)]
pub(super) struct PayseraState {
    pub(super) transactions: BTreeMap<String, WalletTransaction>,
    /// The transaction key for each payment id.
    pub(super) keys: BTreeMap<u64, String>,
    /// The times at which holds and freezes end, with their transaction keys.
    pub(super) due: BTreeSet<(Timestamp, String)>,
    /// The wallets that lack funds for a coming payment by code: one of this many minor units, or
    /// with `None` any.
    pub(super) empty_wallets: Vec<Option<u64>>,
    pub(super) owners: Owners,
    pub(super) generators: Generators,
    pub(super) nonces: BTreeSet<(u64, String)>,
}

/// How long a hold or a freeze lasts.
#[derive(Clone, Copy)]
pub(super) enum Period {
    For(Duration),
    Until(Timestamp),
}

impl Default for Period {
    fn default() -> Self {
        Self::For(Duration::ZERO)
    }
}

impl Period {
    pub(super) fn end(self, start: Timestamp) -> Timestamp {
        match self {
            Self::For(length) => start + length,
            Self::Until(end) => end,
        }
    }
}

/// A transaction with its one payment.
#[derive(Default)]
pub(super) struct WalletTransaction {
    pub(super) key: String,
    pub(super) payment_id: u64,
    pub(super) status: &'static str,
    /// Once the transaction is confirmed, its payment has a status of its own.
    pub(super) payment_status: Option<&'static str>,
    pub(super) cents: u64,
    pub(super) currency: String,
    pub(super) description: String,
    pub(super) parameters: Value,
    pub(super) hold: Period,
    pub(super) freeze: Period,
    pub(super) is_auto_confirmed: bool,
    pub(super) created: Timestamp,
    /// The wallet whose code was accepted.
    pub(super) code_wallet: Option<usize>,
    pub(super) was_reserved: bool,
    /// When its hold or its freeze ends.
    pub(super) until: Timestamp,
    pub(super) confirmed: Option<Timestamp>,
    /// The price before any refund.
    pub(super) confirmed_cents: u64,
    pub(super) redirect_uri: String,
    pub(super) callback_uri: String,
}

impl WalletTransaction {
    pub(super) fn is_unpaid_and_open(&self) -> bool {
        matches!(self.status, "new" | "waiting_funds")
    }

    /// The payer's wallet, once it is known.
    pub(super) fn wallet(&self) -> Option<usize> {
        self.code_wallet.or(self.was_reserved.then_some(PAGE_WALLET))
    }

    pub(super) fn minor_units(&self, cents: u64) -> u64 {
        if self.currency == "JPY" { cents / 100 } else { cents }
    }

    pub(super) fn summary(&self) -> PaymentSummary {
        PaymentSummary {
            account: ACCOUNT,
            provider_payment_id: self.key.clone(),
            reference: self
                .parameters
                .as_object()
                .and_then(|all| all.values().next()?.as_str())
                .unwrap_or_default()
                .to_owned(),
            status: self.payment_status.unwrap_or(self.status).to_owned(),
            minor_units: self.minor_units(self.cents),
            currency: self.currency.clone(),
        }
    }
}
