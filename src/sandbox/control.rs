//! The control API: act as payer or till, inject faults, move the clock, read the ledger.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::middleware::from_fn;
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tonic::transport::Channel;

use super::clock_sync::ClockSync;
use super::control_error::ControlError;
use super::faults::Fault;
use super::origin::own_origin_only;
use super::registry::Simulators;
use super::simulator::Simulator;
use super::world::World;
use super::{bridge, page};
use crate::api::json::or_empty_object;

/// One call can advance the clock by ten years at most.
const MAX_ADVANCE_SECONDS: u64 = 3650 * 86_400;

/// What the control API acts on.
pub(super) struct Control {
    pub(super) world: Arc<World>,
    pub(super) simulators: Simulators,
    pub(super) clock_sync: ClockSync,
    /// The connection to the service's gRPC API.
    pub(super) api: Channel,
    pub(super) api_address: SocketAddr,
}

type ControlState = State<Arc<Control>>;
type ControlResult = Result<Json<Value>, ControlError>;

pub(super) fn routes(control: Arc<Control>) -> Router {
    Router::new()
        .route("/control", get(index))
        .route("/control/{account}/payments/{id}/{action}", post(act))
        .route("/control/{account}/{name}", post(simulator_control))
        .route("/control/faults", get(faults).post(add_fault).delete(clear_faults))
        .route("/control/clock", get(time).post(advance))
        .route("/control/service", post(sync_service))
        .route("/control/ledger", get(ledger))
        .route(
            "/control/messages",
            get(async |State(s): ControlState| Json(s.world.outbox.messages())),
        )
        .route("/control/calls", get(async |State(s): ControlState| Json(s.world.faults.calls())))
        .route(
            "/control/notifications",
            get(async |State(s): ControlState| Json(s.world.notifier.log())),
        )
        .route("/control/api/{rpc}", post(api))
        .merge(page::routes(control.api_address))
        .route_layer(from_fn(own_origin_only))
        .with_state(control)
}

/// Parses the body as JSON whatever its content type, so that a plain `curl -d` works. An empty
/// body counts as `{}`.
fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, ControlError> {
    serde_json::from_slice(or_empty_object(body))
        .map_err(|error| ControlError::bad(format!("bad JSON body: {error}")))
}

fn simulator<'a>(control: &'a Control, account: &str) -> Result<&'a dyn Simulator, ControlError> {
    control.simulators.find(account).ok_or_else(|| {
        let names = Vec::from_iter(control.simulators.iter().map(|simulator| simulator.account()));
        ControlError(
            StatusCode::NOT_FOUND,
            format!("no such account; there are: {}", names.join(", ")),
        )
    })
}

async fn index() -> Json<Value> {
    Json(json!({
        "POST /control/{account}/payments/{provider_payment_id}/{action}":
            "such as pay, decline, expire or chargeback; an unknown action lists them all",
        "POST /control/{account}/links": "open a payment link: {\"url\": ..., \"minor_units\": ...}",
        "POST /control/{account}/wallet-users": "make the owner of a wallet, and get a token",
        "POST /control/{account}/empty-wallets": "make the next payment by code wait for funds",
        "POST /control/api/{rpc}": "any RPC as JSON, such as CreatePayment",
        "POST /control/faults": "{\"kind\": \"lose_reply\", \"count\": 1}; GET lists them, DELETE clears them",
        "POST /control/clock": "{\"seconds\": 3600}",
        "GET /control/ledger": "payments and movements of money, as the providers saw them",
        "GET /control/messages": "the SMS outbox, oldest first",
        "GET /control/calls": "the latest calls to the providers",
        "GET /control/notifications": "the latest notifications from them",
    }))
}

async fn act(
    State(control): ControlState,
    Path((account, id, action)): Path<(String, String, String)>,
    body: Bytes,
) -> ControlResult {
    let summary = simulator(&control, &account)?.act(&id, &action, &parse(&body)?)?;
    control.world.notifier.deliver_new(Some(&summary.provider_payment_id)).await;
    Ok(Json(json!(summary)))
}

async fn simulator_control(
    State(control): ControlState,
    Path((account, name)): Path<(String, String)>,
    body: Bytes,
) -> ControlResult {
    simulator(&control, &account)?.control(&name, &parse(&body)?).map(Json)
}

async fn faults(State(control): ControlState) -> ControlResult {
    Ok(Json(json!(control.world.faults.waiting())))
}

async fn add_fault(State(control): ControlState, body: Bytes) -> ControlResult {
    let fault: Fault = parse(&body)?;
    let simulator = fault.account().map(|account| simulator(&control, account)).transpose()?;
    fault.check_quirk(simulator.map(Simulator::quirks))?;
    control.world.faults.add(fault)?;
    control.clock_sync.publish().await;
    faults(State(control)).await
}

async fn clear_faults(State(control): ControlState) -> ControlResult {
    control.world.faults.clear();
    control.clock_sync.publish().await;
    faults(State(control)).await
}

async fn time(State(control): ControlState) -> ControlResult {
    Ok(Json(json!({ "now": control.world.clock.now().to_string() })))
}

async fn advance(State(control): ControlState, body: Bytes) -> ControlResult {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Advance {
        seconds: u64,
    }
    let Advance { seconds } = parse(&body)?;
    if seconds > MAX_ADVANCE_SECONDS {
        return Err(ControlError::bad(format!("seconds must be at most {MAX_ADVANCE_SECONDS}")));
    }
    control.world.clock.advance(Duration::from_secs(seconds));
    control.clock_sync.publish().await;
    control.simulators.tick();
    control.world.notifier.deliver_due().await;
    time(State(control)).await
}

async fn api(
    State(control): ControlState,
    Path(rpc): Path<String>,
    body: Bytes,
) -> Result<Response, ControlError> {
    bridge::call(control.api.clone(), &rpc, &body).await
}

async fn sync_service(State(control): ControlState, body: Bytes) -> ControlResult {
    Ok(Json(json!(control.clock_sync.poll(parse(&body)?).await)))
}

#[derive(Deserialize)]
struct LedgerQuery {
    /// If set, the reply has only this many of the latest movements, and no payments.
    last: Option<usize>,
    /// If set, the reply has only the movements under this id of the merchant's.
    reference: Option<String>,
}

async fn ledger(
    State(control): ControlState,
    Query(LedgerQuery { last, reference }): Query<LedgerQuery>,
) -> ControlResult {
    let World { ledger, notifier, .. } = control.world.as_ref();
    if let Some(reference) = reference {
        return Ok(Json(json!({ "movements": ledger.movements_of(&reference) })));
    }
    let mut reply = json!({ "payments": [], "movements": ledger.movements(last), "unannounced": notifier.lost() });
    if last.is_none() {
        let payments = control.simulators.iter().flat_map(|simulator| simulator.payments());
        reply["payments"] = json!(Vec::from_iter(payments));
        reply["fees"] = json!(ledger.fees());
        reply["endings"] = json!(ledger.endings());
        reply["dropped"] = json!(notifier.dropped());
        reply["postponed"] = json!(notifier.postponed());
    }
    Ok(Json(reply))
}
