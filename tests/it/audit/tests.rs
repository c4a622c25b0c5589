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
        run.skip(DAY).await;
        run.reconcile_every_account().await;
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
        [Check::Books, Check::Net, Check::Export]
    );
    assert_eq!(
        failed_checks(|records| movements(records)[0]["currency"] = "GBP".into()),
        [Check::Books, Check::Export]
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
    assert_eq!(
        failed_checks(flag_and_reverse),
        [Check::Books, Check::Net, Check::Export, Check::Flags]
    );
}

#[test]
fn a_dropped_notification_does_not_excuse_an_unseen_reversal() {
    let dropped = |records: &mut Records| {
        records.ledger["dropped"] = json!([add_movement(records, "reversal", 1000)])
    };
    assert_eq!(failed_checks(dropped), [Check::Books, Check::Net, Check::Export]);
}

fn add_discrepancy(records: &mut Records, at_provider: i64) {
    records.discrepancies.push(v1::Discrepancy {
        payment_id: records.payments[0].id.clone(),
        provider_amount: eur(at_provider),
        tillway_amount: eur(0),
        ..Default::default()
    });
}

#[test]
fn a_false_discrepancy_is_found_and_so_is_one_that_stands_for_an_unseen_movement() {
    assert_eq!(failed_checks(|records| add_discrepancy(records, 250)), [Check::Net, Check::Export]);
    let unseen = |records: &mut Records| {
        add_movement(records, "reversal", 250);
        add_discrepancy(records, -250);
    };
    assert_eq!(failed_checks(unseen), [Check::Books, Check::Net]);
    let stray = |records: &mut Records| {
        add_discrepancy(records, 0);
        records.discrepancies[0].payment_id.clear();
    };
    assert_eq!(failed_checks(stray), [Check::Books]);
}

#[test]
fn a_missing_fee_and_an_export_that_is_a_cent_short_are_found() {
    let higher_fee = |records: &mut Records| records.ledger["fees"][0]["minor_units"] = 21.into();
    assert_eq!(failed_checks(higher_fee), [Check::Fees, Check::Export]);
    assert_eq!(failed_checks(|records| records.exported[0].1 -= 1), [Check::Export]);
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
fn an_early_expiry_passes_only_on_a_clock_that_stayed_ahead_and_with_a_flag() {
    let is_found = |(is_ahead, is_flagged): (bool, bool)| {
        let checks = failed_checks(|records| {
            let events = records.journal.events.values_mut().next().unwrap();
            let time = events[0].0;
            events[0].2.status = PaymentStatus::Expired;
            events[1].2.reasons.extend(is_flagged.then_some(ReviewReason::LatePayment));
            records.journal.believed_ahead.extend(is_ahead.then_some(time..time + 1));
        });
        checks.contains(&Check::Told)
    };
    assert_eq!([(true, true), (true, false), (false, true)].map(is_found), [false, true, true]);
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
fn a_run_in_which_many_movements_are_slow_is_found() {
    let passes = |(slow, prompt)| {
        let delays = [vec![28_000; slow], vec![200; prompt]].concat();
        super::timing::most_are_prompt(&delays, TIME_LIMITS).is_ok()
    };
    assert_eq!([(2, 7), (5, 4), (10, 90), (11, 89)].map(passes), [true, false, true, false]);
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
