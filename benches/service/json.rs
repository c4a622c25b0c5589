//! The benchmark of the JSON API.

use std::time::Duration;

use crate::common::http_client;
use crate::load::{compare, drive};
use crate::orders::{creates, key};
use crate::report::Row;
use crate::rig::Rig;

/// The parts of a reply that a backend would read.
#[derive(serde::Deserialize)]
struct Reply {
    payment: Payment,
}

#[derive(serde::Deserialize)]
struct Payment {
    status: String,
}

/// The same order as in `create`, over HTTP/1.1 with a connection for each call in flight. The
/// baseline is `create` itself, on the same service.
pub(crate) async fn create(rig: &Rig, time: Duration) -> Vec<Row> {
    let url = rig.service.url(0) + "/tillway.v1.PaymentService/CreatePayment";
    let url: reqwest::Url = url.parse().unwrap();
    let http = http_client();
    let over_json = async |until| {
        let url = url.clone();
        let http = http.clone();
        let load = drive(256, until, move |_| {
            let key = key();
            let body = serde_json::json!({
                "idempotency_key": key,
                "reference": format!("order-{}", &key[..12]),
                "account": "fast",
                "amount": { "minor_units": 1000, "currency": "EUR" },
                "cash_barcode": {},
                "customer": { "id": "customer-42" },
            });
            let call = http.post(url.clone()).json(&body).send();
            async {
                let reply: Reply = call.await.unwrap().json().await.unwrap();
                assert_eq!(reply.payment.status, "PAYMENT_STATUS_REQUIRES_ACTION");
            }
        });
        rig.service.meter(load).await
    };
    let grpc = rig.service.client();
    let over_grpc = async |until| rig.service.meter(creates(&grpc, "fast", 256, until)).await;
    vec![compare(("create_json", "/s"), time, over_json, over_grpc).await]
}
