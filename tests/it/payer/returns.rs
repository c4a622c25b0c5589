//! The way back to the shop, for payers who came by our page and for those who did not.

use super::*;

const FORM: &str = "POST /v2/sale-form/";

/// The success URL and the failure URL that the gateway was last given.
fn given_urls(rig: &Rig) -> [String; 2] {
    let form = rig.tap.last(FORM).form();
    ["redirect_success_url", "redirect_fail_url"].map(|name| form[name].clone())
}

async fn come_back(rig: &Rig, url: &str) -> Page {
    Page::of(rig.http.post(url).body("status=approved")).await
}

#[tokio::test]
async fn a_payer_who_came_by_our_page_returns_to_it_and_goes_on_by_get() {
    let rig = Rig::new().await;
    let payment = rig.create(returning(card_form(100))).await;
    page(&rig, &payment).await.redirect(303);
    assert_eq!(rig.get(&payment).await.version, payment.version);
    let [success, _] = given_urls(&rig);

    // The address and the posted fields claim a success, but only the status counts.
    let back = come_back(&rig, &success).await.redirect(303);
    assert_eq!(back, format!("{}?returned", payment.payer_url));
    let waiting = load(&rig, &back).await;
    assert_eq!((waiting.stage(), waiting.leaves_for()), ("at-provider", None));
    rig.act(&payment, "decline").await;
    assert_eq!(load(&rig, &back).await.leaves_for(), Some(FAILURE_URL));

    rig.advance(2 * DAY).await;
    assert_eq!(come_back(&rig, &success).await.status, 404);
}

#[tokio::test]
async fn a_payer_who_never_opened_our_page_is_passed_on_with_the_providers_request() {
    let rig = Rig::new().await;
    rig.create(returning(card_form(100))).await;
    let [success, failure] = given_urls(&rig);
    assert_eq!(come_back(&rig, &success).await.redirect(307), SUCCESS_URL);
    assert_eq!(come_back(&rig, &failure).await.redirect(307), FAILURE_URL);
    let with_query = load(&rig, &format!("{success}?a=b%20c")).await;
    assert_eq!(with_query.redirect(307), format!("{SUCCESS_URL}&a=b%20c"));
    assert_eq!(with_query.header("referrer-policy"), "");
}

#[tokio::test]
async fn every_providers_page_leads_back_to_the_result_whatever_the_return_urls() {
    let rig = Rig::new().await;
    let given_url = |payment: &Payment| match payment.account.as_str() {
        "paysera" => {
            rig.tap.last("POST /transaction").json()["redirect_uri"].as_str().unwrap().to_owned()
        }
        "paysafecash" => rig.tap.last("POST /payments").json()["redirect"]["success_url"]
            .as_str()
            .unwrap()
            .to_owned(),
        _ => {
            let form = rig.tap.last(FORM).form();
            form.get("redirect_url").or(form.get("redirect_success_url")).unwrap().clone()
        }
    };
    let goodbye = format!("http://{}/return", rig.addresses.http);
    for (success, failure) in [(SUCCESS_URL, FAILURE_URL), ("", FAILURE_URL), ("", "")] {
        for request in [by_page(100), order(100, barcode_in("")), card_form(100)] {
            let payment = rig.create(returning_to(success, failure, request)).await;
            let back = given_url(&payment);
            // A program that checks links is not the payer.
            Page::of(rig.http.head(&payment.payer_url)).await.redirect(303);
            match success {
                "" => assert_eq!(load(&rig, &back).await.redirect(303), goodbye),
                _ => assert_eq!(load(&rig, &back).await.redirect(307), success),
            }

            page(&rig, &payment).await.redirect(303);
            rig.act(&payment, "decline").await;
            let result = load(&rig, &load(&rig, &back).await.redirect(303)).await;
            assert!(["failed", "canceled"].contains(&result.stage()), "{result:?}");
            assert_eq!(result.leaves_for().unwrap_or_default(), failure);
        }
    }
}

#[tokio::test]
async fn without_the_table_providers_get_the_shops_urls_and_retries_match_either_way() {
    let mut rig = Rig::new().await;
    let relayed = returning(card_form(100));
    let first = rig.create(relayed.clone()).await;
    let [success, _] = given_urls(&rig);

    rig.configure("payer_page = '-'");
    rig.restart().await;
    assert_eq!(rig.create(relayed).await.id, first.id);
    assert_eq!(come_back(&rig, &success).await.redirect(307), SUCCESS_URL);
    let direct = rig.create(returning(card_form(200))).await;
    assert_eq!(given_urls(&rig), [SUCCESS_URL, FAILURE_URL]);
    page(&rig, &direct).await.redirect(303);
    assert_eq!(rig.orders().await.len(), 2);
}

#[tokio::test]
async fn a_create_that_only_its_retry_could_send_returns_through_our_page_too() {
    let mut rig = Rig::stopped().await;
    let gateway = rig.config()["accounts"]["payneteasy"]["base_url"].as_str().unwrap().to_owned();
    let closed = gateway.replace(&rig.tap.address, &free_address());
    rig.configure(&format!("accounts.payneteasy.base_url = '{closed}'"));
    rig.start().await;
    let request = returning(card_form(100));
    rig.try_create(request.clone()).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");

    rig.stop().await;
    rig.configure(&format!("accounts.payneteasy.base_url = '{gateway}'"));
    rig.start().await;
    rig.create(request).await;
    assert_eq!(come_back(&rig, &given_urls(&rig)[0]).await.redirect(307), SUCCESS_URL);
}

#[tokio::test]
async fn a_return_url_may_open_an_app_and_cannot_break_out_of_its_attribute() {
    let rig = Rig::new().await;
    for (written, shown) in [
        ("com.example.app:/done", "com.example.app:/done"),
        ("app:/\"><b>?a='&b", "app:/%22%3E%3Cb%3E?a=&#39;&amp;b"),
        ("https://bücher.example/ü", "https://xn--bcher-kva.example/%C3%BC"),
        ("https://shop.example/?p={payment_id}", "https://shop.example/?p=ID"),
    ] {
        let payment = rig.act(&rig.create(returning_to(written, "", cash(100))).await, "pay").await;
        let expected = shown.replace("ID", &payment.provider_payment_id);
        let result = page(&rig, &payment).await;
        assert_eq!(result.leaves_for(), Some(&*expected));
        assert_has(&result.html, &format!("href=\"{expected}\""));
    }
    for url in ["javascript://x/%0Aalert(1)", "JavaScript:/alert(1)", "data:/text/html,x"] {
        let refused = rig.try_create(returning_to(url, "", cash(100))).await;
        assert_eq!(refused.bad_fields(), ["return_urls.success"]);
    }
}
