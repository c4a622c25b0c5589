//! One key moves money at most once.

use futures_util::future::join_all;
use tonic_types::StatusExt;

use crate::harness::*;

const INITIATE: &str = "POST /v1/payments/";

#[tokio::test]
async fn a_hundred_concurrent_calls_with_one_key_make_one_payment() {
    let rig = Rig::new().await;
    let request = cash(1000);
    let payments = join_all((0..100).map(|_| rig.create(request.clone()))).await;
    assert_eq!(payments[0].status(), PaymentStatus::RequiresAction);
    assert!(payments.iter().all(|payment| *payment == payments[0]));
    assert_eq!(rig.orders().await.len(), 1);
    assert_eq!(rig.tap.seen("POST /").len(), 2, "one initiation and one barcode");
}

#[tokio::test]
async fn concurrent_refunds_with_one_key_refund_once() {
    let rig = Rig::new().await;
    let request = refund_of(&rig.paid(1000).await, Some(600));
    for reply in join_all((0..50).map(|_| rig.send_refund(request.clone()))).await {
        assert_eq!(reply.unwrap().1.state(), OperationState::Succeeded);
    }
    assert_eq!(rig.movements().await, ["payment 1000", "refund 600"]);
}

#[tokio::test]
async fn a_repeat_gives_the_current_state_and_another_request_is_refused() {
    let rig = Rig::new().await;
    let request = cash(1000);
    let paid = rig.act(&rig.create(request.clone()).await, "pay").await;
    let respelled = v1::CreatePaymentRequest { amount: money(1000, " eur"), ..request.clone() };
    assert_eq!(rig.create(respelled).await, paid);

    let others = [
        v1::CreatePaymentRequest { amount: eur(1001), ..request.clone() },
        v1::CreatePaymentRequest { metadata: pairs(&[("a", "")]), ..request.clone() },
        v1::CreatePaymentRequest { method: link(1).method, ..request.clone() },
    ];
    for other in others {
        rig.try_create(other).await.refused(Code::AlreadyExists, "IDEMPOTENCY_KEY_REUSED");
    }
    let refund =
        v1::RefundRequest { idempotency_key: request.idempotency_key, ..refund_of(&paid, None) };
    rig.send_refund(refund).await.refused(Code::AlreadyExists, "IDEMPOTENCY_KEY_REUSED");
    assert_eq!(rig.movements().await, ["payment 1000"]);
}

#[tokio::test]
async fn a_refused_request_does_not_use_up_its_key() {
    let rig = Rig::new().await;
    let request = v1::CreatePaymentRequest { idempotency_key: "й".repeat(255), ..cash(1000) };
    let bad = v1::CreatePaymentRequest { expires_in: seconds(1), ..request.clone() };
    assert_eq!(rig.try_create(bad).await.bad_fields(), ["expires_in"]);
    assert_eq!(rig.create(request).await.status(), PaymentStatus::RequiresAction);
}

#[tokio::test]
async fn a_caller_that_hangs_up_mid_call_loses_nothing() {
    let rig = Rig::new().await;
    let request = cash(1000);
    rig.fail("hang", INITIATE).await;
    tokio::select! {
        _ = rig.try_create(request.clone()) => panic!("the provider has not answered yet"),
        () = rig.faults_struck() => {}
    }
    rig.clear_faults().await;
    let ready =
        async || rig.payments().await.pop().filter(|p| p.status() == PaymentStatus::RequiresAction);
    let payment = eventually("the call is carried through", ready).await;
    assert_eq!(rig.create(request).await.id, payment.id);
    assert_eq!(rig.orders().await.len(), 1);
}

#[tokio::test]
async fn a_lost_reply_then_a_kill_then_a_retry_makes_one_payment() {
    let mut rig = Rig::stopped().await;
    rig.start_as(rig.serve_command()).await;
    let request = cash(1000);
    rig.fail("lose_reply", INITIATE).await;
    let first = rig.create(request.clone()).await;
    assert_eq!(
        (first.status(), first.states()),
        (PaymentStatus::Pending, vec![OperationState::Unknown])
    );
    assert_eq!(first.reasons(), [ReviewReason::OutcomeUnknown]);

    rig.kill();
    rig.start_as(rig.serve_command()).await;
    let second = rig.create(request).await;
    assert_eq!((&second.id, second.status()), (&first.id, PaymentStatus::RequiresAction));
    assert_eq!(second.reasons(), []);
    assert_eq!(rig.act(&second, "pay").await.status(), PaymentStatus::Succeeded);
    assert_eq!((rig.orders().await.len(), rig.movements().await), (1, vec!["payment 1000".into()]));
}

#[tokio::test]
async fn a_kill_while_a_refund_is_in_flight_refunds_once() {
    let mut rig = Rig::new().await;
    let request = refund_of(&rig.paid(1000).await, Some(400));
    rig.fail("hang", "POST /refunds").await;
    tokio::select! {
        _ = rig.send_refund(request.clone()) => panic!("the provider has not answered yet"),
        () = rig.faults_struck() => {}
    }
    rig.recover().await;
    let (payment, refund) = rig.send_refund(request).await.unwrap();
    assert_eq!((refund.state(), payment.refunded()), (OperationState::Succeeded, 400));
    assert_eq!(rig.movements().await, ["payment 1000", "refund 400"]);
}

#[tokio::test]
async fn a_crash_on_either_side_of_each_write_makes_one_payment() {
    let mut rig = Rig::new().await;
    let crashes = [0, 1, 2].into_iter().flat_map(|after| [(after, false), (after, true)]);
    for (count, (after, applied)) in (1..).zip(crashes) {
        let request = cash(1000);
        rig.fault(json!({ "kind": "crash", "after": after, "applied": applied })).await;
        rig.try_create(request.clone()).await.unwrap_err();
        rig.recover().await;
        let payment =
            rig.until_status(&rig.create(request).await, PaymentStatus::RequiresAction).await;
        rig.act(&payment, "pay").await;
        assert_eq!((rig.orders().await.len(), rig.payments().await.len()), (count, count));
    }
}

#[tokio::test]
async fn a_retry_that_has_to_wait_for_a_poll_still_sends_its_lost_create() {
    let rig = Rig::new().await;
    let request = cash(1000);
    rig.fail("lose_request", "POST /payments").await;
    rig.fault(json!({ "kind": "hang", "method": "GET", "seconds": 2 })).await;
    let payment = rig.create(request.clone()).await;
    assert_eq!(payment.states(), [OperationState::Unknown]);
    rig.until(&payment, |_| !rig.tap.seen("GET /payments/").is_empty()).await;
    assert_eq!(rig.create(request).await.status(), PaymentStatus::RequiresAction);
    assert_eq!(rig.orders().await.len(), 1);
}

#[tokio::test]
async fn a_call_that_never_left_continues_with_its_key_or_fails_without_a_retry() {
    let mut rig = Rig::stopped().await;
    let reachable = rig.config();
    rig.configure(&format!("accounts.paysafecash.base_url = 'http://{}'", free_address()));
    rig.start().await;
    let (retried, abandoned) = (cash(1000), cash(2000));
    let mut ids = Vec::new();
    for request in [&retried, &abandoned] {
        let error = rig
            .try_create(request.clone())
            .await
            .refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
        assert!(error.get_details_retry_info().is_some());
        ids.push(error.get_details_error_info().unwrap().metadata["payment_id"].clone());
    }

    rig.edit_config(|config| *config = reachable);
    rig.restart().await;
    let payment = rig.create(retried).await;
    assert_eq!((&payment.id, payment.status()), (&ids[0], PaymentStatus::RequiresAction));
    rig.advance(5 * MINUTE).await;
    let failed =
        rig.until_status(&rig.status(&ids[1], false).await.unwrap(), PaymentStatus::Failed).await;
    assert_eq!(failed.failed_with(), (FailureCode::ProviderUnavailable, ""));
    assert_eq!(rig.create(abandoned).await, failed);
    assert_eq!(rig.orders().await.len(), 1);
}

#[tokio::test]
async fn no_provider_is_called_unless_the_intent_is_stored() {
    let rig = Rig::new().await;
    let request = cash(1000);
    rig.fault(json!({ "kind": "store_error", "count": 2 })).await;
    rig.try_create(request.clone()).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    assert_eq!(rig.tap.count(), 0);
    assert_eq!(rig.create(request).await.status(), PaymentStatus::RequiresAction);
}

#[tokio::test]
async fn a_commit_whose_acknowledgement_was_lost_is_found_out_and_a_result_is_not_dropped() {
    let rig = Rig::new().await;
    let payment = rig.paid(1000).await;
    // The intent and the result, each written but not acknowledged; then the result refused.
    for (after, applied, count) in [(0, true, 1), (1, true, 1), (1, true, 3), (1, false, 5)] {
        rig.fault(
            json!({ "kind": "store_error", "after": after, "applied": applied, "count": count }),
        )
        .await;
        assert_eq!(
            rig.refund(&payment, Some(1)).await.unwrap().1.state(),
            OperationState::Succeeded
        );
    }
    // If nothing can be found out, the intent counts as sent, and is never sent.
    rig.fault(json!({ "kind": "store_error", "applied": true, "count": 2 })).await;
    let request = refund_of(&payment, Some(1));
    rig.send_refund(request.clone()).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    rig.advance(MINUTE).await;
    assert_eq!(rig.send_refund(request).await.unwrap().1.state(), OperationState::Unknown);
    assert_eq!(rig.tap.seen("POST /refunds").len(), 4);
}

#[tokio::test]
async fn keys_are_kept_thirty_days_and_payments_for_good() {
    let rig = Rig::new().await;
    let request = cash(1000);
    let first = rig.act(&rig.create(request.clone()).await, "pay").await;
    rig.advance(30 * DAY - HOUR).await;
    tokio::time::sleep(std::time::Duration::from_millis(1500)).await;
    assert_eq!(rig.create(request.clone()).await.id, first.id);
    rig.advance(2 * HOUR).await;
    eventually("the key expires", async || {
        (rig.create(request.clone()).await.id != first.id).then_some(())
    })
    .await;
    assert_eq!(rig.get(&first).await, first);
}
