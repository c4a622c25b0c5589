//! What webhooks say, and the same names in the event stream.

use super::*;

#[tokio::test]
async fn a_cash_payment_and_its_refunds_name_each_transition_once() {
    let (rig, receiver) = rig_with("").await;
    let payment = rig.paid(1000).await;
    let (_, refund) = rig.refund(&payment, Some(300)).await.unwrap();
    rig.tap.answer("POST /refunds", 401, json!({ "code": "invalid_api_key", "number": 10008 }));
    let (last, _) = rig.refund(&payment, Some(100)).await.unwrap();
    receiver.until_taken(&payment, "refund.failed").await;

    let mut kinds = receiver.kinds(&payment);
    let mut events = rig.events("").await.unwrap();
    let events = take_events(&mut events, last.version.try_into().unwrap()).await;
    assert_eq!(kinds, Vec::from_iter(events.into_iter().flat_map(|event| event.webhook_types)));
    kinds.retain(|kind| kind != "payment.updated");
    let paying = ["payment.created", "payment.requires_action", "payment.succeeded"];
    let refunding = ["refund.created", "refund.succeeded", "refund.created", "refund.failed"];
    assert_eq!(kinds, [&paying[..], &refunding].concat());

    let succeeded = receiver.until_taken(&payment, "payment.succeeded").await;
    assert!(succeeded.is_signed_with(SECRET) && !succeeded.id().contains('.'));
    assert_eq!(succeeded.header("content-type"), "application/json");
    let data = &succeeded.body["data"];
    assert_eq!(data["status"], "PAYMENT_STATUS_SUCCEEDED");
    assert_has(data["payer_url"].as_str().unwrap(), &format!("{}/pay/", rig.addresses.http));
    assert_eq!(data["refunded_amount"]["minor_units"], "0");
    let time = crate::workload::run::parse_time;
    assert_eq!(time(&succeeded.body["timestamp"]), time(&data["update_time"]));
    let refunded = receiver.until_taken(&payment, "refund.succeeded").await;
    assert_eq!(refunded.body["operation_id"], refund.id);

    let watch = async |name: &str| {
        let request =
            v1::WatchEventsRequest { webhook_types: vec![name.into()], ..Default::default() };
        rig.api().watch_events(request).await.map(tonic::Response::into_inner)
    };
    let events = take_events(&mut watch("refund.*").await.unwrap(), 4).await;
    assert_eq!(Vec::from_iter(events.into_iter().flat_map(|event| event.webhook_types)), refunding);
    assert_eq!(watch("payment.paid").await.bad_fields(), ["webhook_types"]);
}

#[tokio::test]
async fn a_card_names_its_capture_outside_refund_dispute_and_review() {
    let (rig, receiver) = rig_with("").await;
    let payment = rig.held(1000).await;
    rig.capture(&payment, None).await.unwrap();
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    rig.act_with(&payment, "refund", json!({ "minor_units": 100 })).await;
    rig.until(&payment, |now| now.refunded() == 100).await;
    rig.act_with(&payment, "chargeback", json!({ "minor_units": 500 })).await;
    let reversed = rig.until_status(&payment, PaymentStatus::Reversed).await;
    rig.resolve(&reversed, "", v1::ResolutionOutcome::Succeeded).await.unwrap();
    receiver.until_taken(&payment, "payment.review_cleared").await;

    let mut kinds = receiver.kinds(&payment);
    kinds.retain(|kind| kind != "payment.updated");
    let expected = "payment.created payment.authorized capture.created capture.succeeded \
        payment.succeeded refund.succeeded dispute.opened payment.reversed payment.needs_review \
        dispute.won payment.succeeded payment.review_cleared";
    assert_eq!(kinds.join(" "), expected);
    let opened = receiver.until_taken(&payment, "dispute.opened").await;
    assert_eq!(opened.body["dispute_id"], reversed.disputes[0].id);
    let refunded = receiver.until_taken(&payment, "refund.succeeded").await.body;
    assert_eq!(refunded["movement_id"], reversed.movements[1].id);
    assert_eq!(refunded.get("operation_id"), None);
}

#[tokio::test]
async fn each_endpoint_gets_only_its_types_and_accounts() {
    let receiver = Receiver::new();
    let origin = receiver.listen();
    let paid = endpoint("paid", &origin, "types = ['payment.succeeded']");
    let cards = endpoint("cards", &origin, "types = 'payment.created'\naccounts = ['payneteasy']");
    let rig = Rig::with(&(paid + &cards)).await;
    let cash = rig.paid(100).await;
    let card = rig.sold(100).await;
    let mut got = Vec::from_iter(
        (receiver.until_attempts(3).await.iter())
            .map(|it| format!("{} {} {}", it.path, it.payment(), it.kind())),
    );
    got.sort();
    let expected = [
        format!("/cards {} payment.created", card.id),
        format!("/paid {} payment.succeeded", cash.id),
        format!("/paid {} payment.succeeded", card.id),
    ];
    assert_eq!(got, expected);
}
