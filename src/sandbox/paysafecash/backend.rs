//! The changes that a payment goes through, with their ledger entries and notifications.

use std::sync::{Arc, Mutex};

use serde_json::json;

use super::account::ACCOUNT;
use super::state::{CashPayment, PaysafecashState};
use crate::domain::time::MINUTE;
use crate::runtime::mutex::lock;
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::notifier::OutgoingNotification;
use crate::sandbox::simulator::PaymentSummary;
use crate::sandbox::world::World;

pub(super) struct PaysafecashBackend {
    pub(super) world: Arc<World>,
    pub(super) state: Mutex<PaysafecashState>,
}

impl PaysafecashBackend {
    pub(super) fn new(world: Arc<World>) -> Self {
        Self { world, state: Mutex::default() }
    }

    pub(super) fn send(
        &self,
        payment: &CashPayment,
        url: &str,
        headers: &[(&'static str, &str)],
        body: String,
    ) {
        self.world.notifier.enqueue(OutgoingNotification {
            account: ACCOUNT,
            provider_payment_id: payment.id.clone(),
            method: "POST",
            url: url.to_owned(),
            headers: headers.iter().map(|&(name, value)| (name, value.to_owned())).collect(),
            body,
            retries: [MINUTE; 5].into(),
            signer: None,
        });
    }

    pub(super) fn webhook(&self, payment: &CashPayment, event: &str) {
        let mid = if payment.is_announced_by_submerchant {
            &payment.submerchant_id
        } else {
            payment.merchant.mid
        };
        let mut data = json!({ "mid": mid, "mtid": payment.id });
        if event == "PAYMENT_DECLINED" {
            data["decline_reason"] = json!({ "reason_code": "RISK_SCREENING" });
        }
        let now = self.world.clock.now().millis();
        let body = json!({ "timestamp": now, "eventType": event, "version": "2", "data": data })
            .to_string();
        let signature = self.world.signing_key.sign(&body);
        let authorization =
            format!("keyId=\"2\",algorithm=\"rsa-sha256\",signature=\"{signature}\"");
        let headers = [("Content-Type", "application/json"), ("Authorization", &authorization)];
        self.send(payment, &payment.webhook_url, &headers, body);
    }

    pub(super) fn capture(&self, payment: &mut CashPayment) {
        payment.status = "SUCCESS";
        payment.updated = self.world.clock.now();
        self.world.ledger.record(payment.summary(), MovementKind::Payment, payment.cents);
        payment.booked = Some(payment.updated);
        self.world.ledger.record_fee(payment.summary(), payment.fee());
        self.webhook(payment, "PAYMENT_CAPTURED");
    }

    /// Ends an unpaid payment. The webhook calls it an expiry, whatever `status` is.
    pub(super) fn end(&self, payment: &mut CashPayment, status: &'static str) {
        if payment.status == "AUTHORIZED" {
            self.world.ledger.record(payment.summary(), MovementKind::Release, payment.cents);
        }
        payment.status_before_expiration = (status == "EXPIRED").then_some(payment.status);
        payment.status = status;
        payment.updated = self.world.clock.now();
        self.world.ledger.record_ending(payment.id.clone());
        self.webhook(payment, "PAYMENT_EXPIRED");
    }

    /// Applies every timeout and delayed result that is due by the clock.
    pub(super) fn tick(&self) {
        let state = &mut *lock(&self.state);
        let now = self.world.clock.now();
        while state.deadlines.first().is_some_and(|(deadline, _)| *deadline <= now) {
            let payment =
                state.deadlines.pop_first().and_then(|(_, id)| state.payments.get_mut(&id));
            if let Some(payment) = payment.filter(|p| {
                p.deadline <= now && (p.is_unpaid_and_open() || p.status == "AUTHORIZED")
            }) {
                self.end(payment, "EXPIRED");
            }
        }
    }

    pub(super) fn payments(&self) -> Vec<PaymentSummary> {
        lock(&self.state).payments.values().map(CashPayment::summary).collect()
    }
}
