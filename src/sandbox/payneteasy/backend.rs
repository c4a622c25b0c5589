//! The changes that a payment goes through, with their ledger entries and notifications.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::account::ACCOUNT;
use super::state::{
    APPROVED, CardOrder, CardTransaction, DECLINED, PayerStep, PayneteasyState, TransactionResult,
    UNKNOWN,
};
use crate::domain::time::MINUTE;
use crate::runtime::mutex::lock;
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::notifier::OutgoingNotification;
use crate::sandbox::simulator::PaymentSummary;
use crate::sandbox::world::World;

/// How long a transaction stays `processing`.
const WORKING_TIME: Duration = Duration::from_millis(150);
/// How long a payer has to finish a step.
const SESSION_MINUTES: u32 = 30;
/// In hundredths.
const CHARGEBACK_FEE: u64 = 1500;

pub(super) struct PayneteasyBackend {
    pub(super) world: Arc<World>,
    pub(super) state: Mutex<PayneteasyState>,
}

impl PayneteasyBackend {
    pub(super) fn new(world: Arc<World>) -> Self {
        Self { world, state: Mutex::default() }
    }

    /// The page on which the payer of an order acts.
    pub(super) fn page_url(&self, id: u64) -> String {
        format!("{}/{ACCOUNT}/payer/{id}", self.world.url)
    }

    /// Adds an open transaction to an order.
    pub(super) fn begin(
        &self,
        state: &mut PayneteasyState,
        id: u64,
        serial: &str,
        kind: &'static str,
        cents: u64,
    ) {
        let Some(order) = state.orders.get_mut(&id) else { return };
        order.transactions.push(CardTransaction::new(serial, kind, cents, self.world.clock.now()));
        if !order.is_stalled {
            state.schedule(id, APPROVED, self.world.clock.now() + WORKING_TIME);
        }
    }

    /// Lets the card's CVV choose the outcome, as the gateway's own sandbox does.
    pub(super) fn charge(&self, state: &mut PayneteasyState, id: u64, cvv: &str) {
        let result = match cvv {
            "123" | "1234" | "111" => APPROVED,
            "321" => return self.wait_for(state, id, PayerStep::Challenge),
            "217" => UNKNOWN,
            "101" => ("declined", "101", "Expired card"),
            "116" => ("declined", "107", "Not_sufficient_funds"),
            "119" => ("declined", "119", "Transaction not permitted to cardholder"),
            "209" => ("declined", "209", "Stolen card"),
            _ => DECLINED,
        };
        state.schedule(id, result, self.world.clock.now() + WORKING_TIME);
    }

    pub(super) fn wait_for(&self, state: &mut PayneteasyState, id: u64, step: PayerStep) {
        let timeout = match step {
            PayerStep::Challenge => ("declined", "1015", "3-D Secure timed out"),
            _ => ("error", "106", "Session has expired"),
        };
        state.orders.entry(id).or_default().step = Some(step);
        state.schedule(id, timeout, self.world.clock.now() + MINUTE * SESSION_MINUTES);
    }

    /// Gives the order's latest transaction a result.
    pub(super) fn finish(&self, order: &mut CardOrder, result: TransactionResult) {
        self.set_result(order, order.transactions.len().saturating_sub(1), result);
    }

    /// Gives the transaction at `place` a result, or changes the one that it has.
    pub(super) fn set_result(
        &self,
        order: &mut CardOrder,
        place: usize,
        result: TransactionResult,
    ) {
        let held = order.held();
        let Some(transaction) = order.transactions.get_mut(place) else { return };
        let was_approved = transaction.result == APPROVED;
        transaction.result = result;
        transaction.scheduled = None;
        transaction.processed = Some(self.world.clock.now());
        order.step = None;
        let cents = transaction.cents;
        if place == 0 && result != APPROVED && !transaction.is_open() {
            self.world.ledger.record_ending(order.id.to_string());
        }
        let movements = match (transaction.kind, was_approved, result == APPROVED) {
            ("sale", false, true) => vec![(MovementKind::Payment, cents)],
            ("preauth", false, true) | ("cancel", true, false) => vec![(MovementKind::Hold, cents)],
            ("capture", false, true) => vec![
                (MovementKind::Payment, cents),
                (MovementKind::Release, held.saturating_sub(cents)),
            ],
            ("cancel", false, true) => vec![(MovementKind::Release, cents)],
            ("reversal", false, true) => vec![(MovementKind::Refund, cents)],
            ("reversal", true, false) => vec![(MovementKind::RefundReturned, cents)],
            ("chargeback" | "void", false, true) => vec![(MovementKind::Reversal, cents)],
            ("chargeback", true, false) => vec![(MovementKind::ReversalReturned, cents)],
            _ => Vec::new(),
        };
        for (kind, cents) in movements.into_iter().filter(|(_, cents)| *cents > 0) {
            self.world.ledger.record(order.summary(), kind, order.minor_units(cents));
        }
        if result == APPROVED {
            self.charge_fee(order, place);
        }
        if (place == 0 || order.notifies_all) && result.0 != "chain_declined" {
            self.call_back(order, place);
        }
    }

    /// Charges once for a transaction: one per cent of a payment, rounded down, or a fixed sum for
    /// a chargeback.
    fn charge_fee(&self, order: &mut CardOrder, place: usize) {
        let unit = if order.currency == "JPY" { 100 } else { 1 };
        let Some(transaction) = order.transactions.get_mut(place).filter(|it| it.fee == 0) else {
            return;
        };
        transaction.fee = match transaction.kind {
            "sale" | "capture" => transaction.cents / 100 / unit * unit,
            "chargeback" => CHARGEBACK_FEE,
            _ => 0,
        };
        let fee = transaction.fee;
        self.world.ledger.record_fee(order.summary(), order.minor_units(fee));
    }

    fn call_back(&self, order: &CardOrder, place: usize) {
        let Some(transaction) = order.transactions.get(place) else { return };
        let Ok(mut url) = url::Url::parse(&order.callback_url) else { return };
        url.query_pairs_mut().extend_pairs(order.parameters(transaction));
        self.world.notifier.enqueue(OutgoingNotification {
            account: ACCOUNT,
            provider_payment_id: order.id.to_string(),
            method: "GET",
            url: url.into(),
            headers: BTreeMap::new(),
            body: String::new(),
            // The gateway tries thirty times in about fourteen days.
            retries: (1..30).map(|n| MINUTE * (2 * n * n + n)).collect::<VecDeque<_>>(),
            signer: None,
        });
    }

    /// Applies every timeout and delayed result that is due by the clock.
    pub(super) fn tick(&self) {
        let state = &mut *lock(&self.state);
        let now = self.world.clock.now();
        while state.due.first().is_some_and(|(time, _)| *time <= now) {
            let Some(order) = state.due.pop_first().and_then(|(_, id)| state.orders.get_mut(&id))
            else {
                continue;
            };
            let scheduled = order.transactions.last().and_then(|latest| latest.scheduled);
            if let Some((result, _)) = scheduled.filter(|(_, time)| *time <= now) {
                self.finish(order, result);
            }
        }
    }

    pub(super) fn payments(&self) -> Vec<PaymentSummary> {
        lock(&self.state).orders.values().map(CardOrder::summary).collect()
    }
}
