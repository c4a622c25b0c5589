//! Hands each request under `/{account}/` to its simulator, and injects the faults that match it.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Path, State};
use axum::http::header::DATE;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::any;

use super::faults::FaultKind;
use super::http::{SimRequest, SimResponse};
use super::loose_types::loosen;
use super::origin::check_origin;
use super::registry::Simulators;
use super::simulator::{ActionDetails, Simulator};
use super::world::World;

const ERROR_PAGE: &str =
    "<html><body><h1>Gateway trouble</h1><script>alert(1)</script></body></html>";

pub(super) fn routes(world: Arc<World>, simulators: Simulators) -> Router {
    Router::new().route("/{account}/{*path}", any(dispatch)).with_state((world, simulators))
}

async fn dispatch(
    State((world, simulators)): State<(Arc<World>, Simulators)>,
    Path((account, path)): Path<(String, String)>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let Some(simulator) = simulators.find(&account) else {
        return (StatusCode::NOT_FOUND, "no such simulator").into_response();
    };
    let request = SimRequest {
        method,
        path,
        uri,
        headers,
        body,
        is_terse: false,
        is_loose: false,
        quirk: None,
    };
    if simulator.is_page(&request.path) {
        if let Err(error) = check_origin(&request.headers) {
            return error.into_response();
        }
        let page = simulator.page(&request);
        world.notifier.deliver_new(page.payment.as_deref()).await;
        return page.into_response();
    }
    let response = call_api(&world, simulator, request).await;
    let now = UNIX_EPOCH + Duration::from_millis(world.clock.now().millis());
    ([(DATE, httpdate::fmt_http_date(now))], response).into_response()
}

/// Answers an API call, with the first waiting fault that fits it.
async fn call_api(world: &World, simulator: &dyn Simulator, mut request: SimRequest) -> Response {
    let cleared = world.faults.next_clear();
    let is_report = simulator.is_report(&request.path);
    let Some(fault) = world.faults.for_call(simulator.account(), &request, is_report) else {
        return simulator.api(&request).into_response();
    };
    request.is_terse = fault.kind == FaultKind::TerseReply;
    request.is_loose = fault.kind == FaultKind::LooseTypes;
    request.quirk.clone_from(&fault.name);
    let response = fault.is_applied().then(|| simulator.api(&request));
    match (fault.kind, response) {
        (FaultKind::ServerError, _) => {
            SimResponse::new(502, "text/html", ERROR_PAGE.to_owned()).into_response()
        }
        (FaultKind::Garbage, _) => {
            SimResponse::new(200, "text/html", ERROR_PAGE.to_owned()).into_response()
        }
        (FaultKind::Hang, response) => {
            _ = tokio::time::timeout(fault.hang_time(), cleared).await;
            response.map_or_else(hang_up, SimResponse::into_response)
        }
        (FaultKind::NotifyBeforeReply, Some(response)) => {
            if let Some(id) = &response.payment {
                // If the call did not create the payment, `pay` is refused. Then only the
                // notification that the call itself caused comes early.
                let details = ActionDetails { is_fault: true, ..ActionDetails::default() };
                _ = simulator.act(id, "pay", &details);
            }
            world.notifier.deliver_new(response.payment.as_deref()).await;
            response.into_response()
        }
        (FaultKind::TerseReply | FaultKind::Quirk, Some(response)) => response.into_response(),
        (FaultKind::LooseTypes, Some(response)) => {
            SimResponse { body: loosen(&response.body), ..response }.into_response()
        }
        _ => hang_up(),
    }
}

/// Makes the server drop the connection, by giving it a body that fails.
fn hang_up() -> Response {
    let broken = std::io::Error::from(std::io::ErrorKind::ConnectionReset);
    Body::from_stream(futures_util::stream::iter([Err::<Bytes, _>(broken)])).into_response()
}
