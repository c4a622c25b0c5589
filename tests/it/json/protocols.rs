//! Each protocol reaches each RPC.

use prost::Message;

use super::*;

/// The payment in a gRPC-Web reply that must be a success.
async fn web_payment(mut answer: Answer) -> Payment {
    let (flags, message) = answer.frame().await.unwrap();
    assert_eq!(flags, 0);
    assert_eq!(answer.frame().await, Some((0x80, b"grpc-status:0\r\n".to_vec())));
    assert_eq!(answer.frame().await, None);
    v1::CreatePaymentResponse::decode(&message[..]).unwrap().payment.unwrap()
}

#[tokio::test]
async fn one_key_is_one_payment_in_every_protocol_over_both_versions_of_http() {
    let rig = Rig::new().await;
    let request = cash(1050);
    let encoded = request.encode_to_vec();
    let as_json = cash_json(&request.idempotency_key, 1050);
    let first = Call::json(&rig, CREATE, &as_json).ok().await;
    let payment = rig.create(request).await;
    assert_eq!(first["payment"]["id"], payment.id);
    assert_eq!(first["payment"]["amount"], json!({ "minor_units": "1050", "currency": "EUR" }));
    assert_eq!(first["payment"]["status"], "PAYMENT_STATUS_REQUIRES_ACTION");
    assert_eq!(first["payment"]["review_reasons"], json!([]));

    for version in VERSIONS {
        let send = |kind, body: Vec<u8>| Call::new(&rig, CREATE, kind, body).over(version).send();
        assert_eq!(Call::json(&rig, CREATE, &as_json).over(version).ok().await, first);

        let answer = send("application/proto", encoded.clone()).await;
        assert_eq!(answer.header("content-type"), "application/proto");
        let reply = v1::CreatePaymentResponse::decode(&answer.bytes().await[..]).unwrap();
        assert_eq!(reply.payment.unwrap(), payment);

        for kind in ["application/grpc-web", "application/grpc-web+proto"] {
            let answer = send(kind, frame(0, &encoded)).await;
            assert_eq!(answer.header("content-type"), "application/grpc-web+proto");
            assert_eq!(web_payment(answer).await, payment);
        }

        let framed = frame(0, &encoded);
        let in_two_pieces = base64(&framed[..4]) + &base64(&framed[4..]);
        let mut answer = send("application/grpc-web-text", in_two_pieces.into()).await;
        assert_eq!(answer.header("content-type"), "application/grpc-web-text+proto");
        answer.decode_base64().await;
        assert_eq!(web_payment(answer).await, payment);
    }
    rig.act(&payment, "pay").await;
    assert_eq!(rig.orders().await.len(), 1);
    assert_eq!(rig.movements().await, ["payment 1050"]);
}

#[tokio::test]
async fn every_rpc_in_the_protos_answers_json_as_it_answers_grpc() {
    let rig = Rig::new().await;
    let calls = rpcs().into_iter().map(async |(path, _)| {
        let mut client = tonic::client::Grpc::new(rig.channel());
        client.ready().await.unwrap();
        let codec = tonic_prost::ProstCodec::<(), ()>::default();
        let request = tonic::Request::new(());
        let native = client.server_streaming(request, path.parse().unwrap(), codec).await.map(drop);
        // The first call may still hold a place that is limited, as a backup does.
        let is_free = |answer: &Answer| ![429, 503].contains(&answer.status);
        let call = async || Some(Call::json(&rig, &path, "").send().await).filter(is_free);
        let answer = eventually(&path, call).await;
        match native {
            Ok(()) => assert_eq!(answer.status, 200, "{path}"),
            Err(status) => {
                assert_ne!(status.code(), Code::Unimplemented, "{path}");
                assert_eq!(answer.json().await["message"], status.message(), "{path}");
            }
        }
    });
    assert!(futures_util::future::join_all(calls).await.len() > 30);
}

#[tokio::test]
async fn a_request_may_be_compressed_in_each_protocol() {
    let rig = Rig::new().await;
    let request = cash(100);
    let encoded = gzip(request.encode_to_vec());
    let as_json = gzip(cash_json(&request.idempotency_key, 100).to_string());
    let payment = rig.create(request).await;

    let call = Call::new(&rig, CREATE, "application/json", as_json);
    let reply = call.clone().header("content-encoding", "GZIP").ok().await;
    assert_eq!(reply["payment"]["id"], payment.id);
    call.clone().refused(400, "INVALID_REQUEST").await;
    let unknown = call.header("content-encoding", "br");
    assert_eq!(unknown.clone().send().await.header("accept-encoding"), "gzip,deflate");
    unknown.refused(501, "ENCODING_NOT_SUPPORTED").await;
    let plain = Call::json(&rig, LIST, "{}").header("content-encoding", "gzip");
    plain.refused(400, "INVALID_REQUEST").await;

    let call = Call::new(&rig, CREATE, "application/proto", encoded.clone());
    assert_eq!(call.header("content-encoding", "gzip").send().await.status, 200);
    let call = Call::new(&rig, CREATE, "application/grpc-web", frame(1, &encoded));
    assert_eq!(web_payment(call.header("grpc-encoding", "gzip").send().await).await, payment);
    let call = Call::new(&rig, CREATE, "application/grpc", frame(1, &encoded));
    let answer = call.header("grpc-encoding", "zstd").send().await;
    assert_eq!(answer.header("grpc-status"), "12");
    assert_eq!(answer.header("grpc-accept-encoding"), "gzip,deflate");

    let call = Call::new(&rig, WATCH, "application/connect+json", frame(1, gzip("{}")));
    let mut events = call.clone().header("connect-content-encoding", "gzip").send().await;
    assert_eq!(events.frame().await.unwrap().0, 0);
    assert_eq!(call.send().await.end_of_stream().await["error"]["reason"], "INVALID_REQUEST");
}

#[tokio::test]
async fn the_sandbox_keeps_its_own_form_of_replies_and_errors() {
    let mut rig = Rig::new().await;
    let created = rig.post("api/CreatePayment", cash_json("one", 100)).await;
    assert_eq!(Call::json(&rig, CREATE, cash_json("one", 100)).ok().await, created);
    let error = async |rig: &Rig, rpc: &str, body: &'static str| {
        let reply = rig.http.post(rig.control_url(&format!("api/{rpc}"))).body(body).send().await;
        let reply = reply.unwrap();
        let status = reply.status().as_u16();
        format!("{status} {}", reply.json::<Value>().await.unwrap()["error"].as_str().unwrap())
    };
    let missing = r#"{"paymentId": "pmt_1macrthw70j9vedjmkbw"}"#;
    assert_has(&error(&rig, "GetStatus", missing).await, "400 PAYMENT_NOT_FOUND: there is no");
    assert_eq!(
        error(&rig, "GetStatus", r#"{"paymentid": 1}"#).await,
        "400 bad JSON body: paymentid is not a known field; did you mean payment_id?"
    );
    assert_has(&error(&rig, "Check", "").await, "404 no such RPC");

    let mut events = rig.http.post(rig.control_url("api/WatchEvents")).send().await.unwrap();
    assert!(events.chunk().await.unwrap().unwrap().starts_with(br#"{"event":{"#));
    rig.kill();
    assert_has(&error(&rig, "ListAccounts", "").await, "502 the service does not answer");
}
