//! The control API: act as payer or till, inject faults, move the clock, read the ledger.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{Path, Query, Request, State};
use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::faults::Fault;
use super::simulator::{Refusal, Simulator};
use super::{Sandbox, bridge, page};

/// Ten years in one step.
const MAX_ADVANCE_SECONDS: u64 = 3650 * 86_400;

type Shared = State<Arc<Sandbox>>;
type Reply = Result<Json<Value>, Refusal>;

pub(super) fn routes() -> Router<Arc<Sandbox>> {
    Router::new()
        .route("/control", get(index))
        .route("/control/{account}/payments/{id}/{action}", post(act))
        .route("/control/{account}/{name}", post(own_control))
        .route("/control/faults", get(faults).post(add_fault).delete(clear_faults))
        .route("/control/clock", get(time).post(advance))
        .route("/control/service", post(news))
        .route("/control/ledger", get(ledger))
        .route("/control/messages", get(async |State(s): Shared| Json(s.world.outbox.messages())))
        .route("/control/calls", get(async |State(s): Shared| Json(s.world.faults.calls())))
        .route("/control/notifications", get(async |State(s): Shared| Json(s.world.notifier.log())))
        .route("/control/api/{rpc}", post(api))
        .merge(page::routes())
        .route_layer(from_fn(own_origin_only))
}

async fn own_origin_only(request: Request, next: Next) -> Result<Response, Refusal> {
    check_origin(request.headers())?;
    Ok(next.run(request).await)
}

/// Keeps other web sites from driving the sandbox through the user's browser. A host name that
/// could have been pointed at this machine from outside is refused too.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<(), Refusal> {
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let own = url::Url::parse(&format!("http://{}", header(HOST).unwrap_or("localhost"))).ok();
    let is_local_name =
        own.as_ref().is_some_and(|own| own.domain().is_none_or(|name| !name.contains('.')));
    let is_own_origin = header(ORIGIN)
        .is_none_or(|origin| own.is_some_and(|own| own.origin().ascii_serialization() == origin));
    if is_local_name && is_own_origin {
        return Ok(());
    }
    Err(Refusal(
        StatusCode::FORBIDDEN,
        "the sandbox answers only to its own origin, by IP address or local name".into(),
    ))
}

/// JSON whatever its content type, so that a plain `curl -d` works. An empty body is `{}`.
fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(or_empty(body))
        .map_err(|error| Refusal::bad(format!("bad JSON body: {error}")))
}

fn or_empty(body: &[u8]) -> &[u8] {
    if body.trim_ascii().is_empty() { b"{}" } else { body }
}

fn simulator<'a>(sandbox: &'a Sandbox, account: &str) -> Result<&'a dyn Simulator, Refusal> {
    sandbox.simulator(account).ok_or_else(|| {
        let names = Vec::from_iter(sandbox.simulators.iter().map(|simulator| simulator.account()));
        Refusal(StatusCode::NOT_FOUND, format!("no such account; there are: {}", names.join(", ")))
    })
}

async fn index() -> Json<Value> {
    Json(json!({
        "POST /control/{account}/payments/{provider_payment_id}/{action}":
            "pay, decline, cancel, expire, hand-over, return-money or chargeback",
        "POST /control/{account}/links": "open a payment link: {\"url\": ..., \"minor_units\": ...}",
        "POST /control/{account}/wallet-users": "make the owner of a wallet, and get a token",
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
    State(sandbox): Shared,
    Path((account, id, action)): Path<(String, String, String)>,
    body: Bytes,
) -> Reply {
    let summary = simulator(&sandbox, &account)?.act(&id, &action, &parse(&body)?)?;
    sandbox.world.deliver_news(Some(&summary.provider_payment_id)).await;
    Ok(Json(json!(summary)))
}

async fn own_control(
    State(sandbox): Shared,
    Path((account, name)): Path<(String, String)>,
    body: Bytes,
) -> Reply {
    simulator(&sandbox, &account)?.control(&name, &parse(&body)?).map(Json)
}

async fn faults(State(sandbox): Shared) -> Reply {
    Ok(Json(json!(sandbox.world.faults.waiting())))
}

async fn add_fault(State(sandbox): Shared, body: Bytes) -> Reply {
    let fault: Fault = parse(&body)?;
    fault.account().map(|account| simulator(&sandbox, account)).transpose()?;
    sandbox.world.faults.add(fault)?;
    sandbox.world.followers.announce().await;
    faults(State(sandbox)).await
}

async fn clear_faults(State(sandbox): Shared) -> Reply {
    sandbox.world.faults.clear();
    sandbox.world.followers.announce().await;
    faults(State(sandbox)).await
}

async fn time(State(sandbox): Shared) -> Reply {
    Ok(Json(json!({ "now": sandbox.world.clock.now().to_string() })))
}

async fn advance(State(sandbox): Shared, body: Bytes) -> Reply {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Advance {
        seconds: u64,
    }
    let Advance { seconds } = parse(&body)?;
    if seconds > MAX_ADVANCE_SECONDS {
        return Err(Refusal::bad(format!("seconds must be at most {MAX_ADVANCE_SECONDS}")));
    }
    sandbox.world.clock.advance(Duration::from_secs(seconds));
    sandbox.world.followers.announce().await;
    sandbox.simulators.iter().for_each(|simulator| simulator.tick());
    sandbox.world.deliver_due().await;
    time(State(sandbox)).await
}

async fn api(
    State(sandbox): Shared,
    Path(rpc): Path<String>,
    body: Bytes,
) -> Result<Response, Refusal> {
    bridge::call(sandbox.api.clone(), &rpc, or_empty(&body)).await
}

async fn news(State(sandbox): Shared, body: Bytes) -> Reply {
    Ok(Json(json!(sandbox.world.news(parse(&body)?).await)))
}

#[derive(Deserialize)]
struct Tail {
    /// Only so many of the latest movements, and no payments.
    last: Option<usize>,
}

async fn ledger(State(sandbox): Shared, Query(Tail { last }): Query<Tail>) -> Reply {
    let payments: Vec<_> = sandbox
        .simulators
        .iter()
        .filter(|_| last.is_none())
        .flat_map(|simulator| simulator.payments())
        .collect();
    let (movements, lost) = (sandbox.world.ledger.movements(last), sandbox.world.notifier.lost());
    Ok(Json(json!({ "payments": payments, "movements": movements, "unannounced": lost })))
}
