//! A merchant that runs 3-D Secure on its own pages, and the payer's way back to the shop.

use super::*;

fn step(payment: &Payment) -> Option<v1::ThreeDSecureStep> {
    payment.next_action.clone()?.three_d_secure
}

async fn open(rig: &Rig, url: &str, body: String) -> String {
    rig.http.post(url).body(body).send().await.unwrap().text().await.unwrap()
}

#[tokio::test]
async fn each_step_reaches_a_merchant_that_runs_three_d_secure_itself() {
    for has_page in [true, false] {
        let rig = Rig::new().await;
        if !has_page {
            rig.fault(json!({ "kind": "terse_reply", "path": "status", "count": 1000 })).await;
        }
        let options = pairs(&[("tds_cres_notification_url", "https://shop.example/cres")]);
        let request = v1::CreatePaymentRequest { provider_options: options, ..card(100, "321") };
        let payment =
            rig.until_status(&rig.create(request).await, PaymentStatus::RequiresAction).await;
        assert_eq!(matches!(payment.action(), Action::Html(_)), has_page);
        let ours = &payment.id["pmt_".len()..];
        let theirs = &payment.provider_payment_id;
        let upload = async |what: &str, field: String| {
            let body = format!("client-order-id={ours}&orderid={theirs}&{field}");
            let path = format!("3ds/v1/upload-{what}-result");
            let reply = call_gateway(&rig, &path, &body, &format!("{LOGIN}{ours}{theirs}")).await;
            assert_eq!(reply["type"], "async-response", "{reply:?}");
        };

        let method = step(&payment).unwrap();
        assert_eq!(method.name, "MethodUrlFrame");
        let id = &method.values["tds-method-url-frame-3ds-server-trans-id"];
        upload("method-url", format!("threeDSServerTransID={id}")).await;

        let challenge = step(&rig.refresh(&payment).await).unwrap();
        assert_eq!(challenge.name, "CReqForm");
        let bank = &challenge.values["tds-creq-form-acs-url"];
        assert_has(
            &open(&rig, bank, format!("creq={}", challenge.values["tds-creq-form-creq"])).await,
            "password",
        );
        let page = open(&rig, bank, "password=hint".to_owned()).await;
        assert_has(&page, "action=\"https://shop.example/cres\"");
        assert_eq!(rig.movements().await, [""; 0]);

        let cres = page.split("name=\"cres\" value=\"").nth(1).unwrap().split('"').next().unwrap();
        upload("cres", format!("cres={cres}")).await;
        assert_eq!(rig.until_status(&payment, PaymentStatus::Succeeded).await.next_action, None);
        assert_eq!(rig.movements().await, ["payment 100"]);
    }
}

#[tokio::test]
async fn the_payer_returns_by_post_and_tillways_own_page_takes_that() {
    let rig = Rig::with("payer_page = '-'").await;
    let payment = rig.create(by_payer(100, Method::CardForm(v1::CardForm::default()))).await;
    assert_eq!(step(&payment), None);
    let Action::Redirect(form) = payment.action() else { panic!("no redirect") };
    let back = format!("http://{}/return", rig.addresses.http);
    let page = open(&rig, &form.url, "action=cancel".to_owned()).await;
    assert_has(&page, &format!("<form method=\"post\" action=\"{back}\">"));
    assert_eq!(rig.http.post(back).body("status=declined").send().await.unwrap().status(), 200);
}
