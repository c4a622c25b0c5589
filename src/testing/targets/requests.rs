//! What callers and payers send: protocols, JSON, the fields of each RPC, and payers' links.

use std::io::Write;
use std::sync::LazyLock;
use std::time::Duration;

use axum::body::Body;
use axum::http::{Request, StatusCode};
use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use prost::Message;
use prost_reflect::DynamicMessage;
use serde_json::Value;
use tokio::time::timeout;
use tower::ServiceExt;

use super::accounts::{MASTER_KEY, SIGNING_KEY};
use super::input::{RUNTIME, headers, join, split, text, without_waiting};
use crate::api::json::{from_encoded, to_encoded};
use crate::api::protocols::request::json_frame;
use crate::api::protocols::{Rpc, fuzzing};
use crate::testing::cluster::InProcessCluster;
use crate::testing::network::{SERVICE_URL, SHOP_URL};

/// An RPC's name, a space, and its request.
pub(super) const CALLS: &[&str] = &[
    r#"CreatePayment {"idempotency_key":"k","amount":{"minorUnits":1050.0,"currency":"EUR"},
        "card":{"number":"4111 1111 1111 1111","expiry_month":12,"expiry_year":"35","cvc":"123"},
        "expires_in":"3600.5s","description":"caf\u00e9","metadata":{"order":"seven\/eight"},
        "capture_mode":"CAPTURE_MODE_MANUAL","customer":{"email":"a@example.com",
        "phone":"+43 664 1234567","ip_address":"[::1]:80","address":{"country":"AT"}}}"#,
    r#"CreatePayment {"idempotency_key":"k","amount":{"minor_units":"1","currency":"eur"},
        "cash_link":{"iban":"AT61 1904 3002 3457 3201"},"success_url":"https://shop.example/a"}"#,
    r#"Refund {"idempotency_key":"k","payment_id":"pmt_0123456789abcdefghjk","amount":null}"#,
    r#"ListPayments {"page_size":1e1,"page_token":"0123456789abcdefghjk","needs_review":true,
        "created_after":"2030-01-01T00:00:00.5+01:00"}"#,
    r#"ListPayments {"updated_after":"2030-01-01T00:00:00Z","page_token":"17.0123456789abcdefghjk"}"#,
    r#"WatchEvents {"cursor":"0000002a-0000000000000001","statuses":[1,2],"webhook_types":["refund.*"]}"#,
    r#"FindPayments {"text":"Ada <a@example.com> +43 664 1234567","page_token":""}"#,
    r#"GetTotals {"from_date":"2030-01-01","to_date":"2030/1/31","time_zone":"Europe/Vienna"}"#,
    r#"ListMovements {"from_date":"2030-01-01","to_date":"2030-01-31","page_token":"00"}"#,
    r#"ListAuditEntries {"page_token":"aud_0123456789abcdefghjk"}"#,
    r#"ListDiscrepancies {"page_token":"000001b8dac5b400000102030405060708090a0b0c0d0e0f"}"#,
    r#"ReplayWebhooks {"endpoint":"shop","webhook_id":"msg_0123456789abcdefghjk_0000002a_1_0"}"#,
    r#"ReplayWebhooks {"endpoint":"shop","since_time":"2030-01-01T00:00:00Z","page_token":"1-2"}"#,
    r#"Reconcile {"account":"cash","file":"SWQs\nQW1v-_\u0041="}"#,
];

fn rpc_named(name: &[u8]) -> Option<&'static Rpc> {
    Rpc::own().find(|rpc| rpc.method.name().as_bytes() == name)
}

/// The RPC that an input begins with, and the rest.
fn call(input: &[u8]) -> Option<(&'static Rpc, &[u8])> {
    let at = input.iter().position(|byte| *byte == b' ')?;
    Some((rpc_named(&input[..at])?, &input[at + 1..]))
}

/// JSON that is taken means what prost-reflect's reader says, and the same once we have written it.
pub(super) fn json(input: &[u8]) {
    let Some((rpc, json)) = call(input) else { return };
    let read = |json: &[u8]| {
        let mut encoded = Vec::new();
        to_encoded(&rpc.input, json, &mut encoded).ok()?;
        assert!(encoded.len() <= 8 * json.len());
        Some(DynamicMessage::decode(rpc.input.clone(), &encoded[..]).unwrap())
    };
    let meaning = |message: &DynamicMessage| serde_json::to_value(message).unwrap();
    let Some(message) = read(json) else { return };
    let written = from_encoded(&rpc.input, &message.encode_to_vec()).unwrap();
    assert_eq!(meaning(&read(written.as_bytes()).unwrap()), meaning(&message));
    let mut parser = serde_json::Deserializer::from_slice(json);
    if let Ok(other) = DynamicMessage::deserialize(rpc.input.clone(), &mut parser)
        && !serde_json::from_slice(json).is_ok_and(|value| has_rounded_number(&value))
    {
        assert_eq!(meaning(&other), meaning(&message));
    }
}

/// prost-reflect reads `1e18` as a float, and Tillway does not.
fn has_rounded_number(value: &Value) -> bool {
    match value {
        Value::Number(number) => number.is_f64() && number.as_f64().is_some_and(|n| n.abs() > 1e15),
        Value::Array(items) => items.iter().any(has_rounded_number),
        Value::Object(members) => members.values().any(has_rounded_number),
        _ => false,
    }
}

pub(super) fn protocol_seeds() -> Vec<Vec<u8>> {
    let json = br#"{"payment_id":"pmt_0123456789abcdefghjk"}"#;
    let plain = json_frame(rpc_named(b"Refund").unwrap(), json).unwrap();
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(json).unwrap();
    let gzip = gzip.finish().unwrap();
    let mut zlib = ZlibEncoder::new(Vec::new(), Compression::fast());
    zlib.write_all(&plain[5..]).unwrap();
    let zlib = zlib.finish().unwrap();
    let compressed = |it: &[u8]| [&[1, 0, 0, 0, it.len().try_into().unwrap()], it].concat();
    let base64 = BASE64_STANDARD.encode(&plain[..5]) + &BASE64_STANDARD.encode(&plain[5..]);
    let requests: [(&str, &str, &[u8]); 7] = [
        (
            "Refund",
            "json; charset=utf-8\nidempotency-key: \"a\\\"b\"\nconnect-timeout-ms: 50",
            json,
        ),
        ("Refund", "json\ncontent-encoding: gzip\nconnect-protocol-version: 1", &gzip),
        ("Refund", "proto\nidempotency-key: k\nidempotency-key: \"k\"", &plain[5..]),
        ("WatchPayment", "connect+json\nconnect-content-encoding: gzip", &compressed(&gzip)),
        ("Refund", "grpc-web\ngrpc-encoding: deflate\nidempotency-key: k", &compressed(&zlib)),
        ("Refund", "grpc-web-text", base64.as_bytes()),
        ("Refund", "grpc+proto\ngrpc-encoding: deflate", &compressed(&zlib)),
    ];
    let input = |(name, headers, body): (&str, &str, &[u8])| {
        join([name.as_bytes(), format!("content-type: application/{headers}").as_bytes(), body])
    };
    requests.map(input).into()
}

/// An input's parts are an RPC's name, the headers and the body.
pub(super) fn protocol(input: &[u8]) {
    let (name, rest) = split(input);
    let (lines, body) = split(rest);
    let Some(rpc) = rpc_named(name) else { return };
    without_waiting(fuzzing::translate(rpc, headers(lines), body)).unwrap();
}

/// A call that waits for longer, as a replay does for events that it names, is left unanswered.
const MAX_WAIT: Duration = Duration::from_millis(5);

/// A service without accounts, so that no request waits for a provider or adds a payment.
static SERVICE: LazyLock<InProcessCluster> = LazyLock::new(|| {
    RUNTIME.block_on(async {
        let cluster = InProcessCluster::new(0, 1, SIGNING_KEY.clone()).unwrap();
        let secret = BASE64_STANDARD.encode([0; 32]);
        let endpoint = format!("[webhooks.shop]\nurl = '{SHOP_URL}'\nsecret = 'whsec_{secret}'");
        cluster.start(0, &format!("{MASTER_KEY}{endpoint}")).await.unwrap();
        cluster
    })
});

/// The fields of any request, with its cursor or page token, never cause an internal error.
pub(super) fn fields(input: &[u8]) {
    let Some((rpc, json)) = call(input) else { return };
    // A final backup would close the store for all later inputs.
    if rpc.method.name() == "Backup" {
        return;
    }
    let request = Request::post(&rpc.path)
        .header("host", "127.0.0.1")
        .header("content-type", "application/json")
        .body(tonic::body::Body::new(Body::from(json.to_vec())));
    let calling = SERVICE.channel(0).oneshot(request.unwrap());
    if let Ok(reply) = RUNTIME.block_on(async { timeout(MAX_WAIT, calling).await }) {
        assert_ne!(reply.unwrap().status(), StatusCode::INTERNAL_SERVER_ERROR);
    }
}

pub(super) const PAYER_PATHS: &[&str] = &[
    "0123456789abcdefghjk000102030405060708090a0b0c0d0e0f?state",
    "step/0123456789abcdefghjk000102030405060708090a0b0c0d0e0f",
    "return/0123456789abcdefghjk000102030405060708090a0b0c0d0e0f/success?a=%20",
];

/// A link that the service did not make never causes an internal error.
pub(super) fn payer_link(input: &[u8]) {
    let uri = format!("{SERVICE_URL}/pay/{}", text(input));
    let Ok(request) = Request::get(uri).body(Vec::new()) else { return };
    let reply = RUNTIME.block_on(SERVICE.http(request));
    assert!(reply.is_none_or(|reply| reply.status() != StatusCode::INTERNAL_SERVER_ERROR));
}
