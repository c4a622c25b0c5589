//! The form of errors, and what they must not contain.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use prost::Message;
use tonic_types::pb::{BadRequest, ErrorInfo};

use super::*;

#[tokio::test]
async fn an_error_has_its_reason_and_fields_both_for_jq_and_for_connect_clients() {
    let rig = Rig::new().await;
    let error = Call::json(&rig, CREATE, cash_json("", 0)).refused(400, "INVALID_REQUEST").await;
    assert_eq!(error["code"], "invalid_argument");
    assert_eq!(error["fields"][0]["field"], "idempotency_key");
    assert_eq!(error["fields"][1]["field"], "amount.minor_units");
    let detail = |name: &str| {
        let details = error["details"].as_array().unwrap();
        let detail = details.iter().find(|detail| detail["type"] == name).unwrap();
        (STANDARD_NO_PAD.decode(detail["value"].as_str().unwrap()).unwrap(), &detail["debug"])
    };
    let (encoded, debug) = detail("google.rpc.ErrorInfo");
    assert_eq!(ErrorInfo::decode(&encoded[..]).unwrap().reason, debug["reason"]);
    let (encoded, debug) = detail("google.rpc.BadRequest");
    assert_eq!(BadRequest::decode(&encoded[..]).unwrap().field_violations.len(), 2);
    assert_eq!(debug["field_violations"], error["fields"]);

    let paid = rig.paid(100).await;
    let amount = json!({ "minor_units": 101, "currency": "EUR" });
    let refund = json!({ "idempotency_key": "a", "payment_id": paid.id, "amount": amount });
    let refund = Call::json(&rig, "/tillway.v1.PaymentService/Refund", refund);
    let error = refund.refused(400, "AMOUNT_EXCEEDED").await;
    assert_eq!(error["code"], "failed_precondition");
    assert_eq!(error["metadata"]["available_minor_units"], "100");
    assert_eq!(error["fields"], json!([]));
}

#[tokio::test]
async fn a_wrong_route_method_or_content_type_is_told_what_to_do() {
    let rig = Rig::new().await;
    let typed = |path, kind| Call::new(&rig, path, kind, "{}");
    let untyped = (415, "CONTENT_TYPE_NOT_SUPPORTED");
    let cases = [
        (typed("/CreatePayment", "application/json"), (404, "ROUTE_NOT_FOUND"), "/openapi.json"),
        (typed("/", "application/connect+json"), (404, "ROUTE_NOT_FOUND"), "/openapi.json"),
        (typed("/", "").method("GET"), (404, "ROUTE_NOT_FOUND"), "/openapi.json"),
        (typed(LIST, "").method("GET"), (405, "METHOD_NOT_ALLOWED"), "POST"),
        (typed("/openapi.json", ""), (405, "METHOD_NOT_ALLOWED"), "GET"),
        (typed(LIST, ""), untyped, "content-type: application/json"),
        (typed(LIST, "application/x-www-form-urlencoded"), untyped, "application/json"),
        (typed(LIST, "application/json; charset=iso-8859-1"), untyped, "UTF-8"),
        (typed(LIST, "application/connect+json"), untyped, "one message"),
        (typed(WATCH, "application/proto"), untyped, "a stream"),
    ];
    for (call, (status, reason), hint) in cases {
        assert_has(call.refused(status, reason).await["message"].as_str().unwrap(), hint);
    }
    assert_eq!(typed(LIST, "").method("GET").send().await.header("allow"), "POST");
    assert_eq!(typed("/a.B/C", "application/grpc").send().await.header("grpc-status"), "12");

    let version = typed(LIST, "application/json").header("connect-protocol-version", "2");
    version.refused(400, "INVALID_REQUEST").await;
    let error = typed(LIST, "application/proto").refused(400, "INVALID_REQUEST").await;
    assert_has(error["message"].as_str().unwrap(), "protobuf");
}

#[tokio::test]
async fn no_mistake_makes_an_error_or_the_log_repeat_card_data() {
    const NUMBER: &str = "4111111111111111";
    let rig = Rig::new().await;
    let mistakes = [
        r#"{"card": {"number": NUMBER, "cvc": 7391}}"#,
        r#"{"card": {"expiry_month": "NUMBER", "expiry_year": NUMBER, "save": "7391"}}"#,
        r#"{"card": "NUMBER", "capture_mode": "NUMBER", "expires_in": "NUMBER", "amount": 7391}"#,
        r#"{"card": {"NUMBER": "7391", "cvc7391": 1, "4111 1111 1111 1111": 1, "7391": 1}}"#,
        r#"{"metadata": {"NUMBER": 7391, "7391": "", "7391": ""}}"#,
        r#"{"card": {"number": "NUMBER" "cvc": "7391"}}"#,
        r#"{"card": {NUMBER}}"#,
        r#"{"card": ["NUMBER"]} 7391"#,
        r#""NUMBER""#,
        "NUMBER",
    ];
    let mut said = String::new();
    for mistake in mistakes.map(|mistake| mistake.replace("NUMBER", NUMBER)) {
        let error = Call::json(&rig, CREATE, &mistake).refused(400, "INVALID_REQUEST").await;
        said += &error.to_string();
        for detail in error["details"].as_array().unwrap() {
            let encoded = STANDARD_NO_PAD.decode(detail["value"].as_str().unwrap()).unwrap();
            said += &String::from_utf8_lossy(&encoded);
        }
        let sandbox = rig.http.post(rig.control_url("api/CreatePayment")).body(mistake);
        said += &sandbox.send().await.unwrap().text().await.unwrap();
    }
    assert!(!said.contains("1111") && !said.contains("7391"), "{said}");
    assert_has(&said, "card.cvc****");
    rig.assert_kept_secret(&[NUMBER, "4111 1111"], &said);
}
