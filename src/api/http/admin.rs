//! The operators' listener: liveness, readiness and metrics.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;

use crate::api::grpc::Health;
use crate::engine::Engine;
use crate::telemetry::metrics::METRICS;

/// gRPC health is here too, since an orchestrator's probe may not speak TLS.
pub(crate) fn admin(engine: Arc<Engine>, health: &Health) -> Router {
    Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .route_service("/grpc.health.v1.Health/{rpc}", health.routes().into_axum_router())
        .with_state(engine)
}

async fn ready(State(engine): State<Arc<Engine>>) -> (StatusCode, &'static str) {
    if engine.is_ready() {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "not ready\n")
    }
}

async fn metrics(State(engine): State<Arc<Engine>>) -> impl IntoResponse {
    // If the store is unavailable, its gauges keep their last values, and the `ready` gauge is 0.
    _ = tokio::time::timeout(Duration::from_secs(2), engine.gauges.update()).await;
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], METRICS.text())
}
