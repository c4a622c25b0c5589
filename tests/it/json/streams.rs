//! Streams as lines of JSON, and in Connect's and gRPC-Web's frames.

use prost::Message;

use super::*;
use crate::operation::caller;

#[tokio::test]
async fn each_protocol_streams_events_as_they_happen_and_ends_when_its_token_is_revoked() {
    let callers = caller("shop", "scopes = 'write'") + &caller("reader", "scopes = 'read'");
    let rig = Rig::with(&callers).await;
    let open = |kind, body: Vec<u8>| {
        let calls = VERSIONS.map(|it| Call::new(&rig, WATCH, kind, body.clone()).over(it));
        futures_util::future::join_all(calls.map(|call| call.token("reader").send()))
    };
    let (mut lines, mut in_json, mut in_proto, mut web) = tokio::join!(
        open("application/json", Vec::new()),
        open("application/connect+json", frame(0, "{}")),
        open("application/connect+proto", frame(0, "")),
        open("application/grpc-web", frame(0, "")),
    );
    let created = Call::json(&rig, CREATE, cash_json("one", 100)).token("shop").ok().await;
    let id = &created["payment"]["id"];
    let mut cursor = Value::Null;
    for stream in &mut lines {
        assert_eq!(stream.header("content-type"), "application/x-ndjson");
        let line = stream.line().await.unwrap();
        assert_eq!(line["event"]["payment"]["id"], *id);
        cursor = line["event"]["cursor"].clone();
    }
    for stream in &mut in_json {
        assert_eq!(stream.header("content-type"), "application/connect+json");
        let (flags, message) = stream.frame().await.unwrap();
        let message: Value = serde_json::from_slice(&message).unwrap();
        assert_eq!((flags, &message["event"]["cursor"]), (0, &cursor));
    }
    for stream in in_proto.iter_mut().chain(&mut web) {
        let (flags, message) = stream.frame().await.unwrap();
        let event = v1::WatchEventsResponse::decode(&message[..]).unwrap().event.unwrap();
        assert_eq!((flags, json!(event.cursor)), (0, cursor.clone()));
    }

    rig.configure("callers.reader = '-'");
    for mut stream in lines {
        let mut last = Value::Null;
        while let Some(line) = stream.line().await {
            last = line;
        }
        assert_eq!(last["error"]["reason"], "UNAUTHENTICATED");
    }
    for stream in in_json.into_iter().chain(in_proto) {
        let (flags, ending) = last_frame(stream).await;
        let ending: Value = serde_json::from_str(&ending).unwrap();
        assert_eq!((flags, &ending["error"]["code"]), (2, &json!("unauthenticated")));
    }
    for stream in web {
        let (flags, trailers) = last_frame(stream).await;
        assert_eq!(flags, 0x80);
        assert_has(&trailers, "grpc-status:16\r\n");
    }
}

async fn last_frame(mut stream: Answer) -> (u8, String) {
    let mut last = (0, Vec::new());
    while let Some(frame) = stream.frame().await {
        last = frame;
    }
    (last.0, String::from_utf8(last.1).unwrap())
}

#[tokio::test]
async fn a_stream_that_fails_at_once_gets_an_http_status_only_as_plain_json() {
    let rig = Rig::new().await;
    let request = json!({ "cursor": "nonsense" }).to_string();
    assert_eq!(Call::json(&rig, WATCH, &request).bad_fields().await, ["cursor"]);
    // This error is the stream's first item, and not the handler's own result.
    let file = json!({ "account": "paysafecash", "file": base64("no,such\ncolumns,here\n") });
    assert_eq!(Call::json(&rig, RECONCILE, file).bad_fields().await[0], "file");

    for (body, field) in [(&*request, "cursor"), (r#"{"cursr": ""}"#, "cursr")] {
        let answer =
            Call::new(&rig, WATCH, "application/connect+json", frame(0, body)).send().await;
        assert_eq!(answer.end_of_stream().await["error"]["fields"][0]["field"], field);
    }
    let two_frames = [frame(0, "{}"), frame(0, "{}")].concat();
    for body in [b"{}".to_vec(), two_frames, frame(2, "{}"), frame(0, "{}")[..6].to_vec()] {
        let answer = Call::new(&rig, WATCH, "application/connect+json", body).send().await;
        let ending = answer.end_of_stream().await;
        assert_has(ending["error"]["message"].as_str().unwrap(), "must be one frame");
    }
    let answer = Call::new(&rig, CREATE, "application/grpc-web", frame(0, "")).send().await;
    assert_eq!((answer.status, answer.header("grpc-status")), (200, "3"));
}

#[tokio::test]
async fn a_large_file_arrives_whole_however_its_base64_is_written() {
    let rig = Rig::new().await;
    let paid = rig.paid(1000).await;
    // The note needs both of base64's signs, and the empty lines make the file large.
    let notes = format!("Note\n{},EUR,10.00,{}\n", paid.provider_payment_id, "?>~".repeat(1000));
    let padding = format!("{},,,\n", " ".repeat(100)).repeat(15_000);
    let text = base64(format!("TransactionID,Currency,GrossAmount,{notes}{padding}"));
    let wrapped = Vec::from_iter(text.as_bytes().chunks(76)).join(&b"\\r\\n"[..]);
    let spellings = [
        text.replace('/', "\\/").replace('+', "\\u002B"),
        text.replace('/', "_").replace('+', "-").replace('=', ""),
        String::from_utf8(wrapped).unwrap(),
    ];
    let request =
        |file: &str| format!(r#"{{"account":"paysafecash","dryRun":true,"file":"{file}"}}"#);
    for file in spellings {
        assert_ne!(file, text);
        let mut stream = Call::json(&rig, RECONCILE, request(&file)).send().await;
        let mut last = Value::Null;
        while let Some(line) = stream.line().await {
            last = line;
        }
        assert_eq!(last["summary"]["matched_lines"], 1, "{last}");
    }
    let framed = frame(0, request(&text));
    let stream = Call::new(&rig, RECONCILE, "application/connect+json", framed).send().await;
    assert_eq!(last_frame(stream).await, (2, "{}".to_owned()));

    let padded_inside = format!("{}QQ==QUJD", "QUJD".repeat(1023));
    for file in ["not base64!", "Q", &padded_inside] {
        let error =
            Call::json(&rig, RECONCILE, request(file)).refused(400, "INVALID_REQUEST").await;
        assert_eq!(error["message"], "file must be a string in base64");
    }
}

#[tokio::test]
async fn a_client_that_hangs_up_gives_its_streams_place_back() {
    let rig = Rig::with("limits.streams = 1").await;
    rig.create(cash(100)).await;
    for version in VERSIONS {
        let watch = || Call::json(&rig, WATCH, "").over(version);
        let try_open = async || Some(watch().send().await).filter(|answer| answer.status == 200);
        let open = eventually("the place is free", try_open).await;
        watch().refused(429, "TOO_MANY_CALLS").await;
        drop(open);
    }
    eventually("the place is free", async || rig.events("").await.ok()).await;
}
