//! Replies that say less than the simulator's usual ones, or say it differently.

use super::*;

fn without(reply: &str, names: &[&str]) -> String {
    let is_kept = |field: &&str| !names.contains(&field.split('=').next().unwrap());
    Vec::from_iter(reply.split('&').filter(is_kept)).join("&")
}

/// The first of two fields with one name counts.
fn with(reply: &str, field: &str) -> String {
    format!("{field}\n&{reply}")
}

#[tokio::test]
async fn a_final_status_without_a_type_or_an_amount_ends_a_first_sale_or_hold() {
    let rig = Rig::new().await;
    quirk(&rig, "untyped_status", "status").await;
    rig.tap.rewrite(STATUS, |reply| without(&reply, &["amount", "initial-amount", "currency"]));
    let sold = rig.refresh(&rig.sold(1000).await).await;
    assert_eq!((sold.captured(), sold.reasons()), (1000, vec![]));
    assert_eq!(rig.refresh(&rig.held(500).await).await.reasons(), []);
    let declined = rig.until_ended(&rig.create(card(100, "116")).await).await;
    assert_eq!(declined.failed_with(), (FailureCode::InsufficientFunds, "107"));
    let expired = rig.act(&rig.create(sms(100)).await, "expire").await;
    let expired = rig.until_status(&expired, PaymentStatus::Failed).await;
    assert_eq!(expired.failed_with(), (FailureCode::Expired, "106"));
    assert_eq!(rig.movements().await, ["payment 1000", "hold 500"]);
}

#[tokio::test]
async fn a_form_that_is_paid_without_an_amount_is_unverified() {
    let rig = Rig::new().await;
    quirk(&rig, "status_without_amount", "status").await;
    let form = rig.create(by_payer(1000, Method::CardForm(v1::CardForm::default()))).await;
    let paid = rig.refresh(&rig.act_with(&form, "pay", json!({ "minor_units": 1 })).await).await;
    assert_eq!(
        (paid.status(), paid.reasons()),
        (PaymentStatus::Pending, vec![ReviewReason::AmountUnverified])
    );
}

#[tokio::test]
async fn without_types_a_later_transaction_never_passes_for_the_sale() {
    let rig = Rig::new().await;
    quirk(&rig, "untyped_status", "status").await;
    let payment = rig.sold(1000).await;
    rig.refund(&payment, Some(300)).await.unwrap();
    assert_eq!(rig.until_ended(&payment).await.refunded(), 300);
    rig.act(&payment, "stall").await;
    rig.refund(&payment, Some(200)).await.unwrap();
    let payment = rig.refresh(&rig.until_ended(&rig.act(&payment, "decline").await).await).await;
    assert_eq!(
        (payment.status(), payment.states()[2], payment.reasons()),
        (PaymentStatus::Succeeded, OperationState::Failed, vec![])
    );

    let disputed = rig.sold(1000).await;
    rig.drop_notifications().await;
    rig.act_with(&disputed, "chargeback", json!({ "minor_units": 100 })).await;
    assert_eq!(rig.refresh(&disputed).await.reasons(), [ReviewReason::UnrecognizedEvidence]);
}

#[tokio::test]
async fn without_types_a_cancel_releases_a_hold_but_refunds_no_outside_capture() {
    let rig = Rig::new().await;
    quirk(&rig, "untyped_status", "status").await;
    rig.drop_notifications().await;
    let held = rig.held(500).await;
    rig.cancel(&held).await.unwrap();
    rig.until_status(&held, PaymentStatus::Canceled).await;

    let captured = rig.act(&rig.held(1000).await, "capture").await;
    assert_eq!(rig.cancel(&captured).await.unwrap().1.state(), OperationState::Failed);
    assert_eq!(rig.movements().await, ["hold 500", "release 500", "hold 1000", "payment 1000"]);
}

#[tokio::test]
async fn the_previous_refund_is_not_taken_as_the_result_of_a_queued_one() {
    // How the refund of 3.00 ended, the next refund's amount, and what the replies lack.
    let all_else: &[&str] = &["total-reversal-amount", "processor-tx-id", "paynet-processing-date"];
    for (first, amount, lacking) in
        [("pay", 200, all_else), ("pay", 300, &[]), ("pay", 300, all_else), ("decline", 300, &[])]
    {
        let rig = Rig::new().await;
        rig.tap.rewrite(STATUS, |reply| without(&reply, lacking));
        let payment = rig.act(&rig.sold(1000).await, "stall").await;
        rig.refund(&payment, Some(300)).await.unwrap();
        let before = rig.until_ended(&rig.act(&payment, first).await).await.refunded();

        quirk(&rig, "previous_transaction", "status").await;
        rig.refund(&payment, Some(amount)).await.unwrap();
        let queued = rig.refresh(&payment).await;
        assert_eq!(
            (queued.states()[2], queued.refunded()),
            (OperationState::Pending, before),
            "{first} {amount}"
        );

        let last = if first == "pay" { "decline" } else { "pay" };
        let ended = rig.until_ended(&rig.act(&payment, last).await).await;
        assert_eq!((ended.refunded(), ended.reasons()), (300, vec![]), "{first} {amount}");
        assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);
    }
}

#[tokio::test]
async fn a_declined_capture_is_not_taken_as_the_result_of_the_next_try() {
    let rig = Rig::new().await;
    let payment = rig.act(&rig.held(1000).await, "stall").await;
    rig.capture(&payment, None).await.unwrap();
    rig.until_ended(&rig.act(&payment, "decline").await).await;
    quirk(&rig, "previous_transaction", "status").await;
    rig.capture(&payment, None).await.unwrap();
    assert_eq!(rig.refresh(&payment).await.states()[2], OperationState::Pending);
    let payment = rig.until_ended(&rig.act(&payment, "pay").await).await;
    assert_eq!((payment.captured(), payment.reasons()), (1000, vec![]));
}

#[tokio::test]
async fn refunds_count_in_their_own_amounts_though_replies_show_the_initial_one() {
    let rig = Rig::new().await;
    quirk(&rig, "initial_amount", "status").await;
    let payment = rig.sold(1000).await;
    for total in [300, 600] {
        rig.refund(&payment, Some(300)).await.unwrap();
        let payment = rig.until_ended(&payment).await;
        assert_eq!((payment.refunded(), payment.reasons()), (total, vec![]));
    }
}

#[tokio::test]
async fn an_accepted_request_counts_without_its_order_id_or_serial_number() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    rig.tap.rewrite("POST /v2/", |reply| match reply.contains("type=async") {
        true => without(&reply, &["paynet-order-id", "serial-number", "merchant-order-id"]),
        false => reply,
    });
    let form = rig.create(by_payer(100, Method::CardForm(v1::CardForm::default()))).await;
    assert!(matches!(form.action(), Action::Redirect(_)));
    let payment = rig.sold(1000).await;
    assert_eq!(rig.refund(&payment, Some(300)).await.unwrap().1.state(), OperationState::Pending);
    let payment = rig.until_ended(&payment).await;
    assert_eq!((payment.refunded(), payment.reasons()), (300, vec![]));
}

#[tokio::test]
async fn an_outside_refund_gets_its_amount_from_the_next_reply_that_has_the_total() {
    for has_own_refund in [false, true] {
        let rig = Rig::new().await;
        let payment = rig.sold(1000).await;
        if has_own_refund {
            rig.refund(&payment, Some(100)).await.unwrap();
        }
        let before = rig.refresh(&rig.until_ended(&payment).await).await.refunded();
        // A look-up asks for the latest transaction, and then for the one that the callback names.
        let count = if has_own_refund { 1 } else { 2 };
        rig.fault(json!({ "kind": "terse_reply", "path": "status", "count": count })).await;
        rig.act_with(&payment, "refund", json!({ "minor_units": 300 })).await;
        assert_eq!(rig.until(&payment, |now| now.refunded() == before + 300).await.reasons(), []);
    }
}

#[tokio::test]
async fn a_refund_total_that_lags_behind_is_asked_for_again_and_flagged_if_it_cannot_be_right() {
    // Who refunded 2.00 before, what then happens to 3.00 or to those 2.00, whether the old total
    // cannot be right, and the refunds in the end.
    for (first, action, is_flagged, refunded) in [
        ("nobody", "refund", true, 300),
        ("we", "refund", true, 500),
        ("we", "fail-refund", true, 0),
        ("others", "refund", false, 500),
        ("others", "fail-refund", false, 0),
    ] {
        let rig = Rig::new().await;
        let payment = rig.sold(1000).await;
        match first {
            "we" => _ = rig.refund(&payment, Some(200)).await.unwrap(),
            "others" => _ = rig.act_with(&payment, "refund", json!({ "minor_units": 200 })).await,
            _ => {}
        }
        let before = if first == "nobody" { 0 } else { 200 };
        rig.refresh(&rig.until(&payment, |now| now.refunded() == before).await).await;

        let total = format!("total-reversal-amount={}.00", before / 100);
        rig.tap.rewrite(STATUS, move |reply| with(&reply, &total));
        let amount = (action == "refund").then_some(300);
        let acted = rig.act_with(&payment, action, json!({ "minor_units": amount })).await;
        let lagging = rig.refresh(&acted).await;
        assert_eq!(
            (lagging.refunded(), !lagging.reasons().is_empty()),
            (before, is_flagged),
            "{first} {action}"
        );

        rig.tap.reset();
        let ended = rig.until(&payment, |now| now.refunded() == refunded).await;
        // Only a refund that came back stays flagged, as it always does.
        assert_eq!(ended.review_notes.len(), usize::from(refunded == 0), "{first} {action}");
    }
}

#[tokio::test]
async fn a_loss_of_zero_is_of_unknown_size_until_a_reply_has_its_amount() {
    for (loss, amount) in [("chargeback", 200), ("void", 1000)] {
        let rig = Rig::new().await;
        let payment = rig.sold(1000).await;
        rig.tap.rewrite(STATUS, |reply| with(&reply, "amount=0.00"));
        rig.act_with(&payment, loss, json!({ "minor_units": amount })).await;
        let reversed = rig.until_status(&payment, PaymentStatus::Reversed).await;
        assert_has(&reversed.review_notes.join("\n"), "has not said how much");
        rig.tap.reset();
        rig.until(&payment, |now| now.net() == 1000 - amount).await;
    }
}

#[tokio::test]
async fn an_sms_payment_whose_callback_has_no_control_ends_by_polling() {
    let rig = Rig::new().await;
    quirk(&rig, "unsigned_callbacks", "pay365").await;
    let payment = rig.act(&rig.create(sms(299)).await, "pay").await;
    rig.verify(rig.last_notification().await)
        .await
        .refused(Code::InvalidArgument, "SIGNATURE_INVALID");
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.captured(), 299);
}
