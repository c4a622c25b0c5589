//! The audit can fail: each test falsifies the records of a sound payment in one way.

use std::sync::LazyLock;

use crate::audit::{Audit, Records};
use crate::harness::*;
use crate::simulation::deployment::{Simulated, TIME_LIMITS, in_paused_time};
use crate::workload::backend::Backend;
use crate::workload::journal::{Check, Millis, Snapshot};
use crate::workload::payer;
use crate::workload::run::{Run, parse_time};

const STORY: &str = "story";

/// A cash payment of 10.00 EUR, of which 3.00 was refunded.
static SOUND: LazyLock<Records> = LazyLock::new(|| {
    in_paused_time(async {
        let run = Run::begin(Simulated::start(0, 1).await).await;
        let mut backend = Backend { story: STORY.into(), ..Backend::new(run.clone(), 0) };
        let payment = backend.create(&backend.for_story(cash(1000))).await.unwrap();
        payer::pay(&backend, &payment).await;
        let refund = backend.refund_request(&payment, eur(300));
        backend.refund(&refund).await.unwrap();
        Records::collect(&run).await
    })
});

/// The checks that fail once the records are falsified.
fn failed_checks(falsify: impl FnOnce(&mut Records)) -> Vec<Check> {
    let mut records = SOUND.clone();
    falsify(&mut records);
    let mut checks = Vec::from_iter(
        Audit::of_long_run(&records, TIME_LIMITS).violations.iter().map(|v| v.check),
    );
    checks.sort();
    checks.dedup();
    checks
}

fn ledger_time(time: Millis) -> Value {
    jiff::Timestamp::from_millisecond(time).unwrap().to_string().into()
}

fn movements(records: &mut Records) -> &mut Vec<Value> {
    records.ledger["movements"].as_array_mut().unwrap()
}

/// Adds a movement like the payment's own, and returns it.
fn add_movement(records: &mut Records, kind: &str, minor_units: i64) -> Value {
    let mut moved = movements(records)[0].clone();
    moved["kind"] = kind.into();
    moved["minor_units"] = minor_units.into();
    movements(records).push(moved.clone());
    moved
}

/// Makes a further version of the payment, with its event.
fn change_payment(records: &mut Records, change: impl FnOnce(&mut Payment)) {
    let payment = &mut records.payments[0];
    let status = payment.status;
    change(payment);
    payment.version += 1;
    let kind = if payment.status == status {
        v1::EventType::PaymentUpdated
    } else {
        v1::EventType::StatusChanged
    };
    let events = records.journal.events.get_mut(&payment.id).unwrap();
    events.push((events.last().unwrap().0, kind, Snapshot::of(payment)));
}

#[test]
fn sound_records_pass() {
    assert_eq!(failed_checks(|records| assert_eq!(movements(records).len(), 2)), []);
}

#[test]
fn a_second_payment_or_refund_is_found() {
    for (kind, amount) in [("payment", 1000), ("refund", 300)] {
        assert!(
            failed_checks(|records| _ = add_movement(records, kind, amount))
                .contains(&Check::AtMostOnce)
        );
    }
}

#[test]
fn another_status_or_currency_than_the_ledgers_is_found() {
    assert_eq!(
        failed_checks(|records| _ = add_movement(records, "reversal", 1000)),
        [Check::Books, Check::Net]
    );
    assert_eq!(
        failed_checks(|records| movements(records)[0]["currency"] = "GBP".into()),
        [Check::Books]
    );
    let pending = |records: &mut Records| {
        change_payment(records, |payment| payment.set_status(PaymentStatus::Pending))
    };
    assert_eq!(failed_checks(pending), [Check::Books]);
}

#[test]
fn an_order_that_tillway_lacks_is_found() {
    let add_order = |records: &mut Records| {
        let order = json!({ "provider_payment_id": "7", "reference": "unheard-of" });
        records.ledger["payments"].as_array_mut().unwrap().push(order);
    };
    assert_eq!(failed_checks(add_order), [Check::Books]);
}

#[test]
fn a_flag_without_a_cause_is_found_and_excuses_nothing() {
    let flag = |records: &mut Records| {
        change_payment(records, |payment| payment.push_review_reasons(ReviewReason::LatePayment))
    };
    assert_eq!(failed_checks(flag), [Check::Flags]);
    let flag_and_reverse = |records: &mut Records| {
        flag(records);
        add_movement(records, "reversal", 1000);
    };
    assert_eq!(failed_checks(flag_and_reverse), [Check::Books, Check::Net, Check::Flags]);
}

#[test]
fn only_a_dropped_notification_excuses_an_unseen_reversal_and_a_refused_one_does_not() {
    let dropped = |records: &mut Records| {
        records.ledger["dropped"] = json!([add_movement(records, "reversal", 1000)])
    };
    assert_eq!(failed_checks(dropped), []);
    let refused = |records: &mut Records| {
        records.ledger["unannounced"] =
            json!([add_movement(records, "reversal", 1000)["provider_payment_id"]]);
    };
    assert_eq!(failed_checks(refused), [Check::Books, Check::Net]);
}

#[test]
fn a_net_amount_that_differs_is_excused_only_by_a_flag_that_names_that_difference() {
    let fails_with = |note: &str| {
        let checks = failed_checks(|records| {
            add_movement(records, "reversal", 250);
            change_payment(records, |payment| payment.review_notes.push(note.into()));
        });
        checks.contains(&Check::Net)
    };
    let unconfirmed = |sum| format!("A chargeback of {sum}, which no look-up has confirmed.");
    assert!(!fails_with(&unconfirmed("2.50 EUR")));
    assert!(fails_with(&unconfirmed("2.00 EUR")));
    assert!(fails_with("Only 2.50 EUR was taken back."));
}

#[test]
fn a_movement_that_is_edited_removed_or_not_in_the_sum_is_found() {
    let edits: [fn(&mut Payment); 3] = [
        |payment| payment.movements[0].provider_id.clear(),
        |payment| payment.movements.clear(),
        |payment| {
            payment
                .movements
                .push(v1::Movement { id: "more".into(), ..payment.movements[1].clone() })
        },
    ];
    for edit in edits {
        assert_eq!(failed_checks(|records| change_payment(records, edit)), [Check::Net]);
    }
}

#[test]
fn a_later_drop_excuses_a_movement_only_if_the_clock_skipped_in_between() {
    let drop_after_a_minute = |records: &mut Records| {
        let mut dropped = add_movement(records, "reversal", 1000);
        let moved = parse_time(&dropped["time"]);
        let later = moved + 60_000;
        dropped["time"] = ledger_time(later);
        records.ledger["dropped"] = json!([dropped]);
        moved..later
    };
    assert_eq!(
        failed_checks(|records| _ = drop_after_a_minute(records)),
        [Check::Books, Check::Net]
    );
    let skipped = |records: &mut Records| {
        let between = drop_after_a_minute(records);
        records.journal.skips.push(between);
    };
    assert_eq!(failed_checks(skipped), []);
}

#[test]
fn a_hold_on_a_second_wallet_page_is_found_if_a_payer_reached_that_page() {
    let hold_on_second_page = |records: &mut Records| {
        records.payments[0].set_method(v1::PaymentMethod::WalletRedirect);
        add_movement(records, "hold", 500);
        movements(records).last_mut().unwrap()["provider_payment_id"] = "second".into();
    };
    assert_eq!(failed_checks(hold_on_second_page), []);
    let reached = |records: &mut Records| {
        hold_on_second_page(records);
        records.journal.story(STORY).transactions.insert("second".into());
    };
    assert!(failed_checks(reached).contains(&Check::Books));
}

#[test]
fn a_final_status_that_was_untrue_when_told_is_found_though_the_books_agree_in_the_end() {
    let paid_later =
        |records: &mut Records| movements(records)[0]["time"] = "2031-01-01T00:00:00Z".into();
    assert_eq!(failed_checks(paid_later), [Check::Told]);
    let failed_first = |records: &mut Records| {
        let events = records.journal.events.values_mut().next().unwrap();
        events[0].2.status = PaymentStatus::Failed;
        events[1].1 = v1::EventType::StatusChanged;
    };
    assert!(failed_checks(failed_first).contains(&Check::Told));
}

#[test]
fn a_missing_event_and_a_reply_that_was_lost_afterwards_are_found() {
    let gap =
        |records: &mut Records| _ = records.journal.events.values_mut().next().unwrap().remove(0);
    assert_eq!(failed_checks(gap), [Check::Events]);
    assert_eq!(
        failed_checks(|records| records.journal.story(STORY).told[0].2.version += 9),
        [Check::Events]
    );
}

#[test]
fn a_broken_sum_in_any_event_is_found() {
    let overdrawn = |records: &mut Records| {
        records.journal.events.values_mut().next().unwrap()[0].2.refunded = 1
    };
    assert_eq!(failed_checks(overdrawn), [Check::Sums]);
}

#[test]
fn money_that_shows_late_is_found() {
    let paid_earlier = |records: &mut Records| {
        let time = &mut movements(records)[0]["time"];
        *time = ledger_time(parse_time(time) - 600_000);
    };
    assert_eq!(failed_checks(paid_earlier), [Check::Time]);

    // A postponed notification excuses the wait only if it came between the movement and its event.
    let postponed_at = |offset: Millis| {
        failed_checks(|records| {
            paid_earlier(records);
            let mut entry = movements(records)[0].clone();
            entry["time"] = ledger_time(parse_time(&entry["time"]) + offset);
            records.ledger["postponed"] = json!([entry]);
        })
    };
    assert_eq!(
        [-1000, 1000, 700_000].map(postponed_at),
        [vec![Check::Time], vec![], vec![Check::Time]]
    );
}

#[test]
fn a_failure_shows_the_payments_history() {
    let mut records = SOUND.clone();
    add_movement(&mut records, "reversal", 1000);
    let failure = Audit::of(&records, TIME_LIMITS).failure().unwrap();
    for part in [
        "it is Succeeded, but by the ledger it is Reversed",
        "at the provider: pay",
        "LEDGER Reversal 1000 EUR",
        "event v1 Pending",
    ] {
        assert_has(&failure, part);
    }
}
