//! However often pages are loaded, providers get no call, and their notifications get through.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;

/// More than the listener has room for.
const BROWSERS: usize = 1100;

#[tokio::test]
async fn reloading_causes_no_provider_call() {
    let rig = Rig::new().await;
    let mut payments = vec![rig.paid(100).await];
    for request in [cash(100), link(100), by_page(100), card_form(100), sms(100), card(100, "321")]
    {
        let payment = rig.create(returning(request)).await;
        payments.push(rig.until_status(&payment, PaymentStatus::RequiresAction).await);
    }
    let back = rig.tap.last("POST /v2/sale/").form()["redirect_success_url"].clone();
    let views = ["", "?state", "?returned", "?open", "?still"];
    let mut urls = vec![back];
    urls.extend(payments.iter().flat_map(|it| views.map(|view| format!("{}{view}", it.payer_url))));

    // The poller goes on calling by itself, ever more rarely. If loading a page caused a call, no
    // round could be free of calls.
    rig.advance(10 * MINUTE).await;
    eventually("a round of page loads without a call", async || {
        let before = rig.read("calls").await;
        for url in urls.iter().cycle().take(5 * urls.len()) {
            assert!([200, 303, 307].contains(&load(&rig, url).await.status));
        }
        tokio::time::sleep(Duration::from_millis(1500)).await;
        (rig.read("calls").await == before).then_some(())
    })
    .await;
}

#[tokio::test]
async fn browsers_that_keep_their_connections_leave_room_for_a_notification() {
    rlimit::increase_nofile_limit(1 << 16).unwrap();
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    let path = Url::parse(&payment.payer_url).unwrap().path().to_owned();
    let mut connections = Vec::new();
    let mut kept_open = 0;
    for _ in 0..BROWSERS {
        let mut stream = TcpStream::connect(&rig.addresses.http).await.unwrap();
        let request = format!("GET {path}?state HTTP/1.1\r\nhost: localhost\r\n\r\n");
        stream.write_all(request.as_bytes()).await.unwrap();
        let mut reply = [0; 1024];
        let length = stream.read(&mut reply).await.unwrap();
        let reply = String::from_utf8_lossy(&reply[..length]);
        assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
        kept_open += usize::from(!reply.contains("connection: close"));
        connections.push(stream);
    }
    assert!(kept_open >= 500, "only {kept_open} connections were kept open");
    assert_eq!(rig.act(&payment, "pay").await.status(), PaymentStatus::Succeeded);
}

#[tokio::test]
async fn browsers_that_speak_http_2_leave_room_too() {
    use hyper_util::rt::{TokioExecutor, TokioIo};
    rlimit::increase_nofile_limit(1 << 16).unwrap();
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    let mut senders = Vec::new();
    for _ in 0..BROWSERS {
        let stream = TcpStream::connect(&rig.addresses.http).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let handshake =
            hyper::client::conn::http2::handshake(TokioExecutor::new(), TokioIo::new(stream));
        let (mut sender, connection) = handshake.await.unwrap();
        tokio::spawn(connection);
        let request = hyper::Request::get(format!("{}?state", payment.payer_url));
        let reply = sender.send_request(request.body(String::new()).unwrap()).await.unwrap();
        assert_eq!(reply.status(), 200);
        senders.push(sender);
    }
    assert_eq!(rig.act(&payment, "pay").await.status(), PaymentStatus::Succeeded);
}

#[tokio::test]
async fn first_visits_at_once_all_go_on_and_a_store_in_trouble_gives_a_page_that_tries_again() {
    let rig = Rig::new().await;
    let payment = rig.create(returning(card_form(100))).await;
    let visits = join_all((0..50).map(|_| page(&rig, &payment))).await;
    assert!(visits.iter().all(|visit| visit.status == 303));

    let unvisited = rig.create(returning(card_form(200))).await;
    rig.fault(json!({ "kind": "store_error", "count": 1000 })).await;
    let refused = page(&rig, &unvisited).await;
    assert_eq!((refused.status, refused.stage()), (503, "unavailable"));
    assert_eq!((refused.refresh(), refused.header("retry-after")), (Some("5"), "5"));
}
