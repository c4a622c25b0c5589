//! A look-up that somebody waits for never queues behind routine polls, or behind one payer's flood.

use tokio::time::sleep;

use super::shop::{SECOND, with_shop};
use super::*;
use crate::workload::payer;

fn card_form() -> v1::CreatePaymentRequest {
    by_payer(100, Method::CardForm(Default::default()))
}

#[test]
fn behind_open_card_forms_a_challenge_and_a_lost_reply_are_looked_up_at_once() {
    with_shop(async |shop| {
        shop.create_many(200, card_form()).await;
        sleep(10 * SECOND).await;
        shop.fault(json!({ "kind": "drop_notification", "count": 1000 })).await;
        let challenged = shop.create(card(1000, "321")).await;
        assert!(shop.time_until(&challenged, |now| now.next_action.is_some()).await < 2 * SECOND);

        shop.fault(json!({ "kind": "lose_reply", "path": "v2/sale/" })).await;
        let lost = shop.create(card(1000, "123")).await;
        assert_eq!(lost.states(), [OperationState::Unknown]);
        assert!(shop.time_until(&lost, |now| now.captured() > 0).await < 2 * SECOND);
    });
}

#[test]
fn behind_open_barcodes_an_unknown_refund_is_looked_up_at_once() {
    with_shop(async |mut shop| {
        let barcodes = shop.create_many(1000, cash(1000)).await;
        payer::pay(&shop.backend, &barcodes[0]).await;
        sleep(70 * SECOND).await;
        shop.fault(json!({ "kind": "lose_reply", "path": "/refunds" })).await;
        let payment = shop.backend.refund(&refund_of(&barcodes[0], None)).await.unwrap();
        assert_eq!(payment.states()[1], OperationState::Unknown);
        assert!(shop.time_until(&payment, |now| now.refunded() > 0).await < 2 * SECOND);
    });
}

#[test]
fn a_payer_who_replays_a_callback_takes_no_look_ups_from_others() {
    with_shop(async |shop| {
        let own = shop.create(card(1000, "123")).await;
        shop.time_until(&own, |now| now.captured() > 0).await;
        let flood = shop.replay_last_callback(50).await;
        sleep(10 * SECOND).await;
        // Ten at once, and then one a second.
        assert!((10..=22).contains(&shop.count_calls("status").await));

        let others = shop.create_many(20, card(1000, "321")).await;
        // The simulated store now and then stalls for two of these seconds.
        sleep(4 * SECOND).await;
        for payment in &others {
            assert_eq!(shop.get(payment).await.status(), PaymentStatus::RequiresAction);
        }
        flood.abort();
    });
}

#[test]
fn a_page_that_waits_for_its_payer_is_polled_ever_less_often() {
    with_shop(async |shop| {
        let payment = shop.create(card_form()).await;
        sleep(600 * SECOND).await;
        let polls = shop.count_calls("status").await;
        assert!((5..=30).contains(&polls), "{polls} polls in ten minutes");

        shop.fault(json!({ "kind": "drop_notification" })).await;
        payer::pay(&shop.backend, &payment).await;
        assert!(shop.time_until(&payment, |now| now.captured() > 0).await < 500 * SECOND);
    });
}

#[test]
fn urgent_look_ups_keep_to_their_own_cap() {
    with_shop(async |shop| {
        let cap = ("urgent_polls_per_minute".to_owned(), 120.into());
        shop.simulated.config.lock().unwrap()["accounts"]["payneteasy"]
            .as_table_mut()
            .unwrap()
            .extend([cap]);
        shop.simulated.restart(0).await.unwrap();
        shop.fault(json!({ "kind": "drop_notification", "count": 1000 })).await;
        let end = tokio::time::Instant::now() + 30 * SECOND;
        shop.create_many(100, card(1000, "217")).await;
        tokio::time::sleep_until(end).await;
        let polls = shop.count_calls("status").await;
        // After a pause, the look-ups of ten seconds may come at once.
        assert!((70..=80).contains(&polls), "{polls} look-ups in half a minute");
    });
}
