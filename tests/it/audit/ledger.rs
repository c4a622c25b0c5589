//! The providers' ledger, by Tillway's payment ids.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::harness::*;
use crate::workload::journal::{Millis, Story};
use crate::workload::run::parse_time;

/// A simulator makes a movement's notification right after the movement.
const NOTIFICATION_DELAY: Millis = 3000;

/// When the notification of a movement at `time` can have been made. With real processes, the clock
/// can skip between the two.
fn notification_window(time: Millis, skips: &[Range<Millis>]) -> Range<Millis> {
    let is_between = |skip: &&Range<Millis>| (skip.start - time).abs() < NOTIFICATION_DELAY;
    let latest = skips.iter().filter(is_between).map(|skip| skip.end).fold(time, Millis::max);
    time..latest + NOTIFICATION_DELAY
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum MovementKind {
    Hold,
    Release,
    Payment,
    Refund,
    RefundReturned,
    Reversal,
    ReversalReturned,
}

impl MovementKind {
    /// The kind of movement that this one takes back.
    fn undoes(self) -> Option<Self> {
        match self {
            Self::RefundReturned => Some(Self::Refund),
            Self::ReversalReturned => Some(Self::Reversal),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Movement {
    pub(super) kind: MovementKind,
    pub(super) amount: i64,
    pub(super) currency: String,
    pub(super) time: Millis,
    /// The provider's id. Each use of a link has its own.
    pub(super) transaction: String,
    /// The provider had already given this transaction a final status without money.
    pub(super) is_late: bool,
    /// A fault dropped its notification. One that Tillway refused or missed does not count.
    pub(super) is_unannounced: bool,
}

impl Movement {
    /// What it adds to the merchant's money.
    pub(super) fn signed(&self) -> i64 {
        use MovementKind::*;
        match self.kind {
            Payment | RefundReturned | ReversalReturned => self.amount,
            Refund | Reversal => -self.amount,
            Hold | Release => 0,
        }
    }
}

/// The movements without those that were taken back, and without their returns.
pub(super) fn standing(movements: &[Movement]) -> Vec<Movement> {
    let mut standing = Vec::<Movement>::new();
    for moved in movements {
        let Some(undone) = moved.kind.undoes() else {
            standing.push(moved.clone());
            continue;
        };
        if let Some(place) =
            standing.iter().rposition(|it| (it.kind, it.amount) == (undone, moved.amount))
        {
            standing.remove(place);
        }
    }
    standing
}

/// What the providers saw under one of our ids.
#[derive(Clone, Debug, Default)]
pub(super) struct ProviderRecord {
    pub(super) movements: Vec<Movement>,
    /// The provider has saved a card for an amount of zero.
    pub(super) has_saved_card_alone: bool,
    /// The sum of what the provider has charged.
    pub(super) fees: i64,
    /// When a fault dropped one of its notifications.
    pub(super) drops: Vec<Millis>,
    /// When a crash or a store error kept one of its notifications from being taken.
    pub(super) postponements: Vec<Millis>,
}

impl ProviderRecord {
    /// The fault `notify_before_reply` pays a new wallet page even if the reply with the page's
    /// address is then lost. No payer could have reached that page, so its holds and releases do
    /// not count. Any other movement on it still does.
    pub(super) fn forget_unreachable_pages(&mut self, payment: &Payment, story: &Story) {
        if payment.method() == v1::PaymentMethod::WalletRedirect {
            self.movements.retain(|moved| {
                moved.transaction == payment.provider_payment_id
                    || story.transactions.contains(&moved.transaction)
                    || !matches!(moved.kind, MovementKind::Hold | MovementKind::Release)
            });
        }
    }
}

pub(super) fn read(ledger: &Value, skips: &[Range<Millis>]) -> BTreeMap<String, ProviderRecord> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let all = |name: &str| ledger[name].as_array().unwrap().iter();
    let times = |name: &str| {
        let mut times = BTreeMap::<String, Vec<Millis>>::new();
        for entry in all(name) {
            times
                .entry(text(&entry["provider_payment_id"]))
                .or_default()
                .push(parse_time(&entry["time"]));
        }
        move |id: &str| times.get(id).cloned().unwrap_or_default()
    };
    let endings = times("endings");
    let drops = times("dropped");
    let postponements = times("postponed");
    let our_id = |entry: &Value| format!("pmt_{}", text(&entry["reference"]));

    let mut records = BTreeMap::<String, ProviderRecord>::new();
    for order in all("payments") {
        let id = text(&order["provider_payment_id"]);
        let record = records.entry(our_id(order)).or_default();
        record.has_saved_card_alone |= order["minor_units"] == 0 && order["status"] == "succeeded";
        record.drops.extend(drops(&id));
        record.postponements.extend(postponements(&id));
    }
    for fee in all("fees") {
        records.entry(our_id(fee)).or_default().fees += fee["minor_units"].as_i64().unwrap();
    }
    for moved in all("movements") {
        let transaction = text(&moved["provider_payment_id"]);
        let time = parse_time(&moved["time"]);
        records.entry(our_id(moved)).or_default().movements.push(Movement {
            kind: serde_json::from_value(moved["kind"].clone()).unwrap(),
            amount: moved["minor_units"].as_i64().unwrap(),
            currency: text(&moved["currency"]),
            is_late: endings(&transaction).iter().any(|&ended| ended <= time),
            is_unannounced: drops(&transaction)
                .iter()
                .any(|drop| notification_window(time, skips).contains(drop)),
            time,
            transaction,
        });
    }
    records
}
