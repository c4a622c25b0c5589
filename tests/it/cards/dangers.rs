//! The gateway recognises no repeat and reports only an order's latest transaction.

use super::*;

const NOT_FOUND: &str = "type=error\n&error-message=Order+not+found\n&error-code=101\n";

#[tokio::test]
async fn a_lost_sale_reply_is_found_by_our_id_and_never_resent() {
    let mut rig = Rig::new().await;
    rig.drop_notifications().await;
    let request = card(1000, "123");
    rig.fail("lose_reply", SALE).await;
    let payment = rig.create(request.clone()).await;
    assert_eq!(
        (payment.states(), &*payment.provider_payment_id),
        (vec![OperationState::Unknown], "")
    );
    rig.recover().await;
    rig.create(request).await;
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.reasons(), []);
    assert!(!rig.tap.seen(STATUS)[0].form().contains_key("orderid"));
    assert_eq!((rig.tap.seen(SALE).len(), rig.movements().await), (1, vec!["payment 1000".into()]));
}

#[tokio::test]
async fn only_a_lasting_not_found_ends_a_payment_and_a_callback_still_revives_it() {
    let rig = Rig::new().await;
    rig.tap.rewrite(STATUS, |_| NOT_FOUND.into());
    rig.drop_notifications().await;
    rig.fail("lose_reply", SALE).await;
    let request = card(1000, "123");
    let payment = rig.refresh(&rig.create(request.clone()).await).await;
    rig.advance(14 * MINUTE).await;
    assert_eq!(rig.create(request.clone()).await.status(), PaymentStatus::Pending);
    rig.advance(2 * MINUTE).await;
    assert_eq!(rig.refresh(&payment).await.failed_with().0, FailureCode::NotFound);
    assert_eq!(
        (rig.create(request).await.status(), rig.tap.seen(SALE).len()),
        (PaymentStatus::Failed, 1)
    );

    rig.tap.reset();
    rig.verify(rig.last_notification().await).await.unwrap();
    assert_eq!(
        rig.until_status(&payment, PaymentStatus::Succeeded).await.reasons(),
        [ReviewReason::LatePayment]
    );
    assert_eq!(rig.movements().await, ["payment 1000"]);
}

#[tokio::test]
async fn an_error_about_the_status_request_says_nothing_of_the_order() {
    let rig = Rig::new().await;
    rig.tap.rewrite(STATUS, |_| "type=validation-error\n&error-code=2\n".into());
    rig.fail("lose_request", SALE).await;
    let payment = rig.create(card(1000, "123")).await;
    for _ in 0..2 {
        rig.status(&payment.id, true).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
        rig.advance(HOUR).await;
    }
    assert_eq!(rig.get(&payment).await.reasons(), [ReviewReason::OutcomeUnknown]);
}

#[tokio::test]
async fn an_error_that_names_an_order_is_looked_up() {
    let rig = Rig::new().await;
    rig.tap
        .rewrite(SALE, |reply| reply.replace("type=async-response", "type=error\n&error-code=102"));
    rig.until_status(&rig.create(card(1000, "123")).await, PaymentStatus::Succeeded).await;
}

#[tokio::test]
async fn a_hosted_form_whose_address_was_lost_fails_at_once() {
    let rig = Rig::new().await;
    rig.fail("lose_reply", "POST /sale-form/").await;
    let payment = rig.create(by_payer(100, Method::CardForm(v1::CardForm::default()))).await;
    assert_eq!(rig.until_ended(&payment).await.failed_with().0, FailureCode::ProviderError);
}

#[tokio::test]
async fn unknown_and_chain_declined_are_not_final() {
    let rig = Rig::new().await;
    let payment = rig.create(card(1000, "217")).await;
    rig.until(&payment, |now| now.reasons() == [ReviewReason::OutcomeUnknown]).await;
    let cascading = rig.refresh(&rig.act(&payment, "chain-decline").await).await;
    assert_eq!((cascading.status(), cascading.failure), (PaymentStatus::Pending, None));
    rig.act(&payment, "pay").await;
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.reasons(), []);
}

#[tokio::test]
async fn a_bare_approved_settles_no_capture_or_refund_and_they_go_one_at_a_time() {
    let rig = Rig::new().await;
    let (hold, sale) = (
        rig.act(&rig.held(1000).await, "stall").await,
        rig.act(&rig.sold(1000).await, "stall").await,
    );
    rig.capture(&hold, None).await.unwrap();
    rig.refund(&sale, Some(100)).await.unwrap();
    rig.refund(&sale, Some(100)).await.refused(Code::FailedPrecondition, "OPERATION_IN_PROGRESS");
    rig.cancel(&hold).await.refused(Code::FailedPrecondition, "OPERATION_IN_PROGRESS");

    // A gateway that lags describes the first transaction, whichever is asked about.
    rig.tap.rewrite(STATUS, |reply| {
        reply
            .replace("processing", "approved")
            .replace("capture", "preauth")
            .replace("reversal", "sale")
    });
    for payment in [&hold, &sale] {
        assert_eq!(rig.refresh(payment).await.states()[1], OperationState::Pending);
    }
    assert!(rig.tap.seen(STATUS).iter().any(|seen| seen.form().contains_key("by-request-sn")));
    assert_eq!(rig.movements().await, ["hold 1000", "payment 1000"]);
}

#[tokio::test]
async fn a_bare_declined_fails_the_refund_or_capture_and_not_the_payment() {
    let rig = Rig::new().await;
    let (hold, sale) = (
        rig.act(&rig.held(1000).await, "stall").await,
        rig.act(&rig.sold(1000).await, "stall").await,
    );
    rig.capture(&hold, None).await.unwrap();
    rig.refund(&sale, Some(100)).await.unwrap();
    for (payment, status) in [(&hold, PaymentStatus::Authorized), (&sale, PaymentStatus::Succeeded)]
    {
        rig.act(payment, "decline").await;
        let payment = rig.refresh(&rig.until_ended(payment).await).await;
        assert_eq!(
            (payment.status(), payment.states()[1], payment.reasons()),
            (status, OperationState::Failed, vec![])
        );
    }
    // The earlier refusal is still the latest transaction, and must not be taken for this one's.
    rig.fail("lose_request", CAPTURE).await;
    rig.capture(&hold, None).await.unwrap();
    assert_eq!(rig.refresh(&hold).await.states()[2], OperationState::Unknown);
}

#[tokio::test]
async fn a_lost_capture_or_cancel_reply_is_settled_by_the_latest_transaction() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let (captured, cancelled) = (rig.held(1000).await, rig.held(500).await);
    rig.fail("lose_reply", CAPTURE).await;
    rig.capture(&captured, Some(700)).await.unwrap();
    assert_eq!(rig.until_ended(&captured).await.captured(), 700);
    rig.fail("lose_reply", RETURN).await;
    rig.cancel(&cancelled).await.unwrap();
    assert_eq!(rig.until_ended(&cancelled).await.status(), PaymentStatus::Canceled);
    assert_eq!((rig.tap.seen(CAPTURE).len(), rig.tap.seen(RETURN).len()), (1, 1));
}

#[tokio::test]
async fn a_lost_refund_reply_is_settled_from_the_running_total_or_stays_unknown() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.sold(1000).await;
    rig.fail("lose_reply", RETURN).await;
    assert_eq!(rig.refund(&payment, Some(300)).await.unwrap().1.state(), OperationState::Unknown);
    assert_eq!(rig.until_ended(&payment).await.refunded(), 300);

    // An equal refund of which we have not heard must not be taken for the one that is lost next.
    rig.act_with(&payment, "refund", json!({ "minor_units": 300 })).await;
    rig.fail("lose_request", RETURN).await;
    let request = refund_of(&payment, Some(300));
    rig.send_refund(request.clone()).await.unwrap();
    rig.advance(DAY).await;
    let (payment, refund) = rig.send_refund(request).await.unwrap();
    assert_eq!(
        (refund.state(), payment.refunded(), payment.refundable()),
        (OperationState::Unknown, 600, 100)
    );
    assert_eq!((rig.tap.seen(RETURN).len(), rig.movements().await.len()), (2, 3));

    let without_total = rig.sold(1000).await;
    rig.fault(json!({ "kind": "terse_reply", "path": "status", "count": 1000 })).await;
    rig.fail("lose_reply", RETURN).await;
    rig.refund(&without_total, Some(300)).await.unwrap();
    rig.advance(MINUTE).await;
    assert_eq!(rig.refresh(&without_total).await.states()[1], OperationState::Unknown);
}

#[tokio::test]
async fn a_cancel_never_refunds_a_capture_that_was_made_in_the_back_office() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.held(1000).await;
    rig.act(&payment, "capture").await;
    let (payment, cancel) = rig.cancel(&payment).await.unwrap();
    assert_eq!(
        (payment.status(), cancel.state()),
        (PaymentStatus::Succeeded, OperationState::Failed)
    );
    assert_eq!(rig.movements().await, ["hold 1000", "payment 1000"]);
}

#[tokio::test]
async fn an_error_number_on_a_return_is_read_as_an_error_and_an_internal_one_as_doubt() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    rig.tap.answer(RETURN, 200, "type=error\n&error-code=107\n");
    assert_eq!(
        rig.refund(&payment, Some(1)).await.unwrap().1.failure.unwrap().code(),
        FailureCode::InvalidAmount
    );
    rig.tap.answer(RETURN, 200, "type=error\n&error-code=102\n");
    assert_eq!(rig.refund(&payment, Some(1)).await.unwrap().1.state(), OperationState::Unknown);
}

#[tokio::test]
async fn polls_follow_the_documented_schedule_and_then_a_person_is_told() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.create(card(100, "217")).await;
    // Each row: how far to go first, then a pause after which no poll is due, and one after which one is.
    for (start, too_soon, due) in
        [(10, 1, 5), (5 * MINUTE, 5 * MINUTE, 5 * MINUTE), (HOUR, 5 * HOUR, 2 * HOUR)]
    {
        let poll_after = async |seconds| {
            let before = rig.tap.count();
            rig.advance(seconds).await;
            eventually("a poll", async || (rig.tap.count() > before).then_some(())).await;
            rig.refresh(&payment).await;
        };
        poll_after(start).await;
        let before = rig.tap.count();
        rig.advance(too_soon).await;
        tokio::time::sleep(std::time::Duration::from_millis(450)).await;
        assert_eq!(rig.tap.count(), before, "polled within {too_soon} s");
        poll_after(due).await;
    }
    assert_eq!(rig.get(&payment).await.reasons(), [ReviewReason::OutcomeUnknown]);
}

#[tokio::test]
async fn a_crash_while_the_order_is_read_never_passes_an_outside_refund_off_as_ours() {
    let mut rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.sold(1000).await;
    rig.act_with(&payment, "refund", json!({ "minor_units": 300 })).await;
    rig.fault(json!({ "kind": "crash", "after": 1 })).await;
    rig.refund(&payment, Some(300)).await.unwrap_err();
    rig.recover().await;
    assert_eq!(rig.until_ended(&payment).await.refunded(), 600);
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300", "refund 300"]);
}

#[tokio::test]
async fn what_the_first_reading_finds_stops_the_operation_and_is_flagged() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let (hidden, refunded, taken) =
        (rig.held(1000).await, rig.sold(1000).await, rig.held(1000).await);
    rig.act(&taken, "capture").await;
    let (taken, capture) = rig.capture(&taken, Some(700)).await.unwrap();
    assert_eq!((taken.captured(), capture.state()), (1000, OperationState::Failed));

    rig.act_with(&refunded, "refund", json!({ "minor_units": 300 })).await;
    rig.fail("terse_reply", STATUS).await;
    let without_total = rig.refund(&refunded, Some(300)).await.unwrap();
    rig.tap.rewrite(STATUS, |reply| {
        reply.replace("preauth", "reversal").replace("approved", "declined")
    });
    for (payment, operation) in [without_total, rig.cancel(&hidden).await.unwrap()] {
        assert_eq!(
            (payment.reasons(), operation.state()),
            (vec![ReviewReason::ConflictingEvidence], OperationState::Failed)
        );
    }
    assert_eq!(rig.tap.seen(RETURN).len() + rig.tap.seen(CAPTURE).len(), 0);
}

#[tokio::test]
async fn a_capture_or_refund_that_the_gateway_takes_back_is_flagged() {
    let rig = Rig::new().await;
    let (captured, refunded) = (rig.held(1000).await, rig.sold(1000).await);
    rig.capture(&captured, None).await.unwrap();
    rig.refund(&refunded, Some(300)).await.unwrap();
    let payments = [rig.until_ended(&captured).await, rig.until_ended(&refunded).await];
    rig.tap.rewrite(STATUS, |reply| {
        reply.replace("approved", "declined").replace("amount=3.00", "amount=0.00")
    });
    for payment in payments {
        assert_eq!(rig.refresh(&payment).await.reasons(), [ReviewReason::ConflictingEvidence]);
    }
}

#[tokio::test]
async fn a_lost_partial_capture_shown_with_the_amount_of_its_hold_is_unverified() {
    let rig = Rig::new().await;
    let payment = rig.held(1000).await;
    rig.tap.rewrite(STATUS, |reply| reply.replace("amount=7.00", "amount=10.00"));
    rig.fail("lose_reply", CAPTURE).await;
    rig.capture(&payment, Some(700)).await.unwrap();
    assert_eq!(rig.until_ended(&payment).await.reasons(), [ReviewReason::AmountUnverified]);
}

#[tokio::test]
async fn a_hold_that_outlives_every_bank_is_shown_to_a_person() {
    let rig = Rig::new().await;
    let payment = rig.held(1000).await;
    rig.advance(30 * DAY).await;
    assert_eq!(rig.refresh(&payment).await.reasons(), []);
    rig.advance(DAY).await;
    rig.until(&payment, |now| now.reasons() == [ReviewReason::OutcomeUnknown]).await;
}
