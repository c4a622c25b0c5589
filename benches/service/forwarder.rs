//! The baselines' server. It makes the same provider calls as the service, but stores nothing, checks
//! nothing and draws no image.

use std::collections::HashMap;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, OnceLock};

use axum::Router;
use axum::extract::{RawQuery, Request};
use futures_util::{Stream, StreamExt, stream};
use serde_json::{Value, json};
use tillway::v1::create_payment_request::Method;
use tillway::v1::next_action::Action;
use tillway::v1::{self, PaymentStatus};
use tokio::sync::Notify;
use tonic::server::Grpc;
use tonic_prost::ProstCodec;
use tower::service_fn;

use crate::common::{control, form, http_client};

const RETURN_URL: &str = "http://127.0.0.1:8080/return";

pub(crate) struct Forwarder {
    http: reqwest::Client,
    cash_url: String,
    sale_url: String,
    status_url: String,
    callback_url: String,
    /// What GetStatus repeats, so that its replies are as large as the service's.
    status_reply: OnceLock<v1::GetStatusResponse>,
    /// The sales whose streams have not yet been told of their approval.
    sales: Mutex<HashMap<String, Arc<Notify>>>,
}

impl Forwarder {
    pub(crate) fn new(provider_url: &str, for_callbacks: SocketAddr) -> &'static Self {
        Box::leak(Box::new(Self {
            http: http_client(),
            cash_url: format!("{provider_url}/fast/payments/"),
            sale_url: format!("{provider_url}/paynet/api/v2/sale/1"),
            status_url: format!("{provider_url}/paynet/api/v2/status/1"),
            callback_url: format!("http://{for_callbacks}/notifications/cards"),
            status_reply: OnceLock::new(),
            sales: Mutex::default(),
        }))
    }

    pub(crate) fn grpc_routes(&'static self) -> Router {
        macro_rules! rpc {
            ($kind:ident, $request:ty, $answer:expr) => {
                service_fn(move |call: Request| async move {
                    let answer = service_fn(move |request: tonic::Request<$request>| async move {
                        Ok(tonic::Response::new($answer(request.into_inner()).await))
                    });
                    Ok::<_, Infallible>(Grpc::new(ProstCodec::default()).$kind(answer, call).await)
                })
            };
        }
        let create = move |request| self.create(request);
        let watch = async move |request| self.watch(request);
        let status = async move |_| self.status_reply.get().unwrap().clone();
        let remember = async move |reply| _ = self.status_reply.set(reply);
        let path = |name| format!("/tillway.v1.PaymentService/{name}");
        Router::new()
            .route_service(&path("CreatePayment"), rpc!(unary, v1::CreatePaymentRequest, create))
            .route_service(&path("GetStatus"), rpc!(unary, v1::GetStatusRequest, status))
            .route_service(
                &path("WatchPayment"),
                rpc!(server_streaming, v1::WatchPaymentRequest, watch),
            )
            .route_service("/bench/Remember", rpc!(unary, v1::GetStatusResponse, remember))
    }

    pub(crate) fn callback_routes(&'static self) -> Router {
        Router::new().fallback(move |RawQuery(query)| self.take_callback(query.unwrap()))
    }

    async fn create(&self, request: v1::CreatePaymentRequest) -> v1::CreatePaymentResponse {
        let mut payment = v1::Payment {
            id: format!("{:020x}", rand::random::<u64>()),
            amount: request.amount,
            reference: request.reference,
            ..Default::default()
        };
        let customer = request.customer.unwrap_or_default();
        match request.method.unwrap() {
            Method::CashBarcode(cash) => self.initiate(&mut payment, customer, &cash.country).await,
            Method::Card(card) => self.sell(&mut payment, customer, card).await,
            _ => unreachable!("no benchmark forwards another method"),
        }
        v1::CreatePaymentResponse { payment: Some(payment) }
    }

    /// With a `country`, a second call makes the barcode.
    async fn initiate(&self, payment: &mut v1::Payment, customer: v1::Customer, country: &str) {
        let post = async |url: &str, body: Value| {
            let call = self.http.post(url).header("authorization", "Basic a2V5");
            let call = call.header("correlation-id", &payment.id).json(&body);
            call.send().await.unwrap().json::<Value>().await.unwrap()
        };
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let body = json!({
            "type": "PAYSAFECARD", "amount": "10.00", "currency": "EUR",
            "redirect": { "success_url": RETURN_URL, "failure_url": RETURN_URL },
            "webhook_url": self.callback_url, "customer": { "id": customer.id },
        });
        let reply = post(&self.cash_url, body).await;
        let id = text(&reply["id"]);
        let action = if country.is_empty() {
            Action::Redirect(v1::Redirect { url: text(&reply["redirect"]["auth_url"]) })
        } else {
            let body = json!({ "type": "PAYSAFECARD", "currency": "EUR", "country": country });
            let made = post(&format!("{}{id}/barcodes", self.cash_url), body).await;
            Action::Barcode(v1::Barcode { text: text(&made[0]["barcode"]), ..Default::default() })
        };
        payment.provider_payment_id = id;
        payment.next_action = Some(v1::NextAction { three_d_secure: None, action: Some(action) });
        payment.set_status(PaymentStatus::RequiresAction);
    }

    async fn sell(&self, payment: &mut v1::Payment, customer: v1::Customer, card: v1::Card) {
        self.sales.lock().unwrap().insert(payment.id.clone(), Arc::default());
        let address = customer.address.unwrap_or_default();
        let fields = [
            ("client_orderid", payment.id.as_str()),
            ("order_desc", &payment.reference),
            ("amount", "10.00"),
            ("currency", "EUR"),
            ("credit_card_number", &card.number),
            ("expire_month", &card.expiry_month.to_string()),
            ("expire_year", &card.expiry_year.to_string()),
            ("cvv2", &card.cvc),
            ("card_printed_name", &card.holder_name),
            ("first_name", &customer.first_name),
            ("last_name", &customer.last_name),
            ("email", &customer.email),
            ("phone", &customer.phone),
            ("ipaddress", &customer.ip_address),
            ("address1", &address.line1),
            ("city", &address.city),
            ("zip_code", &address.postal_code),
            ("country", &address.country),
            ("redirect_url", RETURN_URL),
            ("notify_url", &self.callback_url),
            ("control", &control(&["1", &payment.id, "1000", &customer.email])),
        ];
        let mut reply = self.post_form(&self.sale_url, &fields).await;
        payment.provider_payment_id = reply.remove("paynet-order-id").unwrap();
        payment.set_status(PaymentStatus::Pending);
    }

    async fn take_callback(&self, query: String) -> &'static str {
        let callback = form(query.as_bytes());
        let ours = &callback["client_orderid"];
        let order = &callback["orderid"];
        let control = control(&["shop", ours, order]);
        let fields = [
            ("login", "shop"),
            ("client_orderid", ours),
            ("orderid", order),
            ("control", &control),
        ];
        assert_eq!(self.post_form(&self.status_url, &fields).await["status"], "approved");
        self.sales.lock().unwrap()[ours].notify_one();
        "OK"
    }

    async fn post_form(&self, url: &str, fields: &[(&str, &str)]) -> HashMap<String, String> {
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let call = self.http.post(url).header("content-type", "application/x-www-form-urlencoded");
        form(&call.body(body).send().await.unwrap().bytes().await.unwrap())
    }

    /// Sends the sale once it is approved.
    fn watch(
        &'static self,
        request: v1::WatchPaymentRequest,
    ) -> impl Stream<Item = tonic::Result<v1::WatchPaymentResponse>> {
        let id = request.payment_id;
        let approval = self.sales.lock().unwrap()[&id].clone();
        let succeeded = async move {
            approval.notified().await;
            self.sales.lock().unwrap().remove(&id);
            let status = PaymentStatus::Succeeded.into();
            let payment = v1::Payment { id, status, ..Default::default() };
            Ok(v1::WatchPaymentResponse { payment: Some(payment) })
        };
        stream::once(succeeded).chain(stream::pending())
    }
}
