//! What payers type and browsers report reaches the provider in the form that it takes.

use crate::harness::*;

fn in_country(request: &mut v1::CreatePaymentRequest, country: &str, state: &str) {
    let address = request.customer.as_mut().unwrap().address.as_mut().unwrap();
    (address.country, address.state) = (country.into(), state.into());
}

fn by_sms(phone: &str, country: &str) -> v1::CreatePaymentRequest {
    let mut request = sms(100);
    request.customer.as_mut().unwrap().phone = phone.into();
    in_country(&mut request, country, "CA");
    request
}

fn with_browser(language: &str, color_depth: i32) -> v1::CreatePaymentRequest {
    let browser = v1::Browser {
        accept_header: "*/*".into(),
        user_agent: "Browser/1.0".into(),
        language: language.into(),
        javascript_enabled: true,
        color_depth,
        screen_height: 1080,
        screen_width: 1920,
        ..Default::default()
    };
    by_payer(100, Method::Card(v1::Card { browser: Some(browser), ..test_card("123") }))
}

#[tokio::test]
async fn an_sms_goes_to_the_number_that_the_payer_meant() {
    let rig = Rig::new().await;
    for (typed, country, sent) in [
        ("(415) 555-0123", "US", "+14155550123"),
        ("436601234567", "US", "+436601234567"),
        ("011 49 151 23456789", "US", "+4915123456789"),
        ("\u{202d}+43 660 1234567\u{202c}", "AT", "+436601234567"),
        ("０９０－１２３４－５６７８", "JP", "+819012345678"),
    ] {
        rig.create(by_sms(typed, country)).await;
        assert_eq!(rig.tap.last("POST pay365").form()["cell_phone"], sent, "{typed}");
    }
    let refused = rig.try_create(by_sms("479 234 5678", "US")).await;
    let refused = refused.refused(Code::InvalidArgument, "INVALID_REQUEST");
    assert_has(refused.message(), "customer.phone is valid both as a national number");
}

#[tokio::test]
async fn a_refund_never_takes_a_national_number_for_a_foreign_one() {
    let rig = Rig::new().await;
    let refund = refund_of(&rig.paid(100).await, None);
    let refund = v1::RefundRequest { customer_phone: "312 345 6789".into(), ..refund };
    assert_eq!(rig.send_refund(refund).await.bad_fields(), ["customer_phone"]);
    assert_eq!(rig.movements().await, ["payment 100"]);
}

/// A debug build panics if the library is used before the plans are loaded.
#[tokio::test]
async fn numbering_plans_are_loaded_once_and_only_for_a_number_that_needs_them() {
    let mut rig = Rig::new().await;
    let loads = |rig: &Rig| rig.log().matches("the numbering plans are loaded").count();
    for typed in ["+43 660 1234567", "(+43) 660/1234567", "tel:+43-660-1234567"] {
        rig.create(by_sms(typed, "US")).await;
    }
    assert_eq!(loads(&rig), 0);
    for typed in ["+43 0660 1234567", "0660 1234567"] {
        rig.create(by_sms(typed, "AT")).await;
    }
    assert_eq!(loads(&rig), 1);

    rig.stop().await;
    rig.start().await;
    let refund = refund_of(&rig.paid(100).await, None);
    let refund = v1::RefundRequest { customer_phone: "+43 0660 7654321".into(), ..refund };
    assert_eq!(rig.send_refund(refund).await.unwrap().1.state(), OperationState::Succeeded);
    assert_eq!(loads(&rig), 2);
}

#[tokio::test]
async fn a_browsers_report_is_narrowed_to_what_3d_secure_takes() {
    let rig = Rig::new().await;
    let mut request = with_browser("zh-Hans-CN", 30);
    request.customer.as_mut().unwrap().ip_address = "::ffff:192.0.2.7".into();
    in_country(&mut request, "XK", "");
    rig.until_status(&rig.create(request).await, PaymentStatus::Succeeded).await;
    let sent = rig.tap.last("POST /sale").form();
    let fields = [
        "customer_browser_accept_language",
        "customer_browser_color_depth",
        "ipaddress",
        "country",
    ];
    assert_eq!(fields.map(|name| &*sent[name]), ["zh-Hans", "24", "192.0.2.7", "XK"]);
}

#[tokio::test]
async fn every_typed_field_loses_its_invisible_marks_but_the_backends_own_text_keeps_them() {
    let rig = Rig::new().await;
    let pasted = |text: &mut String| *text = format!("\u{feff}\u{202a}{text}\u{200b}\u{202c} ");
    rig.create(with_browser("de-AT", 24)).await;
    let clean = rig.tap.last("POST /sale").form();

    let mut request = with_browser("de-AT", 24);
    request.account = "payneteasy".into();
    let Some(Method::Card(card)) = &mut request.method else { unreachable!() };
    let customer = request.customer.as_mut().unwrap();
    let address = customer.address.as_mut().unwrap();
    [
        &mut request.account,
        &mut request.amount.as_mut().unwrap().currency,
        &mut card.number,
        &mut card.cvc,
        &mut card.holder_name,
        &mut card.browser.as_mut().unwrap().language,
        &mut customer.email,
        &mut customer.phone,
        &mut customer.first_name,
        &mut customer.last_name,
        &mut customer.date_of_birth,
        &mut customer.ip_address,
        &mut address.line1,
        &mut address.city,
        &mut address.postal_code,
        &mut address.state,
        &mut address.country,
    ]
    .into_iter()
    .for_each(pasted);
    request.metadata = pairs(&[("note", "\u{200f}שלום")]);
    let payment = rig.create(request).await;
    let sent = rig.tap.last("POST /sale").form();
    let differing = Vec::from_iter(clean.keys().filter(|name| clean[*name] != sent[*name]));
    let is_per_payment = |name: &&String| {
        ["client_orderid", "control", "order_desc"].contains(&name.as_str())
            || name.ends_with("_url")
    };
    assert!(differing.iter().all(is_per_payment), "{differing:?}");
    assert_eq!(payment.metadata["note"], "\u{200f}שלום");
    let mut id = payment.id.clone();
    pasted(&mut id);
    assert_eq!(rig.status(&id, false).await.unwrap().id, payment.id);
}

#[tokio::test]
async fn a_return_url_may_open_an_app_but_not_run_code() {
    let rig = Rig::with("payer_page = '-'").await;
    let returning_to = |url: &str| v1::CreatePaymentRequest {
        return_urls: Some(v1::ReturnUrls { success: url.into(), ..Default::default() }),
        ..by_payer(100, Method::CardForm(Default::default()))
    };
    for url in ["com.example.app:/done", "shop://done?order=1"] {
        assert_eq!(rig.create(returning_to(url)).await.failure, None);
        assert!(rig.tap.last("POST /sale-form").form().values().any(|sent| sent == url), "{url}");
    }
    for url in ["javascript:/**/alert(1)", "shop.example:8080/done", "/done", "file:/etc/hosts"] {
        assert_eq!(rig.try_create(returning_to(url)).await.bad_fields(), ["return_urls.success"]);
    }
}

/// A release without cleaning stored the fingerprint of what was typed. Here an order that needs
/// no cleaning has that same fingerprint: its phone number is the other's, read literally.
#[tokio::test]
async fn a_retry_finds_a_payment_that_was_stored_with_the_literal_reading() {
    let rig = Rig::new().await;
    let first = by_sms("+4155550123", "US");
    let key = first.idempotency_key.clone();
    let mut retry = first.clone();
    retry.customer.as_mut().unwrap().phone = "(415) 555-0123".into();
    let payment = rig.create(first).await;
    assert_eq!(rig.create(retry).await.id, payment.id);
    let other = v1::CreatePaymentRequest { idempotency_key: key, ..by_sms("(415) 555-0124", "US") };
    rig.try_create(other).await.refused(Code::AlreadyExists, "IDEMPOTENCY_KEY_REUSED");
}
