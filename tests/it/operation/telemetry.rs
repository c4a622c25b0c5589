//! Metrics, logs and traces.

use std::sync::{Arc, Mutex};

use super::*;

#[tokio::test]
async fn metrics_count_calls_and_show_what_needs_a_person() {
    let [certificate, key] = ["tls/server.pem", "tls/server.key"].map(fixture);
    let rig = Rig::new().await;
    // Some metrics need these settings.
    let endpoint = crate::webhooks::endpoint("shop", "http://127.0.0.1:1", "");
    let with_more = Rig::with(&format!(
        "accounts.paysafecash.reports.automatic = true\n\
         [http_tls]\ncertificate = {certificate:?}\nkey = {key:?}\n{endpoint}"
    ))
    .await;
    let payment = rig.paid(100).await;
    rig.fail("lose_request", "POST /refunds").await;
    let (_, refund) = rig.refund(&payment, Some(60)).await.unwrap();
    rig.refund(&payment, Some(60)).await.unwrap_err();
    let text = rig.metrics().await;
    let lines = [
        r#"tillway_rpcs_total{rpc="PaymentService/Refund",code="FAILED_PRECONDITION"} 1"#,
        r#"tillway_provider_calls_total{account="paysafecash",call="refund",outcome="unknown"} 1"#,
        r#"tillway_notifications_total{account="paysafecash",result="matched"} 1"#,
        "tillway_unknown_operations 1\n",
        "tillway_payments_in_review 1\n",
        "tillway_ready 1\n",
    ];
    lines.iter().for_each(|line| assert_has(&text, line));
    let text = text + &with_more.metrics().await;
    let rules = include_str!("../../../deploy/alerts.yml");
    let named = rules
        .split(|c: char| !c.is_ascii_lowercase() && c != '_')
        .filter(|word| word.starts_with("tillway_"));
    assert!(named.inspect(|name| assert_has(&text, &format!("\n{name}"))).count() > 5);

    rig.resolve(&payment, &refund.id, v1::ResolutionOutcome::Failed).await.unwrap();
    assert_has(&rig.metrics().await, "tillway_unknown_operations 0\n");
}

#[tokio::test]
async fn reconciler_lag_grows_when_the_budget_is_spent() {
    let rig = Rig::with("accounts.paysafecash.polls_per_minute = 1").await;
    for _ in 0..3 {
        rig.create(cash(100)).await;
    }
    rig.advance(HOUR).await;
    let text = rig.metrics().await;
    let lag = text.lines().find_map(|line| {
        line.strip_prefix(r#"tillway_reconciler_lag_seconds{account="paysafecash"} "#)
    });
    assert!(lag.unwrap().parse::<u64>().unwrap() > 3500);
}

#[tokio::test]
async fn logs_carry_request_and_payment_ids_and_spans_continue_the_callers_trace() {
    let ((socket, address), exported) = (listener(), Arc::new(Mutex::new(Vec::new())));
    let sink = exported.clone();
    let collect = async move |body: axum::body::Bytes| {
        sink.lock().unwrap().extend(body);
        [("content-type", "application/grpc"), ("grpc-status", "12")]
    };
    tokio::spawn(axum::serve(socket, axum::Router::new().fallback(collect)).into_future());
    let mut rig =
        Rig::with(&format!("log_format = 'json'\notlp_endpoint = 'http://{address}'")).await;

    let (trace, parent) = ("4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7");
    let mut request = tonic::Request::new(cash(100));
    request
        .metadata_mut()
        .insert("traceparent", format!("00-{trace}-{parent}-01").parse().unwrap());
    request.metadata_mut().insert("x-request-id", "checkout-7".parse().unwrap());
    let reply = rig.api().create_payment(request).await.unwrap();
    assert_eq!(reply.metadata().get("x-request-id").unwrap(), "checkout-7");
    let id = reply.into_inner().payment.unwrap().id;
    let lines =
        Vec::from_iter(rig.log().lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let is_wanted = |line: &Value| {
        line["level"] == "INFO"
            && line["payment"] == id
            && line["span"]["request_id"] == "checkout-7"
    };
    assert!(lines.iter().any(is_wanted));

    let service = rig.service.as_mut().unwrap();
    service.signal("TERM");
    service.exit().await;
    let exported = hex::encode(&*exported.lock().unwrap());
    assert_eq!(exported.matches(trace).count(), 3, "the RPC and its two provider requests");
    [parent, &hex::encode("provider_request")].iter().for_each(|part| assert_has(&exported, part));
}
