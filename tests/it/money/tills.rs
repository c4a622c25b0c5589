//! A till takes cash before the provider books it, and can hand it back.

use super::*;

async fn handed_over(rig: &Rig) -> Payment {
    let request = v1::CreatePaymentRequest { expires_in: seconds(HOUR), ..cash(1000) };
    rig.act(&rig.create(request).await, "hand-over").await
}

#[tokio::test]
async fn cash_that_is_handed_back_and_paid_again_is_found_by_polling() {
    let rig = Rig::new().await;
    let payment = rig.refresh(&rig.act(&handed_over(&rig).await, "return-money").await).await;
    assert_eq!((payment.status(), payment.net()), (PaymentStatus::RequiresAction, 0));
    rig.drop_notifications().await;
    rig.act(&payment, "pay").await;
    let payment = rig.until_by(MINUTE, &payment, |now| now.net() != 0).await;
    assert_eq!((payment.status(), payment.reasons()), (PaymentStatus::Succeeded, vec![]));
    assert_eq!(payment.moved(), ["Payment 1000"]);
}

#[tokio::test]
async fn a_barcode_cannot_be_canceled_until_the_till_has_handed_its_cash_back() {
    let rig = Rig::new().await;
    let payment = handed_over(&rig).await;
    assert_has(
        rig.cancel(&payment).await.refused(Code::FailedPrecondition, "INVALID_STATE").message(),
        "till",
    );
    rig.act(&payment, "return-money").await;
    let (payment, _) = rig.cancel(&payment).await.unwrap();
    assert_eq!((payment.status(), payment.reasons()), (PaymentStatus::Canceled, vec![]));
}

#[tokio::test]
async fn an_expiry_is_flagged_while_the_till_has_the_cash() {
    let rig = Rig::new().await;
    let payment = handed_over(&rig).await;
    rig.advance(HOUR).await;
    let payment = rig.until_status(&payment, PaymentStatus::Expired).await;
    assert_has(&notes(&payment), "a till has taken the payer's cash");
    assert_eq!(rig.act(&payment, "return-money").await.reasons(), []);
}

#[tokio::test]
async fn cash_that_is_handed_back_after_it_was_booked_is_a_movement() {
    let rig = Rig::new().await;
    let payment = rig.act(&rig.paid(1000).await, "return-money").await;
    assert_eq!(payment.moved(), ["Payment 1000", "CashReturned -1000"]);
    assert_eq!(
        (payment.status(), payment.captured(), payment.net()),
        (PaymentStatus::Reversed, 1000, 0)
    );
}

#[tokio::test]
async fn a_link_waits_for_cash_that_a_till_books_minutes_after_the_deadline() {
    let rig = Rig::new().await;
    let request = v1::CreatePaymentRequest { expires_in: seconds(HOUR), ..link(1000) };
    let payment = rig.create(request).await;
    let Action::Link(link) = payment.action() else { panic!("no link") };
    let attempt = rig.post("paysafecash/links", json!({ "url": link.url })).await;
    rig.advance(HOUR + 10 * MINUTE).await;
    assert_eq!(rig.refresh(&payment).await.status(), PaymentStatus::RequiresAction);

    let provider_payment_id = attempt["provider_payment_id"].as_str().unwrap().to_owned();
    let paid = rig.act(&Payment { provider_payment_id, ..payment }, "pay").await;
    assert_eq!((paid.status(), paid.reasons()), (PaymentStatus::Succeeded, vec![]));
    assert_eq!(rig.movements().await, ["payment 1000"]);
}
