//! Links: the payer controls the amount, and can use one link many times.

use super::notifications::event;
use super::quirk;
use crate::harness::*;

const WITHOUT_API: &str = "[accounts.paysafecash]\napi_key = '-'\nmanual_capture = '-'\n";

fn url(payment: &Payment) -> String {
    let Action::Link(link) = payment.action() else { panic!("no link") };
    link.url
}

/// Opens the link as a payer, and returns the payment under the id of that use.
async fn open(rig: &Rig, payment: &Payment, minor_units: Option<i64>) -> Payment {
    let attempt = rig
        .post("paysafecash/links", json!({ "url": url(payment), "minor_units": minor_units }))
        .await;
    Payment {
        provider_payment_id: attempt["provider_payment_id"].as_str().unwrap().into(),
        ..payment.clone()
    }
}

#[tokio::test]
async fn a_link_carries_every_parameter_as_text_and_calls_nobody() {
    let rig = Rig::new().await;
    let details = v1::CashLink {
        recipient_name: "Müller & <Söhne>?amount=1".into(),
        open_amount: false,
        iban: "at61 1904 3002 3457 3201".into(),
        bic: "bkauatww".into(),
    };
    let request = v1::CreatePaymentRequest {
        expires_in: seconds(HOUR),
        ..order(1050, Method::CashLink(details))
    };
    let payment = rig.create(request).await;
    let (id, end) = (&payment.id["pmt_".len()..], payment.expire_time.unwrap());
    let expected = format!(
        "http://{}/paysafecash/pay/?mid=1000000001&amount=10.50&currency=EUR&validUntil={}{:03}&reference={id}\
         &recipientName=M%C3%BCller%20%26%20%3CS%C3%B6hne%3E%3Famount%3D1&iban=AT611904300234573201&bic=BKAUATWW",
        rig.sandbox,
        end.seconds,
        end.nanos / 1_000_000,
    );
    let Action::Link(link) = payment.action() else { panic!("no link") };
    assert_scans_as(&link.qr.unwrap(), v1::Symbology::Qr, &expected);
    assert_eq!((&link.url, rig.tap.count()), (&expected, 0));
    assert_has(
        &rig.http.get(&link.url).send().await.unwrap().text().await.unwrap(),
        "Müller &amp; &lt;Söhne&gt;",
    );
}

#[tokio::test]
async fn with_an_api_key_the_amount_is_checked_and_can_be_refunded() {
    let rig = Rig::new().await;
    let attempt = open(&rig, &rig.create(link(1000)).await, None).await;
    let paid = rig.act(&attempt, "pay").await;
    assert_eq!(
        (paid.status(), &paid.provider_payment_id),
        (PaymentStatus::Succeeded, &attempt.provider_payment_id)
    );
    assert_eq!(rig.refund(&paid, Some(300)).await.unwrap().0.refunded(), 300);

    let edited = rig.act(&open(&rig, &rig.create(link(1000)).await, Some(1)).await, "pay").await;
    assert_eq!(
        (edited.status(), edited.reasons()),
        (PaymentStatus::Pending, vec![ReviewReason::AmountMismatch])
    );
    assert_eq!((edited.captured(), &edited.attempts[0].amount), (0, &eur(1)));
}

#[tokio::test]
async fn an_amount_that_cannot_be_retrieved_is_unverified_until_it_can() {
    let rig = Rig::new().await;
    quirk(&rig, "links_not_retrievable").await;
    let payment = rig.act(&open(&rig, &rig.create(link(1000)).await, None).await, "pay").await;
    assert_eq!(
        (payment.status(), payment.reasons()),
        (PaymentStatus::Pending, vec![ReviewReason::AmountUnverified])
    );
    rig.clear_faults().await;
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.reasons(), []);
}

#[tokio::test]
async fn without_an_api_key_the_amount_is_unverified_unless_links_are_trusted() {
    let mut rig = Rig::with(WITHOUT_API).await;
    rig.try_create(cash(100)).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    let payment = rig.act(&open(&rig, &rig.create(link(1000)).await, None).await, "pay").await;
    assert_eq!(
        (payment.status(), payment.reasons()),
        (PaymentStatus::Pending, vec![ReviewReason::AmountUnverified])
    );
    assert_eq!(
        rig.resolve(&payment, "", v1::ResolutionOutcome::Succeeded).await.unwrap().captured(),
        1000
    );

    rig.configure("accounts.paysafecash.trust_links = true");
    rig.restart().await;
    let payment = rig.act(&open(&rig, &rig.create(link(1000)).await, None).await, "pay").await;
    assert_eq!(
        (payment.status(), payment.captured(), payment.reasons()),
        (PaymentStatus::Succeeded, 1000, vec![])
    );
    assert_eq!(rig.tap.count(), 0);
}

#[tokio::test]
async fn an_open_amount_takes_what_the_payer_chose_from_its_minimum_up() {
    let rig = Rig::new().await;
    let open_amount = || Method::CashLink(v1::CashLink { open_amount: true, ..Default::default() });
    for (least, paid, captured) in [(0, 1, 1), (500, 777, 777), (500, 499, 0)] {
        let payment = rig.create(order(least, open_amount())).await;
        assert!(!url(&payment).contains("amount="));
        assert_eq!(
            rig.act(&open(&rig, &payment, Some(paid)).await, "pay").await.captured(),
            captured
        );
    }
}

#[tokio::test]
async fn one_expired_attempt_does_not_end_a_link_and_a_second_payment_is_flagged() {
    let rig = Rig::new().await;
    let payment = rig.create(link(1000)).await;
    assert_eq!(
        rig.act(&open(&rig, &payment, None).await, "expire").await.status(),
        PaymentStatus::RequiresAction
    );
    let first = rig.act(&open(&rig, &payment, None).await, "pay").await;
    assert_eq!((first.status(), first.reasons()), (PaymentStatus::Succeeded, vec![]));
    let twice = rig.act(&open(&rig, &payment, None).await, "pay").await;
    assert_eq!(
        (twice.reasons(), twice.captured(), twice.attempts.len()),
        (vec![ReviewReason::PaidMoreThanOnce], 1000, 3)
    );
    assert_eq!(twice.provider_payment_id, first.provider_payment_id);
}

#[tokio::test]
async fn an_unused_link_expires_by_our_clock() {
    let rig = Rig::with(WITHOUT_API).await;
    let payment =
        rig.create(v1::CreatePaymentRequest { expires_in: seconds(HOUR), ..link(100) }).await;
    rig.advance(HOUR + 14 * MINUTE).await;
    assert_eq!(rig.refresh(&payment).await.status(), PaymentStatus::RequiresAction);
    rig.advance(MINUTE).await;
    assert_eq!(rig.until_status(&payment, PaymentStatus::Expired).await.reasons(), []);
}

#[tokio::test]
async fn a_link_with_a_borrowed_reference_never_pays_a_barcode_payment() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100_000)).await;
    let borrowed = payment.provider_payment_id.replace("_EUR", "_a1b2c3d4_EUR");
    assert_eq!(rig.verify(event("PAYMENT_CAPTURED", &borrowed)).await.unwrap().payment, None);
    assert_eq!(rig.get(&payment).await.status(), PaymentStatus::RequiresAction);
}

#[tokio::test]
async fn cash_at_the_till_is_followed_up_or_flagged_when_its_webhook_is_lost() {
    for (settings, status, reasons) in [
        ("", PaymentStatus::Succeeded, vec![]),
        (WITHOUT_API, PaymentStatus::Pending, vec![ReviewReason::OutcomeUnknown]),
    ] {
        let rig = Rig::with(settings).await;
        let attempt = open(&rig, &rig.create(link(1000)).await, None).await;
        rig.act(&attempt, "hand-over").await;
        rig.drop_notifications().await;
        rig.act(&attempt, "pay").await;
        rig.advance(4 * DAY).await;
        rig.until(&attempt, |now| (now.status(), &now.reasons()) == (status, &reasons)).await;
    }
}

#[tokio::test]
async fn a_link_is_not_taken_on_trust_because_one_retrieval_was_refused() {
    let rig = Rig::with("accounts.paysafecash.trust_links = true").await;
    rig.tap.answer("GET /payments/", 403, "");
    let payment = rig.act(&open(&rig, &rig.create(link(1000)).await, Some(1)).await, "pay").await;
    assert_eq!(payment.status(), PaymentStatus::Pending);
    rig.until(&payment, |now| now.reasons() == [ReviewReason::AmountMismatch]).await;
}

#[tokio::test]
async fn a_link_can_last_as_long_as_an_invoice() {
    let rig = Rig::new().await;
    let lasting = |time| v1::CreatePaymentRequest { expires_in: seconds(time), ..link(1000) };
    for time in [5 * MINUTE - 1, 3650 * DAY + 1] {
        assert_eq!(rig.try_create(lasting(time)).await.bad_fields(), ["expires_in"]);
    }
    let payment = rig.create(lasting(30 * DAY)).await;
    let given = payment.expire_time.unwrap().seconds - payment.create_time.unwrap().seconds;
    assert_eq!(given, 30 * 86_400);
    rig.advance(29 * DAY).await;
    let paid = rig.act(&open(&rig, &payment, None).await, "pay").await;
    assert_eq!((paid.status(), paid.reasons()), (PaymentStatus::Succeeded, vec![]));
}

#[tokio::test]
async fn a_links_amount_is_never_assumed_from_a_reply_that_lacks_it() {
    let rig = Rig::new().await;
    rig.tap.rewrite("GET /payments/", |reply| reply.replace(r#""amount":0.01,"#, ""));
    let payment = rig.act(&open(&rig, &rig.create(link(1000)).await, Some(1)).await, "pay").await;
    assert_eq!((payment.reasons(), payment.captured()), (vec![ReviewReason::AmountUnverified], 0));
}
