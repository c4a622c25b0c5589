//! Card forms, which are Checkout Sessions.

use super::*;

const SESSION: &str = "POST /v1/checkout/sessions";

#[tokio::test]
async fn a_decline_leaves_the_form_open_for_another_card() {
    let rig = Rig::new().await;
    let payment = rig.create(by_form(1000, false)).await;
    assert!(matches!(payment.action(), Action::Redirect(_)));
    assert_eq!(rig.tap.last(SESSION).form()["adaptive_pricing[enabled]"], "false");
    let declined = rig.refresh(&rig.act(&payment, "decline").await).await;
    assert_eq!((declined.status(), &declined.card), (PaymentStatus::RequiresAction, &None));

    let paid = rig.until_status(&rig.act(&payment, "pay").await, PaymentStatus::Succeeded).await;
    assert_eq!(paid.provider_payment_id, payment.provider_payment_id);
    assert!(paid.operations[0].provider_id.starts_with("pi_"), "{paid:?}");
    rig.refund(&paid, Some(300)).await.unwrap();
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);
}

#[tokio::test]
async fn a_form_is_closed_at_its_deadline_even_one_below_the_providers_least() {
    let rig = Rig::new().await;
    let request =
        v1::CreatePaymentRequest { expires_in: seconds(5 * MINUTE), ..by_form(1000, false) };
    let payment = rig.create(request).await;
    rig.advance(5 * MINUTE).await;
    rig.until_status(&payment, PaymentStatus::Expired).await;
    assert_eq!(rig.orders().await[0]["status"], "expired");
}

#[tokio::test]
async fn a_cancel_closes_an_open_form_and_releases_a_hold() {
    let rig = Rig::new().await;
    let open = rig.create(by_form(1000, false)).await;
    assert_eq!(rig.cancel(&open).await.unwrap().0.status(), PaymentStatus::Canceled);
    assert_eq!(rig.orders().await[0]["status"], "expired");
    assert_eq!(rig.refresh(&open).await.status(), PaymentStatus::Canceled);

    let held = rig.act(&rig.create(manual(by_form(2000, false))).await, "pay").await;
    let held = rig.until_status(&held, PaymentStatus::Authorized).await;
    assert_eq!(rig.cancel(&held).await.unwrap().0.status(), PaymentStatus::Canceled);
    assert_eq!(rig.movements().await, ["hold 2000", "release 2000"]);
}

#[tokio::test]
async fn a_cancel_that_comes_after_the_payer_has_paid_fails_and_shows_the_money() {
    let rig = Rig::new().await;
    let payment = rig.create(by_form(1000, false)).await;
    rig.drop_notifications().await;
    rig.fault(json!({ "kind": "server_error", "method": "GET", "count": 1000 })).await;
    rig.act(&payment, "pay").await;
    let (_, cancel) = rig.cancel(&payment).await.unwrap();
    assert_eq!(cancel.failure.unwrap().code(), FailureCode::InvalidState);
    rig.clear_faults().await;
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.reasons(), []);
}

#[tokio::test]
async fn a_session_whose_reply_was_lost_is_fetched_under_the_same_key() {
    let rig = Rig::new().await;
    rig.fail("lose_reply", SESSION).await;
    let payment = rig.create(by_form(1000, false)).await;
    assert_eq!(payment.states(), [OperationState::Unknown]);
    rig.until_status(&payment, PaymentStatus::RequiresAction).await;
    assert_eq!((rig.orders().await.len(), keys_of(&rig, SESSION).len()), (1, 1));
}

#[tokio::test]
async fn a_cancel_that_comes_just_after_the_form_has_held_the_funds_releases_them() {
    let rig = Rig::new().await;
    let payment = rig.create(manual(by_form(1000, false))).await;
    rig.drop_notifications().await;
    rig.act(&payment, "pay").await;
    assert_eq!(rig.cancel(&payment).await.unwrap().0.status(), PaymentStatus::Canceled);
    assert_eq!(rig.movements().await, ["hold 1000", "release 1000"]);
}

#[tokio::test]
async fn a_cancel_with_a_saved_500_still_closes_the_payers_page() {
    for request in [by_form(1000, false), by_token(1000, "threeDSecure2Required")] {
        let rig = Rig::new().await;
        let payment = rig.create(request).await;
        quirk(&rig, "saved_500_undone", "POST /v1/", 1).await;
        assert_eq!(rig.cancel(&payment).await.unwrap().1.state(), OperationState::Unknown);
        let payment = rig.until_ended(&payment).await;
        assert_eq!((payment.status(), payment.reasons()), (PaymentStatus::Canceled, vec![]));
    }
}
