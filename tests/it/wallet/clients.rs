//! The simulator takes requests in the forms that the provider's own libraries send.

use aws_lc_rs::{digest, hmac};
use base64::prelude::*;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

use crate::harness::*;

/// A client of the simulator that is not Tillway.
struct Client<'a> {
    rig: &'a Rig,
    id: String,
    mac_key: String,
    signed_port: String,
}

impl<'a> Client<'a> {
    fn merchant(rig: &'a Rig) -> Self {
        let account = &rig.config()["accounts"]["paysera"];
        Self {
            rig,
            id: account["client_id"].as_str().unwrap().into(),
            mac_key: account["mac_key"].as_str().unwrap().into(),
            signed_port: rig.sandbox.rsplit_once(':').unwrap().1.into(),
        }
    }

    /// `call` is a method and a path below `/rest/v1/`.
    async fn send(&self, call: &str, body: &str) -> (u16, Value) {
        let (method, path) = call.split_once(' ').unwrap();
        let path = format!("/paysera/rest/v1/{path}");
        let time = self.rig.http.get(format!("http://{}/paysera/rest/v1/server", self.rig.sandbox));
        let time = time.send().await.unwrap().json::<Value>().await.unwrap()["time"].take();
        let nonce = key();
        let hash = BASE64_STANDARD.encode(digest::digest(&digest::SHA256, body.as_bytes()));
        let ext = form_urlencoded::Serializer::new(String::new())
            .extend_pairs((!body.is_empty()).then_some(("body_hash", hash)))
            .finish();
        let Self { id, signed_port, .. } = self;
        let host = self.rig.sandbox.rsplit_once(':').unwrap().0;
        let signed = format!("{time}\n{nonce}\n{method}\n{path}\n{host}\n{signed_port}\n{ext}\n");
        let mac_key = hmac::Key::new(hmac::HMAC_SHA256, self.mac_key.as_bytes());
        let mac = BASE64_STANDARD.encode(hmac::sign(&mac_key, signed.as_bytes()));
        let header =
            format!(r#"MAC id="{id}", ts="{time}", nonce="{nonce}", mac="{mac}", ext="{ext}""#);
        let url = format!("http://{}{path}", self.rig.sandbox);
        let request = (self.rig.http.request(method.parse().unwrap(), url))
            .header("authorization", header)
            .header("content-type", "application/json;charset=utf-8")
            .header("content-length", body.len())
            .body(body.to_owned());
        let reply = request.send().await.unwrap();
        (reply.status().as_u16(), reply.json().await.unwrap())
    }

    async fn ok(&self, call: &str, body: impl ToString) -> Value {
        let (status, reply) = self.send(call, &body.to_string()).await;
        assert_eq!(status, 200, "{call}: {reply}");
        reply
    }

    /// Makes a transaction that its payer then accepts, and returns its key and its payment's id.
    async fn accepted(&self, transaction: Value) -> (String, Value) {
        let made = self.ok("POST transaction", transaction).await;
        let key = made["transaction_key"].as_str().unwrap();
        self.rig.post(&format!("paysera/payments/{key}/pay"), json!({})).await;
        (key.into(), made["payments"][0]["id"].clone())
    }
}

fn frozen_payment() -> Value {
    json!({ "description": "Order 1", "price": 1299, "currency": "EUR", "freeze_for": 2 })
}

#[tokio::test]
async fn an_empty_array_or_no_body_stands_for_no_fields() {
    let rig = Rig::stopped().await;
    let merchant = Client::merchant(&rig);
    let user = rig.post("paysera/wallet-users", json!({})).await;
    let owner = Client {
        id: user["access_token"].as_str().unwrap().into(),
        mac_key: user["mac_key"].as_str().unwrap().into(),
        ..Client::merchant(&rig)
    };
    for body in ["[]", ""] {
        let (key, id) = merchant.accepted(json!({ "payments": [frozen_payment()] })).await;
        let confirmed = merchant.ok(&format!("PUT transaction/{key}/confirm"), body).await;
        assert_eq!(confirmed["status"], "confirmed");
        assert_eq!(
            merchant.ok(&format!("PUT payment/{id}/finalize"), body).await["status"],
            "done"
        );
        assert!(owner.ok("POST generator/code", body).await["valid_until"].is_u64());
    }
    assert_eq!(rig.movements().await, ["hold 1299", "payment 1299"].repeat(2));
    assert_eq!(owner.send("POST generator/code", "[1]").await.0, 400);
}

#[tokio::test]
async fn flat_periods_count_in_hours() {
    let rig = Rig::stopped().await;
    let merchant = Client::merchant(&rig);
    let order = json!({ "payments": [frozen_payment()], "reserve_for": 1 });
    let (held, _) = merchant.accepted(order.clone()).await;
    let (paid, _) = merchant.accepted(order).await;
    let confirmed = merchant.ok(&format!("PUT transaction/{paid}/confirm"), "[]").await;
    let payment = &confirmed["payments"][0];
    let time = |value: &Value| value.as_u64().unwrap();
    assert_eq!(time(&payment["freeze"]["until"]) - time(&payment["confirmed_at"]), 2 * HOUR);

    rig.advance(HOUR + 1).await;
    assert_eq!(merchant.ok(&format!("GET transaction/{held}"), "").await["status"], "failed");
    let path = format!("payment/{}", payment["id"]);
    assert_eq!(merchant.ok(&format!("GET {path}"), "").await["status"], "confirmed");
    let thawed = merchant.ok(&format!("PUT {path}/freeze"), json!({ "freeze_until": 0 })).await;
    assert_eq!(thawed["status"], "done");

    let mut both = frozen_payment();
    both["freeze"] = json!({ "for": 60 });
    assert_eq!(merchant.send("POST payment", &both.to_string()).await.0, 400);
}

#[tokio::test]
async fn replies_and_callbacks_have_the_fields_that_the_libraries_read() {
    let rig = Rig::stopped().await;
    let merchant = Client::merchant(&rig);
    let callback_uri = format!("http://{}/callback", rig.addresses.http);
    rig.drop_notifications().await;
    let order = json!({ "payments": [frozen_payment()], "callback_uri": callback_uri });
    let (key, _) = merchant.accepted(order).await;
    let callback = rig.last_notification().await.body;
    let (_, event) = form_urlencoded::parse(&callback).find(|(name, _)| name == "event").unwrap();
    let called_back = serde_json::from_str::<Value>(&event).unwrap()["data"].take();
    for transaction in [called_back, merchant.ok(&format!("GET transaction/{key}"), "").await] {
        let payment = &transaction["payments"][0];
        assert!(transaction["created_at"].is_u64() && payment["created_at"].is_u64());
        assert_eq!((&payment["price"], &payment["price_decimal"]), (&json!(1299), &json!("12.99")));
    }
}

#[tokio::test]
async fn a_payment_of_items_is_made_alone_then_grouped_and_confirmed_automatically() {
    let rig = Rig::stopped().await;
    let merchant = Client { signed_port: "443".into(), ..Client::merchant(&rig) };
    let item = json!({ "title": "Tea", "price": 250, "currency": "EUR", "quantity": 3 });
    let payment = merchant.ok("POST payment", json!({ "items": [item] })).await;
    let order = json!({ "payments": [payment["id"]], "auto_confirm": true, "callback_uri": false });
    let (key, id) = merchant.accepted(order).await;
    assert_eq!(id, payment["id"]);
    assert_eq!(rig.movements().await, ["hold 750", "payment 750"]);
    assert_eq!(rig.read("notifications").await, json!([]));

    merchant.ok("POST payment", frozen_payment()).await;
    let listed = merchant.ok("GET transactions?status=reserved,confirmed&limit=5", "").await;
    assert_eq!(listed["_metadata"], json!({ "total": 1, "offset": 0, "limit": 5 }));
    assert_eq!(listed["transactions"][0]["transaction_key"], key);
}

#[tokio::test]
async fn a_price_can_be_lowered_in_its_decimal_form() {
    let rig = Rig::stopped().await;
    let merchant = Client::merchant(&rig);
    let (key, id) = merchant.accepted(json!({ "payments": [frozen_payment()] })).await;
    let both = json!({ "price": 1000, "price_decimal": "10.00", "currency": "EUR" });
    merchant.ok(&format!("PUT transaction/{key}/confirm"), json!({ id.to_string(): both })).await;
    let decimal = json!({ "price_decimal": "7.50", "currency": "EUR" });
    merchant.ok(&format!("PUT payment/{id}/finalize"), decimal).await;
    assert_eq!(rig.movements().await, ["hold 1299", "payment 1000", "release 299", "refund 250"]);
}

#[tokio::test]
async fn a_put_without_a_length_is_refused() {
    let rig = Rig::stopped().await;
    let mut stream = tokio::net::TcpStream::connect(&rig.sandbox).await.unwrap();
    let path = "/paysera/rest/v1/transaction/key/confirm";
    let request = format!("PUT {path} HTTP/1.1\r\nHost: {}\r\n\r\n", rig.sandbox);
    stream.write_all(request.as_bytes()).await.unwrap();
    let status = BufReader::new(stream).lines().next_line().await.unwrap().unwrap();
    assert_eq!(status, "HTTP/1.1 411 Length Required");
}

#[tokio::test]
async fn a_page_without_a_redirect_uri_is_paid_and_shows_its_result() {
    let rig = Rig::stopped().await;
    let made = Client::merchant(&rig).ok("POST payment", frozen_payment()).await;
    let frontend = rig.config()["accounts"]["paysera"]["frontend_url"].clone();
    let key = made["transaction_key"].as_str().unwrap();
    let page = format!("{}/wallet/confirm/{key}", frontend.as_str().unwrap());
    let shown = rig.http.post(page).body("action=pay").send().await.unwrap();
    assert_has(&shown.text().await.unwrap(), "status is reserved");
    assert_eq!(rig.movements().await, ["hold 1299"]);
}
