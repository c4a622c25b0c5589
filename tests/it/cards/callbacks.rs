//! A callback is only a reason to look the payment up.

use super::*;

fn callback(
    rig: &Rig,
    payment: &Payment,
    status: &str,
    more: &str,
) -> v1::VerifyNotificationRequest {
    let (theirs, ours) = (&payment.provider_payment_id, &payment.id["pmt_".len()..]);
    let control = sha1(&format!("{status}{theirs}{ours}{}", control_key(rig)));
    let query =
        format!("status={status}&orderid={theirs}&client_orderid={ours}&control={control}&{more}");
    v1::VerifyNotificationRequest { account: "payneteasy".into(), query, ..Default::default() }
}

#[tokio::test]
async fn a_valid_control_replayed_with_another_type_or_amount_changes_nothing() {
    let rig = Rig::new().await;
    let payment = rig.held(1000).await;
    for more in [
        "type=sale&amount=10.00",
        "type=capture&amount=99.00",
        "type=chargeback",
        "type=reversal&amount=1.00",
    ] {
        let reply = rig.verify(callback(&rig, &payment, "approved", more)).await.unwrap();
        assert_eq!(reply.payment.as_ref(), Some(&payment));
    }
    assert_eq!(rig.movements().await, ["hold 1000"]);
}

#[tokio::test]
async fn a_forged_callback_causes_no_call_to_the_gateway() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.sold(1000).await;
    let genuine = callback(&rig, &payment, "declined", "");
    rig.tap.reset();
    // The second moves a digit from the order id into the status, which leaves the control valid.
    for (from, to) in [
        ("declined", "approved"),
        ("declined&orderid=7", "declined7&orderid="),
        ("control=", "control=0"),
        ("control", "c"),
    ] {
        let forged = v1::VerifyNotificationRequest {
            query: genuine.query.replace(from, to),
            ..genuine.clone()
        };
        rig.verify(forged).await.refused(Code::InvalidArgument, "SIGNATURE_INVALID");
    }
    assert_eq!(rig.tap.count(), 0);
}

#[tokio::test]
async fn refunds_made_outside_and_chargebacks_arrive_and_count_once() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    rig.fault(json!({ "kind": "double_notification", "count": 2 })).await;
    for total in [300, 600] {
        rig.act_with(&payment, "refund", json!({ "minor_units": 300 })).await;
        rig.until(&payment, |now| now.refunded() == total).await;
    }
    let replay = rig.verify(rig.last_notification().await).await.unwrap();
    assert_eq!((replay.duplicate, replay.payment.unwrap().refundable()), (true, 400));

    let disputed = rig.act(&rig.sold(500).await, "chargeback").await;
    assert_eq!(rig.until_status(&disputed, PaymentStatus::Reversed).await.refundable(), 0);
}

#[tokio::test]
async fn a_decline_that_the_gateway_later_approves_is_a_late_payment() {
    let rig = Rig::new().await;
    let declined =
        rig.until_status(&rig.create(card(100, "999")).await, PaymentStatus::Failed).await;
    rig.act(&declined, "pay").await;
    assert_eq!(
        rig.until_status(&declined, PaymentStatus::Succeeded).await.reasons(),
        [ReviewReason::LatePayment]
    );
}

#[tokio::test]
async fn an_approved_sale_of_another_amount_is_not_success() {
    let rig = Rig::new().await;
    let payment = rig.create(by_payer(1000, Method::CardForm(v1::CardForm::default()))).await;
    rig.act_with(&payment, "pay", json!({ "minor_units": 100 })).await;
    let payment = rig.until(&payment, |now| !now.review_reasons.is_empty()).await;
    assert_eq!(
        (payment.status(), payment.reasons()),
        (PaymentStatus::Pending, vec![ReviewReason::AmountMismatch])
    );
}
