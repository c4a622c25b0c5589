//! Tokens, scopes, rates and metrics are the same as for gRPC.

use axum::body::{Body, Bytes};

use super::*;
use crate::operation::caller;

#[tokio::test]
async fn json_over_tls_needs_a_token_with_the_scope_and_health_needs_none() {
    let certificate = fixture("tls/server.pem");
    let key = fixture("tls/server.key");
    let tls = format!("[tls]\ncertificate = {certificate:?}\nkey = {key:?}\n");
    let rig = Rig::with(&(tls + &caller("reader", "scopes = 'read'"))).await;
    for version in VERSIONS {
        let call = |path, body| Call::json(&rig, path, body).with_tls().over(version);
        assert_eq!(call(LIST, "").token("reader").ok().await["payments"], json!([]));
        assert_eq!(call(LIST, "").send().await.header("www-authenticate"), "Bearer");
        call(LIST, "not JSON").token("guess").refused(401, "UNAUTHENTICATED").await;
        let error =
            call(CREATE, "not JSON").token("reader").refused(403, "PERMISSION_DENIED").await;
        assert_eq!(error["metadata"], json!({ "scope": "write" }));

        let health = "/grpc.health.v1.Health/Check";
        assert_eq!(call(health, "").ok().await, json!({ "status": "SERVING" }));
        call(health, r#"{"service": "other"}"#).refused(404, "NOT_FOUND").await;
        assert_eq!(call("/openapi.json", "").method("GET").ok().await["openapi"], "3.1.0");
    }
    for (path, _) in rpcs() {
        Call::json(&rig, &path, "").with_tls().refused(401, "UNAUTHENTICATED").await;
    }
}

#[tokio::test]
async fn a_stranger_is_refused_before_its_body_is_read() {
    let rig = Rig::with(&caller("shop", "scopes = 'operate'")).await;
    for version in VERSIONS {
        let endless = Body::from_stream(futures_util::stream::pending::<std::io::Result<Bytes>>());
        let answer = Call::json(&rig, RECONCILE, "").over(version).send_body(endless).await;
        assert_eq!(answer.status, 401);
    }
    let framed = |kind| Call::new(&rig, WATCH, kind, frame(0, "")).send();
    let ending = framed("application/connect+proto").await.end_of_stream().await;
    assert_eq!(ending["error"]["reason"], "UNAUTHENTICATED");
    assert_eq!(framed("application/grpc-web").await.header("grpc-status"), "16");
}

#[tokio::test]
async fn requests_that_fail_in_translation_are_counted_logged_and_rate_limited() {
    let callers = caller("shop", "scopes = 'read'")
        + &caller("eager", "scopes = 'write'\nrequests_per_second = 1");
    let rig = Rig::with(&callers).await;
    let list = |body| Call::json(&rig, LIST, body).token("shop");
    list("{}").ok().await;
    let answer = list("{").header("x-request-id", "broken-1").send().await;
    assert_eq!((answer.status, answer.header("x-request-id")), (400, "broken-1"));
    list("{}").method("PUT").refused(405, "METHOD_NOT_ALLOWED").await;
    for code in ["OK", "INVALID_ARGUMENT", "UNIMPLEMENTED"] {
        let series = format!(r#"rpcs_total{{rpc="PaymentService/ListPayments",code="{code}"}}"#);
        assert_eq!(rig.metric(&series).await, 1);
    }
    let logged = async || rig.log().lines().find(|it| it.contains("broken-1")).map(String::from);
    assert_has(&eventually("the request is logged", logged).await, "shop");

    let hurry = async || {
        let answer = Call::json(&rig, CREATE, "{").token("eager").send().await;
        (answer.status != 400).then_some(answer)
    };
    let refused = eventually("the rate is used up", hurry).await;
    assert_eq!((refused.status, refused.header("retry-after")), (429, "1"));
    assert_eq!(refused.json().await["reason"], "RATE_LIMITED");
}
