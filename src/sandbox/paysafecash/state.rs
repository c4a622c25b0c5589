//! What the Paysafecash simulator remembers.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::account::{ACCOUNT, Merchant};
use crate::domain::time::{HOUR, Timestamp};
use crate::sandbox::simulator::PaymentSummary;

#[derive(Default)]
pub(super) struct PaysafecashState {
    pub(super) payments: BTreeMap<String, CashPayment>,
    pub(super) deadlines: BTreeSet<(Timestamp, String)>,
    pub(super) barcodes_made: u64,
}

impl PaysafecashState {
    pub(super) fn add(&mut self, payment: CashPayment) {
        self.deadlines.insert((payment.deadline, payment.id.clone()));
        self.payments.insert(payment.id.clone(), payment);
    }
}

pub(super) struct CashPayment {
    pub(super) id: String,
    pub(super) merchant: &'static Merchant,
    pub(super) cents: u64,
    pub(super) status: &'static str,
    pub(super) status_before_expiration: Option<&'static str>,
    pub(super) created: Timestamp,
    /// When its status last changed, or it was refunded.
    pub(super) updated: Timestamp,
    /// When the payment expires if it stays in its present status.
    pub(super) deadline: Timestamp,
    pub(super) customer_id: String,
    /// Empty if the payment has no sub-merchant.
    pub(super) submerchant_id: String,
    /// Whether its webhooks have the sub-merchant id in place of the merchant id.
    pub(super) is_announced_by_submerchant: bool,
    pub(super) success_url: String,
    pub(super) failure_url: String,
    pub(super) webhook_url: String,
    pub(super) notification_url: String,
    pub(super) is_from_link: bool,
    /// Whether the payer has handed cash over at the till. Retrieving the payment does not show it.
    pub(super) is_handed_over: bool,
    /// Whether the till has handed the cash back. Retrieving the payment does not show it.
    pub(super) is_returned: bool,
    /// When the merchant got the money.
    pub(super) booked: Option<Timestamp>,
    /// When the till handed back cash that had been booked.
    pub(super) booked_return: Option<Timestamp>,
    pub(super) barcodes: Vec<Value>,
    pub(super) refunds: Vec<CashRefund>,
}

pub(super) struct CashRefund {
    pub(super) id: String,
    pub(super) cents: u64,
    pub(super) created: Timestamp,
    /// Empty if the request named the payer's account in another way.
    pub(super) email: String,
}

impl CashPayment {
    pub(super) fn new(id: String, merchant: &'static Merchant, cents: u64, now: Timestamp) -> Self {
        Self {
            id,
            merchant,
            cents,
            status: "INITIATED",
            status_before_expiration: None,
            created: now,
            updated: now,
            deadline: now + HOUR * 72,
            customer_id: String::new(),
            submerchant_id: String::new(),
            is_announced_by_submerchant: false,
            success_url: String::new(),
            failure_url: String::new(),
            webhook_url: String::new(),
            notification_url: String::new(),
            is_from_link: false,
            is_handed_over: false,
            is_returned: false,
            booked: None,
            booked_return: None,
            barcodes: Vec::new(),
            refunds: Vec::new(),
        }
    }

    pub(super) fn is_unpaid_and_open(&self) -> bool {
        matches!(self.status, "INITIATED" | "REDIRECTED")
    }

    /// The simulator charges two per cent, rounded down.
    pub(super) fn fee(&self) -> u64 {
        self.cents / 50
    }

    pub(super) fn summary(&self) -> PaymentSummary {
        PaymentSummary {
            account: ACCOUNT,
            provider_payment_id: self.id.clone(),
            reference: self.id.split('_').nth(2).unwrap_or_default().to_owned(),
            status: self.status.to_owned(),
            minor_units: self.cents,
            currency: self.merchant.currency.to_owned(),
        }
    }
}
