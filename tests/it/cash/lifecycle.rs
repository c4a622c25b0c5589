//! A payment from initiation to its end, with and without lost calls.

use super::{INITIATE, RETRIEVE};
use crate::harness::*;

#[tokio::test]
async fn each_way_of_ending_has_its_status_by_notification_and_by_polling_alone() {
    let rig = Rig::new().await;
    let endings = [
        ("pay", PaymentStatus::Succeeded),
        ("expire", PaymentStatus::Expired),
        ("cancel", PaymentStatus::Canceled),
    ];
    for (action, status) in endings {
        assert_eq!(rig.act(&rig.create(cash(100)).await, action).await.status(), status);
    }
    let declined = rig.act(&rig.create(cash(100)).await, "decline").await;
    assert_eq!(declined.failed_with(), (FailureCode::RiskDeclined, "RISK_SCREENING"));

    rig.drop_notifications().await;
    for (action, status) in endings {
        let payment = rig.act(&rig.create(cash(100)).await, action).await;
        assert_eq!(rig.until_status(&payment, status).await.reasons(), []);
    }
}

#[tokio::test]
async fn every_spelling_of_a_status_is_read_and_an_unknown_one_is_only_flagged() {
    let rig = Rig::new().await;
    let canceled = [
        "CANCELED_CUSTOMER",
        "CANCELLED_CUSTOMER",
        "CANCELED_MERCHANT",
        "CANCELLED_MERCHANT",
        "CANCELED_MERCHAN",
    ];
    let open = ["REDIRECTED", "ON_HOLD"].map(|word| (word, PaymentStatus::RequiresAction));
    for (word, status) in
        canceled.map(|word| (word, PaymentStatus::Canceled)).into_iter().chain(open)
    {
        let payment = rig.create(cash(100)).await;
        rig.tap.rewrite(&format!("GET {}", payment.provider_payment_id), |reply| {
            reply.replace("INITIATED", word)
        });
        let payment = rig.refresh(&payment).await;
        assert_eq!(payment.status(), status, "{word}");
        assert_eq!(
            payment.reasons().contains(&ReviewReason::UnrecognizedEvidence),
            word == "ON_HOLD"
        );
    }
}

#[tokio::test]
async fn the_hosted_page_is_a_redirect_that_returns_the_payer() {
    let rig = Rig::new().await;
    let return_urls = Some(v1::ReturnUrls {
        success: "https://shop.example/ok?p={payment_id}".into(),
        failure: String::new(),
    });
    let payment =
        rig.create(v1::CreatePaymentRequest { return_urls, ..order(100, barcode_in("")) }).await;
    let Action::Redirect(page) = payment.action() else { panic!("no redirect") };
    assert_has(&rig.http.get(&page.url).send().await.unwrap().text().await.unwrap(), "<svg");
    let back = rig.http.post(&page.url).body("action=pay").send().await.unwrap();
    let relay = back.headers()["location"].to_str().unwrap();
    let back = rig.http.get(relay).send().await.unwrap();
    assert_eq!(
        back.headers()["location"],
        format!("https://shop.example/ok?p={}", payment.provider_payment_id)
    );
    assert_eq!(rig.get(&payment).await.status(), PaymentStatus::Succeeded);
}

#[tokio::test]
async fn a_payment_expires_when_asked_and_money_after_that_is_flagged_late() {
    let rig = Rig::new().await;
    let payment =
        rig.create(v1::CreatePaymentRequest { expires_in: seconds(5 * MINUTE), ..cash(100) }).await;
    rig.advance(4 * MINUTE).await;
    assert_eq!(rig.refresh(&payment).await.status(), PaymentStatus::RequiresAction);
    rig.advance(MINUTE + 1).await;
    rig.until_status(&payment, PaymentStatus::Expired).await;
    let late = rig.act(&payment, "pay").await;
    assert_eq!(
        (late.status(), late.reasons()),
        (PaymentStatus::Succeeded, vec![ReviewReason::LatePayment])
    );
    assert_eq!(
        rig.resolve(&late, "", v1::ResolutionOutcome::Acknowledged).await.unwrap().reasons(),
        []
    );
}

#[tokio::test]
async fn a_test_system_that_never_expires_payments_leaves_none_open() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    rig.tap.rewrite(RETRIEVE, |reply| reply.replace("EXPIRED", "INITIATED"));
    let payment =
        rig.create(v1::CreatePaymentRequest { expires_in: seconds(5 * MINUTE), ..cash(100) }).await;
    rig.until_by(5 * MINUTE, &payment, |now| now.status() == PaymentStatus::Expired).await;
}

#[tokio::test]
async fn a_wrong_amount_is_never_success_until_an_operator_accepts_it() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment =
        rig.act_with(&rig.create(cash(100)).await, "pay", json!({ "minor_units": 90 })).await;
    let payment = rig.refresh(&payment).await;
    assert_eq!(
        (payment.status(), payment.reasons()),
        (PaymentStatus::Pending, vec![ReviewReason::AmountMismatch])
    );
    let payment = rig.resolve(&payment, "", v1::ResolutionOutcome::Succeeded).await.unwrap();
    assert_eq!(
        (payment.status(), payment.captured(), payment.reasons()),
        (PaymentStatus::Succeeded, 90, vec![])
    );
}

#[tokio::test]
async fn funds_that_are_only_held_cannot_be_resolved_as_paid() {
    let rig = Rig::new().await;
    let held = rig
        .act_with(&rig.create(manual(cash(100))).await, "pay", json!({ "minor_units": 90 }))
        .await;
    assert_eq!(held.reasons(), [ReviewReason::AmountMismatch]);
    rig.resolve(&held, "", v1::ResolutionOutcome::Succeeded)
        .await
        .refused(Code::FailedPrecondition, "INVALID_STATE");
    let unmatched = rig.create(link(100)).await;
    assert_eq!(
        rig.resolve(&unmatched, "", v1::ResolutionOutcome::Succeeded).await.unwrap().captured(),
        100
    );
}

#[tokio::test]
async fn a_cancel_survives_a_lost_request_or_reply() {
    let rig = Rig::new().await;
    let (payment, cancel) = rig.cancel(&rig.create(cash(100)).await).await.unwrap();
    assert_eq!(
        (payment.status(), cancel.state()),
        (PaymentStatus::Canceled, OperationState::Succeeded)
    );
    for fault in ["lose_request", "lose_reply"] {
        rig.fail(fault, "DELETE /").await;
        let (payment, _) = rig.cancel(&rig.create(cash(100)).await).await.unwrap();
        let payment = rig.until_ended(&payment).await;
        assert_eq!(
            (payment.status(), payment.states()[1]),
            (PaymentStatus::Canceled, OperationState::Succeeded)
        );
    }
}

#[tokio::test]
async fn a_cancel_that_the_payer_overtook_fails_and_the_money_shows() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.act(&rig.create(cash(100)).await, "pay").await;
    assert_eq!(rig.cancel(&payment).await.unwrap().1.failure.unwrap().provider_code, "2017");
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.captured(), 100);
}

#[tokio::test]
async fn manual_capture_holds_the_cash_and_takes_it_once() {
    let rig = Rig::new().await;
    for fault in ["terse_reply", "lose_request", "lose_reply"] {
        let held = rig.act(&rig.create(manual(cash(100))).await, "pay").await;
        assert_eq!((held.status(), held.captured()), (PaymentStatus::Authorized, 0));
        rig.capture(&held, Some(50)).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
        rig.fail(fault, "POST /capture").await;
        rig.capture(&held, None).await.unwrap();
        let payment = rig.until_ended(&held).await;
        assert_eq!((payment.status(), payment.captured()), (PaymentStatus::Succeeded, 100));
    }
    assert_eq!(rig.movements().await, ["hold 100", "payment 100"].repeat(3));
}

#[tokio::test]
async fn an_uncaptured_hold_expires_and_says_so() {
    let rig = Rig::new().await;
    let held = rig.act(&rig.create(manual(cash(100))).await, "pay").await;
    rig.advance(DAY + 1).await;
    let payment = rig.until_status(&held, PaymentStatus::Expired).await;
    assert_eq!(payment.failure.unwrap().code(), FailureCode::Expired);
    assert_eq!(rig.movements().await, ["hold 100", "release 100"]);
}

#[tokio::test]
async fn an_automatic_payment_on_a_manual_merchant_id_is_captured_for_the_caller() {
    let rig = Rig::with("[accounts.paysafecash]\napi_key = '-'\nmerchant_ids = '-'").await;
    let payment = rig.act(&rig.create(cash(100)).await, "pay").await;
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    assert_eq!(rig.movements().await, ["hold 100", "payment 100"]);

    rig.tap.answer("POST /capture", 403, "");
    let stranded = rig.act(&rig.create(cash(100)).await, "pay").await;
    rig.until(&stranded, |now| now.reasons() == [ReviewReason::CaptureFailed]).await;
    assert_eq!(rig.capture(&stranded, None).await.unwrap().0.reasons(), []);
}

#[tokio::test]
async fn a_hold_that_an_operator_wrote_off_stays_so_unless_it_is_captured() {
    let rig = Rig::new().await;
    let held = rig.act(&rig.create(manual(cash(100))).await, "pay").await;
    rig.resolve(&held, "", v1::ResolutionOutcome::Failed).await.unwrap();
    assert_eq!(rig.refresh(&held).await.status(), PaymentStatus::Failed);
    rig.tap.rewrite(RETRIEVE, |reply| reply.replace("AUTHORIZED", "SUCCESS"));
    assert_eq!(rig.refresh(&held).await.reasons(), [ReviewReason::LatePayment]);
}

#[tokio::test]
async fn a_lost_create_is_recovered_through_its_correlation_id_without_the_caller() {
    let rig = Rig::new().await;
    let faults = [
        ("lose_reply", INITIATE),
        ("garbage", INITIATE),
        ("lose_reply", "POST /barcodes"),
        ("server_error", "POST /barcodes"),
    ];
    for (count, (fault, call)) in (1..).zip(faults) {
        rig.fail(fault, call).await;
        let payment = rig.create(cash(100)).await;
        assert_eq!(payment.states(), [OperationState::Unknown]);
        let payment = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
        let request =
            v1::GenerateBarcodeRequest { payment_id: payment.id.clone(), country: String::new() };
        assert_eq!(
            rig.api().generate_barcode(request).await.unwrap().into_inner().barcodes.len(),
            1
        );
        assert_eq!((rig.orders().await.len(), payment.reasons()), (count, vec![]));
    }
}

#[tokio::test]
async fn a_create_that_never_arrived_is_sent_again_for_a_retry_and_otherwise_fails() {
    let rig = Rig::new().await;
    let request = cash(100);
    rig.fail("lose_request", INITIATE).await;
    rig.create(request.clone()).await;
    assert_eq!(rig.create(request).await.status(), PaymentStatus::RequiresAction);
    let sent = rig.tap.seen(INITIATE);
    assert_eq!(sent[0].header("correlation-id"), sent[1].header("correlation-id"));

    rig.fail("server_error", INITIATE).await;
    let abandoned = rig.create(cash(100)).await;
    let failed =
        rig.until_by(2 * MINUTE, &abandoned, |now| now.status() == PaymentStatus::Failed).await;
    assert_eq!((failed.failed_with().0, failed.reasons()), (FailureCode::NotFound, vec![]));
    assert!(failed.update_time.unwrap().seconds - failed.create_time.unwrap().seconds >= 600);
    assert_eq!(rig.orders().await.len(), 1);
}

#[tokio::test]
async fn a_provider_that_hangs_is_a_doubt_and_a_failed_refresh_says_so() {
    let rig = Rig::with("accounts.paysafecash.timeout_seconds = 2").await;
    rig.fail("hang", INITIATE).await;
    let payment = rig.create(cash(100)).await;
    assert_eq!(payment.states(), [OperationState::Unknown]);
    rig.fault(json!({ "kind": "server_error", "count": 1000 })).await;
    let error =
        rig.status(&payment.id, true).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    assert_eq!(error.message(), "the provider answered HTTP 502");
}

#[tokio::test]
async fn a_look_up_that_a_crash_cut_off_is_made_again_at_once_however_old_the_payment() {
    let mut rig = Rig::new().await;
    let payment = rig.create(cash(1000)).await;
    rig.fail("hang", RETRIEVE).await;
    rig.advance(MINUTE).await;
    rig.faults_struck().await;
    rig.kill();
    rig.drop_notifications().await;
    let path = format!("paysafecash/payments/{}/pay", payment.provider_payment_id);
    rig.post(&path, json!({})).await;
    rig.advance(5 * HOUR).await;
    rig.start().await;
    rig.until_by(0, &payment, |now| now.status() == PaymentStatus::Succeeded).await;
}
