//! An operator's decision covers only what the operator saw, and can be corrected.

use super::*;

/// A hold of 50.00 whose capture is unknown, and has not reached the gateway.
async fn unknown_capture(rig: &Rig) -> (Payment, v1::Operation) {
    rig.drop_notifications().await;
    let payment = rig.held(5000).await;
    rig.fail("lose_request", CAPTURE).await;
    rig.capture(&payment, None).await.unwrap()
}

async fn underpaid(rig: &Rig) -> Payment {
    let payment = rig.act_with(&rig.create(cash(2500)).await, "pay", of(2000)).await;
    rig.until(&payment, |now| now.reasons() == [ReviewReason::AmountMismatch]).await
}

#[tokio::test]
async fn a_decision_on_an_earlier_version_is_refused() {
    let rig = Rig::new().await;
    let link = rig.create(link(2500)).await;
    rig.pay_link(&link, 100).await;
    let seen = until_moved(&rig, &link, 1).await;
    rig.pay_link(&link, 2400).await;
    let now = until_moved(&rig, &link, 2).await;

    let on = |payment: &Payment| v1::ResolvePaymentRequest {
        expected_version: payment.version,
        ..decision_on(payment, Outcome::Failed)
    };
    rig.send_decision(on(&seen)).await.refused(Code::FailedPrecondition, "VERSION_MISMATCH");
    assert_eq!(rig.get(&link).await, now);
    let request = on(&now);
    let decided = rig.send_decision(request.clone()).await.unwrap();
    assert_eq!((decided.status(), decided.net()), (PaymentStatus::Failed, 2500));
    assert_eq!(rig.send_decision(request).await.unwrap(), decided);

    // Money that the operator never saw is not written off.
    rig.pay_link(&link, 50).await;
    assert!(until_moved(&rig, &link, 3).await.reasons().contains(&ReviewReason::AmountMismatch));
}

#[tokio::test]
async fn a_capture_that_an_operator_confirmed_is_flagged_when_the_provider_says_the_hold_expired() {
    let rig = Rig::new().await;
    let payment = rig.act(&rig.create(manual(cash(1000))).await, "pay").await;
    rig.until_status(&payment, PaymentStatus::Authorized).await;
    rig.fault(json!({ "kind": "lose_request", "path": "/capture", "count": 1000 })).await;
    let (_, capture) = rig.capture(&payment, None).await.unwrap();
    let decided = rig.resolve(&payment, &capture.id, Outcome::Succeeded).await.unwrap();
    assert_eq!((decided.status(), decided.net()), (PaymentStatus::Succeeded, 1000));

    let payment =
        rig.until_status(&rig.act(&payment, "expire").await, PaymentStatus::Expired).await;
    assert_eq!(payment.moved(), ["Payment 1000", "Correction -1000"]);
    assert_eq!((payment.states()[1], payment.reasons()), (OperationState::Failed, CONFLICT.into()));
}

#[tokio::test]
async fn polling_goes_on_after_a_hold_is_written_off_and_finds_its_capture() {
    let rig = Rig::new().await;
    let (payment, _) = unknown_capture(&rig).await;
    let decided = rig.resolve(&payment, "", Outcome::Canceled).await.unwrap();
    assert_eq!(decided.status(), PaymentStatus::Canceled);
    rig.act(&payment, "capture").await;
    let payment = rig.until_by(HOUR, &payment, |now| now.net() != 0).await;
    assert_eq!((payment.status(), payment.net()), (PaymentStatus::Succeeded, 5000));
    assert_has(&notes(&payment), "Money arrived after the payment was CANCELED");
}

#[tokio::test]
async fn a_decision_that_the_provider_does_not_bear_out_is_flagged_and_can_be_corrected() {
    let rig = Rig::new().await;
    let (payment, capture) = unknown_capture(&rig).await;
    rig.resolve(&payment, &capture.id, Outcome::Succeeded).await.unwrap();
    let flagged = rig.until_by(MINUTE, &payment, |now| now.reasons() == CONFLICT).await;
    assert_has(&notes(&flagged), "of 50.00 EUR as done, but the provider does not show it");

    let corrected = rig.resolve(&payment, &capture.id, Outcome::Failed).await.unwrap();
    assert_eq!((corrected.status(), corrected.reasons()), (PaymentStatus::Authorized, vec![]));
    assert_eq!(corrected.moved(), ["Payment 5000", "Correction -5000"]);
}

#[tokio::test]
async fn a_sum_that_contradicts_the_provider_needs_an_override_and_can_be_corrected() {
    let rig = Rig::new().await;
    let payment = underpaid(&rig).await;
    let accept = |minor_units, override_provider| v1::ResolvePaymentRequest {
        amount: eur(minor_units),
        override_provider,
        ..decision_on(&payment, Outcome::Succeeded)
    };
    let refusal = rig.send_decision(accept(200_000, false)).await;
    let refusal = refusal.refused(Code::FailedPrecondition, "CONTRADICTS_PROVIDER");
    assert_has(refusal.message(), "20.00 EUR, not 2000.00 EUR");

    let mistaken = rig.send_decision(accept(200_000, true)).await.unwrap();
    assert_eq!((mistaken.captured(), mistaken.net()), (200_000, 200_000));
    let corrected = rig.send_decision(accept(2000, false)).await.unwrap();
    assert_eq!((corrected.captured(), corrected.refundable(), corrected.net()), (2000, 2000, 2000));
    assert_eq!(
        corrected.moved()[corrected.movements.len() - 2..],
        ["Correction 198000", "Correction -198000"]
    );

    let withdrawn = rig.resolve(&payment, "", Outcome::Withdrawn).await.unwrap();
    assert_eq!(
        (withdrawn.status(), withdrawn.reasons()),
        (PaymentStatus::Pending, payment.reasons())
    );
}

#[tokio::test]
async fn an_operator_can_fail_a_refund_that_had_succeeded_but_only_with_an_override() {
    let rig = Rig::new().await;
    let (payment, refund) = rig.refund(&rig.paid(1000).await, None).await.unwrap();
    let fail = |override_provider| v1::ResolvePaymentRequest {
        operation_id: refund.id.clone(),
        override_provider,
        ..decision_on(&payment, Outcome::Failed)
    };
    rig.send_decision(fail(false)).await.refused(Code::FailedPrecondition, "CONTRADICTS_PROVIDER");
    let failed = rig.refresh(&rig.send_decision(fail(true)).await.unwrap()).await;
    assert_eq!((failed.refundable(), failed.net()), (1000, 1000));
    assert_eq!(failed.movements[2].source(), v1::MovementSource::Operator);
}

#[tokio::test]
async fn an_acknowledgement_does_not_cover_a_later_finding_with_the_same_words() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    let mut findings = Vec::new();
    for _ in 0..2 {
        rig.act(&payment, "fraud").await;
        rig.until(&payment, |now| !now.reasons().is_empty()).await;
        findings.push(notes(&rig.refresh(&payment).await));
        rig.resolve(&payment, "", Outcome::Acknowledged).await.unwrap();
        assert_eq!(rig.refresh(&payment).await.reasons(), []);
    }
    assert_eq!(findings[0], findings[1]);
}

#[tokio::test]
async fn payments_show_prints_a_command_that_decides_only_on_the_version_shown() {
    let rig = Rig::new().await;
    let payment = underpaid(&rig).await;
    let cli = |args: &[&str]| run(tillway(&[args, &["--url", &rig.addresses.grpc]].concat()));
    let shown = cli(&["payments", "show", &payment.id]).await.unwrap();
    let printed = shown.lines().find_map(|line| line.trim().strip_prefix("tillway ")).unwrap();
    let (printed, _) = printed.split_once(" OUTCOME").unwrap();
    assert_has(printed, &format!("--expected-version {}", payment.version));
    let command = [printed.split(' ').collect(), vec!["succeeded", "--note", "Checked"]].concat();

    let mistyped = [&command[..], &["--amount", "2000 EUR"]].concat();
    assert_has(&cli(&mistyped).await.unwrap_err(), "20.00 EUR, not 2000.00 EUR");
    assert_has(&cli(&command).await.unwrap(), "SUCCEEDED");
    let stale = [&mistyped[..], &["--override-provider"]].concat();
    assert_has(&cli(&stale).await.unwrap_err(), "version");
    assert_eq!(rig.get(&payment).await.captured(), 2000);
}

fn accepting(payment: &Payment, minor_units: i64) -> v1::ResolvePaymentRequest {
    v1::ResolvePaymentRequest {
        amount: eur(minor_units),
        override_provider: true,
        ..decision_on(payment, Outcome::Succeeded)
    }
}

#[tokio::test]
async fn a_refund_of_all_that_an_operator_accepted_pays_out_no_more_than_that() {
    let rig = Rig::new().await;
    let wallet = rig.create(by_code(1000, &rig.code(&rig.generator().await).await)).await;
    rig.send_decision(accepting(&wallet, 2000)).await.unwrap();
    rig.refund(&wallet, None).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    for payment in [wallet, rig.sold(1000).await] {
        rig.send_decision(accepting(&payment, 400)).await.unwrap();
        rig.refund(&payment, None).await.unwrap();
        assert_eq!(rig.refresh(&rig.until_ended(&payment).await).await.refunded(), 400);
        assert_eq!(rig.movements().await.last().unwrap(), "refund 400");
    }
}

#[tokio::test]
async fn an_outside_refund_of_unknown_size_is_neither_refunded_again_nor_deducted_twice() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    make_terse(&rig).await;
    rig.refresh(&rig.act_with(&payment, "refund", of(300)).await).await;
    rig.resolve(&payment, "", Outcome::Acknowledged).await.unwrap();
    assert_eq!(rig.refund(&payment, None).await.unwrap().1.state(), OperationState::Failed);
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);

    assert_eq!(rig.send_decision(accepting(&payment, 700)).await.unwrap().net(), 700);
    rig.clear_faults().await;
    let payment = rig.refresh(&payment).await;
    assert_eq!((payment.net(), payment.reasons()), (700, CONFLICT.into()));
}

#[tokio::test]
async fn a_failed_refund_that_a_bare_reply_may_show_as_approved_is_flagged() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    make_terse(&rig).await;
    rig.fail("lose_reply", RETURN).await;
    let (_, refund) = rig.refund(&payment, Some(300)).await.unwrap();
    rig.advance(2).await;
    rig.resolve(&payment, &refund.id, Outcome::Failed).await.unwrap();
    assert_has(&notes(&rig.refresh(&payment).await), "an approved refund that may be it");
}

#[tokio::test]
async fn a_won_dispute_ends_an_operators_reversal() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    rig.resolve(&payment, "", Outcome::Reversed).await.unwrap();
    rig.act(&payment, "chargeback").await;
    assert_eq!(rig.until(&payment, |now| now.disputes.len() == 1).await.net(), 0);
    rig.act(&payment, "win-dispute").await;
    let payment = rig.until_status(&payment, PaymentStatus::Succeeded).await;
    assert_eq!((payment.net(), payment.reasons()), (1000, CONFLICT.into()));
}

#[tokio::test]
async fn a_dispute_that_is_won_before_tillway_sees_it_puts_an_operators_reversal_in_doubt() {
    let rig = Rig::new().await;
    rig.fault(json!({ "kind": "drop_notification", "count": 2 })).await;
    let payment = rig.sold(1000).await;
    rig.act(&payment, "chargeback").await;
    rig.resolve(&payment, "", Outcome::Reversed).await.unwrap();
    rig.act(&payment, "win-dispute").await;
    rig.until(&payment, |now| notes(now).contains("returned or refused a chargeback of 10.00"))
        .await;
}

#[tokio::test]
async fn cash_that_goes_back_after_a_decision_on_a_link_is_flagged() {
    let rig = Rig::new().await;
    // Each row: two payments, the decision, and which of them is handed back.
    for (amounts, outcome, returned) in
        [([700, 300], Outcome::Succeeded, 1), ([1000, 100], Outcome::Acknowledged, 0)]
    {
        let link = rig.create(link(1000)).await;
        let ids = [rig.pay_link(&link, amounts[0]).await, rig.pay_link(&link, amounts[1]).await];
        until_moved(&rig, &link, 2).await;
        let amount = eur(1000).filter(|_| outcome == Outcome::Succeeded);
        let decided = rig
            .send_decision(v1::ResolvePaymentRequest { amount, ..decision_on(&link, outcome) })
            .await
            .unwrap();
        assert_eq!((decided.captured(), decided.reasons()), (1000, vec![]));

        rig.post(&format!("paysafecash/payments/{}/return-money", ids[returned]), json!({})).await;
        let link = rig.until_status(&link, PaymentStatus::Pending).await;
        assert_eq!((link.net(), link.refundable()), (amounts[1 - returned], 0));
        assert!(link.reasons().contains(&ReviewReason::AmountMismatch));
    }
}

#[tokio::test]
async fn accepting_what_is_left_of_a_link_does_not_count_the_cash_that_went_back() {
    let rig = Rig::new().await;
    let link = rig.create(link(1000)).await;
    let first = rig.pay_link(&link, 700).await;
    rig.pay_link(&link, 200).await;
    until_moved(&rig, &link, 2).await;
    rig.send_decision(accepting(&link, 700)).await.unwrap();
    rig.post(&format!("paysafecash/payments/{first}/return-money"), json!({})).await;
    rig.until_status(&link, PaymentStatus::Pending).await;

    let link = rig.send_decision(accepting(&link, 200)).await.unwrap();
    assert_eq!((link.captured(), link.net(), link.refundable()), (200, 200, 200));
}

#[tokio::test]
async fn a_refund_never_releases_a_hold_that_only_an_operator_calls_captured() {
    let rig = Rig::new().await;
    let (payment, capture) = unknown_capture(&rig).await;
    rig.resolve(&payment, &capture.id, Outcome::Succeeded).await.unwrap();
    rig.until_by(MINUTE, &payment, |now| now.reasons() == CONFLICT).await;
    make_terse(&rig).await;
    rig.refund(&payment, Some(1000)).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    assert!(rig.tap.seen("POST /return").is_empty());
    assert_eq!(rig.movements().await, ["hold 5000"]);
}
