//! The other processes: a minimal provider, and the baselines' stateless server.

use std::convert::Infallible;
use std::sync::OnceLock;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, Request};
use axum::http::HeaderMap;
use axum::routing::post;
use axum::serve::ListenerExt;
use serde_json::{Value, json};
use tillway::v1;
use tokio::net::TcpListener;
use tonic::server::Grpc;
use tonic_prost::ProstCodec;
use tower::service_fn;

use crate::common::{MERCHANT_ID, http_client};

/// Runs a peer, and prints its address. `role` is `provider`, or else the URL of the provider that
/// the forwarder is to call.
pub(crate) async fn run(role: &str) {
    _ = rlimit::increase_nofile_limit(1 << 20);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("{}", listener.local_addr().unwrap());
    if role == "provider" {
        let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
        return axum::serve(listener, provider()).await.unwrap();
    }
    let incoming = tonic::transport::server::TcpIncoming::from(listener).with_nodelay(Some(true));
    let routes = tonic::service::Routes::from(forwarder(format!("{role}/fast/payments/").leak()));
    tonic::transport::Server::builder()
        .add_routes(routes)
        .serve_with_incoming(incoming)
        .await
        .unwrap();
}

fn provider() -> Router {
    let initiate = async |Path(speed): Path<String>, headers: HeaderMap, _: axum::body::Bytes| {
        if speed == "slow" {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        let id = format!("pay_{MERCHANT_ID}_{}_EUR", headers["correlation-id"].to_str().unwrap());
        format!(
            r#"{{"id":"{id}","status":"INITIATED","amount":10.00,"currency":"EUR","redirect":{{"auth_url":"https://pay.example/panel?mtid={id}"}}}}"#
        )
    };
    let generator = json!({
        "id": 1, "status": "valid", "expires_in": 86_400, "type": "pbkdf2-sha256", "seed": "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=",
        "identifiers": [{ "identifier": 2_147_483_782_u32, "wallet_id": 6 }],
        "params": { "secret_iterations": 1024, "secret_length": 32, "sign_iterations": 1024, "sign_length": 4 },
    });
    Router::new()
        .route("/{speed}/payments/", post(initiate))
        .route("/rest/v1/generator", post(generator.to_string()))
}

/// The baseline server. CreatePayment calls the provider and stores nothing. GetStatus repeats the
/// reply that `Remember` was given, so that its replies are as large as the service's.
fn forwarder(url: &'static str) -> Router {
    static REPLY: OnceLock<v1::GetStatusResponse> = OnceLock::new();
    let client: &reqwest::Client = Box::leak(Box::new(http_client()));
    let create = service_fn(move |request: tonic::Request<v1::CreatePaymentRequest>| async move {
        let request = request.into_inner();
        let id = format!("{:020x}", rand::random::<u64>());
        let back = "http://127.0.0.1:8080/return";
        let body = json!({
            "type": "PAYSAFECARD", "amount": "10.00", "currency": "EUR", "redirect": { "success_url": back, "failure_url": back },
            "webhook_url": "http://127.0.0.1:8080/notifications/fast", "customer": { "id": request.customer.unwrap_or_default().id },
        });
        let call =
            client.post(url).header("authorization", "Basic a2V5").header("correlation-id", &id);
        let reply: Value = call.json(&body).send().await.unwrap().json().await.unwrap();
        let url = reply["redirect"]["auth_url"].as_str().unwrap().to_owned();
        let payment = v1::Payment {
            id,
            status: v1::PaymentStatus::RequiresAction.into(),
            amount: request.amount,
            reference: request.reference,
            provider_payment_id: reply["id"].as_str().unwrap().to_owned(),
            next_action: Some(v1::NextAction {
                three_d_secure: None,
                action: Some(v1::next_action::Action::Redirect(v1::Redirect { url })),
            }),
            ..Default::default()
        };
        Ok(tonic::Response::new(v1::CreatePaymentResponse { payment: Some(payment) }))
    });
    let status = service_fn(async |_: tonic::Request<v1::GetStatusRequest>| {
        Ok(tonic::Response::new(REPLY.get().unwrap().clone()))
    });
    let remember = service_fn(async |reply: tonic::Request<v1::GetStatusResponse>| {
        REPLY.get_or_init(|| reply.into_inner());
        Ok(tonic::Response::new(()))
    });
    macro_rules! unary {
        ($service:ident) => {
            service_fn(move |request: Request| async move {
                Ok::<_, Infallible>(Grpc::new(ProstCodec::default()).unary($service, request).await)
            })
        };
    }
    Router::new()
        .route_service("/tillway.v1.PaymentService/CreatePayment", unary!(create))
        .route_service("/tillway.v1.PaymentService/GetStatus", unary!(status))
        .route_service("/bench/Remember", unary!(remember))
}
