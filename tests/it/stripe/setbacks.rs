//! Refunds that wait or come back, and disputes.

use super::*;

#[tokio::test]
async fn a_refund_that_fails_weeks_later_becomes_a_further_movement() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    rig.refund(&payment, Some(400)).await.unwrap();
    rig.advance(20 * DAY).await;
    rig.act(&payment, "fail-refund").await;
    let payment = rig.until(&payment, |now| now.refunded() == 0).await;
    assert_eq!(payment.moved(), ["Payment 1000", "Refund -400", "RefundReturned 400"]);
    assert_eq!((payment.states()[1], payment.refundable()), (OperationState::Failed, 1000));
    assert_eq!(payment.reasons(), [ReviewReason::ConflictingEvidence]);
}

#[tokio::test]
async fn a_pending_refund_keeps_its_amount_until_it_succeeds() {
    let rig = Rig::new().await;
    let payment = rig.create(by_token(1000, "pendingRefund")).await;
    let (payment, refund) = rig.refund(&payment, Some(400)).await.unwrap();
    assert_eq!(
        (refund.state(), payment.refunded(), payment.refundable()),
        (OperationState::Pending, 0, 600)
    );
    assert_eq!(rig.until(&payment, |now| now.refunded() == 400).await.reasons(), []);
    assert_eq!(rig.tap.seen(REFUND).len(), 1);
}

#[tokio::test]
async fn a_refund_from_the_dashboard_shows_and_so_does_its_return() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    rig.refund(&payment, Some(250)).await.unwrap();
    rig.act_with(&payment, "refund", json!({ "minor_units": 250 })).await;
    assert_eq!(rig.until(&payment, |now| now.refunded() == 500).await.reasons(), []);
    rig.act(&payment, "fail-refund").await;
    let payment = rig.until(&payment, |now| now.refunded() == 250).await;
    assert_eq!(
        payment.moved(),
        ["Payment 1000", "Refund -250", "Refund -250", "RefundReturned 250"]
    );
    assert_eq!(payment.states()[1], OperationState::Succeeded);
}

#[tokio::test]
async fn a_dispute_is_followed_from_its_inquiry_through_a_loss_to_a_late_win() {
    use v1::DisputeState::{Lost, Open, Won};
    let rig = Rig::new().await;
    // A dispute names only the intent, whose id a card form does not begin with.
    let payment = rig.act(&rig.create(by_form(1000, false)).await, "pay").await;
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    let inquired = rig.refresh(&rig.act(&payment, "inquiry").await).await;
    assert_eq!((inquired.status(), inquired.disputes.len()), (PaymentStatus::Succeeded, 0));

    for (action, state, net) in
        [("chargeback", Open, 0), ("lose-dispute", Lost, 0), ("win-dispute", Won, 1000)]
    {
        rig.act(&payment, action).await;
        let now = rig
            .until(&payment, |now| now.disputes.first().is_some_and(|it| it.state() == state))
            .await;
        assert_eq!((now.net(), now.disputes.len()), (net, 1), "{action}");
    }
    let payment = rig.get(&payment).await;
    assert_eq!(payment.moved(), ["Payment 1000", "Chargeback -1000", "ChargebackReturned 1000"]);
    assert_eq!((payment.status(), payment.reasons()), (PaymentStatus::Succeeded, vec![]));
}

#[tokio::test]
async fn a_dispute_that_was_won_before_tillway_heard_of_it_is_listed() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    rig.drop_notifications().await;
    rig.act(&payment, "chargeback").await;
    rig.act(&payment, "win-dispute").await;
    rig.advance(DAY).await;
    rig.reconcile("stripe").await;
    let payment = rig.until(&payment, |now| !now.disputes.is_empty()).await;
    assert_eq!((payment.disputes[0].state(), payment.net()), (v1::DisputeState::Won, 1000));
}

#[tokio::test]
async fn money_that_left_and_came_back_unseen_is_booked_on_both_its_days() {
    let rig = Rig::new().await;
    let payments =
        [charged(&rig, 1000).await, charged(&rig, 1000).await, charged(&rig, 1000).await];
    let [disputed, outside, ours] = &payments;
    rig.drop_notifications().await;
    rig.fault(json!({ "kind": "server_error", "method": "GET", "count": 100_000 })).await;
    rig.advance(DAY).await;
    let left = rig.now().await;
    rig.act(disputed, "chargeback").await;
    rig.act_with(outside, "refund", json!({ "minor_units": 300 })).await;
    rig.fail("lose_reply", REFUND).await;
    rig.refund(ours, Some(300)).await.unwrap();
    rig.advance(2 * DAY).await;
    for (payment, action) in payments.iter().zip(["win-dispute", "fail-refund", "fail-refund"]) {
        rig.act(payment, action).await;
    }
    rig.advance(DAY).await;
    rig.clear_faults().await;

    let refund = ["Payment 1000", "Refund -300", "RefundReturned 300"];
    let dispute = ["Payment 1000", "Chargeback -1000", "ChargebackReturned 1000"];
    for (payment, expected) in payments.iter().zip([dispute, refund, refund]) {
        rig.refresh(payment).await;
        let payment = rig.refresh(payment).await;
        assert_eq!(payment.moved(), expected);
        let day =
            |moved: &v1::Movement| (moved.time.unwrap().seconds.unsigned_abs() + HOUR - left) / DAY;
        assert_eq!([day(&payment.movements[1]), day(&payment.movements[2])], [0, 2]);
    }
    // The payer is still owed the refund that nobody saw fail.
    assert_eq!(rig.get(outside).await.reasons(), [ReviewReason::ConflictingEvidence]);
    rig.reconcile("stripe").await;
    assert_eq!(rig.discrepancies().await, []);
}

#[tokio::test]
async fn a_dispute_that_was_won_and_reopened_unseen_has_every_movement() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    rig.refresh(&rig.act(&payment, "chargeback").await).await;
    rig.reconcile("stripe").await;
    rig.drop_notifications().await;
    for action in ["win-dispute", "reopen-dispute"] {
        rig.advance(DAY).await;
        rig.act(&payment, action).await;
    }
    rig.reconcile("stripe").await;
    rig.until(&payment, |now| now.movements.len() == 4).await;
    let moved = ["Payment 1000", "Chargeback -1000", "ChargebackReturned 1000", "Chargeback -1000"];
    assert_eq!(rig.refresh(&payment).await.moved(), moved);
}

#[tokio::test]
async fn an_operator_who_takes_a_refund_from_the_dashboard_for_ours_is_contradicted() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    quirk(&rig, "saved_500_undone", REFUND, 1).await;
    let (_, refund) = rig.refund(&payment, Some(400)).await.unwrap();
    rig.act_with(&payment, "refund", json!({ "minor_units": 400 })).await;
    rig.resolve(&payment, &refund.id, v1::ResolutionOutcome::Succeeded).await.unwrap();
    let flagged =
        rig.until(&payment, |now| now.reasons() == [ReviewReason::ConflictingEvidence]).await;
    assert_has(&flagged.review_notes[0], "the provider does not show it");
}

#[tokio::test]
async fn a_refund_from_the_dashboard_that_failed_unseen_and_was_made_again_has_its_own_day() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    let refund = async || rig.act_with(&payment, "refund", json!({ "minor_units": 300 })).await;
    rig.refresh(&refund().await).await;
    rig.drop_notifications().await;
    rig.advance(DAY).await;
    let today = rig.now().await;
    rig.act(&payment, "fail-refund").await;
    let payment = rig.refresh(&refund().await).await;
    assert_eq!(
        payment.moved(),
        ["Payment 1000", "Refund -300", "RefundReturned 300", "Refund -300"]
    );
    assert!(payment.movements[3].time.unwrap().seconds.unsigned_abs() >= today);
    assert_eq!(payment.reasons(), [ReviewReason::ConflictingEvidence]);
}
