//! What the reader of JSON takes, and what it refuses.

use super::*;

fn with_amount(rig: &Rig, minor_units: &str) -> Call {
    let amount = format!(r#"{{"minorUnits": {minor_units}, "currency": "EUR"}}"#);
    let rest = r#""idempotencyKey": "one", "cash_barcode": {"country": "AT"}"#;
    Call::json(rig, CREATE, format!(r#"{{"amount": {amount}, {rest}}}"#))
}

#[tokio::test]
async fn every_kind_of_field_means_what_it_means_in_grpc() {
    let rig = Rig::new().await;
    let request = v1::CreatePaymentRequest {
        description: "Zoë's \"café\" 💳".into(),
        metadata: pairs(&[("orderId", "7"), ("a\"b", "")]),
        expires_in: seconds(3600),
        ..manual(cash(100))
    };
    let text = format!(
        r#" {{"idempotencyKey": "{}", "amount": {{"minor_units": "100", "currency": "EUR"}},
            "card": null, "cashBarcode": {{"country": "AT"}}, "customer": null, "expiresIn": "3600s",
            "d\u0065scription": "Zo\u00eb's \"café\" \ud83d\udcb3", "capture_mode": "CAPTURE_MODE_MANUAL",
            "metadata": {{"orderId": "7", "a\"b": ""}}}} "#,
        request.idempotency_key
    );
    // A request that differed in any field would be refused for reusing the key.
    let payment = rig.create(request).await;
    for kind in ["application/json", "Application/JSON; Charset=\"UTF-8\""] {
        let reply = Call::new(&rig, CREATE, kind, format!("\u{feff}{text}")).ok().await;
        assert_eq!(reply["payment"]["id"], payment.id);
    }
    let count = async |filter: Value| {
        Call::json(&rig, LIST, filter).ok().await["payments"].as_array().unwrap().len()
    };
    assert_eq!(count(json!({ "created_after": "2001-01-01T01:00:00+01:00" })).await, 1);
    assert_eq!(count(json!({ "created_before": "2001-01-01T00:00:00.5Z" })).await, 0);
    assert_eq!(count(json!({ "status": payment.status, "needsReview": false })).await, 1);
    assert_eq!(count(json!({ "status": "PAYMENT_STATUS_FAILED" })).await, 0);
    assert_eq!(count(json!({ "needs_review": true })).await, 0);
    let times = json!({
        "created_after": "2030-02-30T00:00:00Z",
        "created_before": "2030-01-01T00:00:00.0000000001Z",
    });
    assert_eq!(
        Call::json(&rig, LIST, times).bad_fields().await,
        ["created_after", "created_before"]
    );
}

#[tokio::test]
async fn an_amount_is_read_exactly_or_refused() {
    let rig = Rig::new().await;
    let inexact = "10.5 25.00 1050.0000000000000001 0.99999999999999999999 1e-1 1e400 1e9999999999 \
                   9223372036854775808 \"10.00\" \"1,050\" \"\" true [1050] {}";
    for number in inexact.split(' ') {
        let error = with_amount(&rig, number).refused(400, "INVALID_REQUEST").await;
        assert_has(error["message"].as_str().unwrap(), "amount.minor_units must be a whole number");
    }
    assert_eq!(with_amount(&rig, "-1050").bad_fields().await, ["amount.minor_units"]);
    for number in ["1050", "\"1050\"", "1050.0", "1.05e3", "105E+1", "10500e-1"] {
        let reply = with_amount(&rig, number).ok().await;
        assert_eq!(reply["payment"]["amount"]["minor_units"], "1050", "{number}");
    }
    assert_eq!(rig.orders().await.len(), 1);
}

#[tokio::test]
async fn every_bad_field_is_named_by_its_path_with_its_fix() {
    let rig = Rig::new().await;
    let text = r#"{
        "idempotency_key": "a", "idempotencyKey": "a",
        "amount": 25, "capture_mode": "manual", "expires_in": 900, "method": {},
        "cash_barcode": {}, "card": {"expiry_month": 4294967297, "save": "yes"},
        "customer": {"emial": "x", "address": {"zzz": 1, "city": "a", "city": "a"}},
        "metadata": {"a": 1, "b": "", "b": "", "c": null}, "reference": "\ud800"
    }"#;
    let expected = [
        ("idempotency_key", "is given twice"),
        ("amount", "must be an object, whose fields are: minor_units, currency"),
        ("capture_mode", "CAPTURE_MODE_MANUAL"),
        ("expires_in", "\"900s\""),
        ("method", "set one of: cash_barcode, cash_link, card"),
        ("card", "cannot be set together with cash_barcode"),
        ("card.expiry_month", "fits in 32 bits"),
        ("card.save", "true or false"),
        ("customer.emial", "did you mean email?"),
        ("customer.address.zzz", "use one of: line1"),
        ("customer.address.city", "is given twice"),
        ("metadata.a", "must be a string"),
        ("metadata.b", "is given twice"),
        ("metadata.c", "must be a string"),
        ("reference", "valid Unicode"),
    ];
    let error = Call::json(&rig, CREATE, text).refused(400, "INVALID_REQUEST").await;
    let fields = error["fields"].as_array().unwrap();
    assert_eq!(fields.len(), expected.len(), "{error}");
    for (bad, (field, hint)) in fields.iter().zip(expected) {
        assert_eq!(bad["field"], field);
        assert_has(bad["description"].as_str().unwrap(), hint);
    }
    let lists = json!({ "statuses": ["PAYMENT_STATUS_FAILED", null, 999], "types": "all" });
    assert_eq!(
        Call::json(&rig, WATCH, lists).bad_fields().await,
        ["statuses[1]", "statuses[2]", "types"]
    );

    let letters = || ('a'..='z').map(|letter| letter.to_string().repeat(2));
    let names = letters().flat_map(|one| letters().map(move |two| one.clone() + &two.repeat(200)));
    let flood = Value::from_iter(names.map(|name| (name, 1)));
    let fields = Call::json(&rig, CREATE, flood).bad_fields().await;
    assert_eq!(fields.len(), 64);
    assert!(fields.iter().all(|field| field.chars().count() == 65), "{fields:?}");
}

#[tokio::test]
async fn text_that_is_not_one_json_object_does_nothing() {
    let rig = Rig::new().await;
    let good = cash_json("one", 100).to_string();
    let cases = [
        (format!("{good}{good}").into_bytes(), "trailing characters at line 1"),
        (good[..good.len() - 1].into(), "not valid JSON"),
        (format!("[{good}]").into(), "must be a JSON object"),
        (json!(good).to_string().into(), "must be a JSON object"),
        (b"null".into(), "must be a JSON object"),
        (b"{\"reference\": \"\xe9\"}".into(), "UTF-8"),
    ];
    for (body, hint) in cases {
        let error = Call::new(&rig, CREATE, "application/json", body);
        assert_has(error.refused(400, "INVALID_REQUEST").await["message"].as_str().unwrap(), hint);
    }
    assert_eq!(rig.payments().await, []);
}
