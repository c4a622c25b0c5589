//! Cards and tokens, from the order to the refund.

use super::*;

#[tokio::test]
async fn a_token_is_charged_by_a_create_and_a_separate_confirm_in_the_pinned_version() {
    let rig = Rig::new().await;
    let request =
        v1::CreatePaymentRequest { description: "Tea & 2 cups".into(), ..by_token(1050, "visa") };
    let payment = rig.create(request).await;
    assert_eq!((payment.status(), &*payment.account), (PaymentStatus::Succeeded, "stripe"));
    let card = payment.card.clone().unwrap();
    assert_eq!((&*card.brand, &*card.last_four_digits), ("VISA", "4242"));
    assert_eq!(rig.movements().await, ["payment 1050"]);

    let [create, confirm] = &rig.tap.seen(CREATE)[..] else { panic!("not two calls") };
    let expected = [
        ("allowed_payment_method_types[0]", "card"),
        ("amount", "1050"),
        ("capture_method", "automatic"),
        ("currency", "eur"),
        ("description", "Tea & 2 cups"),
        ("metadata[tillway_payment]", &payment.id["pmt_".len()..]),
        ("payment_method", "pm_card_visa"),
    ];
    assert_eq!(create.form(), pairs(&expected));
    assert!(confirm.path.ends_with(&format!("/{}/confirm", payment.provider_payment_id)));
    assert_eq!(keys_of(&rig, CREATE).len(), 2);
    for seen in [create, confirm] {
        assert_eq!(seen.header("stripe-version"), "2026-12-16.endive");
    }
}

#[tokio::test]
async fn a_card_without_an_account_still_goes_to_the_first_gateway() {
    let rig = Rig::new().await;
    assert_eq!(rig.create(card(1000, "123")).await.account, "payneteasy");
}

#[tokio::test]
async fn a_card_number_is_passed_on_and_kept_nowhere() {
    let rig = Rig::new().await;
    let payment = rig.create(at("stripe", card(1000, "123"))).await;
    assert_eq!(payment.status(), PaymentStatus::Succeeded);
    let sent = rig.tap.last("POST /payment_methods").form();
    assert_eq!((&*sent["card[number]"], &*sent["card[exp_year]"]), (CARD_NUMBER, "2099"));
    rig.assert_kept_secret(&[CARD_NUMBER, "_secret_", "sk_test_sandbox"], &format!("{payment:?}"));
}

#[tokio::test]
async fn a_hold_is_captured_in_part_and_refunded_several_times() {
    let rig = Rig::new().await;
    let held = rig.create(manual(by_token(5000, "visa"))).await;
    assert_eq!(held.status(), PaymentStatus::Authorized);
    let (payment, _) = rig.capture(&held, Some(4000)).await.unwrap();
    assert_eq!((payment.status(), payment.captured()), (PaymentStatus::Succeeded, 4000));
    for amount in [Some(1000), Some(1000), None] {
        assert_eq!(
            rig.refund(&payment, amount).await.unwrap().1.state(),
            OperationState::Succeeded
        );
    }
    let payment = rig.refresh(&payment).await;
    assert_eq!(payment.moved(), ["Payment 4000", "Refund -1000", "Refund -1000", "Refund -2000"]);
    assert_eq!(payment.reasons(), []);
    let moved = rig.movements().await;
    assert_eq!(moved[moved.len() - 3..], ["refund 1000", "refund 1000", "refund 2000"]);
    assert!(!rig.tap.last(REFUND).form().contains_key("reason"));
}

#[tokio::test]
async fn a_hold_is_released_by_a_cancel_or_runs_out_after_a_week() {
    let rig = Rig::new().await;
    let canceled = rig.create(manual(by_token(1000, "visa"))).await;
    let forgotten = rig.create(manual(by_token(2000, "visa"))).await;
    assert_eq!(rig.cancel(&canceled).await.unwrap().0.status(), PaymentStatus::Canceled);
    rig.advance(7 * DAY + MINUTE).await;
    rig.until_by(HOUR, &forgotten, |now| now.status() == PaymentStatus::Expired).await;
    assert_eq!(rig.movements().await, ["hold 1000", "hold 2000", "release 1000", "release 2000"]);
}

#[tokio::test]
async fn each_decline_has_its_code_and_its_intent_is_canceled() {
    use FailureCode::{CardExpired, Declined, InsufficientFunds, InvalidCard};
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let cases = [
        ("visa_chargeDeclined", Declined, "generic_decline"),
        ("visa_chargeDeclinedInsufficientFunds", InsufficientFunds, "insufficient_funds"),
        ("chargeDeclinedExpiredCard", CardExpired, "expired_card"),
        ("chargeDeclinedIncorrectCvc", InvalidCard, "incorrect_cvc"),
    ];
    let mut payments = Vec::new();
    for (name, code, provider_code) in cases {
        let payment = rig.create(by_token(1000, name)).await;
        assert_eq!(payment.failed_with(), (code, provider_code));
        payments.push(payment);
    }
    eventually("every intent is canceled", async || {
        rig.advance(1).await;
        rig.orders().await.iter().all(|order| order["status"] == "canceled").then_some(())
    })
    .await;
    for payment in payments {
        assert_eq!(rig.refresh(&payment).await.failure, payment.failure);
    }
    assert_eq!(rig.movements().await, [""; 0]);
}

#[tokio::test]
async fn a_token_that_the_provider_does_not_know_fails_as_an_invalid_card() {
    let rig = Rig::new().await;
    let payment = rig.create(order(1000, token_method("pm_unknown", false))).await;
    assert_eq!(payment.failed_with(), (FailureCode::InvalidCard, "resource_missing"));
}

#[tokio::test]
async fn three_d_secure_is_a_redirect_that_ends_in_a_payment_or_a_closed_intent() {
    let rig = Rig::new().await;
    let payment = rig.create(by_token(1000, "threeDSecure2Required")).await;
    assert!(matches!(payment.action(), Action::Redirect(_)));
    let failed = rig.act(&payment, "decline").await;
    assert_eq!(
        rig.until_status(&failed, PaymentStatus::Failed).await.failed_with().0,
        FailureCode::AuthenticationFailed
    );
    until_provider_says(&rig, "canceled").await;

    let payment = rig.create(by_token(2000, "threeDSecure2Required")).await;
    rig.until_status(&rig.act(&payment, "pay").await, PaymentStatus::Succeeded).await;
    assert_eq!(rig.movements().await, ["payment 2000"]);
}

#[tokio::test]
async fn a_payer_who_leaves_three_d_secure_cannot_pay_after_the_deadline() {
    let rig = Rig::new().await;
    let payment = rig.create(by_token(1000, "threeDSecure2Required")).await;
    rig.advance(HOUR - MINUTE).await;
    assert_eq!(rig.refresh(&payment).await.status(), PaymentStatus::RequiresAction);
    rig.advance(MINUTE).await;
    rig.until_status(&payment, PaymentStatus::Expired).await;
    assert_eq!(rig.orders().await[0]["status"], "canceled");
}

#[tokio::test]
async fn a_payment_that_is_processing_stays_pending_until_its_result() {
    let rig = Rig::new().await;
    let payment = rig.create(at("stripe", card(1000, "217"))).await;
    assert_eq!((payment.status(), payment.reasons()), (PaymentStatus::Pending, vec![]));
    rig.until_status(&rig.act(&payment, "pay").await, PaymentStatus::Succeeded).await;
}
