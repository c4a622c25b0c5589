//! The Paysera simulator: its transactions, and what payers do to them.

mod api;
mod auth;
mod generators;
mod owners;
mod pages;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use rsa::pkcs8::{EncodePublicKey, LineEnding};
use serde_json::{Value, json};
use sha2::Sha256;

use super::World;
use super::ledger::Kind;
use super::notifier::Notification;
use super::simulator::{Answer, Details, Incoming, Refusal, Simulator, Summary, two_decimals};
use crate::domain::time::{MINUTE, Timestamp};
use crate::runtime::mutex::lock;

const ACCOUNT: &str = "paysera";
const CLIENT_ID: &str = "sandboxClient";
const CLIENT_KEY: &str = "SandboxMacKeyOfTheMerchant012345";

pub(super) struct Paysera {
    world: Arc<World>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    transactions: BTreeMap<String, Transaction>,
    /// By payment id.
    keys: HashMap<u64, String>,
    /// When a hold or a freeze ends.
    due: BTreeSet<(Timestamp, String)>,
    owners: owners::Owners,
    generators: generators::Generators,
    nonces: BTreeSet<(u64, String)>,
}

/// A transaction with its one payment.
#[derive(Default)]
struct Transaction {
    key: String,
    payment_id: u64,
    status: &'static str,
    /// Once the transaction is confirmed, its payment has a status of its own.
    payment_status: Option<&'static str>,
    cents: u64,
    currency: String,
    description: String,
    parameters: Value,
    hold: Duration,
    freeze: Duration,
    /// When its hold or its freeze ends.
    until: Timestamp,
    redirect_uri: String,
    callback_uri: String,
}

fn error(status: u16, name: &str) -> Answer {
    Answer::json(status, json!({ "error": name }))
}

fn ensure(holds: bool, status: u16, name: &str) -> Result<(), Answer> {
    if holds { Ok(()) } else { Err(error(status, name)) }
}

impl Transaction {
    fn minor_units(&self, cents: u64) -> u64 {
        if self.currency == "JPY" { cents / 100 } else { cents }
    }

    fn summary(&self) -> Summary {
        Summary {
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

    fn json(&self, is_terse: bool) -> Value {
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
            payment["freeze"] = match self.payment_status {
                Some(_) => json!({ "until": self.until.millis() / 1000 }),
                None => json!({ "for": self.freeze.as_secs() }),
            };
        }
        json!({ "transaction_key": self.key, "status": self.status, "wallet": null, "payments": [payment] })
    }
}

impl Paysera {
    pub(super) fn new(world: Arc<World>) -> Self {
        Self { world, state: Mutex::default() }
    }

    fn book(&self, transaction: &Transaction, kind: Kind, cents: u64) {
        if cents > 0 {
            self.world.book(transaction.summary(), kind, transaction.minor_units(cents));
        }
    }

    fn reserve(&self, transaction: &mut Transaction, due: &mut BTreeSet<(Timestamp, String)>) {
        (transaction.status, transaction.until) =
            ("reserved", self.world.clock.now() + transaction.hold);
        due.insert((transaction.until, transaction.key.clone()));
        self.book(transaction, Kind::Hold, transaction.cents);
    }

    fn end(&self, transaction: &mut Transaction, status: &'static str) {
        if transaction.status == "reserved" {
            self.book(transaction, Kind::Release, transaction.cents);
        }
        transaction.status = status;
    }

    /// Only changes that the merchant did not cause are announced.
    fn call_back(&self, transaction: &Transaction) {
        let event = json!({ "type": transaction.status, "object": "transaction", "data": transaction.json(true) }).to_string();
        let sign =
            self.world.signing_key.pkcs1v15_sign::<Sha256>(event.as_bytes()).unwrap_or_default();
        let fields = [("event", event), ("sign", BASE64_STANDARD.encode(sign))];
        self.world.notify(Notification {
            account: ACCOUNT,
            provider_payment_id: transaction.key.clone(),
            method: "POST",
            url: transaction.callback_uri.clone(),
            headers: [("Content-Type", "application/x-www-form-urlencoded".to_owned())].into(),
            body: form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish(),
            retries: [MINUTE, 5 * MINUTE, 30 * MINUTE].into(),
        });
    }

    fn public_key(&self) -> String {
        self.world.signing_key.to_public_key().to_public_key_pem(LineEnding::LF).unwrap_or_default()
    }
}

impl Simulator for Paysera {
    fn account(&self) -> &'static str {
        ACCOUNT
    }

    /// The simulator limits only owners' tokens, so that the sandbox can take a load.
    fn account_table(&self) -> String {
        let (url, key) = (&self.world.url, self.public_key());
        format!(
            "[accounts.{ACCOUNT}]\nprovider = \"paysera\"\nbase_url = \"{url}/{ACCOUNT}\"\n\
             timeout_seconds = 10\npolls_per_minute = 60000\nfrontend_url = \"{url}/{ACCOUNT}/frontend\"\n\
             client_id = \"{CLIENT_ID}\"\nmac_key = \"{CLIENT_KEY}\"\nproject_id = 1\n\
             currencies = [\"EUR\", \"USD\", \"GBP\", \"JPY\"]\nfreeze_hours = 24\n\
             client_requests_per_minute = 1000000\nrequests_per_hour = 10000000\npublic_key = \"\"\"\n{key}\"\"\"\n"
        )
    }

    fn api(&self, request: &Incoming) -> Answer {
        self.answer(request).unwrap_or_else(|error| error)
    }

    fn is_page(&self, path: &str) -> bool {
        path.starts_with("frontend/")
    }

    fn page(&self, request: &Incoming) -> Answer {
        self.show(request)
    }

    fn act(&self, id: &str, action: &str, _: &Details) -> Result<Summary, Refusal> {
        let state = &mut *lock(&self.state);
        let transaction = state.transactions.get_mut(id).ok_or_else(Refusal::no_payment)?;
        // Only a payer who was sent to the wallet's page knows the transaction.
        let is_on_show = transaction.status == "new" && !transaction.redirect_uri.is_empty();
        match action {
            "pay" if is_on_show => self.reserve(transaction, &mut state.due),
            "decline" | "cancel" if is_on_show => self.end(transaction, "rejected"),
            "expire" if matches!(transaction.status, "new" | "reserved") => {
                self.end(transaction, "failed")
            }
            "refund" if transaction.payment_status == Some("confirmed") => {
                transaction.payment_status = Some("canceled");
                self.book(transaction, Kind::Refund, transaction.cents);
                return Ok(transaction.summary());
            }
            "pay" | "decline" | "cancel" | "expire" | "refund" => {
                return Err(Refusal::wrong_state(action, &transaction.summary().status));
            }
            _ => return Err(Refusal::bad("wallets know pay, decline, cancel, expire and refund")),
        }
        self.call_back(transaction);
        Ok(transaction.summary())
    }

    fn control(&self, name: &str, _: &Details) -> Result<Value, Refusal> {
        if name != "wallet-users" {
            return Err(Refusal::bad("this account has only wallet-users"));
        }
        let owners = &mut lock(&self.state).owners;
        let owner = owners.add()?;
        let mut user = owners.new_token(owner, self.world.clock.now(), &self.world.random);
        user["wallet_ids"] = json!(owners::wallet_ids(owner));
        user["phone"] = owners::phone(owner).into();
        Ok(user)
    }

    fn tick(&self) {
        let (state, now) = (&mut *lock(&self.state), self.world.clock.now());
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

    fn payments(&self) -> Vec<Summary> {
        lock(&self.state).transactions.values().map(Transaction::summary).collect()
    }
}
