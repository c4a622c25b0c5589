//! The Paysafecash simulator: its payments, and what payers and tills do to them.

mod api;
mod pages;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use rsa::pkcs1::{EncodeRsaPublicKey, LineEnding};
use serde_json::{Value, json};
use sha2::Sha256;

use super::World;
use super::ledger::Kind;
use super::notifier::Notification;
use super::simulator::{
    Answer, Details, Form, Incoming, MAX_PAYMENTS, Refusal, Simulator, Summary, hundredths,
};
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::runtime::mutex::lock;

const ACCOUNT: &str = "paysafecash";
const AUTOMATIC_KEY: &str = "psc_sandbox_automatic_capture";
const MANUAL_KEY: &str = "psc_sandbox_manual_capture";

struct Merchant {
    mid: &'static str,
    currency: &'static str,
    api_key: &'static str,
}

const MERCHANTS: &[Merchant] = &[
    Merchant { mid: "1000000001", currency: "EUR", api_key: AUTOMATIC_KEY },
    Merchant { mid: "1000000002", currency: "GBP", api_key: AUTOMATIC_KEY },
    Merchant { mid: "1000000003", currency: "CHF", api_key: AUTOMATIC_KEY },
    Merchant { mid: "1000000011", currency: "EUR", api_key: MANUAL_KEY },
];

pub(super) struct Paysafecash {
    world: Arc<World>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    payments: BTreeMap<String, Payment>,
    deadlines: BTreeSet<(Timestamp, String)>,
    barcodes_made: u64,
}

struct Payment {
    id: String,
    merchant: &'static Merchant,
    cents: u64,
    status: &'static str,
    status_before_expiration: Option<&'static str>,
    created: Timestamp,
    /// When it expires in its present status.
    deadline: Timestamp,
    customer_id: String,
    success_url: String,
    failure_url: String,
    webhook_url: String,
    notification_url: String,
    is_from_link: bool,
    /// Cash is on the counter, or was handed back; retrieval shows neither.
    is_handed_over: bool,
    is_returned: bool,
    barcodes: Vec<Value>,
    refunds: Vec<(String, u64)>,
}

impl Payment {
    fn new(id: String, merchant: &'static Merchant, cents: u64, now: Timestamp) -> Self {
        Self {
            id,
            merchant,
            cents,
            status: "INITIATED",
            status_before_expiration: None,
            created: now,
            deadline: now + HOUR * 72,
            customer_id: String::new(),
            success_url: String::new(),
            failure_url: String::new(),
            webhook_url: String::new(),
            notification_url: String::new(),
            is_from_link: false,
            is_handed_over: false,
            is_returned: false,
            barcodes: Vec::new(),
            refunds: Vec::new(),
        }
    }

    fn is_unpaid_and_open(&self) -> bool {
        matches!(self.status, "INITIATED" | "REDIRECTED")
    }

    fn summary(&self) -> Summary {
        Summary {
            account: ACCOUNT,
            provider_payment_id: self.id.clone(),
            reference: self.id.split('_').nth(2).unwrap_or_default().to_owned(),
            status: self.status.to_owned(),
            minor_units: self.cents,
            currency: self.merchant.currency.to_owned(),
        }
    }
}

impl State {
    fn add(&mut self, payment: Payment) {
        self.deadlines.insert((payment.deadline, payment.id.clone()));
        self.payments.insert(payment.id.clone(), payment);
    }
}

impl Paysafecash {
    pub(super) fn new(world: Arc<World>) -> Self {
        Self { world, state: Mutex::default() }
    }

    fn send(&self, payment: &Payment, url: &str, headers: &[(&'static str, &str)], body: String) {
        self.world.notify(Notification {
            account: ACCOUNT,
            provider_payment_id: payment.id.clone(),
            method: "POST",
            url: url.to_owned(),
            headers: headers.iter().map(|&(name, value)| (name, value.to_owned())).collect(),
            body,
            retries: [MINUTE; 5].into(),
        });
    }

    fn webhook(&self, payment: &Payment, event: &str) {
        let mut data = json!({ "mid": payment.merchant.mid, "mtid": payment.id });
        if event == "PAYMENT_DECLINED" {
            data["decline_reason"] = json!({ "reason_code": "RISK_SCREENING" });
        }
        let now = self.world.clock.now().millis();
        let body = json!({ "timestamp": now, "eventType": event, "version": "2", "data": data })
            .to_string();
        let signature =
            self.world.signing_key.pkcs1v15_sign::<Sha256>(body.as_bytes()).unwrap_or_default();
        let signature = BASE64_STANDARD.encode(signature);
        let authorization =
            format!("keyId=\"2\",algorithm=\"rsa-sha256\",signature=\"{signature}\"");
        let headers = [("Content-Type", "application/json"), ("Authorization", &authorization)];
        self.send(payment, &payment.webhook_url, &headers, body);
    }

    fn capture(&self, payment: &mut Payment) {
        payment.status = "SUCCESS";
        self.world.book(payment.summary(), Kind::Payment, payment.cents);
        self.webhook(payment, "PAYMENT_CAPTURED");
    }

    /// Every way of ending unpaid is announced as an expiry.
    fn end(&self, payment: &mut Payment, status: &'static str) {
        if payment.status == "AUTHORIZED" {
            self.world.book(payment.summary(), Kind::Release, payment.cents);
        }
        payment.status_before_expiration = (status == "EXPIRED").then_some(payment.status);
        payment.status = status;
        self.webhook(payment, "PAYMENT_EXPIRED");
    }

    /// Makes the payment that a payer gets by confirming a link, perhaps with another amount.
    fn open_link(&self, link: &Form, cents: Option<u64>) -> Result<Summary, Refusal> {
        let merchant = (MERCHANTS.iter().find(|merchant| merchant.mid == link.get("mid")))
            .ok_or_else(|| Refusal::bad("the link's mid is not one of the simulator's"))?;
        let cents = (cents
            .or(hundredths(link.get("amount")))
            .filter(|cents| (1..=api::MAX_CENTS).contains(cents)))
        .ok_or_else(|| {
            Refusal::bad("the amount must be from 0.01 to 1000.00; give it as minor_units")
        })?;
        let now = self.world.clock.now();
        let deadline =
            link.get("validUntil").parse().map_or(now + HOUR * 72, Timestamp::from_millis);
        let mut state = lock(&self.state);
        if deadline <= now || state.payments.len() >= MAX_PAYMENTS {
            return Err(Refusal::wrong_state(
                "open the link",
                "past its validUntil, or the simulator is full",
            ));
        }
        let middle = match link.get("reference") {
            "" => self.world.random.word(16),
            reference => format!("{reference}_{}", self.world.random.word(8)),
        };
        let payment = Payment {
            status: "REDIRECTED",
            deadline,
            customer_id: self.world.random.word(20),
            webhook_url: format!("{}/notifications/{ACCOUNT}", self.world.service_url),
            is_from_link: true,
            ..Payment::new(
                format!("pay_{}_{middle}_{}", merchant.mid, merchant.currency),
                merchant,
                cents,
                now,
            )
        };
        let summary = payment.summary();
        state.add(payment);
        Ok(summary)
    }
}

impl Simulator for Paysafecash {
    fn account(&self) -> &'static str {
        ACCOUNT
    }

    fn account_table(&self) -> String {
        let ids = |key: &str| {
            let with_key = MERCHANTS.iter().filter(|merchant| merchant.api_key == key);
            Vec::from_iter(
                with_key.map(|merchant| format!("{} = \"{}\"", merchant.currency, merchant.mid)),
            )
            .join(", ")
        };
        let public_key =
            self.world.signing_key.to_public_key().to_pkcs1_pem(LineEnding::LF).unwrap_or_default();
        let url = &self.world.url;
        format!(
            "[accounts.{ACCOUNT}]\nprovider = \"paysafecash\"\nbase_url = \"{url}/{ACCOUNT}/v1\"\n\
             timeout_seconds = 10\npolls_per_minute = 60000\nlink_url = \"{url}/{ACCOUNT}/pay/\"\n\
             api_key = \"{AUTOMATIC_KEY}\"\nmerchant_ids = {{ {} }}\n\
             manual_capture = {{ api_key = \"{MANUAL_KEY}\", merchant_ids = {{ {} }} }}\n\
             notification_keys.2 = \"\"\"\n{public_key}\"\"\"\n",
            ids(AUTOMATIC_KEY),
            ids(MANUAL_KEY),
        )
    }

    fn api(&self, request: &Incoming) -> Answer {
        self.answer(request).unwrap_or_else(|error| error)
    }

    fn is_page(&self, path: &str) -> bool {
        path.starts_with("pay/") || path.starts_with("panel/")
    }

    fn page(&self, request: &Incoming) -> Answer {
        self.show(request)
    }

    fn act(&self, id: &str, action: &str, details: &Details) -> Result<Summary, Refusal> {
        let state = &mut *lock(&self.state);
        let payment = state.payments.get_mut(id).ok_or_else(Refusal::no_payment)?;
        let is_open = payment.is_unpaid_and_open();
        match action {
            // After expiry too: cash taken at the last moment can be booked late.
            "pay" if is_open || payment.status == "EXPIRED" => {
                payment.cents = details.minor_units.unwrap_or(payment.cents);
                payment.status_before_expiration = None;
                if payment.merchant.api_key == MANUAL_KEY {
                    (payment.status, payment.deadline) =
                        ("AUTHORIZED", self.world.clock.now() + HOUR * 24);
                    state.deadlines.insert((payment.deadline, payment.id.clone()));
                    self.world.book(payment.summary(), Kind::Hold, payment.cents);
                    let headers = [("Content-Type", "application/x-www-form-urlencoded")];
                    self.send(payment, &payment.notification_url, &headers, format!("mtid={id}"));
                } else {
                    self.capture(payment);
                }
            }
            "hand-over" if is_open || payment.status == "SUCCESS" => {
                payment.is_handed_over = true;
                self.webhook(payment, "MONEY_HANDOVER");
            }
            "return-money"
                if !payment.is_returned
                    && (payment.is_handed_over || payment.status == "SUCCESS") =>
            {
                payment.is_returned = true;
                if payment.status == "SUCCESS" {
                    self.world.book(payment.summary(), Kind::Reversal, payment.cents);
                }
                self.webhook(payment, "MONEY_RETURNED");
            }
            "decline" if is_open => {
                payment.status = "CANCELED_MERCHANT";
                self.webhook(payment, "PAYMENT_DECLINED");
            }
            "cancel" if is_open => self.end(payment, "CANCELED_CUSTOMER"),
            "expire" if is_open || payment.status == "AUTHORIZED" => self.end(payment, "EXPIRED"),
            "pay" | "hand-over" | "return-money" | "decline" | "cancel" | "expire" => {
                return Err(Refusal::wrong_state(action, payment.status));
            }
            _ => {
                return Err(Refusal::bad(
                    "cash knows pay, hand-over, return-money, decline, cancel and expire",
                ));
            }
        }
        Ok(payment.summary())
    }

    fn control(&self, name: &str, details: &Details) -> Result<Value, Refusal> {
        if name != "links" {
            return Err(Refusal::bad("this account has only links"));
        }
        let (_, query) = (details.url.as_ref().and_then(|url| url.split_once('?')))
            .ok_or_else(|| Refusal::bad("url must be the payment's link"))?;
        Ok(json!(self.open_link(&Form::parse(query.as_bytes()), details.minor_units)?))
    }

    fn tick(&self) {
        let (state, now) = (&mut *lock(&self.state), self.world.clock.now());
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

    fn payments(&self) -> Vec<Summary> {
        lock(&self.state).payments.values().map(Payment::summary).collect()
    }
}
