//! The shop's ordinary orders, drawn from a fixed seed. No I/O.

use std::ops::RangeInclusive;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::set_pieces::REFUND_PAYER;
use super::story::Action::{AtProvider, Cancel, Capture, PayLink, Refund, Wait};
use super::story::Outcome::{CardSaved, Unpaid};
use super::story::{APPROVED_CVC, AWAITS_PAYER, CHALLENGED_CVC, HELD, Method, Order, PAID, Story};
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};

/// Nothing secret is drawn from it, so it may be known.
const SEED: u64 = 1042;
const FIRST_ORDER: u32 = 1001;

/// The usual number of orders on each day from Monday to Sunday.
const ORDERS_BY_WEEKDAY: [u32; 7] = [9, 8, 8, 9, 11, 5, 3];

// Each of the following tables has weights, and the values that are drawn by them.

/// Hours of the day in UTC. Most orders come at lunchtime and in the evening.
const HOURS: Weighted<RangeInclusive<u32>> =
    &[(2, 6..=8), (3, 9..=10), (5, 11..=12), (4, 13..=16), (7, 17..=19), (2, 20..=22)];

/// The regular payers have the low numbers.
const PAYERS: Weighted<RangeInclusive<u8>> = &[(1, 1..=25), (2, 26..=240)];

/// Descriptions, with their prices in euro cents.
const GOODS: Weighted<(&str, i64)> = &[
    (6, ("Espresso beans, 1 kg", 2490)),
    (6, ("Filter coffee, 500 g", 1350)),
    (4, ("Green tea sampler", 1890)),
    (3, ("Paper filters and descaler", 990)),
    (3, ("Two stoneware cups", 3200)),
    (3, ("Gift card", 5000)),
    (2, ("Pour-over set", 4450)),
    (2, ("Hand grinder", 6900)),
    (2, ("Gooseneck kettle", 8950)),
    (1, ("Barista course", 14_900)),
    (1, ("Espresso machine", 42_900)),
];

/// Currencies, each with the minor units that 10.00 EUR cost in it.
type Currencies = Weighted<(&'static str, i64)>;
const EUROS: Currencies = &[(1, ("EUR", 1000))];
const CARD_CURRENCIES: Currencies = &[(7, ("EUR", 1000)), (1, ("USD", 1100))];
const CASH_CURRENCIES: Currencies = &[(10, ("EUR", 1000)), (1, ("GBP", 850)), (1, ("CHF", 950))];
const WALLET_CURRENCIES: Currencies = &[(8, ("EUR", 1000)), (1, ("GBP", 850)), (2, ("JPY", 1650))];

/// The CVCs of too little money, a plain decline, an expired, a barred and a stolen card.
const DECLINED_CVCS: Weighted<&str> = &[(4, "116"), (3, "500"), (2, "101"), (1, "119"), (1, "209")];

const REFUND_REASONS: Weighted<&str> =
    &[(3, "Returned unopened"), (2, "Damaged in transit"), (1, "Out of stock")];

/// These payers have a box of coffee sent each week, and pay through these accounts. They begin on
/// the history's first days.
const SUBSCRIBERS: [(u8, &str); 4] = [(3, ""), (12, ""), (21, ""), (18, APP_ACCOUNT)];

/// The shop's app takes its cards through this account.
const APP_ACCOUNT: &str = "stripe";
const APPROVED_TOKEN: Method = Method::CardToken("pm_card_visa");
const CHALLENGED_TOKEN: Method = Method::CardToken("pm_card_threeDSecure2Required");
const DECLINED_TOKEN: Method = Method::CardToken("pm_card_visa_chargeDeclinedInsufficientFunds");

#[derive(Clone, Copy)]
enum Plot {
    Card,
    DeclinedCard,
    ThreeDSecure,
    CardForm,
    Hold,
    Sms,
    Barcode,
    Link,
    WalletCode,
    WalletRedirect,
    App,
}

const PLOTS: Weighted<Plot> = &[
    (18, Plot::Card),
    (7, Plot::DeclinedCard),
    (7, Plot::ThreeDSecure),
    (8, Plot::CardForm),
    (6, Plot::Hold),
    (4, Plot::Sms),
    (16, Plot::Barcode),
    (7, Plot::Link),
    (5, Plot::WalletCode),
    (15, Plot::WalletRedirect),
    (14, Plot::App),
];

/// It must not be empty.
type Weighted<T> = &'static [(u32, T)];

/// The stories of `days` days from the midnight `start` on, in the order of their first steps.
pub(super) fn stories(start: Timestamp, days: u32) -> Vec<Story> {
    let mut stories = Vec::new();
    for day in 0..days {
        // Each day has a generator of its own, so that its weekday changes no other day's orders.
        let mut trade = Trade(StdRng::seed_from_u64(SEED + u64::from(day)));
        let midnight = start + DAY * day;
        let weekday = midnight.date().weekday().to_monday_zero_offset().unsigned_abs();
        for _ in 0..ORDERS_BY_WEEKDAY[usize::from(weekday)] + trade.0.random_range(0..=2) - 1 {
            stories.push(trade.story(midnight));
        }
        stories.extend(subscription(day, midnight));
    }
    stories.sort_by_key(|story| story.steps.first().map(|step| step.time));
    for (number, story) in (FIRST_ORDER..).zip(&mut stories) {
        story.order.number = number;
    }
    stories
}

/// The weekly order that is due on the history's `day`, if there is one.
fn subscription(day: u32, midnight: Timestamp) -> Option<Story> {
    let (payer, account) = *SUBSCRIBERS.get(usize::try_from(day % 7).ok()?)?;
    let (method, outcome) =
        if day < 7 { (Method::CardToSave, CardSaved) } else { (Method::SavedCard, PAID) };
    // In the app, the first box is free, so the card is only saved.
    let is_free = day < 7 && account == APP_ACCOUNT;
    let order = Order {
        number: 0,
        payer,
        description: "Weekly coffee box",
        minor_units: if is_free { 0 } else { 1590 },
        currency: "EUR",
        method,
        is_hold: false,
        account,
    };
    Some(Story::new(midnight + HOUR * 7, order, outcome))
}

struct Trade(StdRng);

impl Trade {
    fn draw<T: Clone>(&mut self, table: Weighted<T>) -> T {
        let mut rest = self.0.random_range(0..table.iter().map(|(weight, _)| weight).sum::<u32>());
        let drawn = table.iter().find(|(weight, _)| {
            let is_drawn = rest < *weight;
            rest = rest.saturating_sub(*weight);
            is_drawn
        });
        drawn.unwrap_or(&table[0]).1.clone()
    }

    fn percent(&mut self) -> u32 {
        self.0.random_range(0..100)
    }

    fn between(&mut self, least: Duration, most: Duration) -> Duration {
        Duration::from_secs(self.0.random_range(least.as_secs()..=most.as_secs()))
    }

    fn order(&mut self, method: Method, currencies: Currencies) -> Order {
        let (description, cents) = self.draw(GOODS);
        let (currency, rate) = self.draw(currencies);
        let payers = self.draw(PAYERS);
        let payer = self.0.random_range(payers);
        Order {
            number: 0,
            payer: if payer == REFUND_PAYER { payer + 1 } else { payer },
            description,
            minor_units: cents * rate / 10_000 * 10,
            currency,
            method,
            is_hold: false,
            account: "",
        }
    }

    fn story(&mut self, midnight: Timestamp) -> Story {
        let hours = self.draw(HOURS);
        let time = midnight + self.between(HOUR * *hours.start(), HOUR * (hours.end() + 1));
        match self.draw(PLOTS) {
            Plot::Card => {
                let order = self.order(Method::Card(APPROVED_CVC), CARD_CURRENCIES);
                self.maybe_refunded(Story::new(time, order, PAID), DAY * 6)
            }
            Plot::DeclinedCard => {
                let method = Method::Card(self.draw(DECLINED_CVCS));
                Story::new(time, self.order(method, CARD_CURRENCIES), Unpaid)
            }
            Plot::ThreeDSecure => self.confirmed(time, Method::Card(CHALLENGED_CVC), "decline"),
            Plot::CardForm => self.confirmed(time, Method::CardForm, "expire"),
            Plot::Hold => self.hold(time),
            Plot::Sms => self.confirmed(time, Method::Sms, "cancel"),
            Plot::Barcode => self.barcode(time),
            Plot::Link => self.link(time),
            Plot::WalletCode => Story::new(time, self.order(Method::WalletCode, EUROS), PAID),
            Plot::WalletRedirect => self.confirmed(time, Method::WalletRedirect, "cancel"),
            Plot::App => self.in_app(time),
        }
    }

    fn in_app(&mut self, time: Timestamp) -> Story {
        let mut story = match self.percent() {
            0..10 => Story::new(time, self.order(DECLINED_TOKEN, CARD_CURRENCIES), Unpaid),
            10..25 => self.confirmed(time, CHALLENGED_TOKEN, "decline"),
            25..50 => self.confirmed(time, Method::CardForm, "expire"),
            50..60 => self.hold(time),
            _ => {
                let order = self.order(APPROVED_TOKEN, CARD_CURRENCIES);
                self.maybe_refunded(Story::new(time, order, PAID), DAY * 6)
            }
        };
        story.order.account = APP_ACCOUNT;
        story
    }

    /// The payer confirms within minutes, or now and then takes the action `refusal`.
    fn confirmed(&mut self, time: Timestamp, method: Method, refusal: &'static str) -> Story {
        let order = match method {
            Method::WalletRedirect => self.order(method, WALLET_CURRENCIES),
            Method::Sms => Order {
                description: "Brewing guide, e-book",
                minor_units: 490,
                ..self.order(method, EUROS)
            },
            _ => self.order(method, CARD_CURRENCIES),
        };
        let story = Story::new(time, order, AWAITS_PAYER);
        let pause = self.between(MINUTE / 3, MINUTE * 3);
        if self.percent() < 15 {
            return story.then(pause, AtProvider(refusal), Unpaid);
        }
        // A wallet's payment can be refunded only for a day.
        self.maybe_refunded(story.then(pause, AtProvider("pay"), PAID), HOUR * 20)
    }

    /// The shop takes the money when it ships the goods.
    fn hold(&mut self, time: Timestamp) -> Story {
        let order = Order { is_hold: true, ..self.order(Method::Card(APPROVED_CVC), EUROS) };
        let part = order.minor_units * 3 / 40 * 10;
        let story = Story::new(time, order, HELD);
        let pause = self.between(HOUR * 20, HOUR * 28);
        match self.percent() {
            0..15 => story.then(pause, Cancel, Unpaid),
            15..35 => story.then(pause, Capture(Some(part)), PAID),
            _ => story.then(pause, Capture(None), PAID),
        }
    }

    fn barcode(&mut self, time: Timestamp) -> Story {
        let lifetime = DAY * 2;
        let mut order = self.order(Method::Barcode("AT", lifetime), CASH_CURRENCIES);
        match order.currency {
            "GBP" => order.method = Method::Barcode("GB", lifetime),
            "CHF" => order.method = Method::Barcode("CH", lifetime),
            _ => {}
        }
        let story = Story::new(time, order, AWAITS_PAYER);
        let pause = self.between(MINUTE * 15, HOUR * 3);
        match self.percent() {
            0..15 => story.then(lifetime + MINUTE, Wait, Unpaid),
            15..20 => story.then(pause, AtProvider("cancel"), Unpaid),
            20..23 => story.then(pause, AtProvider("decline"), Unpaid),
            _ => self.maybe_refunded(story.then(pause, AtProvider("pay"), PAID), DAY * 6),
        }
    }

    fn link(&mut self, time: Timestamp) -> Story {
        let lifetime = DAY * 3;
        let story = Story::new(time, self.order(Method::Link(lifetime), EUROS), AWAITS_PAYER);
        if self.percent() < 15 {
            // Tillway lets a link expire a quarter of an hour after its deadline.
            return story.then(lifetime + MINUTE * 20, Wait, Unpaid);
        }
        story.then(self.between(MINUTE * 30, HOUR * 4), PayLink(None), PAID)
    }

    /// Now and then the shop gives back all or a part of a payment, at the latest after `latest`.
    fn maybe_refunded(&mut self, story: Story, latest: Duration) -> Story {
        let amount = match self.percent() {
            0..6 => None,
            6..12 => Some(story.order.minor_units / 40 * 10),
            _ => return story,
        };
        story.then(self.between(HOUR, latest), Refund(amount, self.draw(REFUND_REASONS)), PAID)
    }
}
