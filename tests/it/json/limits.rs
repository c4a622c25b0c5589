//! Limits on a request's size and on a call's time.

use axum::body::Body;

use super::*;

#[tokio::test]
async fn an_oversized_request_is_refused_however_it_is_packed() {
    let rig = Rig::new().await;
    let large = json!({ "description": "x".repeat(3_000_000) }).to_string();
    for version in VERSIONS {
        Call::json(&rig, CREATE, &large).over(version).refused(429, "REQUEST_TOO_LARGE").await;
        let of_unknown_length = Body::from_stream(Body::from(large.clone()).into_data_stream());
        let answer = Call::json(&rig, CREATE, "").over(version).send_body(of_unknown_length).await;
        assert_eq!(answer.json().await["reason"], "REQUEST_TOO_LARGE");
    }
    let packed = Call::new(&rig, CREATE, "application/json", gzip(&large));
    packed.header("content-encoding", "gzip").refused(429, "REQUEST_TOO_LARGE").await;
    let packed = Call::new(&rig, WATCH, "application/connect+json", frame(1, gzip(&large)));
    let answer = packed.header("connect-content-encoding", "gzip").send().await;
    assert_eq!(answer.end_of_stream().await["error"]["reason"], "REQUEST_TOO_LARGE");

    let nested = format!(r#"{{"metadata": {}{}}}"#, "[".repeat(200_000), "]".repeat(200_000));
    assert_eq!(Call::json(&rig, CREATE, nested).bad_fields().await, ["metadata"]);
}

#[tokio::test]
async fn a_call_that_passes_its_timeout_still_makes_one_payment() {
    let rig = Rig::new().await;
    rig.fault(json!({ "kind": "hang", "account": "paysafecash", "count": 1 })).await;
    let create = Call::json(&rig, CREATE, cash_json("one", 100));
    let hurried = create.clone().header("connect-timeout-ms", "300");
    assert_eq!(hurried.refused(504, "DEADLINE_EXCEEDED").await["code"], "deadline_exceeded");
    rig.faults_struck().await;
    rig.clear_faults().await;
    let reply = create.clone().header("connect-timeout-ms", "9999999999").ok().await;
    let payments = rig.payments().await;
    assert_eq!((payments.len(), &reply["payment"]["id"]), (1, &json!(payments[0].id)));

    for timeout in ["soon", "-1", "1.5", "12345678901"] {
        create.clone().header("connect-timeout-ms", timeout).refused(400, "INVALID_REQUEST").await;
    }
    let quiet = frame(0, r#"{"account": "paysera"}"#);
    let watch = Call::new(&rig, WATCH, "application/connect+json", quiet);
    let ending = watch.header("connect-timeout-ms", "100").send().await.end_of_stream().await;
    assert_eq!(ending["error"]["reason"], "DEADLINE_EXCEEDED");
}
