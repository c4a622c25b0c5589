//! Operations and payments that wait: for a provider that is down, for funds, or for an outcome.

use tillway::testing::Outage;
use tokio::time::sleep;

use super::shop::{SECOND, Shop, with_replicas, with_shop};
use super::*;
use crate::wallet::quirk;
use crate::workload::{payer, wallet};

#[test]
fn a_refund_that_could_not_be_sent_keeps_its_time_though_another_is_tried() {
    with_shop(async |shop| {
        let cash = shop.create(cash(1000)).await;
        payer::pay(&shop.backend, &cash).await;
        let card = shop.create(card(1000, "123")).await;
        for payment in [cash, card] {
            shop.time_until(&payment, |now| now.captured() > 0).await;
            shop.simulated.cluster.set_outage(&payment.account, Some(Outage::Refuses));
            let first = refund_of(&payment, Some(100));
            shop.api()
                .refund(first.clone())
                .await
                .refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
            shop.api().refund(refund_of(&payment, Some(200))).await.unwrap_err();
            sleep(240 * SECOND).await;
            shop.simulated.cluster.set_outage(&payment.account, None);
            shop.api().refund(first).await.unwrap();
            shop.time_until(&payment, |now| now.refunded() == 100).await;
        }
    });
}

async fn new_code(shop: &mut Shop) -> String {
    let generator = wallet::enrol(&mut shop.backend, "paysera").await.unwrap();
    wallet::issue_code(&mut shop.backend, &generator).await.unwrap()
}

async fn waiting_for_funds(shop: &mut Shop) -> Payment {
    let code = new_code(shop).await;
    shop.run.post("paysera/empty-wallets", json!({})).await.unwrap();
    let payment = shop.create(by_code(1000, &code)).await;
    assert_eq!(payment.status(), PaymentStatus::Pending);
    payment
}

#[test]
fn a_payment_that_waits_for_funds_is_paid_if_they_come_in_time() {
    with_shop(async |mut shop| {
        let payment = waiting_for_funds(&mut shop).await;
        sleep(240 * SECOND).await;
        assert!(payer::act(&shop.backend, &payment, "pay", None).await);
        assert!(shop.time_until(&payment, |now| now.captured() == 1000).await < 2 * SECOND);
    });
}

#[test]
fn a_payment_that_waits_for_funds_can_be_canceled() {
    with_shop(async |mut shop| {
        let payment = waiting_for_funds(&mut shop).await;
        assert_eq!(shop.backend.cancel(&payment).await.unwrap().status(), PaymentStatus::Canceled);
        assert!(!payer::act(&shop.backend, &payment, "pay", None).await);
    });
}

#[test]
fn a_payment_that_waits_for_funds_expires_to_the_second() {
    with_shop(async |mut shop| {
        let payment = waiting_for_funds(&mut shop).await;
        let waited = shop.time_until(&payment, |now| now.status() == PaymentStatus::Expired).await;
        assert!((299 * SECOND..301 * SECOND).contains(&waited), "{waited:?}");
        sleep(60 * SECOND).await;
        assert!(!payer::act(&shop.backend, &payment, "pay", None).await);
    });
}

#[test]
fn the_wait_after_a_429_on_a_reserve_holds_through_retries_and_polls_on_every_replica() {
    for (name, wait) in [("rate_limited", 60 * SECOND), ("retry_after", 90 * SECOND)] {
        with_replicas(3, async |mut shop| {
            let request = by_code(1000, &new_code(&mut shop).await);
            shop.fault(quirk(name, "PUT /reserve", 1)).await;
            let payment = shop.create(request.clone()).await;
            let end = tokio::time::Instant::now() + wait;
            let calls = shop.count_calls("/paysera/").await;
            while tokio::time::Instant::now() + 2 * SECOND < end {
                assert_eq!(shop.create(request.clone()).await.status(), PaymentStatus::Pending);
                sleep(SECOND).await;
            }
            assert_eq!(shop.count_calls("/paysera/").await, calls, "{name}");
            assert!(shop.time_until(&payment, |now| now.captured() == 1000).await < 4 * SECOND);
            assert_eq!(shop.count_calls("/reserve").await, 2);
        });
    }
}

#[test]
fn the_accounts_other_payments_keep_the_wait_after_a_429() {
    for call in ["PUT /reserve", "PUT /confirm"] {
        with_shop(async |mut shop| {
            let first = by_code(1000, &new_code(&mut shop).await);
            let second = by_code(500, &new_code(&mut shop).await);
            shop.fault(quirk("retry_after", call, 1)).await;
            let first = shop.create(first).await;
            let calls = shop.count_calls("/paysera/").await;
            sleep(85 * SECOND).await;
            let refused = shop.api().create_payment(second.clone()).await;
            refused.refused(Code::ResourceExhausted, "RATE_LIMITED");
            assert_eq!(shop.count_calls("/paysera/").await, calls, "{call}");
            sleep(6 * SECOND).await;
            assert_eq!(shop.create(second).await.captured(), 500);
            shop.time_until(&first, |now| now.captured() == 1000).await;
        });
    }
}

#[test]
fn a_look_up_that_a_rate_limit_held_back_is_made_when_the_wait_ends() {
    with_shop(async |shop| {
        // The pauses between look-ups are random, so one round could be on time by luck.
        for _ in 0..3 {
            let payment = shop.create(by_page(1000)).await;
            shop.fault(quirk("retry_after", "GET /transaction/", 1)).await;
            assert!(payer::act(&shop.backend, &payment, "pay", None).await);
            let waited = shop.time_until(&payment, |now| now.captured() == 1000).await;
            // The wait is 90 s. A try that is held back comes again no sooner than a second later.
            assert!((89 * SECOND..93 * SECOND).contains(&waited), "{waited:?}");
        }
    });
}

#[test]
fn a_reply_that_is_lost_after_a_long_wait_is_looked_up_at_once() {
    with_shop(async |mut shop| {
        let request = by_code(1000, &new_code(&mut shop).await);
        shop.fault(quirk("retry_after", "PUT /confirm", 2)).await;
        shop.fault(json!({ "kind": "lose_reply", "path": "confirm" })).await;
        let payment = shop.create(request).await;
        let waited = shop.time_until(&payment, |now| now.captured() == 1000).await;
        assert!((180 * SECOND..184 * SECOND).contains(&waited), "{waited:?}");
    });
}

fn page_for(time: std::time::Duration) -> v1::CreatePaymentRequest {
    v1::CreatePaymentRequest { expires_in: Some(time.try_into().unwrap()), ..by_page(1000) }
}

#[test]
fn a_page_that_could_not_be_closed_at_its_deadline_takes_no_money_afterwards() {
    with_shop(async |shop| {
        let payment = shop.create(page_for(600 * SECOND)).await;
        shop.fault(quirk("retry_after", "DELETE /transaction/", 1)).await;
        sleep(630 * SECOND).await;
        assert!(payer::act(&shop.backend, &payment, "pay", None).await);
        let waited = shop.time_until(&payment, |now| now.status() == PaymentStatus::Expired).await;
        assert!(waited < 62 * SECOND, "{waited:?}");
        let ledger = shop.run.get("ledger").await;
        let moved = ledger["movements"].as_array().unwrap().iter().map(|moved| &moved["kind"]);
        assert_eq!(Vec::from_iter(moved), ["hold", "release"]);
    });
}

#[test]
fn a_page_that_was_paid_in_time_succeeds_though_it_is_looked_up_after_its_deadline() {
    with_shop(async |shop| {
        let payment = shop.create(page_for(60 * SECOND)).await;
        shop.fault(quirk("retry_after", "GET /transaction/", 1)).await;
        assert!(payer::act(&shop.backend, &payment, "pay", None).await);
        assert!(shop.time_until(&payment, |now| now.captured() == 1000).await > 60 * SECOND);
    });
}

#[test]
fn a_create_that_is_retried_after_the_payers_time_makes_no_transaction() {
    with_shop(async |mut shop| {
        for request in [page_for(300 * SECOND), by_code(1000, &new_code(&mut shop).await)] {
            shop.fault(quirk("retry_after", "POST /transaction", 1)).await;
            let refused = shop.api().create_payment(request.clone()).await;
            refused.refused(Code::ResourceExhausted, "RATE_LIMITED");
            sleep(310 * SECOND).await;
            assert_eq!(shop.create(request).await.failed_with().0, FailureCode::Expired);
        }
        assert_eq!(shop.run.get("ledger").await["payments"], json!([]));
    });
}

#[test]
fn a_backlog_of_paid_pages_wastes_no_request_of_the_rate_limit() {
    with_shop(async |shop| {
        let mut pages = Vec::new();
        for _ in 0..3 {
            pages.extend(shop.create_many(30, by_page(1000)).await);
            sleep(61 * SECOND).await;
        }
        sleep(600 * SECOND).await;
        for page in &pages {
            assert!(payer::act(&shop.backend, page, "pay", None).await);
        }
        // At 60 requests a minute, 90 look-ups and 90 confirms fit in three minutes, after what
        // routine polls have used of the first.
        sleep(190 * SECOND).await;
        let mut paid = 0;
        for page in &pages {
            paid += usize::from(shop.get(page).await.captured() == 1000);
        }
        assert_eq!(paid, 90);
    });
}

#[test]
fn an_outside_refunds_amount_is_asked_for_through_several_bare_replies_but_not_for_ever() {
    for (bare_replies, refunded) in [(6, 300), (1000, 0)] {
        with_shop(async |shop| {
            let payment = shop.create(card(1000, "123")).await;
            shop.time_until(&payment, |now| now.captured() > 0).await;
            let fault = json!({ "kind": "terse_reply", "path": "status", "count": bare_replies });
            shop.fault(fault).await;
            assert!(payer::act(&shop.backend, &payment, "refund", Some(300)).await);
            sleep(120 * SECOND).await;
            let now = shop.get(&payment).await;
            assert_eq!((now.refunded(), now.reasons().is_empty()), (refunded, refunded > 0));
            let calls = shop.count_calls("/status/").await;
            sleep(600 * SECOND).await;
            assert_eq!(shop.count_calls("/status/").await, calls);
        });
    }
}

#[test]
fn a_429_that_follows_wrong_codes_makes_only_its_own_payment_wait() {
    with_shop(async |mut shop| {
        let good = new_code(&mut shop).await;
        let wrong = "154742514710514401052814589";
        assert_eq!(
            shop.create(by_code(100, wrong)).await.failed_with().0,
            FailureCode::InvalidCode
        );
        shop.fault(quirk("rate_limited", "PUT /reserve", 1)).await;
        shop.create(by_code(100, wrong)).await;
        assert_eq!(shop.create(by_code(500, &good)).await.captured(), 500);
        sleep(55 * SECOND).await;
        assert_eq!(shop.count_calls("/reserve").await, 3);
    });
}

#[test]
fn a_payment_expires_to_the_second_in_the_middle_of_its_wait() {
    with_shop(async |mut shop| {
        let code = new_code(&mut shop).await;
        shop.fault(quirk("retry_after", "PUT /reserve", 100)).await;
        let payment = shop.create(by_code(1000, &code)).await;
        let waited = shop.time_until(&payment, |now| now.status() == PaymentStatus::Expired).await;
        assert!((299 * SECOND..301 * SECOND).contains(&waited), "{waited:?}");
        assert_eq!(shop.count_calls("/reserve").await, 4);
    });
}

#[tokio::test]
async fn a_payment_whose_reserve_was_rate_limited_can_be_canceled_and_is_never_charged() {
    let rig = Rig::new().await;
    let request = by_code(1000, &rig.code(&rig.generator().await).await);
    for _ in 0..10 {
        rig.tap.answer("PUT /reserve", 429, json!({ "error": "rate_limit_exceeded" }));
    }
    _ = rig.try_create(request.clone()).await;
    let (payment, _) = rig.cancel(&rig.payments().await[0]).await.unwrap();
    assert_eq!(rig.until_ended(&payment).await.status(), PaymentStatus::Canceled);
    rig.tap.reset();
    rig.advance(2 * MINUTE).await;
    assert_eq!(rig.create(request).await.status(), PaymentStatus::Canceled);
    assert_eq!(
        (&rig.orders().await[0]["status"], rig.movements().await.len()),
        (&json!("deleted"), 0)
    );
}

#[tokio::test]
async fn a_step_that_the_payer_has_used_is_not_shown_again_when_the_gateway_does_not_know_the_outcome()
 {
    let rig = Rig::new().await;
    for request in
        [card(1000, "321"), by_payer(1000, Method::CardForm(Default::default())), sms(1000)]
    {
        let payment =
            rig.until_status(&rig.create(request).await, PaymentStatus::RequiresAction).await;
        let unsure = rig
            .until_status(&rig.act(&payment, "lose-outcome").await, PaymentStatus::Pending)
            .await;
        assert_eq!(
            (unsure.reasons(), unsure.next_action),
            (vec![ReviewReason::OutcomeUnknown], None)
        );
        let paid =
            rig.until_status(&rig.act(&payment, "pay").await, PaymentStatus::Succeeded).await;
        assert_eq!(paid.reasons(), []);
    }
}

#[test]
fn a_stream_gets_a_version_whose_commit_was_written_but_reported_as_failed() {
    with_shop(async |shop| {
        let payment = shop.create(cash(1000)).await;
        let watch = v1::WatchPaymentRequest {
            payment_id: payment.id.clone(),
            after_version: payment.version,
        };
        let mut stream = shop.api().watch_payment(watch).await.unwrap().into_inner();
        shop.fault(json!({ "kind": "store_error", "applied": true, "count": 100_000 })).await;
        payer::pay(&shop.backend, &payment).await;
        shop.time_until(&payment, |now| now.version > payment.version).await;
        let next = tokio::time::timeout(5 * SECOND, stream.message()).await;
        let next = next.expect("the stream was not woken").unwrap().unwrap();
        assert_eq!(next.payment.unwrap().version, payment.version + 1);
    });
}
