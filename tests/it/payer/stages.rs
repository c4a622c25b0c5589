//! What the page shows as a payment goes on.

use super::*;

#[tokio::test]
async fn a_barcode_is_followed_through_the_till_to_the_shop() {
    let rig = Rig::new().await;
    let payment = rig.create(returning(cash(2500))).await;
    let Action::Barcode(barcode) = payment.action() else { panic!("no barcode") };
    let shown = page(&rig, &payment).await;
    assert_eq!((shown.stage(), shown.amount()), ("barcode", Some("€25.00")));
    let digits = shown.between("class=\"digits\" translate=\"no\">", "</p>").unwrap();
    assert_eq!(digits.replace("<span>", "").replace("</span>", ""), barcode.text);
    assert_has(&shown.html, "accepts Paysafecash");
    assert_eq!(shown.refresh(), Some("15"));
    let to_print = load(&rig, &format!("{}?still", payment.payer_url)).await;
    assert_eq!((to_print.stage(), to_print.refresh()), ("barcode", None));
    let state = async || load(&rig, &format!("{}?state", payment.payer_url)).await.html;
    assert_eq!(shown.between("data-state=\"", "\"").unwrap(), state().await);

    rig.act(&payment, "hand-over").await;
    let at_till = page(&rig, &payment).await;
    assert_eq!((at_till.stage(), at_till.leaves_for()), ("at-till", None));
    assert!(!at_till.html.contains("<svg"));
    assert_ne!(shown.between("data-state=\"", "\"").unwrap(), state().await);
    for (action, stage, url) in
        [("pay", "paid", SUCCESS_URL), ("return-money", "reversed", FAILURE_URL)]
    {
        rig.act(&payment, action).await;
        let result = page(&rig, &payment).await;
        assert_eq!((result.stage(), result.leaves_for()), (stage, Some(url)));
    }
}

#[tokio::test]
async fn each_result_leads_to_its_own_return_url() {
    let rig = Rig::new().await;
    for (request, stage, url) in [
        (returning(manual(card(100, "123"))), "held", Some(SUCCESS_URL)),
        (returning(card(100, "116")), "failed", Some(FAILURE_URL)),
        (returning_to(SUCCESS_URL, "", card(100, "116")), "failed", Some(SUCCESS_URL)),
        (returning_to("", FAILURE_URL, card(100, "123")), "paid", None),
        (card(100, "123"), "paid", None),
    ] {
        let payment = rig.create(request).await;
        rig.until(&payment, |now| now.status() != PaymentStatus::Pending).await;
        let shown = page(&rig, &payment).await;
        assert_eq!((shown.stage(), shown.leaves_for()), (stage, url));
    }
    let canceled = rig.create(returning(cash(100))).await;
    rig.cancel(&canceled).await.unwrap();
    let shown = page(&rig, &canceled).await;
    assert_eq!((shown.stage(), shown.leaves_for()), ("canceled", Some(FAILURE_URL)));
}

#[tokio::test]
async fn a_hold_that_tillway_has_yet_to_capture_is_no_result() {
    let rig = Rig::new().await;
    rig.tap.answer("PUT /confirm", 503, "");
    let payment = rig.act(&rig.create(returning(by_page(100))).await, "pay").await;
    assert_eq!(payment.status(), PaymentStatus::Authorized);
    let shown = page(&rig, &payment).await;
    assert_eq!((shown.stage(), shown.leaves_for()), ("processing", None));
    rig.tap.reset();
    rig.until_status(&payment, PaymentStatus::Succeeded).await;
    assert_eq!(page(&rig, &payment).await.leaves_for(), Some(SUCCESS_URL));
}

#[tokio::test]
async fn a_refused_automatic_capture_shows_as_neither_paid_nor_failed() {
    let rig = Rig::with("[accounts.paysafecash]\napi_key = '-'\nmerchant_ids = '-'").await;
    rig.tap.answer("POST /capture", 403, "");
    let payment = rig.act(&rig.create(returning(cash(100))).await, "pay").await;
    rig.until(&payment, |now| now.reasons() == [ReviewReason::CaptureFailed]).await;
    let shown = page(&rig, &payment).await;
    assert_eq!((shown.stage(), shown.leaves_for()), ("in-review", None));
}

#[tokio::test]
async fn a_wrong_amount_shows_as_neither_paid_nor_failed() {
    let rig = Rig::new().await;
    let payment = rig.create(returning(link(1000))).await;
    rig.pay_link(&payment, 900).await;
    let shown = page(&rig, &payment).await;
    assert_eq!((shown.stage(), shown.amount(), shown.leaves_for()), ("in-review", None, None));
}

#[tokio::test]
async fn a_payer_whose_cash_is_in_the_till_at_the_deadline_is_not_asked_to_pay_again() {
    let rig = Rig::new().await;
    let request = v1::CreatePaymentRequest { expires_in: seconds(10 * MINUTE), ..cash(100) };
    let payment = rig.create(returning(request)).await;
    rig.act(&payment, "hand-over").await;
    rig.advance(11 * MINUTE).await;
    rig.until_status(&payment, PaymentStatus::Expired).await;
    let shown = page(&rig, &payment).await;
    assert_eq!((shown.stage(), shown.leaves_for()), ("at-till", None));
    rig.act(&payment, "pay").await;
    assert_eq!(page(&rig, &payment).await.leaves_for(), Some(SUCCESS_URL));
}

#[tokio::test]
async fn a_long_wait_offers_the_way_back_to_the_shop() {
    let rig = Rig::new().await;
    rig.fail("server_error", "POST /sale-form/").await;
    let payment = rig.create(returning(card_form(100))).await;
    let early = page(&rig, &payment).await;
    rig.advance(MINUTE).await;
    let late = page(&rig, &payment).await;
    let summary =
        |shown: &Page| (shown.stage() == "processing", shown.html.contains("id=\"shop\""));
    assert_eq!([summary(&early), summary(&late)], [(true, false), (true, true)]);
    assert_ne!(early.between("data-state=\"", "\""), late.between("data-state=\"", "\""));
}

#[tokio::test]
async fn a_link_with_an_open_amount_shows_the_least_and_then_what_was_paid() {
    let rig = Rig::new().await;
    let open = || Method::CashLink(v1::CashLink { open_amount: true, ..Default::default() });
    for (least, words) in
        [(0, "You choose the amount."), (500, "You choose the amount: at least €5.00.")]
    {
        let payment = rig.create(order(least, open())).await;
        let Action::Link(link) = payment.action() else { panic!("no link") };
        let shown = page(&rig, &payment).await;
        assert_eq!((shown.stage(), shown.amount()), ("link", Some(words)));
        assert_eq!(load(&rig, &format!("{}?open", shown.url)).await.redirect(303), link.url);
        rig.pay_link(&payment, 1234).await;
        assert_eq!(page(&rig, &payment).await.amount(), Some("€12.34"));
    }
}

#[tokio::test]
async fn a_code_is_no_longer_offered_once_its_deadline_has_passed() {
    let rig = Rig::new().await;
    let request = v1::CreatePaymentRequest { expires_in: seconds(10 * MINUTE), ..link(100) };
    let payment = rig.create(request).await;
    rig.advance(11 * MINUTE).await;
    assert_eq!(rig.get(&payment).await.status(), PaymentStatus::RequiresAction);
    let shown = load(&rig, &format!("{}?open", payment.payer_url)).await;
    assert_eq!(shown.stage(), "overdue");
    assert!(!shown.html.contains("<svg"));
}

#[tokio::test]
async fn a_code_that_cannot_be_drawn_is_shown_as_text_and_never_as_markup() {
    let rig = Rig::new().await;
    let code = json!([{ "barcode": "<img src=x>&\"", "visualization": "AZTEC", "country": "AT" }]);
    rig.tap.answer("POST /barcodes", 201, code);
    let shown = page(&rig, &rig.create(cash(100)).await).await;
    assert_has(&shown.html, "&lt;img src=x&gt;&amp;&quot;");
    assert_has(&shown.html, "Ask the cashier to type in the code.");
    assert!(!shown.html.contains("<svg") && !shown.html.contains("<img"));
}

#[tokio::test]
async fn a_providers_page_is_reached_by_a_redirect_but_not_again_after_a_return() {
    let rig = Rig::new().await;
    for request in [by_page(100), order(100, barcode_in("")), card_form(100)] {
        let payment = rig.create(request).await;
        let Action::Redirect(provider) = payment.action() else { panic!("no redirect") };
        for query in ["", "?open", "?utm_source=mail"] {
            let url = format!("{}{query}", payment.payer_url);
            assert_eq!(load(&rig, &url).await.redirect(303), provider.url);
        }
        let returned = load(&rig, &format!("{}?returned", payment.payer_url)).await;
        assert_eq!((returned.stage(), returned.refresh()), ("at-provider", Some("3")));
    }
}

#[tokio::test]
async fn the_providers_html_is_served_unchanged_in_an_origin_of_its_own() {
    let rig = Rig::new().await;
    let payment = rig.create(card(100, "321")).await;
    let payment = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
    let Action::Html(html) = payment.action() else { panic!("no HTML") };
    let url = page(&rig, &payment).await.redirect(303);
    let step = load(&rig, &url).await;
    assert_eq!((&step.html, step.header("refresh")), (&html, ""));
    let policy = step.header("content-security-policy");
    assert!(policy.starts_with("sandbox ") && !policy.contains("allow-same-origin"), "{policy}");
    assert_eq!(load(&rig, &url.replace("/step/", "/")).await.status, 404);

    rig.act(&payment, "pay").await;
    assert_eq!(load(&rig, &load(&rig, &url).await.redirect(303)).await.stage(), "paid");
}

#[tokio::test]
async fn no_page_holds_anything_about_the_payer_or_written_by_the_caller() {
    let rig = Rig::new().await;
    let named = v1::CashLink { recipient_name: "Secretname".into(), ..Default::default() };
    let requests = [cash(100), order(100, Method::CashLink(named)), sms(100), card(100, "321")];
    let traces = ["Secretname", "Zoë", "payer@", "1234567", "Wien", "customer-7", "VISA", "ZOE"];
    for (request, first_stage) in
        requests.into_iter().zip(["barcode", "link", "sms", "at-provider"])
    {
        let request = v1::CreatePaymentRequest {
            customer: Some(payer()),
            reference: "Secretname".into(),
            description: "Secretname".into(),
            metadata: pairs(&[("name", "Secretname")]),
            ..request
        };
        let payment = rig.create(request).await;
        let payment = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
        let before = load(&rig, &format!("{}?returned", payment.payer_url)).await;
        match payment.action() {
            Action::Link(_) => _ = rig.pay_link(&payment, 100).await,
            _ => _ = rig.act(&payment, "pay").await,
        }
        for (shown, stage) in [(before, first_stage), (page(&rig, &payment).await, "paid")] {
            assert_eq!(shown.stage(), stage);
            assert_eq!(traces.iter().find(|trace| shown.html.contains(**trace)), None);
        }
    }
}
