//! Operations and payments that wait: for a provider that is down, for funds, or for an outcome.

use tillway::testing::Outage;
use tokio::time::sleep;

use super::shop::{SECOND, Shop, with_shop};
use super::*;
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

async fn waiting_for_funds(shop: &mut Shop) -> Payment {
    let generator = wallet::enrol(&mut shop.backend, "paysera").await.unwrap();
    let code = wallet::issue_code(&mut shop.backend, &generator).await.unwrap();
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
