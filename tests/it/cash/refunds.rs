//! Whose payment a refund is for, and whose account it goes to.

use super::quirk;
use crate::harness::*;

#[tokio::test]
async fn a_refund_carries_the_sub_merchant_that_its_payment_was_made_for() {
    let mut rig = Rig::new().await;
    quirk(&rig, "refund_needs_submerchant").await;
    let without = rig.paid(100).await;
    rig.configure("accounts.paysafecash.submerchant_id = '1'");
    rig.restart().await;
    let by_setting = rig.paid(100).await;
    let provider_options = pairs(&[("submerchant_id", "2")]);
    let by_option = rig.create(v1::CreatePaymentRequest { provider_options, ..cash(100) }).await;
    rig.act(&by_option, "pay").await;
    let by_link = rig.create(link(100)).await;
    rig.pay_link(&by_link, 100).await;

    let cases = [(without, None), (by_setting, Some("1")), (by_option, Some("2")), (by_link, None)];
    for (payment, submerchant) in cases {
        assert_eq!(rig.refund(&payment, Some(30)).await.unwrap().0.refunded(), 30);
        assert_eq!(rig.tap.last("POST /refunds").json()["submerchant_id"].as_str(), submerchant);
    }
    assert_eq!(rig.movements().await[4..], ["refund 30"; 4]);
}

#[tokio::test]
async fn a_refund_goes_to_the_one_account_that_it_names() {
    let rig = Rig::new().await;
    let payment = rig.act(&rig.create(by_payer(100, barcode_in("AT"))).await, "pay").await;
    let refund_to = async |phone: &str, account_id: &str| {
        let request = v1::RefundRequest {
            customer_phone: phone.into(),
            customer_account_id: account_id.into(),
            ..refund_of(&payment, Some(10))
        };
        rig.send_refund(request).await.unwrap().1.failure.map(|failure| failure.code())
    };
    let cases = [
        ("+43 660 7654321", "", "phone_number", "+436607654321"),
        ("", "723699775328", "account_id", "723699775328"),
        ("", "", "email", "payer@example.com"),
    ];
    for (phone, account_id, field, sent) in cases {
        assert_eq!(refund_to(phone, account_id).await, None);
        let customer = &rig.tap.last("POST /refunds").json()["customer"];
        assert_eq!(*customer, json!({ "id": "customer-7", field: sent }));
    }
    assert_eq!(refund_to("+43 660 7650000", "").await, Some(FailureCode::CustomerNotFound));
    assert_eq!(refund_to("", "723699770000").await, Some(FailureCode::CustomerNotFound));
    assert_eq!(refund_to("", "no-number").await, Some(FailureCode::InvalidRequest));
    assert_eq!(rig.movements().await, ["payment 100", "refund 10", "refund 10", "refund 10"]);
    rig.assert_kept_secret(&["6607654321", "723699775328"], "");
}
