//! The provider's published examples, and continuations of them that other tools computed.

use base64::prelude::*;

use super::code::{self, Params};
use super::signing::Mac;
use crate::harness::*;

const MAC_KEY: &str = "NlNypbXcTGxK10fy8BsYAFtD9mP39uzL";
const SEED: &str = "m1ZSFUArP1iN/xc1/iGCCci7B8QQ1SEu9JCnBz22Dss=";
const PARAMS: Params =
    Params { secret_iterations: 512, secret_length: 32, sign_iterations: 1024, sign_length: 4 };

fn bytes(base64: &str) -> Vec<u8> {
    BASE64_STANDARD.decode(base64).unwrap()
}

#[test]
fn request_macs_match() {
    let link = "{\n    \"link\": \"my_app:\\/\\/generator\\/{code}\"\n}";
    let sms = "{\n    \"code\": \"758604\"\n}";
    let authorisation = "{\n    \"description\": \"some description\",\n    \"valid_until\": 1234567890,\n    \
        \"authorised_amount\": {\n        \"amount\": 100,\n        \"currency\": \"EUR\"\n    }\n}";
    let header = |seconds, call: &str, body: &str, extra: &[(&str, &str)]| {
        let (method, path) = call.split_once(' ').unwrap();
        let mac = Mac {
            id: "wkVd93h2uS",
            key: "IrdTc8uQodU7PRpLzzLTW6wqZAO6tAMU",
            seconds,
            nonce: "nQnNaSNyubfPErjRO55yaaEYo9YZfKHN",
        };
        mac.header(
            method,
            &format!("https://wallet.paysera.com{path}").parse().unwrap(),
            body.as_bytes(),
            extra,
        )
    };
    let (time, codes) = (1_343_811_600, "POST /authorisation-code/rest/v1/authorisation-codes");
    assert_eq!(
        header(time, "POST /rest/v1/generator/code", link, &[]),
        "MAC id=\"wkVd93h2uS\", ts=\"1343811600\", nonce=\"nQnNaSNyubfPErjRO55yaaEYo9YZfKHN\", \
         mac=\"Xtfj2zavWXLcUKWcm0G5j/+X+Ng+fV4dmplXOpvAoFQ=\", \
         ext=\"body_hash=XqUMu%2B1I2uXJtMXZhK%2Fc4nr0DXZ88ca63KYuehJmkqU%3D\""
    );
    let ids = [("project_id", "1"), ("location_id", "2")];
    let vectors = [
        (
            header(time, "POST /rest/v1/generator", sms, &[]),
            "4QMxznZfLYKNtBlcmEuda1VUUeUxtyfhiEOl1LNFvxE=",
        ),
        (header(time, codes, "", &[]), "PJ9DW82J3Pk5j3GGQ8r3aRwkRmOik5CX3sU3+UFiZ3s="),
        (header(time, codes, authorisation, &[]), "KgVIpVqlRBbwziBwTryv58rX/yRE6+ABr8Gue9Nnw0I="),
        (
            header(time, "GET /rest/v1/payment/10145", "", &[]),
            "/qxTA8FOgT0Dd0MHh9k/sUQ3Q38ckx8+S0PBxpIuttY=",
        ),
        (
            header(1_343_818_800, "GET /wallet/rest/v1/payment/10145", "", &[]),
            "d1OlqI77u2P1IVYIv2ppL3hnrBhyaQ+gDqYMxCH+0e0=",
        ),
        (
            header(time, "POST /rest/v1/generator", sms, &ids),
            "425mc9wCLFeC19vKCFhGAGtQDoBLBqOcAYR6mZkqzQ8=",
        ),
    ];
    vectors.iter().for_each(|(header, mac)| assert_has(header, &format!("mac=\"{mac}\"")));
}

#[test]
fn the_chain_of_four_codes_matches() {
    let cap = |currency, hundredths| code::cap(currency, hundredths).unwrap().to_vec();
    let rows = [
        (
            2_147_483_784,
            2113,
            vec![],
            "MhhNKPdt3gGuNb3iRCfiWuN3eXred/uVnOKfw3iMfog=",
            "gAAAiAAIQQ==",
            "hxVs/Q==",
            "0154742514710514401052814589",
        ),
        (
            2_147_483_782,
            2173,
            [cap("USD", 1200), vec![code::ALLOWANCES]].concat(),
            "BULycPtSHbzpXnucmEpZszA9Rom3NEBVJEblsOurrJA=",
            "gAAAhgAIfVAMAQ==",
            "zNbTHw==",
            "2596148591263630246308602000626463",
        ),
        (
            2_147_483_784,
            2233,
            cap("EUR", 1300),
            "Zf38icaW5jD2VKfqZjPp6ePlKh6pAPCQboqUH9ovlMA=",
            "gAAAiAAIuUYN",
            "M5xHWA==",
            "10141205444068305492890883999576",
        ),
        (
            2_147_483_782,
            2293,
            cap("EUR", 30_000),
            "cocJbyrqw0IpzF/vYle8nelQniYgFtzZF0HcHkdIs+A=",
            "gAAAhgAI9WYe",
            "M4xKoA==",
            "10141205434623589450907581696672",
        ),
    ];
    let mut salt = bytes(SEED);
    for (identifier, lifetime, extensions, secret, info, signature, decimal) in rows {
        salt = PARAMS.next_secret(MAC_KEY, &salt);
        assert_eq!(salt, bytes(secret));
        let signed = PARAMS.sign(&salt, identifier, lifetime, &extensions);
        assert_eq!(signed, [bytes(info), bytes(signature)].concat());
        assert_eq!(code::forms(&signed)[0], decimal);
    }
}

#[test]
fn decimal_qr_and_barcode_forms_match_and_read_back() {
    let examples = [
        ("PcJKPsUUN4kUytE=", "74661983676274174854482641", "999974661983676274174854482641"),
        (
            "Pw2q40XZFOKbat0rqyXoRUsEmw==",
            "1406137557324345164655494461243726425100059803",
            "99991406137557324345164655494461243726425100059803",
        ),
        ("rp7X/eHUSn/w", "3221179364949818507248", "99993221179364949818507248"),
        ("+9HTizWCgbFNnA==", "1189184600047884648402332", "999901189184600047884648402332"),
        ("hD4APgOzxeNEwOg=", "159870999379681886848991464", "99990159870999379681886848991464"),
    ];
    for (code, decimal, barcode) in examples {
        let forms = code::forms(&bytes(code));
        assert_eq!(forms, [&barcode[4..], &format!("PAYSERA${decimal}"), barcode]);
        for scanned in forms.iter().map(String::as_str).chain([decimal]) {
            assert_eq!(code::read_scanned(scanned).as_ref(), Some(&forms[0]));
        }
    }
    // Only the signed part of the cash-out guide's code can be checked.
    let guide: num_bigint::BigUint = "0155567464130298871198969060".parse().unwrap();
    assert_eq!(PARAMS.sign(b"", 2_158_932_257, 1250, &[])[..7], guide.to_bytes_be()[..7]);
}

/// Enrols the document's example generator through the API.
async fn example_generator(rig: &Rig, change: impl FnOnce(&mut Value)) -> Reply<v1::Generator> {
    let owner = rig.connect(json!({ "access_token": "example", "mac_key": MAC_KEY })).await;
    let mut reply = json!({
        "id": 8754, "status": "valid", "expires_in": 3600, "seed": SEED, "type": "pbkdf2-sha256", "params": PARAMS,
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
