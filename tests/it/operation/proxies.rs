//! What proxies and gRPC clients do to connections and requests, in both directions.

use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tonic::codec::CompressionEncoding::Gzip;

use super::*;

/// An outgoing proxy. It notes the head of each connection's first request, and then either passes
/// the connection on to `upstream`, or answers with `refusal`.
async fn start_proxy(
    upstream: String,
    refusal: Option<&'static str>,
) -> (String, Arc<Mutex<String>>) {
    let (listener, address) = listener();
    let heads = Arc::new(Mutex::new(String::new()));
    let noted = heads.clone();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let mut head = Vec::new();
            while !head.ends_with(b"\r\n\r\n") {
                head.push(client.read_u8().await.unwrap());
            }
            noted.lock().unwrap().push_str(&String::from_utf8_lossy(&head).to_lowercase());
            let mut server = TcpStream::connect(&upstream).await.unwrap();
            match refusal {
                Some(status) => {
                    let reply = format!("HTTP/1.1 {status}\r\ncontent-length: 0\r\n\r\n");
                    client.write_all(reply.as_bytes()).await.unwrap();
                }
                None if head.starts_with(b"CONNECT") => {
                    client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await.unwrap();
                }
                None => server.write_all(&head).await.unwrap(),
            }
            tokio::spawn(
                async move { tokio::io::copy_bidirectional(&mut client, &mut server).await },
            );
        }
    });
    (address, heads)
}

#[tokio::test]
async fn provider_calls_go_through_the_proxy_unless_their_account_has_none() {
    let mut rig = Rig::stopped().await;
    let (proxy, heads) = start_proxy(rig.sandbox.clone(), None).await;
    rig.configure(&format!(
        "proxy_url = 'http://shop:hunter2@{proxy}'\naccounts.paysera.proxy_url = 'none'"
    ));
    rig.start().await;
    rig.paid(100).await;
    rig.create(by_page(100)).await;
    let heads = heads.lock().unwrap().clone();
    assert_has(&heads, &format!("post http://{}/paysafecash/", rig.tap.address));
    assert_has(&heads, &"proxy-authorization: Basic c2hvcDpodW50ZXIy".to_lowercase());
    assert!(rig.tap.seen("POST /paysafecash").is_empty() && !heads.contains("paysera"));
    assert!(!rig.log().contains("hunter2"));
}

#[tokio::test]
async fn a_call_that_the_proxy_refuses_was_not_sent() {
    for (scheme, status) in [("https", "403 Forbidden"), ("https", "407 No"), ("http", "407 No")] {
        let mut rig = Rig::stopped().await;
        let (proxy, heads) = start_proxy(rig.sandbox.clone(), Some(status)).await;
        rig.configure(&format!(
            "[accounts.paysafecash]\nproxy_url = 'http://{proxy}'\nbase_url = '{scheme}://{}'",
            rig.sandbox
        ));
        let mut command = rig.serve_command();
        command.env("SSL_CERT_FILE", fixture("tls/ca.pem"));
        rig.start_as(command).await;
        rig.try_create(cash(100)).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
        assert_eq!(heads.lock().unwrap().starts_with("connect"), scheme == "https");
    }
}

/// Posts a Paysafecash notification as a proxy would, and returns the reply's status.
pub(super) async fn deliver_by_proxy(
    rig: &Rig,
    notification: &v1::VerifyNotificationRequest,
    forwarded_for: &str,
) -> u16 {
    let url = format!("http://{}/notifications/paysafecash", rig.addresses.http);
    let mut request = rig.http.post(url).header("x-forwarded-for", forwarded_for);
    for (name, value) in &notification.headers {
        request = request.header(name, value);
    }
    request.body(notification.body.clone()).send().await.unwrap().status().as_u16()
}

#[tokio::test]
async fn a_forwarded_address_is_read_with_or_without_its_port() {
    let rig = Rig::with(
        "trusted_proxies = '127.0.0.1'\naccounts.paysafecash.notification_sources = ['192.0.2.0/24', '2001:db8::/32']",
    )
    .await;
    rig.drop_notifications().await;
    rig.act(&rig.create(cash(100)).await, "pay").await;
    let notification = rig.last_notification().await;
    for (forwarded, status) in [
        ("192.0.2.9:51234", 200),
        ("[2001:db8::9]:51234", 200),
        ("::ffff:192.0.2.9, 127.0.0.1:4000,", 200),
        ("192.0.2.9, 198.51.100.1:51234", 403),
        ("192.0.2.9, unknown", 403),
    ] {
        assert_eq!(deliver_by_proxy(&rig, &notification, forwarded).await, status, "{forwarded}");
    }
}

#[tokio::test]
async fn a_silent_connection_gets_a_ping_before_a_proxy_would_close_it() {
    const HEADERS: u8 = 1;
    const SETTINGS: u8 = 4;
    const PING: u8 = 6;
    let rig = Rig::new().await;
    let frame = |kind: u8, flags: u8, stream: u8, payload: &[u8]| {
        [&[0, 0, payload.len().try_into().unwrap(), kind, flags, 0, 0, 0, stream], payload].concat()
    };
    // `GET http /` from HPACK's static table. A connection without any request is closed.
    let request = frame(HEADERS, 5, 1, &[0x82, 0x86, 0x84]);
    let opening =
        [b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec(), frame(SETTINGS, 0, 0, &[]), request];
    let mut connection = TcpStream::connect(&rig.addresses.grpc).await.unwrap();
    connection.write_all(&opening.concat()).await.unwrap();
    let until_ping = async {
        let mut head = [0; 9];
        while head[3] != PING {
            connection.read_exact(&mut head).await.unwrap();
            let mut payload = vec![0; u16::from_be_bytes([head[1], head[2]]).into()];
            connection.read_exact(&mut payload).await.unwrap();
        }
    };
    // Stock nginx closes it after 60 seconds.
    tokio::time::timeout(Duration::from_secs(55), until_ping).await.unwrap();
}

#[tokio::test]
async fn calls_that_are_given_up_during_a_stall_leave_the_connection_open() {
    let rig = Rig::new().await;
    let mut events = rig.events("").await.unwrap();
    let service = rig.service.as_ref().unwrap();
    service.suspend().await;
    let give_up = async || {
        let mut api = rig.api();
        let call = api.list_accounts(v1::ListAccountsRequest {});
        tokio::time::timeout(Duration::from_millis(500), call).await.unwrap_err()
    };
    join_all((0..300).map(|_| give_up())).await;
    // The client sends its resets in the background.
    tokio::time::sleep(Duration::from_millis(500)).await;
    service.signal("CONT");
    let payment = rig.create(cash(100)).await;
    assert_eq!(next(&mut events).await.unwrap().event.unwrap().payment.unwrap().id, payment.id);
}

#[tokio::test]
async fn a_compressed_request_is_taken_within_the_same_limits() {
    let rig = Rig::new().await;
    let mut api = rig.api().send_compressed(Gzip);
    let request = cash(100);
    let payment = api.create_payment(request.clone()).await.unwrap().into_inner().payment.unwrap();
    assert_eq!(rig.create(request).await.id, payment.id);
    let large = v1::CreatePaymentRequest { description: "x".repeat(3_000_000), ..cash(100) };
    api.create_payment(large).await.refused(Code::ResourceExhausted, "REQUEST_TOO_LARGE");

    let mut deflated = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    deflated.write_all(&prost::Message::encode_to_vec(&link(100))).unwrap();
    let deflated = deflated.finish().unwrap();
    for (encoding, packed, status) in
        [("deflate", deflated, None), ("gzip", b"junk".to_vec(), Some("3"))]
    {
        let length = u32::try_from(packed.len()).unwrap().to_be_bytes();
        let url = format!("http://{}/tillway.v1.PaymentService/CreatePayment", rig.addresses.grpc);
        let request = rig.http.post(url).header("content-type", "application/grpc");
        let request =
            request.header("grpc-encoding", encoding).body([&[1], &length[..], &packed].concat());
        let reply = request.send().await.unwrap();
        assert_eq!(reply.headers().get("grpc-status").map(|it| it.to_str().unwrap()), status);
    }
    assert_eq!(rig.payments().await.len(), 2);
}

#[tokio::test]
async fn a_json_body_may_begin_with_a_byte_order_mark() {
    let rig = Rig::new().await;
    for (path, body) in [("clock", "{\"seconds\": 1}"), ("api/ListPayments", "{\"page_size\": 1}")]
    {
        let reply =
            rig.http.post(rig.control_url(path)).body(format!("\u{feff}{body}")).send().await;
        assert_eq!(reply.unwrap().status(), 200, "{path}");
    }
}
