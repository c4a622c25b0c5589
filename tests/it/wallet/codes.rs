//! A reservation code's index is used once.

use futures_util::future::join_all;
use v1::IssueReservationCodeRequest;

use crate::harness::*;

#[tokio::test]
async fn a_code_needs_no_provider_and_comes_in_three_forms_that_all_pay() {
    let rig = Rig::new().await;
    let generator = rig.generator().await;
    rig.tap.reset();
    let other_wallet =
        IssueReservationCodeRequest { wallet_id: generator.wallet_ids[1], ..code_for(&generator) };
    let mut issued = Vec::new();
    for request in [code_for(&generator), other_wallet, code_for(&generator)] {
        issued.push(rig.issue(request).await.unwrap());
    }
    assert_eq!(rig.tap.count(), 0);
    let (qr, bars) = (issued[1].qr.as_ref().unwrap(), issued[2].barcode.as_ref().unwrap());
    assert_scans_as(qr, v1::Symbology::Qr, &format!("PAYSERA${}", &issued[1].code[1..]));
    assert_scans_as(bars, v1::Symbology::Code128, &format!("9999{}", issued[2].code));
    for scanned in [
        format!(" {} ", issued[0].code),
        format!("{}\r\n", qr.text.to_lowercase()),
        format!("]C0{}\t", bars.text),
    ] {
        assert_eq!(rig.create(by_code(100, &scanned)).await.status(), PaymentStatus::Succeeded);
    }
    assert_eq!(
        rig.try_create(by_code(100, "https://shop.example")).await.bad_fields(),
        ["wallet_code.code"]
    );
}

#[tokio::test]
async fn concurrent_calls_and_kills_use_each_index_once_and_skip_none() {
    let mut rig = Rig::new().await;
    let generator = rig.generator().await;
    let requests: Vec<_> = (0..36).map(|_| code_for(&generator)).collect();
    let mut seen = std::collections::BTreeMap::new();
    for crash in [Some(false), Some(true), Some(true), None] {
        if let Some(applied) = crash {
            rig.fault(json!({ "kind": "crash", "after": 7, "applied": applied })).await;
        }
        let twice = requests.iter().chain(&requests);
        for (request, reply) in
            join_all(twice.map(async |request| (request, rig.issue(request.clone()).await))).await
        {
            assert!(reply.is_ok() || crash.is_some());
            if let Ok(reply) = reply {
                let issued = (reply.index, reply.code);
                assert_eq!(*seen.entry(&request.idempotency_key).or_insert(issued.clone()), issued);
            }
        }
        rig.restart().await;
    }
    let mut issued = Vec::from_iter(seen.into_values());
    issued.sort();
    assert_eq!(Vec::from_iter(issued.iter().map(|(index, _)| *index)), Vec::from_iter(1..=36));
    // The simulator takes each secret of its own chain once.
    for (_, code) in &issued {
        assert_eq!(rig.create(by_code(100, code)).await.status(), PaymentStatus::Succeeded);
    }
}

#[tokio::test]
async fn a_refused_request_names_the_nearest_caps_and_uses_no_index() {
    let rig = Rig::new().await;
    let generator = rig.generator().await;
    let capped = |max_amount| IssueReservationCodeRequest { max_amount, ..code_for(&generator) };
    let cases = [
        (eur(1250), "1200 (12.00 EUR) or 1300 (13.00 EUR)"),
        (eur(25_600), "25500 (255.00 EUR) or 26000 (260.00 EUR)"),
        (eur(1), "the nearest is 100 (1.00 EUR)"),
        (eur(255_100), "the nearest is 255000 (2550.00 EUR)"),
        (money(150, "JPY"), "100 (100 JPY) or 200 (200 JPY)"),
        (money(1001, "KWD"), "max_amount.currency must be one of AUD"),
        (eur(0), "max_amount.minor_units must be from 1"),
    ];
    for (cap, cure) in cases {
        assert_has(
            rig.issue(capped(cap))
                .await
                .refused(Code::InvalidArgument, "INVALID_REQUEST")
                .message(),
            cure,
        );
    }
    for wallet_id in [0, 7] {
        assert_eq!(
            rig.issue(IssueReservationCodeRequest { wallet_id, ..code_for(&generator) })
                .await
                .bad_fields(),
            ["wallet_id"]
        );
    }
    let request = capped(eur(1200));
    assert_eq!(rig.issue(request.clone()).await.unwrap().index, 1);
    rig.issue(IssueReservationCodeRequest { max_amount: eur(1300), ..request })
        .await
        .refused(Code::AlreadyExists, "IDEMPOTENCY_KEY_REUSED");
}

#[tokio::test]
async fn only_the_provider_can_call_a_generator_expired() {
    let rig = Rig::new().await;
    let generator = rig.generator().await;
    let first = code_for(&generator);
    rig.create(by_code(100, &rig.issue(first.clone()).await.unwrap().code)).await;
    // Past the first hour the token has been refreshed too, and the chain keeps its old key.
    rig.advance(HOUR + MINUTE).await;
    rig.fail("server_error", "GET /generator/").await;
    rig.issue(code_for(&generator)).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    assert_eq!(
        rig.create(by_code(100, &rig.code(&generator).await)).await.status(),
        PaymentStatus::Succeeded
    );
    assert_eq!(rig.tap.seen(super::TOKEN).len(), 1);

    rig.advance(3 * HOUR).await;
    rig.issue(code_for(&generator)).await.refused(Code::FailedPrecondition, "GENERATOR_INVALID");
    let ended = rig.read_generator(&generator, false).await.unwrap();
    assert_eq!((ended.status(), ended.last_index), (v1::GeneratorStatus::Invalid, 2));
    assert_eq!(rig.issue(first).await.unwrap().index, 1);
}

#[tokio::test]
async fn a_clock_set_back_is_a_clear_error() {
    let mut rig = Rig::new().await;
    let generator = rig.generator().await;
    rig.advance(10 * MINUTE).await;
    rig.code(&generator).await;
    rig.kill();
    rig.start_as(rig.serve_command()).await;
    rig.issue(code_for(&generator)).await.refused(Code::FailedPrecondition, "CLOCK_SET_BACK");
    // Its requests are refused for their timestamp, once, and then follow the provider's clock.
    for _ in 0..2 {
        assert_eq!(rig.create(by_page(100)).await.status(), PaymentStatus::RequiresAction);
    }
    assert_eq!((rig.tap.seen("GET /v1/server").len(), rig.orders().await.len()), (1, 2));
}

#[tokio::test]
async fn tokens_seeds_and_codes_are_in_no_log_and_no_file() {
    let rig = Rig::new().await;
    let owner = rig.owner().await;
    let seed = std::sync::Arc::new(std::sync::Mutex::new(String::new()));
    let spied = seed.clone();
    rig.tap.rewrite("POST /v1/generator", move |reply| {
        *spied.lock().unwrap() = serde_json::from_str::<Value>(&reply).unwrap()["seed"]
            .as_str()
            .unwrap_or_default()
            .into();
        reply
    });
    let generator = rig.enrol(rig.enrolment(&owner).await).await.unwrap();
    let code = rig.code(&generator).await;
    let payment = rig.create(by_code(100, &code)).await;
    let (seed, header) = (
        seed.lock().unwrap().clone(),
        rig.tap.last("PUT /reserve").header("authorization").to_owned(),
    );
    let mut secrets = vec![&code[1..], &seed, header.split('"').nth(7).unwrap(), "SandboxMacKey"];
    secrets.extend(
        ["access_token", "mac_key", "refresh_token"].map(|name| owner.user[name].as_str().unwrap()),
    );
    rig.assert_kept_secret(&secrets, &format!("{payment:?} {generator:?}"));
}
