//! What the Paysera simulator remembers.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::{Value, json};

use super::account::ACCOUNT;
use super::generators::Generators;
use super::owners::Owners;
use crate::domain::time::Timestamp;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::simulator::PaymentSummary;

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
    pub(super) hold: Duration,
    pub(super) freeze: Duration,
    /// When its hold or its freeze ends.
    pub(super) until: Timestamp,
    pub(super) confirmed: Option<Timestamp>,
    pub(super) redirect_uri: String,
    pub(super) callback_uri: String,
}

impl WalletTransaction {
    pub(super) fn is_unpaid_and_open(&self) -> bool {
        matches!(self.status, "new" | "waiting_funds")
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

    pub(super) fn json(&self, is_terse: bool) -> Value {
        let mut payment = json!({
            "id": self.payment_id,
            "transaction_key": self.key,
            "status": self.payment_status.unwrap_or(self.status),
            "price": self.cents,
            "currency": self.currency,
            "description": self.description,
        });
        if !is_terse {
            payment["price_decimal"] = two_decimals(self.cents).into();
            payment["parameters"] = self.parameters.clone();
            if let Some(confirmed) = self.confirmed {
                payment["confirmed_at"] = (confirmed.millis() / 1000).into();
            }
            payment["freeze"] = match self.payment_status {
                Some(_) => json!({ "until": self.until.millis() / 1000 }),
                None => json!({ "for": self.freeze.as_secs() }),
            };
        }
        json!({ "transaction_key": self.key, "status": self.status, "wallet": null, "payments": [payment] })
    }
}
