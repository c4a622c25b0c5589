//! Stripe's webhooks, which are only ever a reason to look up.

use aws_lc_rs::hmac;

use super::*;

/// Signs with AWS-LC, `age` seconds ago.
async fn signed(rig: &Rig, secret: &str, age: u64, event: &Value) -> v1::VerifyNotificationRequest {
    let time = rig.now().await - age;
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    let signature = hex::encode(hmac::sign(&key, format!("{time}.{event}").as_bytes()));
    v1::VerifyNotificationRequest {
        account: "stripe".into(),
        method: "POST".into(),
        headers: pairs(&[("Stripe-Signature", &format!("t={time},v1={signature}"))]),
        body: event.to_string().into(),
        ..Default::default()
    }
}

fn event(kind: &str, object: Value) -> Value {
    json!({ "id": format!("evt_{}", rand::random::<u64>()), "type": kind, "data": { "object": object } })
}

fn success_of(payment: &Payment, intent: &str) -> Value {
    let metadata = json!({ "tillway_payment": &payment.id["pmt_".len()..] });
    let intent = json!({ "id": intent, "status": "succeeded", "amount_received": 1000, "currency": "eur", "metadata": metadata });
    event("payment_intent.succeeded", intent)
}

async fn unmatched(rig: &Rig) -> Vec<String> {
    let request = v1::ListUnmatchedNotificationsRequest::default();
    let listed = rig.api().list_unmatched_notifications(request).await.unwrap().into_inner();
    listed
        .notifications
        .into_iter()
        .map(|it| format!("{} {}", it.event_type, it.provider_payment_id))
        .collect()
}

#[tokio::test]
async fn a_signed_webhook_is_looked_up_and_not_believed() {
    let rig = Rig::new().await;
    let payment = rig.create(by_token(1000, "threeDSecure2Required")).await;
    let event = success_of(&payment, &payment.provider_payment_id);
    rig.tap.reset();
    let reply = rig.verify(signed(&rig, "whsec_sandbox", 0, &event).await).await.unwrap();
    assert_eq!(reply.payment.unwrap().status(), PaymentStatus::RequiresAction);
    rig.until(&payment, |_| !rig.tap.seen(LOOK_UP).is_empty()).await;
    assert_eq!(rig.get(&payment).await.status(), PaymentStatus::RequiresAction);
}

#[tokio::test]
async fn either_secret_signs_but_no_other_and_no_old_signature_passes() {
    let rig = Rig::with("accounts.stripe.webhook_secret = ['whsec_new', 'whsec_sandbox']").await;
    let event = event("payout.paid", json!({ "id": "po_1" }));
    for (secret, age, passes) in [
        ("whsec_new", 0, true),
        ("whsec_sandbox", 200, true),
        ("whsec_other", 0, false),
        ("whsec_new", 400, false),
    ] {
        let reply = rig.verify(signed(&rig, secret, age, &event).await).await;
        assert_eq!(reply.is_ok(), passes, "{secret} {age}: {reply:?}");
    }
    assert_eq!(rig.tap.count(), 0);
}

#[tokio::test]
async fn only_unknown_money_is_kept_for_an_operator() {
    let rig = Rig::new().await;
    let payment = charged(&rig, 1000).await;
    for event in [
        event("payout.paid", json!({ "id": "po_1" })),
        event("customer.created", json!({ "id": "cus_1" })),
        event("payment_intent.canceled", json!({ "id": "pi_other" })),
        event("v2.thin.event", json!(null)),
        // Somebody has copied the payment's metadata to another intent.
        success_of(&payment, "pi_copy"),
    ] {
        let reply = rig.verify(signed(&rig, "whsec_sandbox", 0, &event).await).await.unwrap();
        assert_eq!(reply.payment, None);
    }
    assert_eq!(unmatched(&rig).await, ["payment_intent.succeeded pi_copy"]);
}
