//! The provider's published example of a generator, enrolled and used through the service.

use base64::prelude::*;

use crate::harness::*;

const MAC_KEY: &str = "NlNypbXcTGxK10fy8BsYAFtD9mP39uzL";
const SEED: &str = "m1ZSFUArP1iN/xc1/iGCCci7B8QQ1SEu9JCnBz22Dss=";

fn bytes(base64: &str) -> Vec<u8> {
    BASE64_STANDARD.decode(base64).unwrap()
}

/// Enrols the document's example generator through the API.
async fn example_generator(rig: &Rig, change: impl FnOnce(&mut Value)) -> Reply<v1::Generator> {
    let owner = rig.connect(json!({ "access_token": "example", "mac_key": MAC_KEY })).await;
    let mut reply = json!({
        "id": 8754, "status": "valid", "expires_in": 3600, "seed": SEED, "type": "pbkdf2-sha256",
        "params": { "secret_iterations": 512, "secret_length": 32, "sign_iterations": 1024, "sign_length": 4 },
        "identifiers": [{ "identifier": 2_147_483_782_u32, "wallet_id": 6 }, { "identifier": 2_147_483_784_u32, "wallet_id": 94 }],
    });
    change(&mut reply);
    rig.tap.answer("POST /v1/generator", 200, reply);
    rig.enrol(v1::CreateGeneratorRequest {
        idempotency_key: key(),
        connection_id: owner.connection_id,
        code: "758604".into(),
    })
    .await
}

fn decoded(code: &str) -> Vec<u8> {
    code.parse::<num_bigint::BigUint>().unwrap().to_bytes_be()
}

#[tokio::test]
async fn the_service_signs_with_the_published_secrets() {
    let rig = Rig::new().await;
    let generator = example_generator(&rig, |_| {}).await.unwrap();
    rig.advance(2113).await;
    let second = v1::IssueReservationCodeRequest {
        max_amount: money(1200, "USD"),
        allow_allowances: true,
        ..code_for(&generator)
    };
    let published = [
        (
            v1::IssueReservationCodeRequest { wallet_id: 94, ..code_for(&generator) },
            "MhhNKPdt3gGuNb3iRCfiWuN3eXred/uVnOKfw3iMfog=",
            "gAAAiAAIQQ==",
        ),
        (second, "BULycPtSHbzpXnucmEpZszA9Rom3NEBVJEblsOurrJA=", "gAAAhgAIfVAMAQ=="),
    ];
    for (request, secret, expected) in published {
        let code = decoded(&rig.issue(request).await.unwrap().code);
        let (info, signature) = code.split_at(code.len() - 4);
        // The lifetime's last byte depends on how long this test has taken.
        assert_eq!((&info[..6], &info[7..]), (&bytes(expected)[..6], &bytes(expected)[7..]));
        let algorithm = aws_lc_rs::pbkdf2::PBKDF2_HMAC_SHA256;
        aws_lc_rs::pbkdf2::verify(
            algorithm,
            1024.try_into().unwrap(),
            info,
            &bytes(secret),
            signature,
        )
        .unwrap();
    }
}

#[tokio::test]
async fn all_thirty_caps_are_written_from_iso_minor_units() {
    let rig = Rig::new().await;
    let generator = example_generator(&rig, |_| {}).await.unwrap();
    // The document's examples: 31 steps of the fine extension. Yen and roubles have no decimals.
    let table = [
        ("AUD", 0x40, 3100),
        ("BYR", 0x41, 310_000),
        ("CAD", 0x42, 3100),
        ("CHF", 0x43, 3100),
        ("CZK", 0x44, 31_000),
        ("DKK", 0x45, 3100),
        ("EUR", 0x46, 3100),
        ("GBP", 0x47, 3100),
        ("HUF", 0x48, 310_000),
        ("JPY", 0x49, 3100),
        ("NOK", 0x4c, 31_000),
        ("PLN", 0x4d, 3100),
        ("RUB", 0x4e, 31_000),
        ("SEK", 0x4f, 31_000),
        ("USD", 0x50, 3100),
    ];
    for (currency, id, minor_units) in table {
        for (id, minor_units) in [(id, minor_units), (id + 0x20, minor_units * 10)] {
            let request = v1::IssueReservationCodeRequest {
                max_amount: money(minor_units, currency),
                ..code_for(&generator)
            };
            assert_eq!(
                decoded(&rig.issue(request).await.unwrap().code)[7..9],
                [id, 0x1f],
                "{currency}"
            );
        }
    }
}

#[tokio::test]
async fn parameters_from_the_provider_are_bounded_before_use() {
    let rig = Rig::new().await;
    let changes = [
        ("/params/secret_iterations", json!(4_000_000_000_u32)),
        ("/params/sign_iterations", json!(0)),
        ("/params/secret_length", json!(1_u64 << 40)),
        ("/params/sign_length", json!(0)),
        ("/type", json!("scrypt")),
        ("/seed", json!("not base64")),
        ("/identifiers", json!([])),
    ];
    for (pointer, value) in changes {
        let refused =
            example_generator(&rig, |reply| *reply.pointer_mut(pointer).unwrap() = value).await;
        refused.refused(Code::FailedPrecondition, "PROVIDER_REFUSED");
    }
}

#[tokio::test]
async fn a_lifetime_past_three_bytes_is_a_clear_error() {
    let rig = Rig::new().await;
    let generator =
        example_generator(&rig, |reply| reply["expires_in"] = json!(400 * DAY)).await.unwrap();
    rig.advance(0xff_ff00).await;
    assert_eq!(decoded(&rig.code(&generator).await)[4..6], [0xff, 0xff]);
    rig.advance(0x100).await;
    assert_has(
        rig.issue(code_for(&generator))
            .await
            .refused(Code::FailedPrecondition, "GENERATOR_INVALID")
            .message(),
        "194 days",
    );
}
