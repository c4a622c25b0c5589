//! A web page of another origin cannot call the API.

use hyper::Version;
use prost::Message;

use super::*;
use crate::operation::caller;

const SITE: &str = "sec-fetch-site";

fn native_create(rig: &Rig) -> Call {
    Call::new(rig, CREATE, "application/grpc", frame(0, cash(100).encode_to_vec()))
}

#[tokio::test]
async fn nothing_that_a_page_of_another_origin_can_send_makes_a_payment() {
    let rig = Rig::new().await;
    let own = format!("http://{}", rig.addresses.grpc);
    let other_port = format!("http://{}", rig.sandbox);
    let marks = [
        ("origin", "https://shop.example"),
        ("origin", "null"),
        ("origin", "http://bücher.example"),
        ("origin", &other_port),
        ("origin", &format!("{own}.shop.example")),
        (SITE, "cross-site"),
        (SITE, "same-site"),
    ];
    for version in VERSIONS {
        let create = Call::json(&rig, CREATE, cash_json("one", 100)).over(version);
        for (name, value) in marks {
            create.clone().header(name, value).refused(403, "ORIGIN_REFUSED").await;
            let native = native_create(&rig).over(version).header(name, value).send().await;
            assert_eq!(native.header("grpc-status"), "7", "{value}");
        }
        let preflight = create.method("OPTIONS").header("origin", "https://shop.example");
        let preflight = preflight.header("access-control-request-method", "POST");
        preflight.refused(403, "ORIGIN_REFUSED").await;

        let simple = ["", "text/plain", "text/plain; application/grpc", "multipart/form-data"];
        for kind in simple.into_iter().chain(["application/x-www-form-urlencoded"]) {
            let call = Call::new(&rig, CREATE, kind, frame(0, cash(100).encode_to_vec()));
            call.over(version).refused(415, "CONTENT_TYPE_NOT_SUPPORTED").await;
        }
        let get = native_create(&rig).over(version).method("GET").send().await;
        assert_eq!(get.header("grpc-status"), "12");
    }
    assert_eq!(rig.orders().await.len(), 0);

    let list = Call::json(&rig, LIST, "").header("origin", &own).header(SITE, "same-origin");
    assert_eq!(list.ok().await["payments"], json!([]));
}

#[tokio::test]
async fn without_callers_a_public_name_is_refused_to_all_but_native_grpc_clients() {
    let rig = Rig::new().await;
    let rebound = "rebound.example:50051";
    let origin = format!("http://{rebound}");
    for version in VERSIONS {
        let list = Call::json(&rig, LIST, "").over(version);
        list.clone().host(rebound).refused(403, "ORIGIN_REFUSED").await;
        let page = list.clone().host(rebound).header("origin", &origin).header(SITE, "same-origin");
        page.refused(403, "ORIGIN_REFUSED").await;
        let proxied = list.clone().header("origin", &origin).header(SITE, "same-origin");
        proxied.refused(403, "ORIGIN_REFUSED").await;
        let document = Call::json(&rig, "/openapi.json", "").method("GET").over(version);
        document.host(rebound).refused(403, "ORIGIN_REFUSED").await;
        let page = native_create(&rig).over(version).host(rebound).header("origin", &origin);
        assert_eq!(page.send().await.header("grpc-status"), "7");

        for host in ["localhost:50051", "tillway", "[::1]:50051", "127.0.0.1"] {
            list.clone().host(host).header("origin", &format!("http://{host}")).ok().await;
        }
    }
    // An old browser sends no `Origin` to its own origin, but it has no HTTP/2 without TLS.
    assert_eq!(native_create(&rig).host(rebound).send().await.header("grpc-status"), "7");
    assert_eq!(rig.orders().await.len(), 0);

    let native = native_create(&rig).over(Version::HTTP_2).host("tillway.internal.example");
    assert_eq!(native.send().await.frame().await.unwrap().0, 0);
    assert_eq!(rig.orders().await.len(), 1);
}

#[tokio::test]
async fn with_callers_the_apis_own_page_works_under_any_name_and_behind_a_proxy() {
    let rig = Rig::with(&caller("shop", "scopes = 'read'")).await;
    let list = |host| Call::json(&rig, LIST, "").token("shop").host(host);
    let from = |origin, host| list(host).header("origin", origin);
    list("pay.example").ok().await;
    from("https://pay.example", "pay.example").ok().await;
    from("https://pay.example", "PAY.example:443").ok().await;
    from("https://pay.example", "upstream:50051").header(SITE, "same-origin").ok().await;

    let others = [
        from("https://shop.example", "pay.example"),
        from("https://pay.example:8443", "pay.example"),
        from("http://pay.example", "pay.example").header(SITE, "cross-site"),
        from("null", "pay.example").header(SITE, "same-origin"),
    ];
    for call in others {
        call.refused(403, "ORIGIN_REFUSED").await;
    }
}
