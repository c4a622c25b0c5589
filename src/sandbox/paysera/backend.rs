//! The changes that a payment goes through, with their ledger entries and notifications.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use serde_json::json;

use super::account::ACCOUNT;
use super::replies;
use super::state::{PayseraState, WalletTransaction};
use crate::domain::time::{MINUTE, Timestamp};
use crate::runtime::mutex::lock;
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::notifier::OutgoingNotification;
use crate::sandbox::simulator::PaymentSummary;
use crate::sandbox::world::World;

pub(super) struct PayseraBackend {
    pub(super) world: Arc<World>,
    pub(super) state: Mutex<PayseraState>,
}

impl PayseraBackend {
    pub(super) fn new(world: Arc<World>) -> Self {
        Self { world, state: Mutex::default() }
    }

    pub(super) fn book(&self, transaction: &WalletTransaction, kind: MovementKind, cents: u64) {
        if cents > 0 {
            self.world.ledger.record(transaction.summary(), kind, transaction.minor_units(cents));
        }
    }

    pub(super) fn reserve(
        &self,
        transaction: &mut WalletTransaction,
        due: &mut BTreeSet<(Timestamp, String)>,
    ) {
        transaction.status = "reserved";
        transaction.was_reserved = true;
        transaction.until = transaction.hold.end(self.world.clock.now());
        due.insert((transaction.until, transaction.key.clone()));
        self.book(transaction, MovementKind::Hold, transaction.cents);
        if transaction.is_auto_confirmed {
            self.confirm(transaction, transaction.cents, due);
        }
    }

    /// Takes `cents` of the reserved money, and releases the rest.
    pub(super) fn confirm(
        &self,
        transaction: &mut WalletTransaction,
        cents: u64,
        due: &mut BTreeSet<(Timestamp, String)>,
    ) {
        let now = self.world.clock.now();
        self.book(transaction, MovementKind::Payment, cents);
        self.book(transaction, MovementKind::Release, transaction.cents - cents);
        transaction.status = "confirmed";
        transaction.confirmed = Some(now);
        transaction.cents = cents;
        transaction.confirmed_cents = cents;
        self.freeze_until(transaction, transaction.freeze.end(now), due);
    }

    pub(super) fn freeze_until(
        &self,
        transaction: &mut WalletTransaction,
        end: Timestamp,
        due: &mut BTreeSet<(Timestamp, String)>,
    ) {
        let now = self.world.clock.now();
        transaction.until = end.max(now);
        transaction.payment_status = Some(if end > now { "confirmed" } else { "done" });
        due.insert((transaction.until, transaction.key.clone()));
    }

    pub(super) fn end(&self, transaction: &mut WalletTransaction, status: &'static str) {
        if transaction.status == "reserved" {
            self.book(transaction, MovementKind::Release, transaction.cents);
        }
        transaction.status = status;
        self.world.ledger.record_ending(transaction.key.clone());
    }

    /// Sends a callback. Paysera does so only for changes that the merchant did not cause.
    pub(super) fn call_back(&self, transaction: &WalletTransaction) {
        if transaction.callback_uri.is_empty() {
            return;
        }
        let data = replies::whole(transaction);
        let event = json!({ "type": transaction.status, "object": "transaction", "data": data });
        let event = event.to_string();
        let sign = self.world.signing_key.sign(&event);
        let fields = [("event", event), ("sign", sign)];
        self.world.notifier.enqueue(OutgoingNotification {
            account: ACCOUNT,
            provider_payment_id: transaction.key.clone(),
            method: "POST",
            url: transaction.callback_uri.clone(),
            headers: [("Content-Type", "application/x-www-form-urlencoded".to_owned())].into(),
            body: form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish(),
            retries: [MINUTE, 5 * MINUTE, 30 * MINUTE].into(),
            signer: None,
        });
    }

    /// Applies every timeout and delayed result that is due by the clock.
    pub(super) fn tick(&self) {
        let state = &mut *lock(&self.state);
        let now = self.world.clock.now();
        while state.due.first().is_some_and(|(time, _)| *time <= now) {
            let due = state.due.pop_first().and_then(|(_, key)| state.transactions.get_mut(&key));
            match due.filter(|transaction| transaction.until <= now) {
                Some(held) if held.status == "reserved" => {
                    self.end(held, "failed");
                    self.call_back(held);
                }
                Some(frozen) if frozen.payment_status == Some("confirmed") => {
                    frozen.payment_status = Some("done")
                }
                _ => {}
            }
        }
    }

    pub(super) fn payments(&self) -> Vec<PaymentSummary> {
        lock(&self.state).transactions.values().map(WalletTransaction::summary).collect()
    }
}
