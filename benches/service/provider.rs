//! A minimal provider, which answers as Paysafecash, Payneteasy and Paysera do and checks nothing.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::routing::post;
use serde_json::json;

use crate::common::{MERCHANT_ID, control, form, http_client};

pub(crate) fn routes() -> Router {
    let generator = json!({
        "id": 1, "status": "valid", "expires_in": 86_400, "type": "pbkdf2-sha256",
        "seed": "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=",
        "identifiers": [{ "identifier": 2_147_483_782_u32, "wallet_id": 6 }],
        "params": {
            "secret_iterations": 1024, "secret_length": 32, "sign_iterations": 1024, "sign_length": 4,
        },
    });
    Router::new()
        .route("/{speed}/payments/", post(initiate))
        .route("/{speed}/payments/{id}/barcodes", post(make_barcode))
        .route("/paynet/api/v2/sale/{endpoint}", post(sale))
        .route("/paynet/api/v2/status/{endpoint}", post(sale_status))
        .route("/rest/v1/generator", post(generator.to_string()))
        .with_state(http_client())
}

async fn initiate(Path(speed): Path<String>, headers: HeaderMap, _: Bytes) -> String {
    if speed == "slow" {
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    let id = format!("pay_{MERCHANT_ID}_{}_EUR", headers["correlation-id"].to_str().unwrap());
    format!(
        r#"{{"id":"{id}","status":"INITIATED","amount":10.00,"currency":"EUR","redirect":{{"auth_url":"https://pay.example/panel?mtid={id}"}}}}"#
    )
}

async fn make_barcode(_: Bytes) -> String {
    let number = rand::random::<u64>();
    format!(r#"[{{"barcode":"9120{number:020}","visualization":"CODE128","country":"AT"}}]"#)
}

/// Approves at once, so the callback races with the reply.
async fn sale(State(http): State<reqwest::Client>, body: Bytes) -> String {
    static LAST_ORDER: AtomicU64 = AtomicU64::new(0);
    let order = (LAST_ORDER.fetch_add(1, Ordering::Relaxed) + 1).to_string();
    let fields = form(&body);
    let ours = &fields["client_orderid"];
    let control = control(&["approved", &order, ours]);
    let callback = http.get(format!(
        "{}?type=sale&status=approved&orderid={order}&client_orderid={ours}&amount=10.00\
         &currency=EUR&serial-number={order}&control={control}",
        fields["notify_url"],
    ));
    tokio::spawn(async { callback.send().await?.bytes().await });
    reply("async-response", &order, &fields)
}

async fn sale_status(body: Bytes) -> String {
    let fields = form(&body);
    reply("status-response", &fields["orderid"], &fields)
        + "&status=approved&transaction-type=sale&order-stage=sale_approved&amount=10.00\
           &currency=EUR&card-type=VISA&last-four-digits=1111&card-exp-month=12&card-exp-year=2099"
}

fn reply(kind: &str, order: &str, request: &HashMap<String, String>) -> String {
    let ours = &request["client_orderid"];
    format!("type={kind}&serial-number={order}&paynet-order-id={order}&merchant-order-id={ours}")
}
