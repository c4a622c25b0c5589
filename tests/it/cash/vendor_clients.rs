//! The simulator, called as the provider's own sample code and shop plugins call the real API.

use base64::prelude::*;
use reqwest::Method as HttpMethod;
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::harness::*;

const KEY: &str = "psc_sandbox_automatic_capture";
const ID: &str = "pay_1000000001_order_17_EUR";

fn request(rig: &Rig, method: HttpMethod, path: &str) -> reqwest::RequestBuilder {
    let url = format!("http://{}/paysafecash/v1/payments/{path}", rig.sandbox);
    let key = BASE64_STANDARD.encode(KEY);
    rig.http.request(method, url).header("Authorization", format!("Basic {key}"))
}

async fn reply(request: reqwest::RequestBuilder) -> (u16, Value) {
    let reply = request.send().await.unwrap();
    (reply.status().as_u16(), reply.json().await.unwrap())
}

/// Makes the payment [`ID`], with `more` laid over the fields that the plugins send.
async fn initiate(rig: &Rig, more: Value) -> (u16, Value) {
    let own = format!("http://{}", rig.addresses.http);
    let mut body = json!({
        "type": "PAYSAFECARD", "amount": "10.00", "currency": "EUR", "shop_id": "",
        "customer": { "id": 4711, "ip": "192.0.2.7" },
        "redirect": { "success_url": own, "failure_url": own },
        "webhook_url": own, "expiration_time_minutes": "60",
    });
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    reply(request(rig, HttpMethod::POST, "").header("Correlation-ID", "order_17").json(&body)).await
}

fn barcode_request(rig: &Rig, name: &str) -> reqwest::RequestBuilder {
    let body = json!({ "type": "PAYSAFECARD", "currency": "EUR", "country": "AT" });
    request(rig, HttpMethod::POST, &format!("{name}/barcodes")).json(&body)
}

#[tokio::test]
async fn numbers_and_booleans_may_be_strings_and_the_reverse() {
    let rig = Rig::stopped().await;
    let too_short = initiate(&rig, json!({ "expiration_time_minutes": "4" })).await;
    assert_eq!(too_short.1["number"], 3037);
    let (status, payment) = initiate(&rig, json!({ "submerchant_id": 1 })).await;
    assert_eq!((status, &payment["customer"]["id"]), (201, &json!("4711")));
    let (_, barcodes) = reply(barcode_request(&rig, ID)).await;
    let deadline = barcodes[0]["expiration_timestamp"].as_u64().unwrap();
    assert_eq!(deadline - payment["created"].as_u64().unwrap(), 3_600_000);

    rig.post(&format!("paysafecash/payments/{ID}/pay"), json!({})).await;
    let refund = async |capture: &str, submerchant: &str| {
        let body = json!({
            "type": "paysafecard", "amount": "3", "currency": "EUR", "capture": capture,
            "customer": { "id": "4711", "email": "" }, "submerchant_id": submerchant,
        });
        reply(request(&rig, HttpMethod::POST, &format!("{ID}/refunds")).json(&body)).await.1
    };
    assert_eq!(refund("false", "1").await["number"], 3163);
    assert_eq!(refund("true", "2").await["number"], 3184);
    assert_eq!(refund("true", "1").await["status"], "SUCCESS");
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);
}

#[tokio::test]
async fn a_correlation_id_stands_in_for_the_id() {
    let rig = Rig::stopped().await;
    initiate(&rig, json!({})).await;
    let get = |path| request(&rig, HttpMethod::GET, path);
    assert_eq!(reply(get("order_17")).await.1["id"], ID);
    assert_eq!(reply(get("").header("Correlation-ID", "order_17")).await.1["id"], ID);
    assert_eq!(reply(get("order_18")).await.1["number"], 2002);

    // A stock client puts a colon after the key.
    let url = format!("http://{}/paysafecash/v1/payments/order_17", rig.sandbox);
    let with_key = |key| reply(rig.http.get(&url).basic_auth(key, None::<&str>));
    assert_eq!(with_key(KEY).await.1["id"], ID);
    assert_eq!(with_key("psc_sandbox_manual_capture").await.1["number"], 2002);

    let (status, made) = reply(barcode_request(&rig, "order_17")).await;
    assert_eq!((status, made), (201, reply(get("order_17/barcodes")).await.1));
    let (_, canceled) = reply(request(&rig, HttpMethod::DELETE, "order_17/")).await;
    assert_eq!(canceled["status"], "CANCELED_MERCHANT");
}

#[tokio::test]
async fn a_small_business_without_its_id_is_refused() {
    let rig = Rig::stopped().await;
    let data = json!({ "customer_takeover_data": { "kyc_reliance_type": "KYB_SME_RELIANCE" } });
    assert_eq!(initiate(&rig, data).await.1["number"], 3150);
}

#[tokio::test]
async fn a_webhooks_header_is_spelt_authorization_and_has_the_signature_third() {
    let rig = Rig::stopped().await;
    let (listener, address) = listener();
    initiate(&rig, json!({ "webhook_url": format!("http://{address}/") })).await;
    let receive = async {
        let mut lines = BufReader::new(listener.accept().await.unwrap().0).lines();
        loop {
            let line = lines.next_line().await.unwrap().unwrap();
            assert!(!line.is_empty(), "no header is spelt Authorization");
            if let Some(value) = line.strip_prefix("Authorization: ") {
                break value.to_owned();
            }
        }
    };
    let pay = format!("paysafecash/payments/{ID}/pay");
    let (header, _) = tokio::join!(receive, rig.post(&pay, json!({})));
    assert!(header.split(',').nth(2).unwrap().starts_with("signature=\""), "{header}");
}
