//! Past a limit comes a quick refusal.

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tonic_types::StatusExt;

use super::*;

/// Sends `text` and then nothing, and returns what comes back until the service hangs up.
async fn stall(address: &str, text: &str) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(address).await.unwrap(), Vec::new());
    stream.write_all(text.as_bytes()).await.unwrap();
    _ = tokio::time::timeout(PATIENCE, stream.read_to_end(&mut reply)).await.unwrap();
    String::from_utf8_lossy(&reply).into_owned()
}

#[tokio::test]
async fn oversized_requests_and_notifications_are_refused() {
    let rig = Rig::new().await;
    let request = v1::CreatePaymentRequest { description: "x".repeat(600_000), ..cash(100) };
    rig.try_create(request).await.refused(Code::ResourceExhausted, "REQUEST_TOO_LARGE");
    let metadata = (0..51).map(|n| (n.to_string(), String::new())).collect();
    assert_eq!(
        rig.try_create(v1::CreatePaymentRequest { metadata, ..cash(100) }).await.bad_fields(),
        ["metadata"]
    );
    let url = format!("http://{}/notifications/paysafecash", rig.addresses.http);
    assert_eq!(rig.http.post(url).body(vec![0; 65_537]).send().await.unwrap().status(), 413);
    assert_eq!(rig.create(cash(100)).await.status(), PaymentStatus::RequiresAction);
}

#[tokio::test]
async fn slow_clients_are_let_go() {
    let rig = Rig::new().await;
    let (grpc, http) = (&rig.addresses.grpc, &rig.addresses.http);
    let mut client = tonic::client::Grpc::new(rig.channel());
    client.ready().await.unwrap();
    let never = tonic::Request::new(futures_util::stream::pending::<()>());
    let path = "/tillway.v1.PaymentService/GetStatus".parse().unwrap();
    let (_, _, body, call) = tokio::join!(
        stall(grpc, "PRI * HTTP/2"),
        stall(http, "POST /notifications/paysafecash HTTP/1.1\r\nhost"),
        stall(
            http,
            "POST /notifications/paysafecash HTTP/1.1\r\nconnection: close\r\ncontent-length: 9\r\n\r\n1"
        ),
        client.client_streaming(never, path, tonic_prost::ProstCodec::<(), ()>::default()),
    );
    assert_has(&body, "408 Request Timeout");
    call.refused(Code::ResourceExhausted, "REQUEST_TOO_SLOW");
}

#[tokio::test]
async fn streams_and_connections_are_counted_and_their_places_come_back() {
    let rig = Rig::with("limits = { streams = 2, connections = 1 }").await;
    let open = (rig.events("").await.unwrap(), rig.events("").await.unwrap());
    rig.events("").await.refused(Code::ResourceExhausted, "TOO_MANY_CALLS");
    assert_has(&stall(&rig.addresses.grpc, "").await, "429");
    drop(open);
    eventually("a stream's place is free", async || rig.events("").await.ok()).await;
}

#[tokio::test]
async fn a_caller_over_its_rate_is_refused_and_no_other() {
    let rig = Rig::with(
        &(caller("eager", "scopes = 'read'\nrequests_per_second = 1")
            + &caller("calm", "scopes = 'read'")),
    )
    .await;
    let call =
        async |token| rig.api().list_accounts(with_token(token, v1::ListAccountsRequest {})).await;
    let refused =
        join_all((0..30).map(|_| call("eager"))).await.into_iter().find(Result::is_err).unwrap();
    assert!(
        refused.refused(Code::ResourceExhausted, "RATE_LIMITED").get_details_retry_info().is_some()
    );
    assert!(join_all((0..30).map(|_| call("calm"))).await.iter().all(Result::is_ok));
}

#[tokio::test]
async fn one_hanging_provider_does_not_starve_the_others() {
    let rig = Rig::with("limits.calls = 8\naccounts.paysafecash.max_calls = 3").await;
    rig.fault(json!({ "kind": "hang", "account": "paysafecash", "count": 3 })).await;
    let others = async {
        rig.faults_struck().await;
        for _ in 0..10 {
            rig.try_create(cash(100)).await.refused(Code::ResourceExhausted, "TOO_MANY_CALLS");
        }
        assert_eq!(rig.create(by_page(100)).await.status(), PaymentStatus::RequiresAction);
        rig.clear_faults().await;
    };
    tokio::join!(join_all((0..3).map(|_| rig.create(cash(100)))), others);
    assert_eq!(rig.payments().await.len(), 4);
}

#[tokio::test]
async fn forged_notifications_cause_no_provider_call_and_no_write() {
    let rig = Rig::new().await;
    let writes = async || {
        rig.metrics()
            .await
            .lines()
            .find(|line| line.contains("sync_seconds_count"))
            .unwrap()
            .to_owned()
    };
    let before = writes().await;
    for account in ["paysafecash", "payneteasy", "paysera"] {
        let query = "status=approved&orderid=1&client_orderid=00000000000000000000&control=00";
        let request =
            rig.http.post(format!("http://{}/notifications/{account}?{query}", rig.addresses.http));
        let request =
            request.header("authorization", r#"keyId="2",algorithm="rsa-sha256",signature="AAAA""#);
        assert_eq!(request.body("event=%7B%7D&sign=AAAA").send().await.unwrap().status(), 400);
    }
    assert_eq!((writes().await, rig.tap.count()), (before, 0));
}
