//! Feeds the readers of JSON and of frames mutations of good input, as `core::fuzz` describes.

use prost::Message;
use prost_reflect::DynamicMessage;
use tillway::testing::fuzz;

use super::*;

#[tokio::test]
async fn json_that_is_taken_means_what_another_reader_says() {
    let rig = Rig::new().await;
    let kind = descriptors().get_message_by_name("tillway.v1.CreatePaymentRequest").unwrap();
    let good = r#"{"amount":{"minorUnits":1050,"currency":"EUR"},"cash_link":{},"expires_in":"3600s",
        "description":"caf\u00e9 \"au lait\", two cups","metadata":{"order number":"seven\/eight"}}"#;
    let mut taken = 0;
    fuzz(good.as_bytes(), async |input| {
        let text = String::from_utf8_lossy(&input).into_owned();
        let key = key();
        let call = Call::new(&rig, CREATE, "application/json", input);
        let answer = call.header("idempotency-key", &key).send().await;
        let status = answer.status;
        let reply = answer.json().await;
        if status != 200 {
            return assert_eq!(status, 400, "{text}: {reply}");
        }
        let mut parser = serde_json::Deserializer::from_str(&text);
        let other = DynamicMessage::deserialize(kind.clone(), &mut parser).unwrap();
        parser.end().unwrap();
        // A request that differed in any field would be refused for reusing the key.
        let same =
            v1::CreatePaymentRequest { idempotency_key: key, ..other.transcode_to().unwrap() };
        assert_eq!(rig.create(same).await.id, reply["payment"]["id"], "{text}");
        taken += 1;
    })
    .await;
    assert!(taken > 0);
}

#[tokio::test]
async fn damaged_frames_are_the_callers_error() {
    let rig = Rig::new().await;
    let missing = "pmt_1macrthw70j9vedjmkbw";
    let watch = "/tillway.v1.PaymentService/WatchPayment";
    let good = frame(1, gzip(json!({ "payment_id": missing, "after_version": 1 }).to_string()));
    fuzz(&good, async |input| {
        let call = Call::new(&rig, watch, "application/connect+json", input.clone());
        let answer = call.header("connect-content-encoding", "gzip").send().await;
        let code = answer.end_of_stream().await["error"]["code"].take();
        assert!(code == "invalid_argument" || code == "not_found", "{input:?}: {code}");
    })
    .await;

    let request = v1::WatchPaymentRequest { payment_id: missing.into(), after_version: 1 };
    fuzz(base64(frame(0, request.encode_to_vec())).as_bytes(), async |input| {
        let answer =
            Call::new(&rig, watch, "application/grpc-web-text", input.clone()).send().await;
        assert!(["3", "5"].contains(&answer.header("grpc-status")), "{input:?}");
    })
    .await;
}
