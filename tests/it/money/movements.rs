//! What a movement, an operation and a card payment show.

use super::*;

#[tokio::test]
async fn each_movement_has_the_time_at_which_its_money_moved() {
    let mut rig = Rig::new().await;
    let generator = rig.generator().await;
    let mut payments = Vec::new();
    for request in [cash(1000), card(1000, "321"), by_code(1000, &rig.code(&generator).await)] {
        let made = rig.create(request).await;
        payments.push(rig.until(&made, |now| now.status() != PaymentStatus::Pending).await);
    }
    // Tillway is away while the payers pay, and hears of it hours later.
    rig.drop_notifications().await;
    rig.kill();
    rig.advance(10 * MINUTE).await;
    for payment in &payments[..2] {
        let (account, id) = (&payment.account, &payment.provider_payment_id);
        rig.post(&format!("{account}/payments/{id}/pay"), json!({})).await;
    }
    rig.advance(5 * HOUR).await;
    rig.start().await;

    for (payment, paid_after) in payments.iter().zip([10, 10, 0]) {
        rig.until_status(payment, PaymentStatus::Succeeded).await;
        let (_, refund) = rig.refund(payment, Some(300)).await.unwrap();
        let payment = until_moved(&rig, payment, 2).await;
        assert_eq!(
            (payment.moved(), payment.net()),
            (vec!["Payment 1000".into(), "Refund -300".into()], 700)
        );
        let [paid, refunded] = &payment.movements[..] else { unreachable!() };
        let minutes = |time: Option<prost_types::Timestamp>| {
            (time.unwrap().seconds - payment.create_time.unwrap().seconds + 1) / 60
        };
        assert_eq!((minutes(paid.time), paid.time_estimated), (paid_after, false), "{payment:?}");
        assert_eq!((minutes(refunded.time) / 60, refunded.time_estimated), (5, false));
        assert_eq!(payment.succeed_time, paid.time);

        assert_eq!(
            (&paid.provider_id, &paid.operation_id),
            (&payment.provider_payment_id, &payment.operations[payment.operations.len() - 2].id)
        );
        let made = payment.operations.last().unwrap();
        assert!(!made.provider_id.is_empty() && made.provider_id != payment.provider_payment_id);
        assert_eq!(
            (&refunded.provider_id, &refunded.operation_id),
            (&made.provider_id, &refund.id)
        );
        assert!(paid.id != refunded.id && paid.source() == v1::MovementSource::Provider);
    }
}

#[tokio::test]
async fn a_time_that_the_provider_does_not_give_is_marked_as_estimated() {
    let rig = Rig::new().await;
    make_terse(&rig).await;
    assert!(rig.sold(1000).await.movements[0].time_estimated);
}

#[tokio::test]
async fn money_in_a_wrong_amount_and_a_links_second_payment_are_movements() {
    let rig = Rig::new().await;
    let short = rig.act_with(&rig.create(cash(1000)).await, "pay", of(700)).await;
    let short = rig.until(&short, |now| now.net() == 700).await;
    assert_eq!((short.status(), short.succeed_time), (PaymentStatus::Pending, None));

    let link = rig.create(link(2500)).await;
    let attempts = [rig.pay_link(&link, 2500).await, rig.pay_link(&link, 100).await];
    let link = until_moved(&rig, &link, 2).await;
    assert_eq!((link.captured(), link.net()), (2500, 2600));
    assert_eq!(Vec::from_iter(link.movements.iter().map(|it| it.provider_id.clone())), attempts);
}

#[tokio::test]
async fn a_card_payment_shows_its_brand_and_last_four_digits() {
    let rig = Rig::new().await;
    let card = rig.sold(1000).await.card.unwrap();
    assert_eq!((&*card.brand, &*card.last_four_digits), ("VISA", "6732"));
    assert_eq!(rig.paid(1000).await.card, None);
}
