//! The card gateway changes the final status of a refund or a cancel.

use super::*;

#[tokio::test]
async fn a_refund_that_fails_later_is_failed_refundable_again_and_flagged() {
    for has_total in [true, false] {
        let rig = Rig::new().await;
        if !has_total {
            make_terse(&rig).await;
        }
        let payment = rig.sold(1000).await;
        rig.refund(&payment, None).await.unwrap();
        assert_eq!(rig.until_ended(&payment).await.refundable(), 0);

        let payment = until_moved(&rig, &rig.act(&payment, "fail-refund").await, 3).await;
        assert_eq!(payment.moved(), ["Payment 1000", "Refund -1000", "RefundReturned 1000"]);
        assert_eq!((payment.states()[1], payment.refundable()), (OperationState::Failed, 1000));
        assert_eq!(payment.reasons(), CONFLICT);

        rig.refund(&payment, None).await.unwrap();
        assert_eq!(rig.until_ended(&payment).await.net(), 0);
        assert_eq!(
            rig.movements().await,
            ["payment 1000", "refund 1000", "refund_returned 1000", "refund 1000"]
        );
    }
}

#[tokio::test]
async fn a_cancel_that_fails_later_leaves_the_funds_held_and_is_flagged() {
    let rig = Rig::new().await;
    let payment = rig.held(1000).await;
    rig.cancel(&payment).await.unwrap();
    rig.until_status(&payment, PaymentStatus::Canceled).await;
    rig.act(&payment, "fail-cancel").await;
    let payment = rig.until_status(&payment, PaymentStatus::Authorized).await;
    assert_eq!((payment.states()[1], payment.reasons()), (OperationState::Failed, CONFLICT.into()));
    rig.cancel(&payment).await.unwrap();
    rig.until_status(&payment, PaymentStatus::Canceled).await;
    assert_eq!(rig.movements().await, ["hold 1000", "release 1000", "hold 1000", "release 1000"]);
}

#[tokio::test]
async fn a_failed_refund_that_is_approved_later_succeeds_and_is_flagged() {
    for is_by_operator in [false, true] {
        let rig = Rig::new().await;
        let payment = rig.act(&rig.sold(6000).await, "stall").await;
        if is_by_operator {
            rig.fail("lose_reply", RETURN).await;
        }
        let (_, refund) = rig.refund(&payment, Some(3000)).await.unwrap();
        if is_by_operator {
            rig.resolve(&payment, &refund.id, Outcome::Failed).await.unwrap();
        } else {
            rig.act(&payment, "decline").await;
        }
        assert_eq!(rig.until_ended(&payment).await.states()[1], OperationState::Failed);

        let payment = until_moved(&rig, &rig.act(&payment, "pay").await, 2).await;
        assert_eq!(
            (payment.states()[1], payment.reasons()),
            (OperationState::Succeeded, CONFLICT.into())
        );
        assert_eq!((payment.refunded(), &payment.movements[1].operation_id), (3000, &refund.id));
    }
}

#[tokio::test]
async fn a_refund_is_not_sent_again_if_the_failed_one_was_approved_in_silence() {
    let rig = Rig::new().await;
    let payment = rig.act(&rig.sold(6000).await, "stall").await;
    rig.refund(&payment, Some(3000)).await.unwrap();
    rig.refresh(&rig.until_ended(&rig.act(&payment, "decline").await).await).await;
    rig.drop_notifications().await;
    rig.act(&payment, "pay").await;

    let (payment, again) = rig.refund(&payment, Some(3000)).await.unwrap();
    assert_eq!((payment.refunded(), again.state()), (3000, OperationState::Failed));
    assert_eq!((payment.reasons(), rig.tap.seen(RETURN).len()), (CONFLICT.into(), 1));
}

#[tokio::test]
async fn a_late_callback_of_a_decline_that_was_overturned_flags_nothing() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    // The sale's serial number is lost with this reply, and the refund then hides the sale.
    rig.fail("lose_reply", "POST /v2/sale/").await;
    let payment = rig.create(card(1000, "321")).await;
    let payment = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
    rig.refresh(&rig.act(&payment, "expire").await).await;
    let late_decline = rig.last_notification().await;
    rig.refresh(&rig.act(&payment, "pay").await).await;
    rig.refund(&payment, Some(100)).await.unwrap();
    rig.until_ended(&payment).await;

    rig.verify(late_decline).await.unwrap();
    let payment = rig.refresh(&payment).await;
    assert_eq!((payment.reasons(), payment.refundable()), (vec![ReviewReason::LatePayment], 900));
}
