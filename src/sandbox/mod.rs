//! Simulated providers and their control API. The simulators speak the real wire protocols, and
//! share no signing or parsing code with the adapters, so that each checks the other.
//!
//! Every simulator folder has the same files. Each imports only from those listed before it:
//!
//! | File | Holds |
//! |---|---|
//! | `account` | The merchant's credentials, and the account's table for `tillway.toml` |
//! | `state` | What the provider remembers |
//! | `backend` | The changes to a payment, with their ledger entries and notifications |
//! | `actions` | What payers, tills and banks do when the control API asks |
//! | `pages` | The pages for the payer's browser |
//! | `report` | The provider's report, made from what it remembers |
//! | `api` | The API for the merchant's server |
//! | `mod` | The `Simulator` implementation, which `registry` lists |

mod amounts;
mod bridge;
mod clock_sync;
pub(crate) mod clock_sync_client;
mod control;
mod control_error;
pub(crate) mod data_dir;
pub(crate) mod demo;
pub(crate) mod fault_store;
mod faults;
mod html;
mod http;
mod ledger;
mod loose_types;
mod notifier;
mod origin;
mod outbox;
mod page;
mod provider_routes;
mod registry;
mod signing_key;
mod simulator;
mod world;

mod payneteasy;
mod paysafecash;
mod paysera;
mod stripe;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tonic::transport::Channel;

use self::clock_sync::ClockSync;
use self::control::Control;
use self::demo::{Demo, WebhookReceiver};
use self::registry::Simulators;
use self::world::World;
use crate::config::Listen;
use crate::runtime::Environment;
use crate::runtime::net::address::local_url;

const TICK: Duration = Duration::from_millis(100);
const MAX_BODY_BYTES: usize = 512 << 10;

pub(crate) struct Sandbox {
    world: Arc<World>,
    simulators: Simulators,
    control: Arc<Control>,
    receiver: Arc<WebhookReceiver>,
}

impl Sandbox {
    /// `url` is where the sandbox will be reached, and `service` is where the service listens.
    pub(crate) fn new(
        url: &str,
        service: Listen,
        signing_key: rsa::PrivateKey,
        environment: Environment,
    ) -> Result<Self, String> {
        let world = Arc::new(World::new(url, local_url(service.http), signing_key, &environment)?);
        let simulators = Simulators::new(&world);
        let api =
            Channel::from_shared(local_url(service.grpc)).map_err(|error| error.to_string())?;
        let control = Arc::new(Control {
            world: world.clone(),
            simulators: simulators.clone(),
            clock_sync: ClockSync::new(environment.clock, world.faults.clone()),
            api: api.connect_lazy(),
            api_address: service.grpc,
        });
        Ok(Self { world, simulators, control, receiver: Arc::default() })
    }

    /// What fills this sandbox with demo data. The sandbox's clock must be [`Demo::clock`].
    pub(crate) fn demo(&self, service: Listen) -> Result<Demo, String> {
        Demo::new(self.control.clone(), self.receiver.clone(), &local_url(service.admin))
    }

    /// The `[accounts.*]` tables of a configuration that uses these simulators.
    pub(crate) fn account_tables(&self) -> String {
        Vec::from_iter(self.simulators.iter().map(|simulator| simulator.account_table())).join("\n")
    }

    /// All routes: the control API, the web page and the simulators.
    pub(crate) fn router(self: &Arc<Self>) -> Router {
        control::routes(self.control.clone())
            .merge(self.receiver.routes())
            .merge(provider_routes::routes(self.world.clone(), self.simulators.clone()))
            .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
    }

    /// Applies timeouts and delivers notifications as they fall due. It never returns.
    pub(crate) async fn run_timers(self: Arc<Self>) {
        loop {
            tokio::time::sleep(TICK).await;
            self.simulators.tick();
            let world = self.world.clone();
            tokio::spawn(async move { world.notifier.deliver_due().await });
        }
    }

    /// Makes a commit for a service that runs in this process, with any fault that waits for one.
    #[cfg(feature = "test-support")]
    pub(crate) async fn commit_with_faults(
        &self,
        store: &dyn crate::store::Store,
        commit: Arc<crate::store::contract::Commit>,
        crash: impl FnOnce(),
    ) -> Result<crate::store::Version, crate::store::StoreError> {
        fault_store::commit_with_fault(store, commit, || self.world.faults.for_commit(), crash)
            .await
    }

    pub(crate) async fn serve(self, listener: TcpListener) {
        let sandbox = Arc::new(self);
        let router = sandbox.router();
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        tokio::select! {
            _ = axum::serve(listener, router) => {}
            () = sandbox.run_timers() => {}
        }
    }
}
