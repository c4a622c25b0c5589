//! Simulated providers and their control API. The simulators speak the real wire protocols, and
//! share no signing or parsing code with the adapters, so that each checks the other.

mod bridge;
mod control;
mod faults;
mod followers;
pub(crate) mod home;
mod html;
mod ledger;
mod notifier;
mod outbox;
mod page;
mod simulator;
pub(crate) mod tether;

mod payneteasy;
mod paysafecash;
mod paysera;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tonic::transport::Channel;

use self::faults::Faults;
use self::followers::Followers;
use self::ledger::Ledger;
use self::notifier::Notifier;
use self::outbox::Outbox;
use self::simulator::{Incoming, Simulator};
use crate::config::Listen;
use crate::runtime::Environment;
use crate::runtime::clock::Clock;
use crate::runtime::net::address::local_url;
use crate::runtime::random::Random;

const TICK: Duration = Duration::from_millis(100);
const MAX_BODY_BYTES: usize = 512 << 10;

/// What all simulators share.
struct World {
    clock: Clock,
    random: Random,
    /// Where the simulators listen.
    url: String,
    /// Where the service takes notifications.
    service_url: String,
    signing_key: rsa::PrivateKey,
    faults: Faults,
    followers: Followers,
    ledger: Ledger,
    notifier: Notifier,
    outbox: Outbox,
}

pub(crate) struct Sandbox {
    world: Arc<World>,
    simulators: Vec<Box<dyn Simulator>>,
    /// To the service's gRPC API.
    api: Channel,
}

impl Sandbox {
    pub(crate) fn new(
        url: &str,
        service: Listen,
        signing_key: rsa::PrivateKey,
        environment: Environment,
    ) -> Result<Self, String> {
        let world = Arc::new(World {
            clock: environment.clock,
            random: environment.random.clone(),
            url: url.to_owned(),
            service_url: local_url(service.http),
            signing_key,
            faults: Faults::default(),
            followers: Followers::default(),
            ledger: Ledger::default(),
            notifier: Notifier::new(environment.network.as_ref())?,
            outbox: Outbox::new(environment.random),
        });
        let simulators: Vec<Box<dyn Simulator>> = vec![
            Box::new(paysafecash::Paysafecash::new(world.clone())),
            Box::new(payneteasy::Payneteasy::new(world.clone())),
            Box::new(paysera::Paysera::new(world.clone())),
        ];
        let api =
            Channel::from_shared(local_url(service.grpc)).map_err(|error| error.to_string())?;
        Ok(Self { world, simulators, api: api.connect_lazy() })
    }

    /// The accounts of a configuration that uses these simulators.
    pub(crate) fn account_tables(&self) -> String {
        Vec::from_iter(self.simulators.iter().map(|simulator| simulator.account_table())).join("\n")
    }

    pub(crate) async fn serve(self, listener: TcpListener) {
        let sandbox = Arc::new(self);
        let router = Router::new()
            .merge(control::routes())
            .route("/{account}/{*path}", any(provider))
            .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
            .with_state(sandbox.clone());
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        let ticking = async {
            loop {
                tokio::time::sleep(TICK).await;
                sandbox.simulators.iter().for_each(|simulator| simulator.tick());
                let world = sandbox.world.clone();
                tokio::spawn(async move { world.deliver_due().await });
            }
        };
        tokio::select! {
            _ = axum::serve(listener, router) => {}
            () = ticking => {}
        }
    }

    fn simulator(&self, account: &str) -> Option<&dyn Simulator> {
        self.simulators.iter().map(Box::as_ref).find(|simulator| simulator.account() == account)
    }
}

async fn provider(
    State(sandbox): State<Arc<Sandbox>>,
    Path((account, path)): Path<(String, String)>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let Some(simulator) = sandbox.simulator(&account) else {
        return (StatusCode::NOT_FOUND, "no such simulator").into_response();
    };
    let request = Incoming { method, path, uri, headers, body, is_terse: false };
    if simulator.is_page(&request.path) {
        if let Err(refusal) = control::check_origin(&request.headers) {
            return refusal.into_response();
        }
        let page = simulator.page(&request);
        sandbox.world.deliver_news(page.payment.as_deref()).await;
        return page.into_response();
    }
    faults::call(&sandbox.world, simulator, request).await
}
