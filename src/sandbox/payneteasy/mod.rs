//! The Payneteasy simulator: its orders, their transactions, and what payers and banks do to them.

mod api;
mod checks;
mod pages;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sha1::{Digest, Sha1};

use super::World;
use super::ledger::Kind;
use super::notifier::Notification;
use super::simulator::{Answer, Details, Incoming, Refusal, Simulator, Summary, two_decimals};
use crate::domain::time::{MINUTE, Timestamp};
use crate::runtime::mutex::lock;

const ACCOUNT: &str = "payneteasy";
const LOGIN: &str = "sandbox_merchant";
const CONTROL_KEY: &str = "5A4DB0C5-0000-4000-8000-C0417201CE75";
/// Each endpoint's currency. Like the vendor's own plug-ins, the simulator signs all in hundredths.
const ENDPOINTS: &[(&str, &str)] = &[("1001", "EUR"), ("1002", "USD"), ("1003", "JPY")];
/// It takes every currency of the endpoints.
const GROUP: &str = "2001";
/// How long a transaction stays `processing`, and how long a payer has.
const WORKING_TIME: Duration = Duration::from_millis(150);
const SESSION_MINUTES: u32 = 30;

pub(super) struct Payneteasy {
    world: Arc<World>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    orders: BTreeMap<u64, Order>,
    /// The newest order under each of the merchant's ids; a repeated id makes another.
    newest: HashMap<String, u64>,
    due: BTreeSet<(Timestamp, u64)>,
    /// By card reference.
    cards: HashMap<String, Card>,
    serials: u64,
    nonces: BTreeSet<(u64, String)>,
}

#[derive(Clone, Default)]
struct Card {
    last_four: String,
    month: String,
    year: String,
}

/// A status, and for a refusal its number and text.
type Verdict = (&'static str, &'static str, &'static str);

const APPROVED: Verdict = ("approved", "", "");
const DECLINED: Verdict = ("declined", "100", "Do not honor");
const PROCESSING: Verdict = ("processing", "", "");

/// What an order waits for.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    Form,
    Challenge,
    Sms,
}

#[derive(Default)]
struct Order {
    id: u64,
    client_id: String,
    endpoint: String,
    currency: String,
    card: Card,
    step: Option<Step>,
    has_browser_data: bool,
    /// Its next transactions stay open until they are told how to end.
    is_stalled: bool,
    callback_url: String,
    /// The callback URL is a `notify_url`, which hears of every transaction.
    hears_all: bool,
    success_url: String,
    failure_url: String,
    transactions: Vec<Transaction>,
}

struct Transaction {
    serial: String,
    kind: &'static str,
    cents: u64,
    result: Verdict,
    /// How it will end by itself, and when.
    coming: Option<(Verdict, Timestamp)>,
}

impl Transaction {
    fn is_open(&self) -> bool {
        matches!(self.result.0, "processing" | "unknown" | "chain_declined")
    }
}

impl Order {
    /// The sum of the approved transactions of these kinds.
    fn approved(&self, kinds: &[&str]) -> u64 {
        let counts = |t: &&Transaction| t.result == APPROVED && kinds.contains(&t.kind);
        self.transactions.iter().filter(counts).map(|transaction| transaction.cents).sum()
    }

    fn held(&self) -> u64 {
        if self.approved(&["capture", "cancel"]) > 0 { 0 } else { self.approved(&["preauth"]) }
    }

    fn kept(&self) -> u64 {
        self.approved(&["sale", "capture"])
            .saturating_sub(self.approved(&["reversal", "chargeback"]))
    }

    fn summary(&self) -> Summary {
        let latest = self.transactions.last();
        Summary {
            account: ACCOUNT,
            provider_payment_id: self.id.to_string(),
            reference: self.client_id.clone(),
            status: latest.map(|t| format!("{} {}", t.kind, t.result.0)).unwrap_or_default(),
            minor_units: self.minor_units(self.transactions.first().map_or(0, |t| t.cents)),
            currency: self.currency.clone(),
        }
    }

    fn minor_units(&self, cents: u64) -> u64 {
        if self.currency == "JPY" { cents / 100 } else { cents }
    }

    /// What a callback and a payer's return both carry.
    fn parameters(&self, transaction: &Transaction) -> Vec<(&'static str, String)> {
        let (status, code, message) = transaction.result;
        let control = sha1(&format!("{status}{}{}{CONTROL_KEY}", self.id, self.client_id));
        vec![
            ("status", status.to_owned()),
            ("orderid", self.id.to_string()),
            ("merchant_order", self.client_id.clone()),
            ("client_orderid", self.client_id.clone()),
            ("type", transaction.kind.to_owned()),
            ("amount", two_decimals(transaction.cents)),
            ("error_code", code.to_owned()),
            ("error_message", message.to_owned()),
            ("control", control),
        ]
    }
}

fn sha1(text: &str) -> String {
    hex::encode(Sha1::digest(text))
}

impl State {
    fn serial(&mut self) -> String {
        self.serials += 1;
        format!("00000000-0000-0000-0000-{:012x}", self.serials)
    }

    /// Says how the order's latest transaction will end by itself.
    fn plan(&mut self, id: u64, result: Verdict, time: Timestamp) {
        if let Some(latest) =
            self.orders.get_mut(&id).and_then(|order| order.transactions.last_mut())
        {
            latest.coming = Some((result, time));
            self.due.insert((time, id));
        }
    }
}

impl Payneteasy {
    pub(super) fn new(world: Arc<World>) -> Self {
        Self { world, state: Mutex::default() }
    }

    /// Adds an open transaction to an order.
    fn begin(&self, state: &mut State, id: u64, serial: &str, kind: &'static str, cents: u64) {
        let Some(order) = state.orders.get_mut(&id) else { return };
        let serial = serial.to_owned();
        order.transactions.push(Transaction {
            serial,
            kind,
            cents,
            result: PROCESSING,
            coming: None,
        });
        if !order.is_stalled {
            state.plan(id, APPROVED, self.world.clock.now() + WORKING_TIME);
        }
    }

    /// Lets the card's CVV choose the outcome, as the gateway's own sandbox does.
    fn charge(&self, state: &mut State, id: u64, cvv: &str) {
        let result = match cvv {
            "123" | "1234" | "111" => APPROVED,
            "321" => return self.wait_for(state, id, Step::Challenge),
            "217" => ("unknown", "", ""),
            "101" => ("declined", "101", "Expired card"),
            "116" => ("declined", "107", "Not_sufficient_funds"),
            "119" => ("declined", "119", "Transaction not permitted to cardholder"),
            "209" => ("declined", "209", "Stolen card"),
            _ => DECLINED,
        };
        state.plan(id, result, self.world.clock.now() + WORKING_TIME);
    }

    fn wait_for(&self, state: &mut State, id: u64, step: Step) {
        let timeout = match step {
            Step::Challenge => ("declined", "1015", "3-D Secure timed out"),
            _ => ("error", "106", "Session has expired"),
        };
        state.orders.entry(id).or_default().step = Some(step);
        state.plan(id, timeout, self.world.clock.now() + MINUTE * SESSION_MINUTES);
    }

    /// Gives the order's latest transaction a result.
    fn finish(&self, order: &mut Order, result: Verdict) {
        let (held, is_first) = (order.held(), order.transactions.len() == 1);
        let Some(latest) = order.transactions.last_mut() else { return };
        (latest.result, latest.coming, order.step) = (result, None, None);
        let (kind, cents) = (latest.kind, latest.cents);
        let movements = match kind {
            _ if result != APPROVED => vec![],
            "preauth" => vec![(Kind::Hold, cents)],
            "capture" => vec![(Kind::Payment, cents), (Kind::Release, held.saturating_sub(cents))],
            "cancel" => vec![(Kind::Release, cents)],
            "reversal" => vec![(Kind::Refund, cents)],
            "chargeback" => vec![(Kind::Reversal, cents)],
            _ => vec![(Kind::Payment, cents)],
        };
        for (kind, cents) in movements.into_iter().filter(|(_, cents)| *cents > 0) {
            self.world.book(order.summary(), kind, order.minor_units(cents));
        }
        if let Some(latest) = order.transactions.last()
            && let Ok(mut url) = url::Url::parse(&order.callback_url)
            && (is_first || order.hears_all)
            && result.0 != "chain_declined"
        {
            url.query_pairs_mut().extend_pairs(order.parameters(latest));
            self.world.notify(Notification {
                account: ACCOUNT,
                provider_payment_id: order.id.to_string(),
                method: "GET",
                url: url.into(),
                headers: BTreeMap::new(),
                body: String::new(),
                // Thirty tries in about fourteen days.
                retries: (1..30).map(|n| MINUTE * (2 * n * n + n)).collect::<VecDeque<_>>(),
            });
        }
    }
}

impl Simulator for Payneteasy {
    fn account(&self) -> &'static str {
        ACCOUNT
    }

    fn account_table(&self) -> String {
        format!(
            "[accounts.{ACCOUNT}]\nprovider = \"payneteasy\"\nbase_url = \"{}/{ACCOUNT}/paynet\"\n\
             timeout_seconds = 10\npolls_per_minute = 60000\nlogin = \"{LOGIN}\"\n\
             control_key = \"{CONTROL_KEY}\"\nendpoints = {{ EUR = 1001, USD = 1002 }}\n\
             sms = {{ path = \"api/v2/pay365-sale/{{endpoint}}\", refunds = true }}\n",
            self.world.url
        )
    }

    fn api(&self, request: &Incoming) -> Answer {
        self.answer(request)
    }

    fn is_page(&self, path: &str) -> bool {
        path.starts_with("payer/")
    }

    fn page(&self, request: &Incoming) -> Answer {
        self.show(request)
    }

    fn act(&self, id: &str, action: &str, details: &Details) -> Result<Summary, Refusal> {
        let state = &mut *lock(&self.state);
        let serial = state.serial();
        let order = id
            .parse()
            .ok()
            .and_then(|id| state.orders.get_mut(&id))
            .ok_or_else(Refusal::no_payment)?;
        let latest = order.transactions.last().ok_or_else(Refusal::no_payment)?;
        let (is_open, has_moved) = (latest.is_open(), latest.result == APPROVED);
        // What happens in the back office or at the bank is a transaction that nobody asked us for.
        let add = |kind, most: u64| {
            let cents = details.minor_units.unwrap_or(most);
            let fits = (1..=most).contains(&cents) && !is_open;
            fits.then_some(Transaction {
                serial: serial.clone(),
                kind,
                cents,
                result: PROCESSING,
                coming: None,
            })
        };
        let (added, result) = match action {
            "refund" => (add("reversal", order.kept()), None),
            "chargeback" => (add("chargeback", order.kept()), None),
            "capture" => (add("capture", order.held()), None),
            // A refusal too, since the gateway's reconciliation can alter a final status.
            "pay" => (None, (!has_moved).then_some(APPROVED)),
            "decline" if order.step == Some(Step::Challenge) => {
                (None, Some(("declined", "1008", "3-D Secure failed")))
            }
            "decline" => (None, is_open.then_some(DECLINED)),
            "chain-decline" => (None, is_open.then_some(("chain_declined", "100", "Do not honor"))),
            "cancel" => (None, order.step.map(|_| ("declined", "501", "Cancelled by the payer"))),
            "expire" => (None, order.step.map(|_| ("error", "106", "Session has expired"))),
            "stall" => {
                order.is_stalled = true;
                return Ok(order.summary());
            }
            _ => {
                return Err(Refusal::bad(
                    "cards know pay, decline, chain-decline, cancel, expire, stall, capture, refund and chargeback",
                ));
            }
        };
        if let Some(transaction) = added {
            order.transactions.push(transaction);
            self.finish(order, APPROVED);
        } else {
            let result =
                result.ok_or_else(|| Refusal::wrong_state(action, &order.summary().status))?;
            if let (Some(cents), Some(latest)) =
                (details.minor_units, order.transactions.last_mut())
            {
                latest.cents = cents;
            }
            self.finish(order, result);
        }
        Ok(order.summary())
    }

    fn tick(&self) {
        let (state, now) = (&mut *lock(&self.state), self.world.clock.now());
        while state.due.first().is_some_and(|(time, _)| *time <= now) {
            let Some(order) = state.due.pop_first().and_then(|(_, id)| state.orders.get_mut(&id))
            else {
                continue;
            };
            let coming = order.transactions.last().and_then(|latest| latest.coming);
            if let Some((result, _)) = coming.filter(|(_, time)| *time <= now) {
                self.finish(order, result);
            }
        }
    }

    fn payments(&self) -> Vec<Summary> {
        lock(&self.state).orders.values().map(Order::summary).collect()
    }
}
