//! Consent, tokens, enrolment, rate limits and authorisation codes.

use futures_util::future::join_all;
use tonic_types::StatusExt;
use v1::connect_wallet_request::Grant;

use super::TOKEN;
use crate::harness::*;

#[tokio::test]
async fn consent_leads_to_one_connection_however_often_it_is_retried() {
    let rig = Rig::new().await;
    let redirect_uri = "https://shop.example/back?a=1&b=2".to_owned();
    let request = v1::GetConsentUrlRequest {
        redirect_uri: redirect_uri.clone(),
        scopes: vec!["email".into(), "balance".into()],
        language: "LT".into(),
        ..Default::default()
    };
    let consent = rig.wallets().get_consent_url(request).await.unwrap().into_inner();
    assert_has(
        &consent.url,
        "/frontend/lt/oauth?response_type=code&client_id=sandboxClient&scope=email+balance&",
    );
    let back = rig.http.post(consent.url).body("action=allow").send().await.unwrap();
    let back = url::Url::parse(back.headers()["location"].to_str().unwrap()).unwrap();
    let query = std::collections::BTreeMap::from_iter(back.query_pairs());
    assert_eq!(query["state"], consent.state);

    let grant = Some(Grant::AuthorizationCode(query["code"].to_string()));
    let request = v1::ConnectWalletRequest {
        idempotency_key: key(),
        grant,
        redirect_uri,
        ..Default::default()
    };
    let connect = async |request| {
        rig.wallets()
            .connect_wallet(request)
            .await
            .map(|reply| reply.into_inner().connection.unwrap())
    };
    rig.fail("lose_request", TOKEN).await;
    connect(request.clone()).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    let connections = join_all((0..10).map(|_| connect(request.clone()))).await;
    let first = connections[0].as_ref().unwrap();
    assert!(connections.iter().all(|connection| connection.as_ref().unwrap() == first));
    assert_eq!((first.status(), rig.tap.seen(TOKEN).len()), (v1::ConnectionStatus::Active, 2));
    rig.send_code(&Owner { connection_id: first.id.clone(), user: Value::Null }).await.unwrap();
    connect(v1::ConnectWalletRequest { idempotency_key: key(), ..request })
        .await
        .refused(Code::FailedPrecondition, "PROVIDER_REFUSED");
}

#[tokio::test]
async fn an_expired_token_is_refreshed_once_and_stored_before_use() {
    let mut rig = Rig::new().await;
    let owner = rig.owner().await;
    // The first expiry shows only as a 400; the second is known from the refresh.
    for refreshes in 1..=2 {
        rig.advance(HOUR + 1).await;
        join_all((0..10).map(|_| rig.send_code(&owner))).await.into_iter().for_each(Result::unwrap);
        assert_eq!(rig.tap.seen(TOKEN).len(), refreshes);
        rig.restart().await;
    }
    // The write of the new token fails, and is tried again rather than losing the token.
    rig.advance(HOUR + 1).await;
    rig.fault(json!({ "kind": "store_error", "after": 1, "count": 3 })).await;
    rig.send_code(&owner).await.unwrap();
}

#[tokio::test]
async fn a_lost_refresh_ends_the_connection_only_if_the_provider_says_so() {
    let rig = Rig::new().await;
    let owner = rig.owner().await;
    for (fault, survives) in [("lose_request", true), ("lose_reply", false)] {
        rig.advance(HOUR + 1).await;
        rig.fail(fault, TOKEN).await;
        rig.send_code(&owner).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
        assert_eq!(rig.send_code(&owner).await.is_ok(), survives);
    }
    rig.send_code(&owner).await.refused(Code::FailedPrecondition, "CONNECTION_ENDED");
}

#[tokio::test]
async fn a_wrong_sms_code_leaves_its_key_free_and_a_repeat_gives_the_same_generator() {
    let rig = Rig::new().await;
    let owner = rig.owner().await;
    let mut request = v1::RequestGeneratorCodeRequest {
        connection_id: owner.connection_id.clone(),
        link: "app://enrol".into(),
        scopes: vec!["convert_currency".into()],
    };
    assert_eq!(rig.wallets().request_generator_code(request.clone()).await.bad_fields(), ["link"]);
    request.link += "/{code}";
    rig.wallets().request_generator_code(request).await.unwrap();
    assert_eq!(
        rig.tap.last("POST /generator/code").json(),
        json!({ "link": "app://enrol/{code}", "scopes": ["convert_currency"] })
    );

    let request = rig.enrolment(&owner).await;
    let wrong =
        rig.enrol(v1::CreateGeneratorRequest { code: "wrong".into(), ..request.clone() }).await;
    let wrong = wrong.refused(Code::FailedPrecondition, "PROVIDER_REFUSED");
    assert_eq!(wrong.get_details_error_info().unwrap().metadata["provider_code"], "invalid_code");
    let generator = rig.enrol(request.clone()).await.unwrap();
    assert_eq!(
        (generator.status(), json!(generator.wallet_ids)),
        (v1::GeneratorStatus::Valid, owner.user["wallet_ids"].clone())
    );
    assert_eq!(rig.enrol(request).await.unwrap(), generator);
    assert_eq!(
        rig.read_generator(&generator, true).await.unwrap().status(),
        v1::GeneratorStatus::Valid
    );
}

#[tokio::test]
async fn disconnecting_stops_codes_at_once_and_a_retry_revokes_the_token() {
    let rig = Rig::new().await;
    let generator = rig.generator().await;
    let request = v1::DisconnectWalletRequest { connection_id: generator.connection_id.clone() };
    rig.fail("lose_request", "DELETE /token").await;
    rig.wallets()
        .disconnect_wallet(request.clone())
        .await
        .refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    rig.issue(code_for(&generator)).await.refused(Code::FailedPrecondition, "GENERATOR_INVALID");
    for _ in 0..2 {
        let ended = rig
            .wallets()
            .disconnect_wallet(request.clone())
            .await
            .unwrap()
            .into_inner()
            .connection
            .unwrap();
        assert_eq!(
            (ended.status(), rig.tap.seen("DELETE /token?access_token=").len()),
            (v1::ConnectionStatus::Disconnected, 2)
        );
    }
}

#[tokio::test]
async fn the_published_rate_limits_are_kept_and_callers_are_told_how_long_to_wait() {
    let rig = Rig::with("accounts.paysera.requests_per_hour = 63").await;
    let (owner, other) = (rig.owner().await, rig.owner().await);
    let wait = |error: tonic::Status| {
        error.get_details_retry_info().unwrap().retry_delay.unwrap().as_secs()
    };
    let replies = join_all((0..61).map(|_| rig.send_code(&owner))).await;
    let mut refused: Vec<_> = replies.into_iter().filter(Result::is_err).collect();
    assert_eq!((refused.len(), rig.tap.count()), (1, 60));
    assert!(
        (1..=60)
            .contains(&wait(refused.remove(0).refused(Code::ResourceExhausted, "RATE_LIMITED")))
    );

    // The provider's own refusal closes that token for a minute, and no other.
    rig.tap.answer("POST /generator/code", 429, json!({ "error": "rate_limit_exceeded" }));
    for _ in 0..2 {
        rig.send_code(&other).await.refused(Code::ResourceExhausted, "RATE_LIMITED");
    }
    rig.advance(MINUTE).await;
    rig.send_code(&owner).await.unwrap();
    rig.send_code(&other).await.unwrap();

    let request = by_page(100);
    assert!(
        wait(
            rig.try_create(request.clone()).await.refused(Code::ResourceExhausted, "RATE_LIMITED")
        ) > 3000
    );
    assert_eq!(rig.tap.count(), 63);
}

#[tokio::test]
async fn an_authorisation_code_is_made_once_in_integer_cents_then_read_and_deleted() {
    let rig = Rig::new().await;
    let connection_id = rig.owner().await.connection_id;
    let expire_time = Some(prost_types::Timestamp { seconds: 4_000_000_000, nanos: 0 });
    let request = v1::CreateAuthorisationCodeRequest {
        idempotency_key: key(),
        connection_id: connection_id.clone(),
        amount: money(1500, "JPY"),
        expire_time,
        description: "Gift".into(),
        ..Default::default()
    };
    let create = async |request| {
        rig.wallets()
            .create_authorisation_code(request)
            .await
            .map(|reply| reply.into_inner().authorisation_code.unwrap())
    };
    let made = create(request.clone()).await.unwrap();
    assert_eq!(
        (&made.amount, made.status(), made.expire_time),
        (&money(1500, "JPY"), v1::AuthorisationCodeStatus::New, expire_time)
    );
    assert_eq!(create(request.clone()).await.unwrap(), made);
    let sent = json!({ "description": "Gift", "valid_until": 4_000_000_000_u32, "authorised_amount": { "amount": 150_000, "currency": "JPY" } });
    assert_eq!(
        Vec::from_iter(rig.tap.seen("POST /authorisation-codes").iter().map(Seen::json)),
        [sent]
    );

    let read = v1::GetAuthorisationCodeRequest {
        authorisation_code_id: made.id.clone(),
        connection_id: connection_id.clone(),
        ..Default::default()
    };
    assert_eq!(
        rig.wallets()
            .get_authorisation_code(read.clone())
            .await
            .unwrap()
            .into_inner()
            .authorisation_code
            .as_ref(),
        Some(&made)
    );
    let delete = v1::DeleteAuthorisationCodeRequest {
        authorisation_code_id: made.id,
        connection_id,
        ..Default::default()
    };
    for _ in 0..2 {
        rig.wallets().delete_authorisation_code(delete.clone()).await.unwrap();
    }
    rig.wallets()
        .get_authorisation_code(read)
        .await
        .refused(Code::NotFound, "AUTHORISATION_CODE_NOT_FOUND");

    let request = v1::CreateAuthorisationCodeRequest {
        idempotency_key: key(),
        connection_id: String::new(),
        ..request
    };
    let past = v1::CreateAuthorisationCodeRequest {
        expire_time: Some(Default::default()),
        ..request.clone()
    };
    assert_eq!(create(past).await.bad_fields(), ["expire_time"]);
    rig.fail("lose_reply", "POST /authorisation-codes").await;
    for _ in 0..2 {
        create(request.clone()).await.refused(Code::Aborted, "OUTCOME_UNKNOWN");
    }
    assert_eq!(rig.tap.seen("POST /authorisation-codes").len(), 2);
}

#[tokio::test]
async fn a_refresh_in_flight_does_not_undo_a_disconnection() {
    let rig = Rig::new().await;
    let generator = rig.generator().await;
    let owner = Owner { connection_id: generator.connection_id.clone(), user: Value::Null };
    rig.tap.answer("POST /generator/code", 400, json!({ "error": "invalid_grant" }));
    rig.fail("hang", TOKEN).await;
    let request = v1::DisconnectWalletRequest { connection_id: owner.connection_id.clone() };
    let disconnect = async {
        rig.faults_struck().await;
        rig.wallets().disconnect_wallet(request).await.unwrap().into_inner().connection.unwrap()
    };
    let release = async {
        let is_ended = async || {
            rig.read_generator(&generator, false)
                .await
                .ok()
                .filter(|g| g.status() == v1::GeneratorStatus::Invalid)
        };
        eventually("the connection ends", is_ended).await;
        rig.clear_faults().await;
    };
    let (sent, ended, ()) = tokio::join!(rig.send_code(&owner), disconnect, release);
    sent.refused(Code::FailedPrecondition, "CONNECTION_ENDED");
    assert_eq!(ended.status(), v1::ConnectionStatus::Disconnected);
    let first = rig.tap.seen("POST /generator/code")[0]
        .header("authorization")
        .split('"')
        .nth(1)
        .unwrap()
        .to_owned();
    assert!(
        !rig.tap.last("DELETE /token").path.contains(&first),
        "the new token is the one revoked"
    );
}
