//! The stories that every demo has, under the same references. Most leave the staff a job. No I/O.

use std::time::Duration;

use jiff::tz::TimeZone;

use super::story::Action::{
    Acknowledge, AtProvider, LostRefund, PayEditedLink, PayLink, Refund, Wait,
};
use super::story::Outcome::{InReview, Status, Unpaid};
use super::story::{APPROVED_CVC, AWAITS_PAYER, HELD, Method, Order, PAID, Story};
use crate::domain::days::start_of;
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};
use crate::v1::{PaymentStatus, ReviewReason};

/// This payer has only one payment, so a search for the address finds just that.
pub(super) const REFUND_PAYER: u8 = 7;

/// The orders whose `payment.succeeded` the shop's handler refuses until Tillway gives up.
pub(super) const REFUSED_WEBHOOKS: &[u32] = &[2011, 2012, 2013];

pub(super) const JOBS: &[&str] = &[
    "Find the payment of payer7@example.com, and refund a part of it.",
    "Decide on order-2002, a link for 25.00 EUR that was paid with 20.00 EUR.",
    "Link yesterday's discrepancy of 64.90 EUR to order-2003, whose payer edited the link.",
    "Capture the hold of order-2007.",
    "Export last month's movements.",
];
pub(super) const WEBHOOK_JOB: &str = "Replay the webhooks that have failed.";

const CARD: Method = Method::Card(APPROVED_CVC);
/// The longest time that a barcode can have. What is open at the end stays so for this long.
const TWO_WEEKS: Duration = DAY.saturating_mul(14);
const LINK: Method = Method::Link(TWO_WEEKS);

fn order(number: u32, payer: u8, method: Method, cents: i64, description: &'static str) -> Order {
    Order {
        number,
        payer,
        description,
        minor_units: cents,
        currency: "EUR",
        method,
        is_hold: false,
        account: "",
    }
}

/// Each step of these stories lies before `present`, whatever the time of day is.
pub(super) fn stories(present: Timestamp) -> Vec<Story> {
    let midnight = start_of(present.date(), &TimeZone::UTC);
    let noon = |days_ago: u32| midnight - DAY * days_ago + HOUR * 12;
    let mut stories = Vec::from(reviews(noon, present));
    stories.extend(disputes(noon));
    stories.extend(latest(present));

    let edited = order(2003, 243, LINK, 6490, "Cold brew tower");
    let edited = Story::new(noon(1) - MINUTE * 47, edited, AWAITS_PAYER);
    stories.push(edited.then(MINUTE * 52, PayEditedLink, AWAITS_PAYER));

    // Tillway gives up after 16 attempts. The demo waits for an attempt only twice a day, so it may
    // take twelve days until all are made.
    for (place, &number) in (0..).zip(REFUSED_WEBHOOKS) {
        let order = order(number, 251 + place, CARD, 2490, "Espresso beans, 1 kg");
        stories.push(Story::new(noon(14) + MINUTE * 11 * place.into(), order, PAID));
    }
    stories
}

/// Four payments that are in review, and one that an operator has dealt with.
fn reviews(noon: impl Fn(u32) -> Timestamp, present: Timestamp) -> [Story; 5] {
    let paid_late = |time, number, payer| {
        let order = order(number, payer, Method::Barcode("AT", DAY), 4450, "Pour-over set");
        Story::new(time, order, AWAITS_PAYER).then(DAY + MINUTE, Wait, Unpaid).then(
            MINUTE * 6,
            AtProvider("pay"),
            InReview(ReviewReason::LatePayment),
        )
    };
    let short = order(2002, 242, LINK, 2500, "Tasting evening, one seat");
    let twice = order(2005, 245, LINK, 3200, "Two stoneware cups");
    let unknown = order(2006, 246, CARD, 6900, "Hand grinder");
    [
        Story::new(noon(2) + MINUTE * 130, short, AWAITS_PAYER).then(
            MINUTE * 95,
            PayLink(Some(2000)),
            InReview(ReviewReason::AmountMismatch),
        ),
        paid_late(noon(4) + MINUTE * 200, 2004, 244),
        Story::new(noon(5) - MINUTE * 140, twice, AWAITS_PAYER)
            .then(HOUR, PayLink(None), PAID)
            .then(HOUR * 26, PayLink(None), InReview(ReviewReason::PaidMoreThanOnce)),
        // The reports of the next two days will show that this refund never arrived, so it is recent.
        Story::new(present - DAY * 3 - HOUR * 5, unknown, PAID).then(
            DAY * 3,
            LostRefund(Some(1500), "The handle was scratched"),
            InReview(ReviewReason::OutcomeUnknown),
        ),
        paid_late(noon(20) + MINUTE * 75, 2014, 254).then(
            HOUR * 19,
            Acknowledge("The order was reopened and shipped"),
            PAID,
        ),
    ]
}

/// A dispute that is open, and one that was won, after which the shop refunded the shipping.
fn disputes(noon: impl Fn(u32) -> Timestamp) -> [Story; 2] {
    let charged_back = |time, order| {
        let outcome = Status(PaymentStatus::Reversed);
        Story::new(time, order, PAID).then(DAY * 9, AtProvider("chargeback"), outcome)
    };
    let open = order(2009, 249, CARD, 14_900, "Barista course");
    let won = order(2010, 250, CARD, 42_900, "Espresso machine");
    [
        charged_back(noon(12) - MINUTE * 85, open),
        charged_back(noon(29) + MINUTE * 160, won)
            .then(DAY * 11, AtProvider("win-dispute"), PAID)
            .then(HOUR * 20, Refund(Some(1900), "Shipping, as a goodwill gesture"), PAID),
    ]
}

/// The last hours. Each provider is called in the last minutes, so that none looks idle at night.
fn latest(present: Timestamp) -> [Story; 4] {
    let to_refund = order(2001, REFUND_PAYER, CARD, 8000, "Coffee scale and tamper");
    let hold = Order { is_hold: true, ..order(2007, 247, CARD, 12_000, "Electric grinder") };
    let in_yen = Order {
        currency: "JPY",
        ..order(2015, 255, Method::WalletRedirect, 3110, "Green tea sampler")
    };
    let barcode = order(2008, 248, Method::Barcode("AT", TWO_WEEKS), 3750, "French press");
    [
        Story::new(present - MINUTE * 190, to_refund, PAID),
        Story::new(present - MINUTE * 8, hold, HELD),
        Story::new(present - MINUTE * 5, in_yen, AWAITS_PAYER).then(
            MINUTE,
            AtProvider("pay"),
            PAID,
        ),
        Story::new(present - MINUTE * 3, barcode, AWAITS_PAYER),
    ]
}
