//! Replies with a field that is absent or has another form. None may lose a result, and none may
//! make Tillway guess an amount.

use super::{INITIATE, RETRIEVE};
use crate::harness::*;

/// Changes the JSON of every such reply that is a payment or a refund, until the tap is reset.
fn edit(rig: &Rig, call: &str, change: impl Fn(&mut Value) + Send + 'static) {
    rig.tap.rewrite(call, move |reply| {
        let mut json: Value = serde_json::from_str(&reply).unwrap();
        if json.get("status").is_some() {
            change(&mut json);
        }
        json.to_string()
    });
}

/// What a field may hold in place of its value.
fn odd_values() -> [Value; 4] {
    [Value::Null, json!(""), json!([]), json!({ "a": 1 })]
}

#[tokio::test]
async fn no_single_odd_field_loses_a_payment_or_its_refund() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    for field in ["amount", "currency", "updated", "redirect", "customer", "refunds", "type"] {
        for value in odd_values() {
            let what = format!("{field} = {value}");
            rig.tap.reset();
            for call in [INITIATE, RETRIEVE] {
                let value = value.clone();
                edit(&rig, call, move |reply| reply[field] = value.clone());
            }
            let payment = rig.refresh(&rig.act(&rig.create(cash(100)).await, "pay").await).await;
            assert_eq!((payment.captured(), payment.reasons()), (100, vec![]), "{what}");
            let (payment, _) = rig.refund(&payment, Some(30)).await.unwrap();
            assert_eq!((payment.refunded(), payment.reasons()), (30, vec![]), "{what}");
        }
    }
}

#[tokio::test]
async fn a_new_payment_needs_no_status_and_a_retrieved_one_needs_no_id() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    edit(&rig, INITIATE, |reply| reply["status"] = Value::Null);
    edit(&rig, RETRIEVE, |reply| reply["id"] = Value::Null);
    let payment = rig.create(cash(100)).await;
    assert_eq!(payment.status(), PaymentStatus::RequiresAction);
    assert_eq!(rig.refresh(&rig.act(&payment, "pay").await).await.captured(), 100);
}

#[tokio::test]
async fn a_reply_without_a_status_or_about_another_payment_changes_nothing() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    for (field, value) in [("status", Value::Null), ("id", json!("pay_1000000001_other_EUR"))] {
        rig.tap.reset();
        edit(&rig, RETRIEVE, move |reply| {
            reply["status"] = json!("SUCCESS");
            reply[field] = value.clone();
        });
        rig.status(&payment.id, true).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    }
    assert_eq!(rig.get(&payment).await.version, payment.version);
}

#[tokio::test]
async fn a_paid_amount_that_cannot_be_read_is_unverified_until_it_can() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.create(cash(100)).await;
    edit(&rig, RETRIEVE, |reply| reply["amount"] = json!("0,90"));
    let payment = rig.refresh(&rig.act(&payment, "pay").await).await;
    assert_eq!((payment.status(), payment.captured()), (PaymentStatus::Pending, 0));
    assert!(payment.reasons().contains(&ReviewReason::AmountUnverified));
    rig.tap.reset();
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.captured(), 100);
}

#[tokio::test]
async fn a_refund_succeeds_on_its_status_alone_but_never_with_another_amount() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    let cases = [
        (json!({ "status": "success" }), OperationState::Succeeded, ""),
        (json!({ "status": "SUCCESS", "id": 7, "amount": "0.1" }), OperationState::Succeeded, "7"),
        (json!({ "status": "SUCCESS", "id": "a", "amount": 0.2 }), OperationState::Unknown, "a"),
        (json!({ "status": "SUCCESS", "amount": "0,10" }), OperationState::Unknown, ""),
        (json!({ "status": "SUCCESS", "currency": "GBP" }), OperationState::Unknown, ""),
        (json!({ "status": "PENDING", "id": "b" }), OperationState::Unknown, "b"),
        (json!({ "id": "c", "amount": 0.1 }), OperationState::Unknown, "c"),
    ];
    for (reply, state, id) in cases {
        rig.tap.answer("POST /refunds", 201, &reply);
        let (_, refund) = rig.refund(&payment, Some(10)).await.unwrap();
        assert_eq!((refund.state(), &*refund.provider_id), (state, id), "{reply}");
    }
}

#[tokio::test]
async fn a_lost_refund_is_found_in_a_list_of_any_form() {
    let rig = Rig::new().await;
    let forms: [fn(&Value) -> Value; 3] = [
        |refund| refund.clone(),
        |refund| json!([null, "odd", { "status": 5 }, refund]),
        |refund| json!([{ "id": refund["id"], "status": "success" }]),
    ];
    for form in forms {
        rig.tap.reset();
        let payment = rig.paid(100).await;
        edit(&rig, RETRIEVE, move |reply| reply["refunds"] = form(&reply["refunds"][0]));
        rig.fail("lose_reply", "POST /refunds").await;
        rig.refund(&payment, Some(30)).await.unwrap();
        let payment = rig.until_ended(&payment).await;
        assert_eq!((payment.refunded(), payment.reasons()), (30, vec![]));
    }
}

#[tokio::test]
async fn a_barcode_needs_only_its_number() {
    let rig = Rig::new().await;
    let number = 9_120_005_818_927_442_077_u64;
    let replies = [
        json!({ "barcode": number }),
        json!([null, { "barcode": null }, { "barcode": number, "visualization": "code-128" }]),
        json!([{ "barcode": number, "country": "at", "expiration_timestamp": 4320 }]),
    ];
    for reply in replies {
        rig.tap.answer("POST /barcodes", 201, &reply);
        let payment = rig.create(cash(100)).await;
        let Action::Barcode(barcode) = payment.action() else { panic!("no barcode") };
        assert_scans_as(&barcode, v1::Symbology::Code128, "9120005818927442077");
        let lifetime = payment.expire_time.unwrap().seconds - payment.create_time.unwrap().seconds;
        assert_eq!((&*barcode.country, lifetime, payment.reasons()), ("AT", 72 * 3600, vec![]));
    }
}
