//! The header `Idempotency-Key`.

use prost::Message;

use super::*;

const KEY: &str = "idempotency-key";

#[tokio::test]
async fn the_header_and_the_field_are_the_same_key() {
    let rig = Rig::new().await;
    let keyed = |key: &str| v1::CreatePaymentRequest { idempotency_key: key.into(), ..cash(100) };
    let key = r#"order "7", über\1"#;
    let quoted = r#""order \"7\", über\\1""#;
    let payment = rig.create(keyed(key)).await;

    let without = Call::json(&rig, CREATE, cash_json("", 100));
    let calls = [
        without.clone().header(KEY, key),
        without.clone().header(KEY, quoted),
        without.header(KEY, key).header(KEY, quoted),
        Call::json(&rig, CREATE, cash_json(&format!(" {key} "), 100)).header(KEY, key),
    ];
    for call in calls {
        assert_eq!(call.ok().await["payment"]["id"], payment.id);
    }
    let encoded = keyed("").encode_to_vec();
    for (kind, body) in
        [("application/proto", encoded.clone()), ("application/grpc-web", frame(0, &encoded))]
    {
        let reply = Call::new(&rig, CREATE, kind, body).header(KEY, key).send().await.bytes().await;
        assert_has(&String::from_utf8_lossy(&reply), &payment.id);
    }
    let other = Call::json(&rig, CREATE, cash_json("", 200)).header(KEY, key);
    other.refused(409, "IDEMPOTENCY_KEY_REUSED").await;

    rig.act(&payment, "pay").await;
    let refund =
        json!({ "payment_id": payment.id, "amount": { "minor_units": 30, "currency": "EUR" } });
    let refund = Call::json(&rig, "/tillway.v1.PaymentService/Refund", refund).header(KEY, "back");
    refund.clone().ok().await;
    refund.ok().await;
    assert_eq!(rig.orders().await.len(), 1);
    assert_eq!(rig.movements().await, ["payment 100", "refund 30"]);
}

#[tokio::test]
async fn keys_that_disagree_make_no_payment_and_native_grpc_ignores_the_header() {
    let rig = Rig::new().await;
    let without = Call::json(&rig, CREATE, cash_json("", 100));
    let calls = [
        Call::json(&rig, CREATE, cash_json("one", 100)).header(KEY, "two"),
        Call::new(&rig, CREATE, "application/proto", cash(100).encode_to_vec()).header(KEY, "two"),
        without.clone().header(KEY, "one").header(KEY, "two"),
        without.clone().header(KEY, "\"one\", \"two\""),
        without.clone().header(KEY, "\"open"),
        without.clone().header(KEY, &"k".repeat(256)),
        without.header(KEY, ""),
    ];
    for call in calls {
        assert_eq!(call.bad_fields().await, ["idempotency_key"]);
    }
    let list = Call::json(&rig, LIST, "").header(KEY, "one").header(KEY, "\"two");
    assert_eq!(list.ok().await["payments"], json!([]));

    let native = async |key: &str| {
        let message = v1::CreatePaymentRequest { idempotency_key: key.into(), ..cash(100) };
        let mut request = tonic::Request::new(message);
        request.metadata_mut().insert(KEY, "two".parse().unwrap());
        rig.api().create_payment(request).await
    };
    assert_eq!(native("").await.bad_fields(), ["idempotency_key"]);
    native("one").await.unwrap();
}
