//! Lost calls, saved errors and expired idempotency keys. Money must never move twice.

use super::*;

async fn stop_look_ups(rig: &Rig) {
    rig.drop_notifications().await;
    rig.fault(json!({ "kind": "server_error", "method": "GET", "count": 100_000 })).await;
}

#[tokio::test]
async fn a_lost_create_moves_no_money_and_is_sent_again_under_its_key() {
    let rig = Rig::new().await;
    rig.fail("lose_reply", CREATE).await;
    let payment = rig.create(by_token(1000, "visa")).await;
    assert_eq!(payment.states(), [OperationState::Unknown]);
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    let [first, second, _confirm] = &rig.tap.seen(CREATE)[..] else { panic!("not three calls") };
    assert_eq!(
        (first.header("idempotency-key"), &first.body),
        (second.header("idempotency-key"), &second.body)
    );
    assert_eq!((rig.orders().await.len(), rig.movements().await), (1, vec!["payment 1000".into()]));
}

#[tokio::test]
async fn a_create_that_was_lost_long_ago_is_found_in_the_list_and_closed() {
    let mut rig = Rig::new().await;
    rig.fault(json!({ "kind": "lose_reply", "method": "POST", "count": 1000 })).await;
    let payment = rig.create(by_token(1000, "visa")).await;
    rig.stop().await;
    rig.clear_faults().await;
    rig.tap.reset();
    rig.advance(DAY + HOUR).await;
    rig.start().await;
    let failed = rig.until_by(MINUTE, &payment, |now| now.status() == PaymentStatus::Failed).await;
    until_provider_says(&rig, "canceled").await;
    assert!(rig.tap.seen("POST /").iter().all(|seen| seen.path.ends_with("/cancel")));
    assert_eq!((failed.reasons(), rig.movements().await), (vec![], vec![]));
}

#[tokio::test]
async fn an_intent_that_was_made_behind_a_saved_500_is_found_in_the_list_and_paid() {
    let rig = Rig::new().await;
    quirk(&rig, "saved_500", CREATE, 1).await;
    let payment = rig.create(by_token(1000, "visa")).await;
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.reasons(), []);
    assert_eq!((rig.orders().await.len(), rig.movements().await), (1, vec!["payment 1000".into()]));
}

#[tokio::test]
async fn a_lost_confirm_reply_is_looked_up_and_not_sent_again() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    for (token, status) in
        [("visa", PaymentStatus::Succeeded), ("visa_chargeDeclined", PaymentStatus::Failed)]
    {
        rig.tap.reset();
        rig.fail("lose_reply", CONFIRM).await;
        rig.until_status(&rig.create(by_token(1000, token)).await, status).await;
        assert_eq!(rig.tap.seen(CONFIRM).len(), 1);
    }
    assert_eq!(rig.movements().await, ["payment 1000"]);
}

#[tokio::test]
async fn a_saved_500_is_unknown_until_the_intent_tells() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    quirk(&rig, "saved_500", CONFIRM, 1).await;
    let payment = rig.create(by_token(1000, "visa")).await;
    assert_eq!(payment.states(), [OperationState::Unknown]);
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    assert_eq!(rig.movements().await, ["payment 1000"]);
}

#[tokio::test]
async fn a_confirm_that_only_ever_gets_its_saved_500_ends_when_its_intent_is_canceled() {
    let rig = Rig::new().await;
    quirk(&rig, "saved_500_undone", CONFIRM, 1).await;
    let payment = rig.create(by_token(1000, "visa")).await;
    rig.until(&payment, |_| rig.tap.seen(CONFIRM).len() > 2).await;
    assert_eq!(rig.get(&payment).await.status(), PaymentStatus::Pending);
    rig.until_by(5 * MINUTE, &payment, |now| now.status() == PaymentStatus::Failed).await;
    until_provider_says(&rig, "canceled").await;
    assert_eq!((keys_of(&rig, CONFIRM).len(), rig.movements().await), (1, vec![]));
}

#[tokio::test]
async fn a_refusal_of_a_repeat_says_nothing_about_the_first_try() {
    for name in ["key_revoked", "rate_limited"] {
        let rig = Rig::new().await;
        rig.drop_notifications().await;
        // The look-up does not show the first try yet, as if that were still on its way.
        rig.tap.rewrite(LOOK_UP, |body| body.replace("succeeded", "requires_confirmation"));
        rig.fail("lose_reply", CONFIRM).await;
        quirk(&rig, name, CONFIRM, 1000).await;
        let payment = rig.create(by_token(1000, "visa")).await;
        rig.until(&payment, |_| rig.tap.seen(CONFIRM).len() > 2).await;
        assert_eq!(rig.get(&payment).await.states(), [OperationState::Unknown], "{name}");
        rig.tap.reset();
        assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.reasons(), []);
        assert_eq!(rig.movements().await, ["payment 1000"]);
    }
}

#[tokio::test]
async fn a_refund_that_never_arrived_is_sent_again_under_its_key() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    rig.fail("lose_request", REFUND).await;
    assert_eq!(rig.refund(&payment, Some(300)).await.unwrap().1.state(), OperationState::Unknown);
    assert_eq!(rig.until_ended(&payment).await.refunded(), 300);
    assert_eq!((rig.tap.seen(REFUND).len(), keys_of(&rig, REFUND).len()), (2, 1));
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);
}

#[tokio::test]
async fn after_its_keys_life_a_refund_is_only_looked_for_in_the_list() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    stop_look_ups(&rig).await;
    let requests = [refund_of(&payment, Some(300)), refund_of(&payment, Some(200))];
    for (request, fault) in requests.iter().zip(["lose_reply", "lose_request"]) {
        rig.fail(fault, REFUND).await;
        rig.send_refund(request.clone()).await.unwrap();
    }
    rig.advance(DAY + HOUR).await;
    rig.clear_faults().await;
    for request in requests {
        rig.send_refund(request).await.unwrap();
    }
    let payment = rig.refresh(&payment).await;
    assert_eq!(payment.states()[1..], [OperationState::Succeeded, OperationState::Unknown]);
    assert_eq!((payment.refunded(), payment.reasons()), (300, vec![ReviewReason::OutcomeUnknown]));
    assert_eq!(rig.tap.seen(REFUND).len(), 2);
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);
}

#[tokio::test]
async fn a_refund_with_a_saved_500_never_gets_a_new_key_and_no_report_fails_it() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    quirk(&rig, "saved_500_undone", REFUND, 1).await;
    rig.refund(&payment, None).await.unwrap();
    rig.until(&payment, |_| rig.tap.seen(REFUND).len() > 2).await;
    // This waits for the call in flight, which would otherwise arrive five days after it left.
    rig.refresh(&payment).await;
    rig.advance(5 * DAY).await;
    rig.reconcile("stripe").await;
    let payment = rig.refresh(&payment).await;
    assert_eq!((payment.states()[1], payment.refundable()), (OperationState::Unknown, 0));
    assert_eq!(keys_of(&rig, REFUND).len(), 1);
}

#[tokio::test]
async fn a_refund_that_is_listed_without_its_metadata_does_not_count_twice() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    rig.drop_notifications().await;
    rig.tap.rewrite("GET /v1/refunds", |body| body.replace("\"metadata\"", "\"gone\""));
    rig.fail("lose_reply", REFUND).await;
    rig.refund(&payment, Some(300)).await.unwrap();
    let payment = rig.refresh(&rig.until_ended(&payment).await).await;
    assert_eq!(
        (payment.moved(), payment.reasons()),
        (vec!["Payment 1000".into(), "Refund -300".into()], vec![])
    );
}

#[tokio::test]
async fn a_cancel_during_a_lost_create_keeps_the_card_from_being_charged() {
    let rig = Rig::new().await;
    rig.fault(
        json!({ "kind": "lose_reply", "method": "POST", "path": "payment_intents", "count": 1000 }),
    )
    .await;
    let payment = rig.create(by_token(1000, "visa")).await;
    assert_eq!(rig.cancel(&payment).await.unwrap().0.status(), PaymentStatus::Canceled);
    rig.clear_faults().await;
    until_provider_says(&rig, "canceled").await;
    assert_eq!(rig.refresh(&payment).await.status(), PaymentStatus::Canceled);
    assert_eq!((rig.tap.seen(CONFIRM).len(), rig.movements().await), (0, vec![]));
}

#[tokio::test]
async fn a_confirm_that_meets_the_rate_limit_is_sent_later_without_its_caller() {
    let rig = Rig::new().await;
    quirk(&rig, "rate_limited", CONFIRM, 2).await;
    let payment = rig.create(by_token(1000, "visa")).await;
    assert_eq!((payment.status(), payment.reasons()), (PaymentStatus::Pending, vec![]));
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    assert_eq!(rig.movements().await, ["payment 1000"]);
}

#[tokio::test]
async fn another_amount_than_was_asked_is_no_success() {
    let rig = Rig::new().await;
    let payment = rig.create(by_token(1000, "threeDSecure2Required")).await;
    rig.act_with(&payment, "pay", json!({ "minor_units": 900 })).await;
    let payment = rig.refresh(&payment).await;
    assert_eq!(
        (payment.status(), payment.reasons()),
        (PaymentStatus::Pending, vec![ReviewReason::AmountMismatch])
    );
}
