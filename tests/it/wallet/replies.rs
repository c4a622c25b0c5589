//! Replies and callbacks that say less than the simulator's, or say it differently.

use base64::prelude::*;

use super::{TOKEN, edit_replies, quirk, remove};
use crate::harness::*;

const CREATE: &str = "POST /v1/transaction";
const LOOK_UP: &str = "GET /transaction/";

#[tokio::test]
async fn a_whole_capture_states_its_empty_length() {
    let rig = Rig::new().await;
    let payment = rig.create(by_code(1000, &rig.code(&rig.generator().await).await)).await;
    let confirm = rig.tap.last("PUT /confirm");
    assert_eq!((confirm.header("content-length"), confirm.body.as_str()), ("0", ""));
    assert_eq!(payment.status(), PaymentStatus::Succeeded);
}

#[tokio::test]
async fn the_short_payments_of_the_providers_guide_need_no_look_up() {
    let rig = Rig::new().await;
    let code = rig.code(&rig.generator().await).await;
    rig.fault(quirk("short_payments", "PUT /transaction/", 2)).await;
    let payment = rig.create(by_code(5000, &code)).await;
    rig.faults_struck().await;
    assert_eq!((payment.status(), payment.captured()), (PaymentStatus::Succeeded, 5000));
    assert_eq!((payment.reasons(), rig.tap.seen(LOOK_UP).len()), (vec![], 0));
    assert_eq!(rig.refund(&payment, Some(1000)).await.unwrap().0.refunded(), 1000);
    assert_eq!(rig.movements().await, ["hold 5000", "payment 5000", "refund 1000"]);
}

#[tokio::test]
async fn a_reply_without_a_price_is_looked_up_and_never_guessed() {
    let rig = Rig::new().await;
    let code = rig.code(&rig.generator().await).await;
    for call in ["PUT /transaction/", LOOK_UP] {
        edit_replies(&rig, call, |reply| {
            remove(&mut reply["payments"][0], &["price", "price_decimal"])
        });
    }
    let payment = rig.create(by_code(1000, &code)).await;
    assert_eq!(payment.status(), PaymentStatus::Pending);
    assert_eq!(rig.movements().await, ["hold 1000"]);
    rig.tap.reset();
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.captured(), 1000);
}

#[tokio::test]
async fn a_new_transaction_needs_only_its_key() {
    let rig = Rig::new().await;
    let code = rig.code(&rig.generator().await).await;
    edit_replies(&rig, CREATE, |reply| {
        *reply = json!({ "transaction_key": reply["transaction_key"] })
    });
    let held = rig.create(manual(by_code(1000, &code))).await;
    let (captured, _) = rig.capture(&held, Some(600)).await.unwrap();
    assert_eq!(rig.refund(&captured, None).await.unwrap().0.refunded(), 600);
    assert_eq!(rig.movements().await, ["hold 1000", "payment 600", "release 400", "refund 600"]);

    rig.tap.reset();
    edit_replies(&rig, CREATE, |reply| reply["payments"][0]["price_decimal"] = json!("1.00"));
    assert_eq!(rig.create(by_page(1000)).await.failed_with().0, FailureCode::ProviderError);
}

#[tokio::test]
async fn a_terse_look_up_does_not_forget_when_the_freeze_ends() {
    let rig = Rig::new().await;
    let payment = rig.act(&rig.create(by_page(1000)).await, "pay").await;
    rig.fail("terse_reply", LOOK_UP).await;
    rig.refresh(&payment).await;
    rig.advance(DAY + 1).await;
    rig.refund(&payment, None).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
}

#[tokio::test]
async fn every_refusal_of_our_credentials_or_address_is_a_misconfigured_account() {
    let rig = Rig::new().await;
    let named = |name| json!({ "error": name, "error_description": 5 }).to_string();
    let refusals = [
        (401, named("unauthorized")),
        (401, named("something_new")),
        (400, named("invalid_client")),
        (400, named("unauthorized_client")),
        (400, named("invalid_grant")),
        (403, named("forbidden")),
        (403, named("something_new")),
        (401, String::new()),
        (407, String::new()),
    ];
    for (status, body) in refusals {
        rig.tap.answer(CREATE, status, &body);
        let payment = rig.create(by_page(100)).await;
        assert_eq!(payment.failed_with().0, FailureCode::AccountMisconfigured, "{status} {body}");
    }
    rig.fault(quirk("firewall", CREATE, 1)).await;
    assert_eq!(rig.create(by_page(100)).await.failed_with().0, FailureCode::AccountMisconfigured);
}

fn callback(key: &str, event: &Value, query: String) -> v1::VerifyNotificationRequest {
    let event = event.to_string();
    let fields = [("sign", BASE64_STANDARD.encode(rsa_sign(key, &event))), ("event", event)];
    let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    v1::VerifyNotificationRequest {
        account: "paysera".into(),
        query,
        body: body.into(),
        ..Default::default()
    }
}

#[tokio::test]
async fn a_callback_needs_only_its_transactions_key() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    for payments in
        [json!(null), json!([7]), json!([{ "id": "7", "price": "x", "parameters": [] }])]
    {
        let payment = rig.act(&rig.create(by_page(1000)).await, "pay").await;
        let data = json!({ "transaction_key": payment.provider_payment_id, "payments": payments });
        let query = format!("tillway_id={}", &payment.id[4..]);
        let reply = rig.verify(callback("signer", &json!({ "data": data }), query)).await.unwrap();
        assert_eq!(reply.payment.unwrap().status(), PaymentStatus::Succeeded);
    }
    rig.verify(callback("signer", &json!({ "type": "reserved", "data": [] }), String::new()))
        .await
        .refused(Code::InvalidArgument, "NOTIFICATION_MALFORMED");
}

#[tokio::test]
async fn a_callback_may_be_signed_with_any_key_in_the_list() {
    let mut rig = Rig::stopped().await;
    rig.edit_config(|config| {
        let key = &mut config["accounts"]["paysera"]["public_key"];
        *key = vec![super::other_public_key().into(), key.clone()].into();
    });
    rig.start().await;
    let event = json!({ "type": "reserved", "data": { "transaction_key": "key" } });
    for key in ["other", "signer"] {
        let reply = rig.verify(callback(key, &event, String::new())).await.unwrap();
        assert_eq!(reply.event_type, "reserved");
    }
    let mut altered = callback("other", &event, String::new());
    altered.body.push(b'+');
    rig.verify(altered).await.refused(Code::InvalidArgument, "SIGNATURE_INVALID");
}

#[tokio::test]
async fn tokens_generators_and_authorisation_codes_work_with_terse_or_loose_replies() {
    for kind in ["terse_reply", "loose_types"] {
        let rig = Rig::new().await;
        let owner = rig.owner().await;
        rig.fault(json!({ "kind": kind, "count": 1000 })).await;
        // A terse refresh brings no new refresh token, so the second one needs the first again.
        for refreshes in 1..=2 {
            rig.advance(HOUR + 1).await;
            rig.send_code(&owner).await.unwrap();
            assert_eq!(rig.tap.seen(TOKEN).len(), refreshes, "{kind}");
        }
        let generator = rig.enrol(rig.enrolment(&owner).await).await.unwrap();
        let read = rig.read_generator(&generator, true).await.unwrap();
        assert_eq!(json!(read.wallet_ids), owner.user["wallet_ids"]);
        assert_eq!(rig.create(by_code(100, &rig.code(&read).await)).await.captured(), 100);

        let made = authorise(&rig).await;
        let request = v1::GetAuthorisationCodeRequest {
            authorisation_code_id: made.id.clone(),
            ..Default::default()
        };
        let read = rig.wallets().get_authorisation_code(request).await.unwrap().into_inner();
        assert_eq!((&made.amount, read.authorisation_code.as_ref()), (&eur(1250), Some(&made)));
    }
}

async fn authorise(rig: &Rig) -> v1::AuthorisationCode {
    let request = v1::CreateAuthorisationCodeRequest {
        idempotency_key: key(),
        amount: eur(1250),
        expire_time: Some(prost_types::Timestamp { seconds: 4_000_000_000, nanos: 0 }),
        ..Default::default()
    };
    let reply = rig.wallets().create_authorisation_code(request).await.unwrap();
    reply.into_inner().authorisation_code.unwrap()
}

#[tokio::test]
async fn a_secret_that_comes_only_once_is_kept_whatever_else_its_reply_lacks() {
    let rig = Rig::new().await;
    edit_replies(&rig, "POST /v1/generator", |reply| {
        remove(reply, &["valid_until", "id", "status", "expires_in", "type"]);
        if let Some(wallets) = reply["identifiers"].as_array_mut() {
            wallets.push(json!({ "wallet_id": 5 }));
        }
    });
    let generator = rig.generator().await;
    assert_eq!(generator.wallet_ids.len(), 2);
    assert_eq!(rig.create(by_code(100, &rig.code(&generator).await)).await.captured(), 100);

    edit_replies(&rig, "POST /authorisation-codes", |reply| {
        remove(reply, &["authorised_amount", "valid_until", "status"]);
    });
    let made = authorise(&rig).await;
    assert_eq!((&made.code[..3], made.amount), ("AC_", eur(1250)));
}
