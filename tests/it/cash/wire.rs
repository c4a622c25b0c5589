//! What is sent to the provider, and what is kept.

use v1::CreatePaymentRequest;

use super::INITIATE;
use crate::harness::*;

fn verified(merchant_category_code: &str) -> v1::Customer {
    let document = v1::IdentityDocument {
        r#type: v1::DocumentType::Passport.into(),
        number: "P7766554433".into(),
        issuing_authority: "BH Wien".into(),
        issue_date: "2020-01-02".into(),
        expiry_date: "2040-01-01".into(),
    };
    let verification = v1::Verification {
        document: Some(document),
        level: "full".into(),
        tax_id: "TAX-99887766".into(),
        place_of_birth: "Graz".into(),
        merchant_category_code: merchant_category_code.into(),
    };
    v1::Customer { verification: Some(verification), ..payer() }
}

#[tokio::test]
async fn an_initiation_carries_every_field_as_documented_and_none_is_stored() {
    let rig = Rig::with("accounts.paysafecash.submerchant_id = '1'").await;
    let request = CreatePaymentRequest {
        amount: money(1990, "CHF"),
        customer: Some(verified("5411")),
        expires_in: seconds(10 * MINUTE + 1),
        provider_options: pairs(&[("shop_id", "shop-9")]),
        ..cash(0)
    };
    let payment = rig.create(request).await;
    let sent = &rig.tap.seen(INITIATE)[0];
    // `printf psc_sandbox_automatic_capture | base64`: no colon.
    assert_eq!(sent.header("authorization"), "Basic cHNjX3NhbmRib3hfYXV0b21hdGljX2NhcHR1cmU=");
    assert_eq!(
        payment.provider_payment_id,
        format!("pay_1000000003_{}_CHF", sent.header("correlation-id"))
    );
    assert_has(&sent.body, r#""amount":19.90,"#);
    let (mut body, own) = (sent.json(), format!("http://{}", rig.addresses.http));
    body["amount"].take();
    let expected = json!({
        "type": "PAYSAFECARD", "amount": null, "currency": "CHF",
        "redirect": { "success_url": format!("{own}/return"), "failure_url": format!("{own}/return") },
        "webhook_url": format!("{own}/notifications/paysafecash"),
        "customer": { "id": "customer-7" },
        "submerchant_id": "1", "shop_id": "shop-9", "expiration_time_minutes": 11,
        "customer_takeover_data": {
            "first_name": "Zoë", "last_name": "Παπάς", "date_of_birth": "1990-12-31", "address1": "Ring 1 & 2",
            "postcode": "1010", "city": "Wien", "country_iso2": "AT", "phone_number": "+436601234567",
            "email": "payer@example.com", "ip_address": "192.0.2.7", "kyc_level": "FULL",
            "tax_id": "TAX-99887766", "place_of_birth": "Graz", "mcc": "5411", "kyc_reliance_type": "KYB_RELIANCE",
            "document": {
                "id_number": "P7766554433", "type": "PASSPORT", "issuing_authority": "BH Wien",
                "date_of_issuance": "2020-01-02", "date_of_expiry": "2040-01-01",
            },
        },
    });
    assert_eq!(body, expected);

    let payment = rig.act(&payment, "pay").await;
    let signature = rig.last_notification().await.headers["Authorization"]
        .rsplit('"')
        .nth(1)
        .unwrap()
        .to_owned();
    let secrets = [
        "P7766554433",
        "TAX-99887766",
        "payer@example.com",
        "6601234567",
        "psc_sandbox",
        "cHNjX3Nh",
        &signature,
    ];
    rig.assert_kept_secret(&secrets, &format!("{payment:?}"));
}

#[tokio::test]
async fn reliance_names_what_it_lacks_before_anything_is_sent() {
    let rig = Rig::new().await;
    let mut customer = v1::Customer { date_of_birth: String::new(), ..verified("") };
    customer.address.as_mut().unwrap().country = "IT".into();
    customer.verification.as_mut().unwrap().tax_id.clear();
    let fields = rig
        .try_create(CreatePaymentRequest { customer: Some(customer), ..cash(100) })
        .await
        .bad_fields();
    assert_eq!(fields, ["customer.date_of_birth", "customer.verification.tax_id"]);
}

#[tokio::test]
async fn a_personal_customer_id_is_hashed_stably_and_refunds_repeat_it() {
    let rig = Rig::new().await;
    // `printf payer@example.com | sha256sum | cut -c-40`, and the same for the address.
    let cases = [
        ("payer@example.com", "252d4c6bbbb1b6436e4b86c5faaf27ed15e86a8c"),
        ("Payer@Example.com", "252d4c6bbbb1b6436e4b86c5faaf27ed15e86a8c"),
        ("192.0.2.7", "37dad677cf0b3997d0f5dd0d7889f84b11002e3c"),
    ];
    for (id, hashed) in cases {
        rig.tap.reset();
        let customer = Some(v1::Customer { id: id.into(), ..Default::default() });
        let payment =
            rig.act(&rig.create(CreatePaymentRequest { customer, ..cash(100) }).await, "pay").await;
        assert_eq!(rig.tap.seen(INITIATE)[0].json()["customer"], json!({ "id": hashed }));
        let refund = v1::RefundRequest {
            customer_email: "wallet@example.com".into(),
            ..refund_of(&payment, Some(50))
        };
        assert_eq!(rig.send_refund(refund).await.unwrap().1.state(), OperationState::Succeeded);
        let sent = rig.tap.last("POST /refunds");
        assert_eq!(sent.json()["customer"], json!({ "id": hashed, "email": "wallet@example.com" }));
        assert_has(&sent.body, r#""capture":true,"amount":0.50,"#);
    }
}

#[tokio::test]
async fn expiry_runs_from_5_to_20160_minutes() {
    let rig = Rig::new().await;
    let lasting = |time| CreatePaymentRequest { expires_in: seconds(time), ..cash(100) };
    for time in [5 * MINUTE, 20_160 * MINUTE] {
        let payment = rig.create(lasting(time)).await;
        let given = payment.expire_time.unwrap().seconds - payment.create_time.unwrap().seconds;
        assert!((time..time + MINUTE).contains(&given.try_into().unwrap()));
    }
    for time in [5 * MINUTE - 1, 20_160 * MINUTE + 1] {
        assert_eq!(rig.try_create(lasting(time)).await.bad_fields(), ["expires_in"]);
    }
}

#[tokio::test]
async fn the_default_expiry_is_sent_so_that_the_provider_keeps_the_time_that_callers_see() {
    let rig = Rig::with("accounts.paysafecash.default_expiry_minutes = 60").await;
    let payment = rig.create(order(100, barcode_in(""))).await;
    assert_eq!(rig.tap.last(INITIATE).json()["expiration_time_minutes"], 60);
    assert_eq!(payment.expire_time.unwrap().seconds - payment.create_time.unwrap().seconds, 3600);
    rig.advance(HOUR + MINUTE).await;
    let is_expired = async || (rig.orders().await[0]["status"] == "EXPIRED").then_some(());
    eventually("the provider expires the payment", is_expired).await;
}

#[tokio::test]
async fn reliance_for_a_small_business_carries_its_id() {
    let rig = Rig::new().await;
    let with_options = |options: &[(&str, &str)]| CreatePaymentRequest {
        customer: Some(verified("5411")),
        provider_options: pairs(options),
        ..cash(100)
    };
    let reliance = ("kyc_reliance_type", "KYB_SME_RELIANCE");
    for options in [&[reliance][..], &[reliance, ("business_id", "two words")]] {
        let fields = rig.try_create(with_options(options)).await.bad_fields();
        assert_eq!(fields, ["provider_options.business_id"]);
    }
    let payment = rig.create(with_options(&[reliance, ("business_id", "biz-42")])).await;
    assert_eq!(payment.status(), PaymentStatus::RequiresAction);
    assert_eq!(rig.tap.seen(INITIATE)[0].json()["business"], json!({ "id": "biz-42" }));
}
