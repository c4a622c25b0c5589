//! Payments from a wallet.

use base64::prelude::*;

use crate::harness::*;

const CREATE: &str = "POST /v1/transaction";

#[tokio::test]
async fn the_simulator_refuses_a_reused_code_a_forged_one_and_a_payment_over_the_cap() {
    let rig =
        Rig::with("accounts.paysera = { location_id = 2, code_field = 'reservation_code' }").await;
    let generator = rig.generator().await;
    let code = rig
        .issue(v1::IssueReservationCodeRequest { max_amount: eur(2000), ..code_for(&generator) })
        .await
        .unwrap()
        .code;
    assert_eq!(
        rig.create(by_code(2001, &code)).await.failed_with(),
        (FailureCode::LimitExceeded, "limits_exceeded")
    );
    let forged = (code.parse::<u128>().unwrap() ^ 1).to_string();
    assert_eq!(
        rig.create(by_code(2000, &forged)).await.failed_with(),
        (FailureCode::InvalidCode, "invalid_code")
    );
    let paid = rig.create(by_code(2000, &code)).await;
    assert_eq!(
        (paid.status(), paid.captured(), paid.reasons()),
        (PaymentStatus::Succeeded, 2000, vec![])
    );
    assert_eq!(rig.create(by_code(1, &code)).await.failed_with().0, FailureCode::InvalidCode);
    assert_eq!(rig.movements().await, ["hold 2000", "payment 2000"]);

    let reserve = rig.tap.last("PUT /reserve");
    assert_eq!(reserve.json(), json!({ "reservation_code": code }));
    assert!(reserve.header("authorization").ends_with("%3D&project_id=1&location_id=2\""));
}

#[tokio::test]
async fn each_decline_has_a_neutral_code() {
    use FailureCode::*;
    let rig = Rig::new().await;
    let table = [
        (InsufficientFunds, "not_enough_funds"),
        (LimitExceeded, "limits_exceeded restriction_limits_exceeded"),
        (
            CustomerNotEligible,
            "no_rights payment_to_same_account restriction_violation client_not_verified payer_account_inactive client_restricted",
        ),
        (AccountMisconfigured, "beneficiary_account_inactive unauthorized forbidden"),
        (InvalidRequest, "invalid_request invalid_parameters"),
        (Declined, "something_new"),
    ];
    for (code, name) in
        table.into_iter().flat_map(|(code, names)| names.split(' ').map(move |name| (code, name)))
    {
        rig.tap.answer("PUT /reserve", 400, json!({ "error": name, "error_description": null }));
        assert_eq!(
            rig.create(by_code(100, "154742514710514401052814589")).await.failed_with(),
            (code, name)
        );
    }
}

#[tokio::test]
async fn a_hold_is_captured_for_less_or_cancelled_even_when_replies_are_empty() {
    let rig = Rig::new().await;
    let generator = rig.generator().await;
    rig.fault(json!({ "kind": "terse_reply", "count": 1000 })).await;
    let hold = async |minor_units| {
        let request = v1::CreatePaymentRequest {
            amount: money(minor_units, "JPY"),
            ..manual(by_code(0, &rig.code(&generator).await))
        };
        rig.create(request).await
    };
    let (first, second) = (hold(1000).await, hold(500).await);
    assert_eq!(first.status(), PaymentStatus::Authorized);
    let request = v1::CaptureRequest {
        idempotency_key: key(),
        payment_id: first.id,
        amount: money(700, "JPY"),
    };
    let captured = rig.api().capture(request).await.unwrap().into_inner().payment.unwrap();
    assert_eq!((captured.status(), captured.captured()), (PaymentStatus::Succeeded, 700));
    assert_eq!(rig.cancel(&second).await.unwrap().0.status(), PaymentStatus::Canceled);
    assert_eq!(
        rig.movements().await,
        ["hold 1000", "hold 500", "payment 700", "release 300", "release 500"]
    );
}

#[tokio::test]
async fn a_payment_is_refunded_once_and_only_while_it_is_frozen() {
    let mut rig = Rig::new().await;
    let generator = rig.generator().await;
    let mut payments = Vec::new();
    for _ in 0..4 {
        payments.push(rig.create(by_code(1000, &rig.code(&generator).await)).await);
    }
    assert_eq!(rig.refund(&payments[0], None).await.unwrap().0.refunded(), 1000);
    rig.refund(&payments[1], Some(300)).await.unwrap();
    let partly = rig.refresh(&payments[1]).await;
    assert_eq!((partly.captured(), partly.refunded(), partly.reasons()), (1000, 300, vec![]));
    assert_has(
        rig.refund(&partly, Some(300))
            .await
            .refused(Code::FailedPrecondition, "NOT_SUPPORTED")
            .message(),
        "refunded only once",
    );
    assert_eq!(rig.refresh(&rig.act(&payments[2], "refund").await).await.refunded(), 1000);
    rig.advance(DAY + 1).await;
    assert_has(
        rig.refund(&payments[3], None)
            .await
            .refused(Code::FailedPrecondition, "NOT_SUPPORTED")
            .message(),
        "freeze period",
    );
    assert_eq!(rig.movements().await[8..], ["refund 1000", "refund 300", "refund 1000"]);

    let generator = rig.generator().await;
    let frozen = rig.create(by_code(1000, &rig.code(&generator).await)).await;
    rig.configure("accounts.paysera.freeze_hours = '-'");
    rig.restart().await;
    // Each payment keeps the freeze period that it was made with.
    assert_eq!(rig.refund(&frozen, None).await.unwrap().0.refunded(), 1000);
    let unfrozen = rig.create(by_code(1000, &rig.code(&generator).await)).await;
    assert_has(
        rig.refund(&unfrozen, None)
            .await
            .refused(Code::FailedPrecondition, "NOT_SUPPORTED")
            .message(),
        "it can create, capture, cancel",
    );
}

#[tokio::test]
async fn whichever_call_is_lost_the_money_moves_once_without_the_caller() {
    let rig = Rig::new().await;
    let generator = rig.generator().await;
    for call in [CREATE, "PUT /reserve", "PUT /confirm", "PUT /finalize", "DELETE /payment/"] {
        for fault in ["lose_request", "lose_reply"] {
            let before = rig.movements().await.len();
            rig.fail(fault, call).await;
            let payment = rig.create(by_code(1000, &rig.code(&generator).await)).await;
            let payment = rig.until_status(&payment, PaymentStatus::Succeeded).await;
            let refund = if call == "PUT /finalize" { 400 } else { 1000 };
            rig.refund(&payment, Some(refund)).await.unwrap();
            let payment = rig.until_ended(&payment).await;
            assert_eq!((payment.refunded(), payment.reasons()), (refund, vec![]), "{fault} {call}");
            assert_eq!(
                rig.movements().await[before..],
                ["hold 1000", "payment 1000", &format!("refund {refund}")]
            );
        }
    }
}

#[tokio::test]
async fn the_key_is_stored_before_a_code_is_reserved() {
    let mut rig = Rig::new().await;
    let request = by_code(1000, &rig.code(&rig.generator().await).await);
    rig.fault(json!({ "kind": "crash", "after": 1 })).await;
    rig.try_create(request.clone()).await.unwrap_err();
    assert_eq!((rig.tap.seen(CREATE).len(), rig.tap.seen("PUT /reserve").len()), (1, 0));
    rig.recover().await;
    rig.until_status(&rig.create(request).await, PaymentStatus::Succeeded).await;
    assert_eq!(rig.movements().await, ["hold 1000", "payment 1000"]);
}

#[tokio::test]
async fn a_code_is_not_charged_long_after_it_was_shown() {
    let rig = Rig::new().await;
    let code = rig.code(&rig.generator().await).await;
    rig.fault(json!({ "kind": "server_error", "path": "reserve", "count": 1000 })).await;
    let payment = rig.create(by_code(1000, &code)).await;
    rig.advance(6 * MINUTE).await;
    rig.refresh(&payment).await;
    rig.clear_faults().await;
    rig.until_by(30, &payment, |now| now.status() == PaymentStatus::Expired).await;
    assert_eq!(rig.orders().await[0]["status"], "deleted");
    assert!(rig.movements().await.is_empty());
}

#[tokio::test]
async fn after_a_409_the_status_decides() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let held = rig.create(manual(by_code(1000, &rig.code(&rig.generator().await).await))).await;
    rig.act(&held, "expire").await;
    let (payment, capture) = rig.capture(&held, None).await.unwrap();
    assert_eq!(
        (payment.status(), capture.state()),
        (PaymentStatus::Expired, OperationState::Failed)
    );

    let page = rig.act(&rig.create(by_page(500)).await, "decline").await;
    let (payment, cancel) = rig.cancel(&page).await.unwrap();
    assert_eq!(
        (payment.status(), cancel.state()),
        (PaymentStatus::Canceled, OperationState::Succeeded)
    );
}

#[tokio::test]
async fn the_wallet_page_pays_by_callback_or_by_polling_and_closes_at_its_deadline() {
    let rig = Rig::new().await;
    let return_urls = Some(v1::ReturnUrls {
        success: "https://shop.example/done".into(),
        failure: String::new(),
    });
    let payment = rig
        .create(v1::CreatePaymentRequest {
            return_urls,
            provider_options: pairs(&[("language", "EN")]),
            ..by_page(1000)
        })
        .await;
    let Action::Redirect(page) = payment.action() else { panic!("no redirect") };
    assert!(
        page.url.ends_with(&format!("/frontend/en/wallet/confirm/{}", payment.provider_payment_id))
    );
    let back = rig.http.post(page.url).body("action=pay").send().await.unwrap();
    let relay = back.headers()["location"].to_str().unwrap();
    let back = rig.http.get(relay).send().await.unwrap();
    assert_eq!(back.headers()["location"], "https://shop.example/done");
    assert_eq!(rig.get(&payment).await.status(), PaymentStatus::Succeeded);

    rig.drop_notifications().await;
    rig.until_status(
        &rig.act(&rig.create(by_page(200)).await, "pay").await,
        PaymentStatus::Succeeded,
    )
    .await;
    let unpaid = rig
        .create(v1::CreatePaymentRequest { expires_in: seconds(5 * MINUTE), ..by_page(300) })
        .await;
    rig.advance(7 * MINUTE).await;
    rig.until_status(&unpaid, PaymentStatus::Expired).await;
    assert_eq!(rig.refresh(&unpaid).await.status(), PaymentStatus::Expired);
    assert!(rig.orders().await.iter().any(|order| order["status"] == "deleted"));
}

#[tokio::test]
async fn a_callback_that_overtakes_the_reply_to_the_create_is_matched() {
    let rig = Rig::new().await;
    rig.fail("notify_before_reply", "POST /rest/v1/transaction").await;
    let payment = rig.create(by_page(1000)).await;
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    let metrics = rig.metrics().await;
    assert!(!metrics.contains("result=\"unmatched\""), "{metrics}");
}

#[tokio::test]
async fn many_requests_behind_the_rate_limit_give_one_warning() {
    let rig = Rig::with("accounts.paysera.requests_per_hour = 5").await;
    let payment = rig.create(by_page(1000)).await;
    for _ in 0..10 {
        _ = rig.status(&payment.id, true).await;
        _ = rig.api().create_payment(by_page(1000)).await;
    }
    let log = rig.log();
    assert!(log.matches("held back by the provider's rate limit").count() > 10, "{log}");
    let is_warning = |line: &&str| line.contains("WARN") && line.contains("rate limit");
    assert_eq!(log.lines().filter(is_warning).count(), 1, "{log}");
}

#[tokio::test]
async fn a_callback_is_checked_with_the_fetched_key_and_is_only_a_cue() {
    let rig = Rig::with("accounts.paysera.public_key = '-'").await;
    let payment = rig.create(by_page(1000)).await;
    let callback = |key: &str, transaction: &str| {
        let item = json!({ "id": 1, "price": 1000, "currency": "EUR", "parameters": { "tillway_id": &payment.id[4..] } });
        let event = json!({ "type": "confirmed", "object": "transaction", "data": { "transaction_key": transaction, "status": "confirmed", "payments": [item] } }).to_string();
        let fields = [("sign", BASE64_STANDARD.encode(rsa_sign(key, &event))), ("event", event)];
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        v1::VerifyNotificationRequest {
            account: "paysera".into(),
            body: body.into(),
            ..Default::default()
        }
    };
    let genuine = callback("signer", &payment.provider_payment_id);
    let reply =
        eventually("the key is fetched", async || rig.verify(genuine.clone()).await.ok()).await;
    assert_eq!((reply.payment.as_ref(), &*reply.event_type), (Some(&payment), "confirmed"));
    assert_eq!(rig.verify(callback("signer", "another")).await.unwrap().payment, None);
    rig.verify(callback("other", &payment.provider_payment_id))
        .await
        .refused(Code::InvalidArgument, "SIGNATURE_INVALID");
    assert_eq!(rig.tap.seen("GET /publickey").len(), 1);
}

#[tokio::test]
async fn an_accepted_reserve_is_waited_for_and_not_sent_again() {
    let rig = Rig::new().await;
    let code = rig.code(&rig.generator().await).await;
    for call in ["PUT /reserve", "GET /transaction/"] {
        rig.tap.rewrite(call, |reply| reply.replace("reserved", "waiting"));
    }
    let payment = rig.refresh(&rig.create(by_code(1000, &code)).await).await;
    assert_eq!(
        (payment.states(), rig.tap.seen("PUT /reserve").len()),
        (vec![OperationState::Pending], 1)
    );
    rig.tap.reset();
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
}

#[tokio::test]
async fn a_lower_capture_that_takes_all_is_flagged_and_a_removed_transaction_stays_cancelled() {
    let rig = Rig::new().await;
    let held = rig.create(manual(by_code(1000, &rig.code(&rig.generator().await).await))).await;
    rig.tap.rewrite("PUT /confirm", |reply| reply.replace("6.00", "10.00"));
    assert_eq!(
        rig.capture(&held, Some(600)).await.unwrap().0.reasons(),
        [ReviewReason::AmountMismatch]
    );

    let (cancelled, _) = rig.cancel(&rig.create(by_page(100)).await).await.unwrap();
    rig.tap.answer("GET /transaction/", 404, json!({ "error": "not_found" }));
    assert_eq!(rig.refresh(&cancelled).await.status(), PaymentStatus::Canceled);
}

#[tokio::test]
async fn new_payments_leave_room_to_finish_others_and_wait_as_long_as_their_caller_was_told() {
    let rig = Rig::with("accounts.paysera.requests_per_hour = 10").await;
    let (mut made, last) = (Vec::new(), by_page(100));
    for _ in 0..8 {
        made.push(rig.create(by_page(100)).await);
    }
    rig.try_create(last.clone()).await.refused(Code::ResourceExhausted, "RATE_LIMITED");
    rig.until_status(&rig.act(&made[0], "pay").await, PaymentStatus::Succeeded).await;
    rig.advance(30 * MINUTE).await;
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    assert_eq!(rig.payments().await[0].status(), PaymentStatus::Pending);
}
