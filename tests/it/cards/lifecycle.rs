//! Cards and SMS when nothing goes wrong on the way.

use v1::CreatePaymentRequest;

use super::*;

fn form(save: bool) -> CreatePaymentRequest {
    by_payer(1000, Method::CardForm(v1::CardForm { save }))
}

#[tokio::test]
async fn the_test_cvvs_choose_the_outcome() {
    let rig = Rig::new().await;
    for cvc in ["123", "1234", "111"] {
        let payment = rig.create(card(1999, cvc)).await;
        assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.captured(), 1999);
    }
    // 101 and 107 are also the numbers of "order not found" and "wrong amount".
    let declines = [
        ("101", FailureCode::CardExpired, "101"),
        ("116", FailureCode::InsufficientFunds, "107"),
        ("119", FailureCode::Declined, "119"),
        ("209", FailureCode::RiskDeclined, "209"),
        ("999", FailureCode::Declined, "100"),
    ];
    for (cvc, code, number) in declines {
        let payment = rig.until_ended(&rig.create(card(100, cvc)).await).await;
        assert_eq!(payment.failed_with(), (code, number));
    }
    assert_eq!(rig.movements().await, ["payment 1999"; 3]);
}

#[tokio::test]
async fn three_d_secure_is_a_page_or_a_redirect_and_its_password_decides() {
    let rig = Rig::new().await;
    let payment =
        rig.until_status(&rig.create(card(100, "321")).await, PaymentStatus::RequiresAction).await;
    let Action::Html(page) = payment.action() else { panic!("no page") };
    assert!(page.starts_with("<!doctype html>\n<html") && page.ends_with("</html>"));
    let bank = page.split("<a href=\"").nth(1).unwrap().split('"').next().unwrap();
    rig.http.post(bank).body("password=wrong").send().await.unwrap();
    let payment = rig.until_status(&payment, PaymentStatus::Failed).await;
    assert_eq!(payment.failed_with(), (FailureCode::AuthenticationFailed, "1008"));

    let browser = v1::Browser {
        accept_header: "*/*".into(),
        user_agent: "UA".into(),
        language: "de".into(),
        ..Default::default()
    };
    let request =
        by_payer(100, Method::Card(v1::Card { browser: Some(browser), ..test_card("321") }));
    let payment = rig.until_status(&rig.create(request).await, PaymentStatus::RequiresAction).await;
    let Action::Redirect(bank) = payment.action() else { panic!("no redirect") };
    rig.http.post(bank.url).body("password=hint").send().await.unwrap();
    assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.next_action, None);
}

#[tokio::test]
async fn a_hold_is_captured_in_part_and_refunded_in_pieces() {
    let rig = Rig::new().await;
    let payment = rig.held(1000).await;
    rig.capture(&payment, Some(1001)).await.refused(Code::FailedPrecondition, "AMOUNT_EXCEEDED");
    assert_eq!(rig.capture(&payment, Some(800)).await.unwrap().1.state(), OperationState::Pending);
    let payment = rig.until_ended(&payment).await;
    assert_eq!(
        (payment.status(), payment.captured(), &payment.authorized_amount),
        (PaymentStatus::Succeeded, 800, &eur(1000))
    );
    for amount in [Some(300), Some(300), None] {
        rig.refund(&payment, amount).await.unwrap();
        rig.until_ended(&payment).await;
    }
    let payment = rig.refresh(&payment).await;
    assert_eq!((payment.refunded(), payment.reasons()), (800, vec![]));
    assert_eq!(
        rig.movements().await,
        ["hold 1000", "payment 800", "release 200", "refund 300", "refund 300", "refund 200"]
    );
}

#[tokio::test]
async fn a_hold_is_cancelled_by_a_return_and_only_a_hold_can_be() {
    let rig = Rig::new().await;
    let payment = rig.held(1000).await;
    rig.cancel(&payment).await.unwrap();
    assert_eq!(rig.until_ended(&payment).await.status(), PaymentStatus::Canceled);
    assert!(!rig.tap.last(RETURN).form().contains_key("amount"));
    assert_eq!(rig.movements().await, ["hold 1000", "release 1000"]);
    rig.cancel(&rig.create(form(false)).await)
        .await
        .refused(Code::FailedPrecondition, "NOT_SUPPORTED");
}

#[tokio::test]
async fn the_hosted_form_takes_the_card_and_can_be_left() {
    let rig = Rig::new().await;
    let typed = "credit_card_number=4444+4444+4444+4448&card_printed_name=A&expire_month=1&expire_year=2098&cvv2=123";
    let mut ends = Vec::new();
    for (request, posted, status) in [
        (manual(form(true)), typed, PaymentStatus::Authorized),
        (form(false), "action=cancel", PaymentStatus::Canceled),
    ] {
        let payment = rig.create(request).await;
        let Action::Redirect(page) = payment.action() else { panic!("no redirect") };
        assert_has(
            &rig.http.post(page.url).body(posted).send().await.unwrap().text().await.unwrap(),
            "Back to the shop",
        );
        ends.push(rig.until_status(&payment, status).await);
    }
    assert_eq!(ends[0].saved_card.as_ref().unwrap().last_four_digits, "4448");
    assert_eq!(rig.tap.seen("POST /preauth-form/1001").len(), 1);

    let abandoned = rig.create(form(false)).await;
    rig.advance(31 * MINUTE).await;
    assert_eq!(
        rig.until_status(&abandoned, PaymentStatus::Failed).await.failed_with().0,
        FailureCode::Expired
    );
}

#[tokio::test]
async fn an_sms_payment_waits_for_its_payer_and_is_refunded_only_where_allowed() {
    let mut rig = Rig::new().await;
    let payment = rig
        .create(CreatePaymentRequest { description: "Zoë's * 100% ~ ticket".into(), ..sms(299) })
        .await;
    assert!(matches!(payment.action(), Action::AwaitPayer(_)));
    assert_eq!(rig.read("messages").await[0]["to"], "+436601234567");
    let sent = rig.tap.last("POST /pay365-sale/").form();
    assert_eq!([&sent["cell_phone"], &sent["phone"]], ["+436601234567"; 2]);
    rig.act(&payment, "pay").await;
    let payment = rig.until_status(&payment, PaymentStatus::Succeeded).await;
    rig.refund(&payment, Some(99)).await.unwrap();
    assert_eq!(rig.until_ended(&payment).await.refunded(), 99);
    rig.try_create(manual(sms(299))).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");

    rig.configure("accounts.payneteasy.sms = { refunds = '-', consumer_secret = 'wrong' }");
    rig.restart().await;
    rig.refund(&payment, None).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    assert_eq!(rig.create(sms(299)).await.failed_with().0, FailureCode::AccountMisconfigured);
}

#[tokio::test]
async fn no_card_number_cvc_key_or_control_is_logged_echoed_or_stored() {
    let rig = Rig::new().await;
    let payment =
        rig.create(by_payer(100, Method::Card(v1::Card { save: true, ..test_card("1234") }))).await;
    let payment = rig.until_status(&payment, PaymentStatus::Succeeded).await;
    rig.refund(&payment, None).await.unwrap();
    let mut replies = format!("{:?}", rig.until_ended(&payment).await);
    rig.fail("garbage", SALE).await;
    rig.tap.answer(
        SALE,
        200,
        format!("type=validation-error\n&error-code=8\n&error-message=Bad+{CARD_NUMBER}\n"),
    );
    let bad_card =
        v1::Card { expiry_year: 2001, number: format!("{CARD_NUMBER}1"), ..test_card("86420") };
    for request in [card(100, "7531"), card(100, "7531"), by_payer(100, Method::Card(bad_card))] {
        replies += &format!("{request:?}");
        match rig.try_create(request).await {
            Ok(payment) => replies += &format!("{payment:?}"),
            Err(error) => {
                replies += &format!("{error} {}", String::from_utf8_lossy(error.details()))
            }
        }
    }
    let sent = rig.tap.seen("POST /paynet/").into_iter().map(|seen| seen.form()["control"].clone());
    let callback = rig.last_notification().await.query.rsplit('=').next().unwrap().to_owned();
    let controls: Vec<String> = sent.chain([callback, control_key(&rig)]).collect();
    // Four digits could turn up in a time or an id by chance, so a CVC is sought as a whole value.
    let mut secrets =
        vec![CARD_NUMBER, "9960 6732", "\"7531\"", "=7531", "\"86420\"", "cvv2", "ZOE PAPAS"];
    secrets.extend(controls.iter().map(String::as_str));
    rig.assert_kept_secret(&secrets, &replies);
}

#[tokio::test]
async fn a_retry_may_bring_another_cvc_since_none_is_remembered() {
    let rig = Rig::new().await;
    let request = card(100, "123");
    let first = rig.create(request.clone()).await;
    let retry = CreatePaymentRequest { method: card(100, "999").method, ..request };
    assert_eq!((rig.create(retry).await.id, rig.orders().await.len()), (first.id, 1));
}
