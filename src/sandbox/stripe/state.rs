//! What the Stripe simulator remembers.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::account::{ACCOUNT, REFERENCE_KEY};
use super::cards::Card;
use super::currency::StripeCurrency;
use super::errors::ApiError;
use super::records::{
    BalanceTransaction, Charge, Customer, Dispute, Intent, ObjectKind, PaymentMethod, Refund,
    Session,
};
use crate::domain::time::Timestamp;
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::simulator::{MAX_PAYMENTS, PaymentSummary};
use crate::sandbox::world::World;

/// The most charges, refunds or disputes that one intent has.
pub(super) const MAX_PER_INTENT: usize = 200;

/// Where the object with some id is kept.
pub(super) struct Entry {
    pub(super) id: String,
    pub(super) kind: ObjectKind,
    /// Its index among those of its kind. A payout has that of its balance transaction.
    pub(super) index: usize,
    pub(super) created: u64,
}

/// Something that will happen to the object with this index, unless it has changed by then.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timer {
    SessionExpires(usize),
    HoldExpires(usize),
    PayerDisputes(usize),
    RefundSucceeds(usize),
    RefundFails(usize),
}

pub(super) struct StripeState {
    pub(super) world: Arc<World>,
    /// The clock's latest reading. It never goes back, so `entries` is sorted by time.
    pub(super) now: Timestamp,
    pub(super) entries: Vec<Entry>,
    /// The place in `entries` of each id.
    pub(super) places: BTreeMap<String, usize>,
    /// The places in `entries` of a kind's objects: all of them under the empty string, and those
    /// of one intent or customer under its id.
    pub(super) lists: BTreeMap<(ObjectKind, String), Vec<usize>>,
    pub(super) intents: Vec<Intent>,
    pub(super) sessions: Vec<Session>,
    pub(super) charges: Vec<Charge>,
    pub(super) refunds: Vec<Refund>,
    pub(super) disputes: Vec<Dispute>,
    pub(super) methods: Vec<PaymentMethod>,
    pub(super) customers: Vec<Customer>,
    pub(super) transactions: Vec<BalanceTransaction>,
    pub(super) balances: BTreeMap<StripeCurrency, i64>,
    pub(super) timers: BTreeSet<(Timestamp, Timer)>,
    pub(super) webhook_url: String,
    pub(super) enabled_events: Vec<String>,
    /// The idempotency key of the call that is running, which its events carry.
    pub(super) running_key: Option<String>,
}

impl StripeState {
    pub(super) fn new(world: Arc<World>) -> Self {
        Self {
            now: world.clock.now(),
            entries: Vec::new(),
            places: BTreeMap::new(),
            lists: BTreeMap::new(),
            intents: Vec::new(),
            sessions: Vec::new(),
            charges: Vec::new(),
            refunds: Vec::new(),
            disputes: Vec::new(),
            methods: Vec::new(),
            customers: Vec::new(),
            transactions: Vec::new(),
            balances: BTreeMap::new(),
            timers: BTreeSet::new(),
            webhook_url: format!("{}/notifications/{ACCOUNT}", world.service_url),
            enabled_events: vec!["*".to_owned()],
            running_key: None,
            world,
        }
    }

    /// The time, as the API writes it.
    pub(super) fn seconds(&self) -> u64 {
        self.now.millis() / 1000
    }

    pub(super) fn new_id(&self, prefix: &str) -> String {
        format!("{prefix}_{}", self.world.random.word(24))
    }

    /// Gives a new object its id. It is also listed under its `owner`.
    pub(super) fn register(
        &mut self,
        kind: ObjectKind,
        index: usize,
        owner: Option<String>,
    ) -> String {
        let id = self.new_id(kind.prefix());
        let place = self.entries.len();
        self.entries.push(Entry { id: id.clone(), kind, index, created: self.seconds() });
        self.places.insert(id.clone(), place);
        for list in owner.into_iter().chain([String::new()]) {
            self.lists.entry((kind, list)).or_default().push(place);
        }
        id
    }

    pub(super) fn entry(&self, id: &str) -> Option<&Entry> {
        self.entries.get(*self.places.get(id)?)
    }

    /// The index of the object that the parameter `param` names.
    pub(super) fn find(&self, kind: ObjectKind, param: &str, id: &str) -> Result<usize, ApiError> {
        let entry = self.entry(id).filter(|entry| entry.kind == kind);
        entry.map(|entry| entry.index).ok_or_else(|| ApiError::missing(param, id))
    }

    pub(super) fn check_room(&self) -> Result<(), ApiError> {
        let counts =
            [self.intents.len(), self.sessions.len(), self.methods.len(), self.customers.len()];
        if counts.iter().any(|count| *count >= MAX_PAYMENTS) {
            Err(ApiError::full())
        } else {
            Ok(())
        }
    }

    pub(super) fn add_intent(&mut self, mut intent: Intent) -> usize {
        let index = self.intents.len();
        intent.id = self.register(intent.kind(), index, intent.customer.clone());
        self.intents.push(intent);
        index
    }

    pub(super) fn add_method(&mut self, card: Card) -> usize {
        let index = self.methods.len();
        let id = self.register(ObjectKind::PaymentMethod, index, None);
        self.methods.push(PaymentMethod { id, card, customer: None, is_spent: false });
        index
    }

    pub(super) fn add_customer(&mut self, customer: Customer) -> String {
        self.customers.push(customer);
        self.register(ObjectKind::Customer, self.customers.len() - 1, None)
    }

    /// The sum of an intent's refunds that have not failed.
    pub(super) fn refunded(&self, intent: usize) -> u64 {
        let refunds = self.intents[intent].refunds.iter().map(|&refund| &self.refunds[refund]);
        refunds.filter(|refund| refund.status != "failed").map(|refund| refund.amount).sum()
    }

    /// The sum that an intent's disputes have taken from the merchant.
    pub(super) fn disputed(&self, intent: usize) -> u64 {
        let disputes = self.intents[intent].disputes.iter().map(|&dispute| &self.disputes[dispute]);
        disputes.filter(|dispute| dispute.stands()).map(|dispute| dispute.amount).sum()
    }

    /// What the merchant still has of a payment.
    pub(super) fn kept(&self, intent: usize) -> u64 {
        self.intents[intent].received.saturating_sub(self.refunded(intent) + self.disputed(intent))
    }

    /// The id that the ledger has for the payment to which an object belongs.
    pub(super) fn payment_id(&self, id: &str) -> Option<&str> {
        let Entry { kind, index, id, .. } = self.entry(id)?;
        let intent = match kind {
            ObjectKind::Session => return Some(id),
            ObjectKind::PaymentIntent | ObjectKind::SetupIntent => &self.intents[*index],
            ObjectKind::Charge => &self.intents[self.charges[*index].intent],
            ObjectKind::Refund => &self.intents[self.refunds[*index].intent],
            ObjectKind::Dispute => &self.intents[self.disputes[*index].intent],
            _ => return None,
        };
        Some(intent.session.map_or(&intent.id, |session| &self.sessions[session].id))
    }

    /// A Checkout session and its intent are one payment, which has the session's id.
    pub(super) fn summary(&self, intent: &Intent) -> PaymentSummary {
        let session = intent.session.map(|session| &self.sessions[session]);
        let reference =
            (intent.metadata.get(REFERENCE_KEY)).or_else(|| session?.metadata.get(REFERENCE_KEY));
        let status = match session {
            Some(session) if session.intent.is_none() || session.status == "expired" => {
                session.status
            }
            _ => intent.status.name(),
        };
        PaymentSummary {
            account: ACCOUNT,
            provider_payment_id: session.map_or(&intent.id, |session| &session.id).clone(),
            reference: reference.cloned().unwrap_or_default(),
            status: status.to_owned(),
            minor_units: intent.currency.minor_units(intent.amount),
            currency: intent.currency.code.to_owned(),
        }
    }

    pub(super) fn payments(&self) -> Vec<PaymentSummary> {
        let unused = self.sessions.iter().filter(|session| session.intent.is_none());
        let intents = self.intents.iter().chain(unused.map(|session| &session.draft));
        intents.map(|intent| self.summary(intent)).collect()
    }

    /// Writes a movement of an intent's money into the ledger.
    pub(super) fn record(&self, intent: usize, kind: MovementKind, amount: u64) {
        let intent = &self.intents[intent];
        if amount > 0 {
            self.world.ledger.record(
                self.summary(intent),
                kind,
                intent.currency.minor_units(amount),
            );
        }
    }
}
