//! What the Payneteasy simulator remembers.

use std::collections::{BTreeMap, BTreeSet};

use super::account::{ACCOUNT, CONTROL_KEY, sha1};
use crate::domain::time::Timestamp;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::simulator::PaymentSummary;

#[derive(Default)]
pub(super) struct PayneteasyState {
    pub(super) orders: BTreeMap<u64, CardOrder>,
    /// The newest order for each of the merchant's ids. Repeating an id creates another order.
    pub(super) newest: BTreeMap<String, u64>,
    pub(super) due: BTreeSet<(Timestamp, u64)>,
    /// Saved cards, by their `card-ref-id`.
    pub(super) card_refs: BTreeMap<String, StoredCard>,
    /// The same cards, by their `recurring-payment-id`.
    pub(super) recurring_ids: BTreeMap<String, StoredCard>,
    pub(super) serials: u64,
    pub(super) nonces: BTreeSet<(u64, String)>,
}

impl PayneteasyState {
    pub(super) fn serial(&mut self) -> String {
        self.serials += 1;
        format!("00000000-0000-0000-0000-{:012x}", self.serials)
    }

    /// Sets the result that the order's latest transaction will get automatically at `time`.
    pub(super) fn schedule(&mut self, id: u64, result: TransactionResult, time: Timestamp) {
        if let Some(latest) =
            self.orders.get_mut(&id).and_then(|order| order.transactions.last_mut())
        {
            latest.scheduled = Some((result, time));
            self.due.insert((time, id));
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct StoredCard {
    pub(super) holder: String,
    pub(super) bin: String,
    pub(super) last_four: String,
    pub(super) month: String,
    pub(super) year: String,
}

/// A transaction's status, error code and error message. The last two are empty unless it failed.
pub(super) type TransactionResult = (&'static str, &'static str, &'static str);

pub(super) const APPROVED: TransactionResult = ("approved", "", "");

pub(super) const DECLINED: TransactionResult = ("declined", "100", "Do not honor");

pub(super) const FAILED_CHALLENGE: TransactionResult = ("declined", "1008", "3-D Secure failed");

pub(super) const PROCESSING: TransactionResult = ("processing", "", "");

/// The gateway itself does not know the outcome.
pub(super) const UNKNOWN: TransactionResult = ("unknown", "", "");

/// The step of the payer that an order is waiting for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PayerStep {
    Form,
    Challenge,
    Sms,
}

#[derive(Default)]
pub(super) struct CardOrder {
    pub(super) id: u64,
    pub(super) client_id: String,
    pub(super) endpoint: String,
    pub(super) currency: String,
    pub(super) card: StoredCard,
    pub(super) step: Option<PayerStep>,
    pub(super) has_browser_data: bool,
    /// Where the bank's page posts its result, if the merchant runs 3-D Secure itself.
    pub(super) cres_url: String,
    pub(super) has_method_result: bool,
    /// `None` until the payer has answered a challenge whose result goes to `cres_url`.
    pub(super) has_passed_challenge: Option<bool>,
    pub(super) merchant_data: String,
    pub(super) has_unsigned_callbacks: bool,
    /// If set, new transactions stay open until a control call ends them.
    pub(super) is_stalled: bool,
    pub(super) callback_url: String,
    /// Whether the callback URL is a `notify_url`, which is called for every transaction and not
    /// only for the first.
    pub(super) notifies_all: bool,
    pub(super) success_url: String,
    pub(super) failure_url: String,
    pub(super) transactions: Vec<CardTransaction>,
}

impl CardOrder {
    pub(super) fn is_sms(&self) -> bool {
        self.card.last_four.is_empty()
    }

    /// The sum of the approved transactions of these kinds.
    pub(super) fn approved(&self, kinds: &[&str]) -> u64 {
        let counts = |t: &&CardTransaction| t.result == APPROVED && kinds.contains(&t.kind);
        self.transactions.iter().filter(counts).map(|transaction| transaction.cents).sum()
    }

    pub(super) fn held(&self) -> u64 {
        if self.approved(&["capture", "cancel"]) > 0 { 0 } else { self.approved(&["preauth"]) }
    }

    pub(super) fn kept(&self) -> u64 {
        self.approved(&["sale", "capture"]).saturating_sub(self.approved(&[
            "reversal",
            "chargeback",
            "void",
        ]))
    }

    pub(super) fn summary(&self) -> PaymentSummary {
        let latest = self.transactions.last();
        PaymentSummary {
            account: ACCOUNT,
            provider_payment_id: self.id.to_string(),
            reference: self.client_id.clone(),
            status: latest.map(|t| format!("{} {}", t.kind, t.result.0)).unwrap_or_default(),
            minor_units: self.minor_units(self.transactions.first().map_or(0, |t| t.cents)),
            currency: self.currency.clone(),
        }
    }

    pub(super) fn minor_units(&self, cents: u64) -> u64 {
        if self.currency == "JPY" { cents / 100 } else { cents }
    }

    /// The parameters that both a callback and the payer's return to the shop carry.
    pub(super) fn parameters(&self, transaction: &CardTransaction) -> Vec<(&'static str, String)> {
        let (status, code, message) = transaction.result;
        if self.has_unsigned_callbacks {
            return vec![
                ("status", status.to_owned()),
                ("error-message", message.to_owned()),
                ("error-code", code.to_owned()),
                ("paynet-order-id", self.id.to_string()),
                ("merchant-order-id", self.client_id.clone()),
            ];
        }
        let control = sha1(&format!("{status}{}{}{CONTROL_KEY}", self.id, self.client_id));
        vec![
            ("status", status.to_owned()),
            ("orderid", self.id.to_string()),
            ("merchant_order", self.client_id.clone()),
            ("client_orderid", self.client_id.clone()),
            ("serial-number", transaction.serial.clone()),
            ("type", transaction.kind.to_owned()),
            ("amount", two_decimals(transaction.cents)),
            ("error_code", code.to_owned()),
            ("error_message", message.to_owned()),
            ("merchantdata", self.merchant_data.clone()),
            ("control", control),
        ]
    }
}

pub(super) struct CardTransaction {
    pub(super) serial: String,
    pub(super) kind: &'static str,
    pub(super) cents: u64,
    pub(super) result: TransactionResult,
    /// The result that the transaction will get automatically, and when.
    pub(super) scheduled: Option<(TransactionResult, Timestamp)>,
    /// When it last got a result.
    pub(super) processed: Option<Timestamp>,
    pub(super) created: Timestamp,
    /// What the gateway has charged for it, in hundredths. It stays if the result is overturned.
    pub(super) fee: u64,
}

impl CardTransaction {
    pub(super) fn new(serial: &str, kind: &'static str, cents: u64, created: Timestamp) -> Self {
        let serial = serial.to_owned();
        Self {
            serial,
            kind,
            cents,
            result: PROCESSING,
            scheduled: None,
            processed: None,
            created,
            fee: 0,
        }
    }

    /// The acquirer's id.
    pub(super) fn processor_id(&self) -> String {
        format!("PNTEST-{}", self.serial.trim_start_matches(['0', '-']))
    }

    pub(super) fn is_open(&self) -> bool {
        matches!(self.result.0, "processing" | "unknown" | "chain_declined")
    }
}
