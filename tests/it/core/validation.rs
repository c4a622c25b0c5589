//! Bad input names its fields; input as people type it is taken.

use v1::CreatePaymentRequest;

use crate::harness::*;

#[tokio::test]
async fn every_bad_field_is_named_at_once_and_no_value_is_echoed() {
    let rig = Rig::new().await;
    let customer = v1::Customer {
        email: "secret-at-nowhere".into(),
        phone: "0660 123".into(),
        date_of_birth: "1990-02-30".into(),
        ip_address: "192.0.2.1, 10.0.0.1".into(),
        first_name: "two\nlines".into(),
        ..Default::default()
    };
    let request = CreatePaymentRequest {
        idempotency_key: "k".repeat(256),
        reference: "r".repeat(256),
        customer: Some(customer),
        capture_mode: 9,
        return_urls: Some(v1::ReturnUrls {
            success: "javascript:alert(1)".into(),
            failure: "/back".into(),
        }),
        expires_in: seconds(20_161 * MINUTE),
        metadata: pairs(&[("note", &"n".repeat(501))]),
        provider_options: pairs(&[("shop", "1")]),
        ..order(0, barcode_in("Austria"))
    };
    let error = rig.try_create(request).await.unwrap_err();
    let details = String::from_utf8_lossy(error.details()).into_owned();
    assert!(!details.contains("secret-at-nowhere"));
    assert_has(&details, "this account knows submerchant_id, shop_id");
    let expected = "amount.minor_units capture_mode cash_barcode.country customer.date_of_birth \
        customer.email customer.first_name customer.ip_address customer.phone expires_in idempotency_key \
        metadata.note provider_options.shop reference return_urls.failure return_urls.success";
    assert_eq!(Err::<(), _>(error).bad_fields().join(" "), expected);
    assert_eq!(
        rig.try_create(Default::default()).await.bad_fields(),
        ["amount", "idempotency_key", "method"]
    );
    assert_eq!((rig.tap.count(), rig.payments().await.len()), (0, 0));
}

#[tokio::test]
async fn a_flood_of_complaints_still_reaches_the_caller() {
    let rig = Rig::new().await;
    let provider_options =
        (0..500).map(|n| (format!("{n}{}", "ж".repeat(60)), String::new())).collect();
    let fields =
        rig.try_create(CreatePaymentRequest { provider_options, ..cash(1) }).await.bad_fields();
    assert_eq!(fields[0], "provider_options");
}

#[tokio::test]
async fn input_is_taken_as_people_type_it() {
    let rig = Rig::new().await;
    let request = CreatePaymentRequest {
        amount: money(1050, " gbp "),
        account: " paysafecash\n".into(),
        reference: " 注文-1 ".into(),
        description: "Two\nlines <b>".into(),
        customer: Some(v1::Customer { phone: "0043 (0) 660–123 45 67".into(), ..payer() }),
        metadata: pairs(&[("cart", " 7 ")]),
        ..order(0, barcode_in(" at"))
    };
    let payment = rig.create(request).await;
    assert_eq!((&payment.amount, &*payment.reference), (&money(1050, "GBP"), "注文-1"));
    assert_eq!(
        (&*payment.description, &payment.metadata),
        ("Two\nlines <b>", &pairs(&[("cart", " 7 ")]))
    );
    assert_eq!(
        rig.tap.seen("POST /")[0].json()["customer_takeover_data"]["phone_number"],
        "+436601234567"
    );
    assert_eq!(rig.status(&format!(" {} ", payment.id), false).await.unwrap().id, payment.id);
}

#[tokio::test]
async fn unknown_names_are_not_found() {
    let rig = Rig::new().await;
    rig.status("pmt_00000000000000000000", false)
        .await
        .refused(Code::NotFound, "PAYMENT_NOT_FOUND");
    assert_eq!(rig.status("42", false).await.bad_fields(), ["payment_id"]);
    let request = CreatePaymentRequest { account: "nobody".into(), ..cash(1) };
    rig.try_create(request).await.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
    let request = CreatePaymentRequest {
        account: "paysafecash".into(),
        ..order(1, Method::MobileSms(v1::MobileSms {}))
    };
    let error = rig.try_create(request).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    assert_has(error.message(), "cash_barcode, cash_link");
}
