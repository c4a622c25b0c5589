//! Webhooks. Signatures come from OpenSSL (the fixture) or from AWS-LC, never from our own code.

use base64::prelude::*;
use v1::VerifyNotificationRequest;

use super::{INITIATE, quirk};
use crate::harness::*;

fn request(authorization: &str, body: &str) -> VerifyNotificationRequest {
    VerifyNotificationRequest {
        account: "paysafecash".into(),
        headers: pairs(&[("AUTHORIZATION", authorization)]),
        body: body.into(),
        ..Default::default()
    }
}

fn header(key_id: &str, signature: &str) -> String {
    format!(r#"keyId="{key_id}",algorithm="rsa-sha256",signature="{signature}""#)
}

fn webhook(key: (&str, &str), event: &str, mid: &str, mtid: &str) -> VerifyNotificationRequest {
    let body = json!({ "timestamp": 1, "eventType": event, "version": "1", "data": { "mid": mid, "mtid": mtid } }).to_string();
    signed(key, &body)
}

/// `key` is the key's id, and the name of its fixture.
fn signed(key: (&str, &str), body: &str) -> VerifyNotificationRequest {
    request(&header(key.0, &BASE64_STANDARD.encode(rsa_sign(key.1, body))), body)
}

pub(crate) fn event(event: &str, mtid: &str) -> VerifyNotificationRequest {
    webhook(("2", "signer"), event, "1000000001", mtid)
}

#[tokio::test]
async fn the_openssl_vector_verifies_with_the_key_in_every_form() {
    let (pkcs1, spki) =
        (read_fixture("keys/signer.pkcs1.pem"), read_fixture("keys/signer.spki.pem"));
    let bare = |pem: &str| pem.lines().filter(|line| !line.starts_with('-')).collect::<String>();
    let forms = [bare(&pkcs1), bare(&spki), spki.replace('\n', "\\n"), pkcs1, spki];
    let settings = (10..)
        .zip(&forms)
        .map(|(id, key)| format!("accounts.paysafecash.notification_keys.{id} = '''{key}'''\n"));
    let rig = Rig::with(&settings.collect::<String>()).await;
    let (body, signature) =
        (read_fixture("keys/webhook.json"), read_fixture("keys/webhook.signature"));
    let mut headers: Vec<_> = (10..15).map(|id| header(&id.to_string(), &signature)).collect();
    headers
        .push(format!(r#"Signature signature="{signature}", keyId="2", algorithm="rsa-sha256""#));
    for (seen, header) in headers.iter().enumerate() {
        let reply = rig.verify(request(header, &body)).await.unwrap();
        assert_eq!(
            (reply.payment, &*reply.event_type, reply.duplicate),
            (None, "PAYMENT_CAPTURED", seen > 0)
        );
        assert_eq!(reply.reply.unwrap().status, 200);
    }
    let kept = rig
        .api()
        .list_unmatched_notifications(v1::ListUnmatchedNotificationsRequest::default())
        .await;
    let kept = kept.unwrap().into_inner().notifications;
    assert_eq!(
        Vec::from_iter(kept.iter().map(|n| &n.provider_payment_id)),
        ["pay_1000000001_elsewhere_EUR"]
    );
}

#[tokio::test]
async fn a_body_changed_by_one_byte_changes_nothing() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    let genuine = event("PAYMENT_CAPTURED", &payment.provider_payment_id);
    let url = format!("http://{}/notifications/paysafecash", rig.addresses.http);
    let post = async |body: Vec<u8>| {
        let request =
            rig.http.post(&url).header("authorization", &genuine.headers["AUTHORIZATION"]);
        request.body(body).send().await.unwrap().status()
    };
    for place in 0..=genuine.body.len() {
        let mut forged = genuine.clone();
        match forged.body.get_mut(place) {
            Some(byte) => *byte ^= 1,
            None => forged.body.push(b'\n'),
        }
        assert_eq!(post(forged.body.clone()).await, 400);
        rig.verify(forged).await.refused(Code::InvalidArgument, "SIGNATURE_INVALID");
    }
    assert_eq!(rig.get(&payment).await.version, payment.version);
    assert_eq!(post(genuine.body.clone()).await, 200);
    assert_eq!(rig.get(&payment).await.status(), PaymentStatus::Succeeded);
}

#[tokio::test]
async fn the_key_is_chosen_by_its_id_and_the_merchant_must_be_ours() {
    let rig = Rig::with(&format!(
        "accounts.paysafecash.notification_keys.3 = '''{}'''",
        read_fixture("keys/other.spki.pem")
    ))
    .await;
    let payment = rig.create(cash(100)).await;
    let signed = |key, mid| webhook(key, "PAYMENT_CAPTURED", mid, &payment.provider_payment_id);
    let mut forged = [("2", "other"), ("3", "signer"), ("4", "signer")]
        .map(|key| signed(key, "1000000001"))
        .to_vec();
    forged.extend(
        ["", "keyId=", &header("2", ""), &header("2", "!!")].map(|header| request(header, "{}")),
    );
    for request in forged {
        rig.verify(request).await.refused(Code::InvalidArgument, "SIGNATURE_INVALID");
    }
    rig.verify(signed(("2", "signer"), "1999999999"))
        .await
        .refused(Code::InvalidArgument, "MERCHANT_MISMATCH");

    let genuine = signed(("3", "other"), "1000000001");
    let checked = rig
        .verify(VerifyNotificationRequest { verify_only: true, ..genuine.clone() })
        .await
        .unwrap();
    assert_eq!(checked.payment.unwrap().status(), PaymentStatus::RequiresAction);
    let (first, second) =
        (rig.verify(genuine.clone()).await.unwrap(), rig.verify(genuine).await.unwrap());
    assert_eq!((first.duplicate, second.duplicate, &second.payment), (false, true, &first.payment));
    assert_eq!(first.payment.unwrap().status(), PaymentStatus::Succeeded);
}

#[tokio::test]
async fn a_notification_may_come_before_the_reply() {
    let rig = Rig::new().await;
    rig.fail("notify_before_reply", INITIATE).await;
    let payment = rig.create(cash(100)).await;
    assert_eq!(
        (payment.status(), payment.states()),
        (PaymentStatus::Succeeded, vec![OperationState::Succeeded])
    );
    assert_eq!((payment.reasons(), payment.next_action), (vec![], None));
}

#[tokio::test]
async fn money_returned_wins_in_any_order_and_no_later_poll_undoes_it() {
    let rig = Rig::new().await;
    for fault in ["double_notification", "reorder_notifications"] {
        let payment = rig.act(&rig.create(cash(100)).await, "hand-over").await;
        assert_eq!((payment.status(), payment.captured()), (PaymentStatus::Pending, 0));
        rig.fault(json!({ "kind": fault })).await;
        rig.act(&payment, "pay").await;
        assert_eq!(rig.act(&payment, "return-money").await.status(), PaymentStatus::Reversed);
        let payment = rig.refresh(&payment).await;
        assert_eq!(
            (payment.status(), payment.captured(), payment.refundable()),
            (PaymentStatus::Reversed, 100, 0)
        );
        // Payment after a return could also be a second try at the till.
        assert_eq!(payment.reasons().is_empty(), fault == "double_notification");
    }
}

#[tokio::test]
async fn an_unknown_event_is_acknowledged_and_flagged() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    let payment =
        rig.verify(event("GEOFENCE", &payment.provider_payment_id)).await.unwrap().payment.unwrap();
    assert_eq!(
        (payment.status(), payment.reasons()),
        (PaymentStatus::RequiresAction, vec![ReviewReason::UnrecognizedEvidence])
    );
}

#[tokio::test]
async fn a_notification_that_cannot_be_stored_is_not_acknowledged_and_comes_again() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    rig.fault(json!({ "kind": "server_error", "count": 1000 })).await;
    rig.fault(json!({ "kind": "store_error", "count": 2 })).await;
    assert_eq!(rig.act(&payment, "pay").await.status(), PaymentStatus::RequiresAction);
    rig.advance(MINUTE + 1).await;
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
}

#[tokio::test]
async fn the_unsigned_call_to_capture_needs_the_proof_in_its_url() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    rig.act(&rig.create(manual(cash(100))).await, "pay").await;
    let genuine = rig.last_notification().await;
    let forged =
        VerifyNotificationRequest { query: format!("{}0", genuine.query), ..genuine.clone() };
    rig.verify(forged).await.refused(Code::InvalidArgument, "SIGNATURE_INVALID");
    assert_eq!(
        rig.verify(genuine).await.unwrap().payment.unwrap().status(),
        PaymentStatus::Authorized
    );
}

#[tokio::test]
async fn a_webhook_that_names_only_the_sub_merchant_is_ours_by_its_transaction_id() {
    let rig = Rig::with("accounts.paysafecash.submerchant_id = '2'").await;
    quirk(&rig, "submerchant_as_mid").await;
    let payment = rig.act(&rig.create(cash(100)).await, "hand-over").await;
    assert_has(&String::from_utf8(rig.last_notification().await.body).unwrap(), r#""mid":"2""#);
    // No look-up shows a hand-over, so only the webhook can have told of it.
    assert_eq!(payment.status(), PaymentStatus::Pending);

    let from = |mid, mtid| rig.verify(webhook(("2", "signer"), "PAYMENT_CAPTURED", mid, mtid));
    for mid in ["1000000001_2", "2/1000000001", "10000000012", ""] {
        let reply = from(mid, &payment.provider_payment_id).await.unwrap();
        assert_eq!(reply.payment.unwrap().id, payment.id, "{mid}");
    }
    from("2", "pay_1999999999_other_EUR").await.refused(Code::InvalidArgument, "MERCHANT_MISMATCH");
    assert_eq!(from("2", "mdirectload_1686560012113_hq13zzbV7z_EUR").await.unwrap().payment, None);
}

#[tokio::test]
async fn a_webhook_needs_only_its_event_and_its_transaction_id() {
    let rig = Rig::new().await;
    let send = async |mut body: Value| {
        body["data"]["mtid"] = rig.create(cash(100)).await.provider_payment_id.into();
        rig.verify(signed(("2", "signer"), &body.to_string())).await.unwrap().payment.unwrap()
    };
    let bare = json!({ "eventType": "PAYMENT_CAPTURED" });
    let loose = json!({
        "eventType": "payment_captured", "timestamp": [], "version": 2, "data": { "mid": 1000000001 },
    });
    for body in [bare, loose] {
        assert_eq!(send(body).await.status(), PaymentStatus::Succeeded);
    }
    for (reason, code) in [(json!({ "reason_code": 7 }), "7"), (json!("R7"), "R7"), (json!([]), "")]
    {
        let body = json!({ "eventType": "PAYMENT_DECLINED", "data": { "decline_reason": reason } });
        assert_eq!(send(body).await.failed_with(), (FailureCode::RiskDeclined, code));
    }
    assert_eq!(send(json!({})).await.reasons(), [ReviewReason::UnrecognizedEvidence]);
    assert_has(rig.verify(signed(("2", "signer"), "{}")).await.unwrap_err().message(), "eventType");
}

#[tokio::test]
async fn a_key_id_can_have_an_old_and_a_new_key() {
    let old = read_fixture("keys/signer.spki.pem");
    let new = read_fixture("keys/other.spki.pem");
    let keys = format!("accounts.paysafecash.notification_keys.2 = [{new:?}, {old:?}]");
    let rig = Rig::with(&keys).await;
    for key in ["signer", "other"] {
        let id = rig.create(cash(100)).await.provider_payment_id;
        let reply = rig.verify(webhook(("2", key), "PAYMENT_CAPTURED", "1000000001", &id)).await;
        assert_eq!(reply.unwrap().payment.unwrap().status(), PaymentStatus::Succeeded);
    }
}

#[tokio::test]
async fn a_call_to_capture_outlives_its_api_key_while_that_key_is_listed() {
    let mut rig = Rig::new().await;
    rig.drop_notifications().await;
    rig.act(&rig.create(manual(cash(100))).await, "pay").await;
    let notice = VerifyNotificationRequest { verify_only: true, ..rig.last_notification().await };

    rig.configure("accounts.paysafecash.manual_capture.api_key = 'new'");
    rig.restart().await;
    rig.verify(notice.clone()).await.refused(Code::InvalidArgument, "SIGNATURE_INVALID");

    rig.configure(
        "accounts.paysafecash.manual_capture.api_key = ['new', 'psc_sandbox_manual_capture']",
    );
    rig.restart().await;
    assert_eq!(rig.verify(notice).await.unwrap().event_type, "AUTHORIZED");
    rig.create(manual(cash(100))).await;
    // `printf new | base64`
    assert_eq!(rig.tap.last(INITIATE).header("authorization"), "Basic bmV3");
}

#[tokio::test]
async fn a_link_that_was_edited_to_pay_another_merchant_is_not_our_money() {
    let rig = Rig::with("accounts.paysafecash.trust_links = true").await;
    let payment = rig.create(link(100)).await;
    let mtid = format!("pay_1999999999_{}_hq13zzbV7z_EUR", &payment.id[4..]);
    let from = |mid| rig.verify(webhook(("2", "signer"), "PAYMENT_CAPTURED", mid, &mtid));
    from("1999999999").await.refused(Code::InvalidArgument, "MERCHANT_MISMATCH");
    assert_eq!(from("1000000001").await.unwrap().payment, None);
    assert_eq!(rig.get(&payment).await.version, payment.version);
}
