//! Payments of format 1 get their movements. The release of that format wrote the fixture, and each
//! payment's reference says what happened to it. All were made for 10.00 EUR.

use std::collections::BTreeMap;

use super::backup::{move_to, new_store};
use super::formats::{SETTINGS, as_in_format_1, released_payments, rig_for_fixture};
use crate::harness::*;

const FOLDER: &str = "format-1/setbacks";

const MOVEMENTS: [(&str, &[&str]); 14] = [
    ("accepted", &["Payment 700"]),
    ("cash-returned", &["Payment 1000", "CashReturned -1000"]),
    ("charged-back", &["Payment 1000", "Chargeback -1000"]),
    ("decided-refund", &["Payment 1000", "Refund -200"]),
    ("dispute-won", &["Payment 1000", "Chargeback -1000", "ChargebackReturned 1000"]),
    ("handed-back", &[]),
    ("outside-refund", &["Payment 1000", "Refund -50"]),
    ("paid-twice", &["Payment 1000", "Payment 1000"]),
    ("partly-captured", &["Payment 600"]),
    ("partly-charged-back", &["Payment 1000", "Chargeback -400"]),
    ("refunded", &["Payment 1000", "Refund -300"]),
    ("reversed-by-operator", &["Payment 1000", "Correction -1000"]),
    ("written-off", &["Payment 700"]),
    ("wrong-amount", &["Payment 700"]),
];

/// The payments by their references, once they are checked against what the old release said.
async fn upgraded_payments(rig: &Rig) -> BTreeMap<String, Payment> {
    let payments = rig.payments().await;
    let old_fields = Vec::from_iter(payments.iter().cloned().map(as_in_format_1));
    assert_eq!(old_fields, released_payments(&fixture(FOLDER)));
    let payments = BTreeMap::from_iter(payments.into_iter().map(|it| (it.reference.clone(), it)));
    for (reference, movements) in MOVEMENTS {
        let payment = &payments[reference];
        assert_eq!(payment.moved(), movements, "{reference}");
        assert!(payment.movements.iter().all(|moved| moved.time_estimated), "{reference}");
    }
    payments
}

async fn restored() -> Rig {
    let mut rig = rig_for_fixture().await;
    rig.configure(SETTINGS);
    let store = new_store(&rig).await;
    move_to(&mut rig, &fixture(FOLDER).join("final.backup"), &store, &[]).await;
    rig
}

#[tokio::test]
async fn a_payment_of_the_earlier_release_has_a_payers_page() {
    let rig = restored().await;
    let payments = rig.payments().await;
    let open = payments.iter().find(|it| it.status() == PaymentStatus::Pending).unwrap();
    let page = rig.http.get(&open.payer_url).send().await.unwrap();
    assert_has(&page.text().await.unwrap(), &open.id);
}

#[tokio::test]
async fn every_payment_gets_its_movements_and_keeps_what_callers_saw() {
    let mut rig = restored().await;
    let payments = upgraded_payments(&rig).await;
    for (reference, payment) in &payments {
        let is_decided =
            ["decided-refund", "dispute-won", "reversed-by-operator"].contains(&&**reference);
        let last = payment.movements.last().map(v1::Movement::source);
        assert_eq!(last == Some(v1::MovementSource::Operator), is_decided, "{reference}");
    }
    assert_eq!(payments["dispute-won"].disputes[0].state(), v1::DisputeState::Won);
    assert_eq!(payments["charged-back"].disputes[0].state(), v1::DisputeState::Open);

    // It was paid a day after it was made, and refunded ten days after that.
    let refunded = &payments["refunded"];
    let day = |time: Option<prost_types::Timestamp>| {
        (time.unwrap().seconds - refunded.create_time.unwrap().seconds) / 86_400
    };
    let days = Vec::from_iter(refunded.movements.iter().map(|moved| day(moved.time)));
    assert_eq!((days, day(refunded.succeed_time)), (vec![1, 11], 1));

    rig.restart().await;
    assert_eq!(upgraded_payments(&rig).await, payments);
}

#[tokio::test]
async fn old_events_show_the_movements_of_their_own_time() {
    let rig = restored().await;
    let events = take_events(&mut rig.events("").await.unwrap(), 6).await;
    let nets = Vec::from_iter(events.iter().map(|event| event.payment.as_ref().unwrap().net()));
    assert_eq!(nets, [0, 0, 0, 1000, 1000, 700]);
    let types = Vec::from_iter(events.into_iter().flat_map(|event| event.webhook_types)).join(" ");
    let paying = "payment.created payment.updated payment.requires_action payment.succeeded";
    assert_eq!(types, format!("{paying} refund.created refund.succeeded"));
}

#[tokio::test]
async fn an_old_decision_can_be_withdrawn_and_no_movement_is_recorded_twice() {
    let rig = restored().await;
    let payments = upgraded_payments(&rig).await;
    for (reference, status, added) in [
        ("accepted", PaymentStatus::Pending, None),
        ("written-off", PaymentStatus::Pending, None),
        ("dispute-won", PaymentStatus::Reversed, Some("Chargeback -1000")),
        ("reversed-by-operator", PaymentStatus::Succeeded, Some("Correction 1000")),
    ] {
        let before = &payments[reference];
        let after = rig.resolve(before, "", v1::ResolutionOutcome::Withdrawn).await.unwrap();
        let movements = Vec::from_iter(before.moved().into_iter().chain(added.map(String::from)));
        assert_eq!((after.status(), after.moved()), (status, movements), "{reference}");
    }
}

#[tokio::test]
async fn a_store_that_a_final_backup_closed_shows_them_without_being_written() {
    let mut rig = rig_for_fixture().await;
    copy(&fixture(FOLDER).join("closed-sled"), &rig.path("store")).await;
    rig.configure(&format!("{SETTINGS}store = 'store'"));
    rig.start().await;
    upgraded_payments(&rig).await;
    assert!(!rig.log().contains("upgrading"));
}
