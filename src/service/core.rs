//! The engine with the handlers in front of it: all of the service that a reload can change.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::api::http::identity::Identity;
use crate::api::{grpc, http};
use crate::config::{Config, RestartKeys};
use crate::engine::routing::{Audience, review};
use crate::engine::{Engine, EngineConfig};
use crate::runtime::Environment;
use crate::store::records::Records;
use crate::store::{Store, upgrade};

pub(crate) struct Core {
    pub(crate) engine: Arc<Engine>,
    pub(crate) gate: Arc<grpc::Gate>,
    pub(crate) public: http::Public,
    pub(super) identity: Identity,
    pub(super) max_connections: Arc<AtomicU32>,
    /// Stands in for `public_url` if that is not set.
    listener_url: String,
    started_with: RestartKeys,
}

impl Core {
    /// `listener_url` is where this machine reaches the HTTP listener.
    pub(crate) async fn start(
        config: Config,
        store: Arc<dyn Store>,
        listener_url: String,
        health: &grpc::Health,
        environment: Environment,
    ) -> Result<Self, String> {
        let records = Records::open(store, &config.master_keys, environment.random.clone()).await;
        let records = records.map_err(|error| error.to_string())?;
        (upgrade::run(&records).await)
            .map_err(|error| format!("the store was not upgraded: {error}"))?;
        let audience = config.route_audience();
        let engine_config = EngineConfig {
            public_url: config.public_url_or(&listener_url),
            accounts: config.accounts,
            routes: config.routes,
            webhooks: config.webhooks,
            payer_links: config.payer_links,
            limits: config.engine_limits,
        };
        let cpu_pool = environment.cpu_pool;
        let starting = Engine::start(records, engine_config, grpc::render_webhook, environment);
        let engine = starting.await.map_err(|error| error.message)?;
        warn_of_routes(&engine, &audience);
        let identity = Identity::new(config.master_keys.current.expose())?;
        Ok(Self {
            gate: grpc::gate(&engine, config.callers, health, cpu_pool)?,
            public: http::public(
                engine.clone(),
                config.trusted_proxies,
                config.shop,
                identity.clone(),
            ),
            identity,
            max_connections: Arc::new(config.max_connections.into()),
            started_with: config.restart_keys,
            listener_url,
            engine,
        })
    }

    /// Takes a new configuration while calls and streams go on. Returns the keys that have changed
    /// since the start, but need a restart. After an error, nothing has changed.
    pub(crate) fn reconfigure(&self, config: Config) -> Result<Vec<&'static str>, String> {
        let public_url = config.public_url_or(&self.listener_url);
        let audience = config.route_audience();
        // Callers come first, so that no stream skips an event of a new account that it may see.
        self.gate.replace_callers(config.callers)?;
        self.engine.reconfiguration.apply(EngineConfig {
            public_url,
            accounts: config.accounts,
            routes: config.routes,
            webhooks: config.webhooks,
            payer_links: config.payer_links,
            limits: config.engine_limits,
        });
        warn_of_routes(&self.engine, &audience);
        self.public.replace_trusted_proxies(config.trusted_proxies);
        self.public.replace_shop(config.shop);
        self.max_connections.store(config.max_connections, Ordering::Relaxed);
        Ok(config.restart_keys.changed_since(&self.started_with))
    }
}

fn warn_of_routes(engine: &Engine, audience: &Audience) {
    for finding in review(&engine.accounts.table(), audience) {
        tracing::warn!(finding, "a route cannot work as it is written");
    }
}
