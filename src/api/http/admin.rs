//! The operators' listener: liveness, readiness, metrics and the doctor's challenge.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::sync::watch;

use super::identity::Identity;
use crate::api::grpc::Health;
use crate::engine::Engine;
use crate::settings::Digest;
use crate::telemetry::metrics::METRICS;

/// gRPC health is here too, since an orchestrator's probe may not speak TLS. `in_use` follows the
/// digest of the configuration that the service runs with.
pub(crate) fn admin(
    engine: Arc<Engine>,
    health: &Health,
    identity: Identity,
    in_use: watch::Receiver<Digest>,
) -> Router {
    Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .route("/doctor", get(answer_doctor).with_state((identity, in_use)))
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

async fn answer_doctor(
    State((identity, in_use)): State<(Identity, watch::Receiver<Digest>)>,
    RawQuery(query): RawQuery,
) -> Result<String, (StatusCode, &'static str)> {
    let answer =
        identity.with_configuration(*in_use.borrow()).answer("", &query.unwrap_or_default());
    answer.ok_or((StatusCode::BAD_REQUEST, "only `tillway doctor` has a use for this route\n"))
}
