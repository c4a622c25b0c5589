//! What is checked before a request leaves, and what it then holds.

use v1::CreatePaymentRequest;

use super::*;

#[tokio::test]
async fn a_preauth_carries_every_documented_field() {
    let rig = Rig::with("payer_page = '-'").await;
    let browser = v1::Browser {
        accept_header: "text/html".into(),
        user_agent: "Agent/1.0 (X; Y)".into(),
        language: "de-AT".into(),
        javascript_enabled: true,
        java_enabled: false,
        color_depth: 24,
        screen_height: 1080,
        screen_width: 1920,
        time_zone_offset: -60,
    };
    let options = [
        ("ssn", "1267"),
        ("cell_phone", "+19023384543"),
        ("site_url", "https://shop.example"),
        ("purpose", "top-up"),
        ("merchant_data", "a&b=c"),
        ("minimum_transaction_amount", "0.5"),
        ("maximum_transaction_amount", "20"),
        ("customer_level", "gold"),
        ("customer_id", "12"),
        ("merchant_customer_identifier", "c-12"),
        ("tds_areq_notification_url", "https://shop.example/cres"),
    ];
    let mut customer = payer();
    customer.address =
        Some(v1::Address { country: "us".into(), state: "wa".into(), ..customer.address.unwrap() });
    let request = CreatePaymentRequest {
        description: " Two tickets ".into(),
        customer: Some(customer),
        return_urls: Some(v1::ReturnUrls {
            success: "https://shop.example/ok".into(),
            failure: "https://shop.example/no".into(),
        }),
        provider_options: pairs(&options),
        ..manual(order(94, Method::Card(v1::Card { browser: Some(browser), ..test_card("123") })))
    };
    let payment = rig.create(request).await;
    let id = &payment.id["pmt_".len()..];
    let control = sha1(&format!("1001{id}94payer@example.com{}", control_key(&rig)));
    let notify_url = format!("http://{}/notifications/payneteasy", rig.addresses.http);
    let expected = [
        ("client_orderid", id),
        ("order_desc", "Two tickets"),
        ("amount", "0.94"),
        ("currency", "EUR"),
        ("address1", "Ring 1 & 2"),
        ("city", "Wien"),
        ("zip_code", "1010"),
        ("country", "US"),
        ("state", "WA"),
        ("phone", "+436601234567"),
        ("email", "payer@example.com"),
        ("ipaddress", "192.0.2.7"),
        ("first_name", "Zoë"),
        ("last_name", "Παπάς"),
        ("birthday", "19901231"),
        ("credit_card_number", CARD_NUMBER),
        ("card_printed_name", "ZOE PAPAS"),
        ("expire_month", "03"),
        ("expire_year", "2099"),
        ("cvv2", "123"),
        ("control", &control),
        ("notify_url", &notify_url),
        ("redirect_success_url", "https://shop.example/ok"),
        ("redirect_fail_url", "https://shop.example/no"),
        ("customer_browser_accept_header", "text/html"),
        ("customer_browser_user_agent", "Agent/1.0 (X; Y)"),
        ("customer_browser_accept_language", "de-AT"),
        ("customer_browser_javascript_enabled", "true"),
        ("customer_browser_info", "true"),
        ("customer_browser_java_enabled", "false"),
        ("customer_browser_color_depth", "24"),
        ("customer_browser_screen_height", "1080"),
        ("customer_browser_screen_width", "1920"),
        ("customer_browser_time_zone", "-60"),
    ];
    assert_eq!(
        rig.tap.last("POST /api/v2/preauth/1001").form(),
        pairs(&[&expected[..], &options].concat())
    );
}

#[tokio::test]
async fn limits_required_fields_luhn_and_expiry_are_checked_before_anything_is_sent() {
    let rig = Rig::new().await;
    let browser = v1::Browser {
        language: "Chinese (Taiwan)".into(),
        javascript_enabled: true,
        screen_height: 1,
        screen_width: 1,
        ..Default::default()
    };
    let bad_card = v1::Card {
        number: "4538977399606733".into(),
        expiry_year: 25,
        holder_name: String::new(),
        browser: Some(browser),
        ..test_card("12")
    };
    let address = v1::Address {
        country: "CA".into(),
        postal_code: "12345678901".into(),
        ..Default::default()
    };
    let customer = v1::Customer {
        first_name: "é".repeat(51),
        ip_address: String::new(),
        address: Some(address),
        ..payer()
    };
    let request = CreatePaymentRequest {
        description: "d".repeat(126),
        customer: Some(customer),
        expires_in: seconds(HOUR),
        provider_options: pairs(&[("ssn", "none"), ("recurrent_scenario", "REGULAR")]),
        ..order(1_000_000_000, Method::Card(bad_card))
    };
    let expected = "amount.minor_units card.browser.accept_header card.browser.color_depth card.browser.language \
        card.browser.user_agent card.cvc card.expiry_year card.holder_name card.number customer.address.city \
        customer.address.line1 customer.address.postal_code customer.address.state customer.first_name \
        customer.ip_address description expires_in provider_options.recurrent_scenario provider_options.ssn";
    assert_eq!(rig.try_create(request).await.bad_fields().join(" "), expected);

    // An SMS has limits of its own.
    let address = Some(v1::Address { line1: "s".repeat(51), ..Default::default() });
    let customer = Some(v1::Customer { address, ..Default::default() });
    let request = CreatePaymentRequest { customer, description: "d".repeat(126), ..sms(100) };
    let fields = rig.try_create(request).await.bad_fields();
    assert_eq!(
        fields,
        ["customer.address.line1", "customer.email", "customer.ip_address", "customer.phone"]
    );
    assert_eq!(rig.tap.count(), 0);
}

#[tokio::test]
async fn yen_need_their_digits_stated_and_are_never_sent_as_hundredths() {
    let mut rig = Rig::new().await;
    let yen = || CreatePaymentRequest { amount: money(1500, "JPY"), ..card(0, "123") };
    rig.try_create(yen()).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    rig.kill();
    rig.configure("[accounts.payneteasy]\nendpoints = '-'\nendpoint_group = 2001\ncurrencies = ['EUR', 'jpy', 'KWD']");
    assert_has(&run(rig.serve_command()).await.unwrap_err(), "currency_digits = { JPY = ... }");

    rig.configure("accounts.payneteasy.currency_digits = { JPY = 2, KWD = 2 }");
    rig.start().await;
    let payment = rig.until_status(&rig.create(yen()).await, PaymentStatus::Succeeded).await;
    assert_eq!(
        (payment.captured(), &*rig.tap.last("POST /sale/group/2001").form()["amount"]),
        (1500, "1500")
    );
    assert_eq!(rig.movements().await, ["payment 1500"]);
    let fils = CreatePaymentRequest { amount: money(1505, "KWD"), ..card(0, "123") };
    assert_eq!(rig.try_create(fils).await.bad_fields(), ["amount.minor_units"]);

    // The simulator signs hundredths, so a wrong setting is refused and moves nothing.
    rig.configure("accounts.payneteasy.currency_digits.JPY = 0");
    rig.restart().await;
    let refused = rig.create(yen()).await;
    assert_eq!(refused.failed_with(), (FailureCode::AccountMisconfigured, "2"));
    let signed =
        format!("2001{}1500payer@example.com{}", &refused.id["pmt_".len()..], control_key(&rig));
    assert_eq!(rig.tap.last(SALE).form()["control"], sha1(&signed));
}

#[tokio::test]
async fn the_simulator_makes_a_second_order_from_a_repeated_id_and_that_is_flagged() {
    let rig = Rig::new().await;
    let payment = rig.sold(100).await;
    let sent = rig.tap.last(SALE);
    let repeat = rig
        .http
        .post(format!("http://{}{}", rig.sandbox, sent.path))
        .headers(sent.headers)
        .body(sent.body);
    let reply = repeat.send().await.unwrap();
    assert_eq!(reply.headers()["content-type"], "text/html;charset=utf-8");
    assert!(reply.text().await.unwrap().starts_with("type=async-response\n&"));
    let payment = rig.until(&payment, |now| !now.review_reasons.is_empty()).await;
    assert_eq!(
        (payment.reasons(), rig.orders().await.len()),
        (vec![ReviewReason::ConflictingEvidence], 2)
    );
}
