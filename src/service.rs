//! Puts the running service together: store, engine and the three listeners.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::api::http::identity::Identity;
use crate::api::listener::Listener;
use crate::api::{grpc, http};
use crate::config::{Config, Listen};
use crate::engine::Engine;
use crate::engine::accounts::{Account, AccountConfig};
use crate::engine::limits::Limits;
use crate::runtime::Environment;
use crate::runtime::net::address::bind;
use crate::store::records::{MasterKeys, Records};
use crate::store::{Intent, Store, upgrade};

/// Within the 30 seconds that orchestrators commonly allow. A call cut off then is recovered
/// like one cut off by a crash.
pub(crate) const DRAIN: Duration = Duration::from_secs(25);
/// For replies to leave once their work is done. A stalled stream would hold on for ever.
const FLUSH: Duration = Duration::from_secs(2);
/// For the store to tidy up. What it leaves undone is done at the next start.
const STORE_STOP: Duration = Duration::from_secs(4);
const MAX_HTTP_CONNECTIONS: u32 = 1024;

pub(crate) struct Listeners {
    grpc: TcpListener,
    http: TcpListener,
    admin: TcpListener,
    /// As bound, so a port of 0 has become a real one.
    pub(crate) addresses: Listen,
}

impl Listeners {
    pub(crate) async fn bind(listen: Listen) -> Result<Self, String> {
        let (grpc, grpc_address) = bind(listen.grpc, "--grpc-listen").await?;
        let (http, http_address) = bind(listen.http, "--http-listen").await?;
        let (admin, admin_address) = bind(listen.admin, "--admin-listen").await?;
        let addresses = Listen { grpc: grpc_address, http: http_address, admin: admin_address };
        Ok(Self { grpc, http, admin, addresses })
    }
}

pub(crate) async fn open_store(config: &Config) -> Result<Arc<dyn Store>, String> {
    let intent =
        Intent::Serve { master_keys: &config.master_keys, may_create: config.create_store };
    config.store.open(intent, config.min_free_disk).await.map_err(|error| error.to_string())
}

/// `public_url` is where providers and payers reach the HTTP listener.
pub(crate) async fn start_engine(
    store: Arc<dyn Store>,
    master_keys: &MasterKeys,
    accounts: Vec<AccountConfig>,
    public_url: &str,
    limits: Limits,
    environment: Environment,
) -> Result<Arc<Engine>, String> {
    let records = Records::open(store, master_keys, environment.random.clone()).await;
    let records = records.map_err(|error| error.to_string())?;
    upgrade::run(&records).await.map_err(|error| format!("the store was not upgraded: {error}"))?;
    let account = |config| Account::new(config, public_url, &environment.replicas);
    let accounts = accounts.into_iter().map(account).collect();
    Engine::start(records, accounts, environment, limits).await.map_err(|error| error.message)
}

pub(crate) struct Service {
    engine: Arc<Engine>,
    store: Arc<dyn Store>,
    servers: TaskTracker,
    closing: CancellationToken,
}

impl Service {
    pub(crate) async fn start(
        config: Config,
        store: Arc<dyn Store>,
        listeners: Listeners,
        environment: Environment,
    ) -> Result<Self, String> {
        // The usual soft limit of 1024 files is below our own limits on connections.
        _ = rlimit::increase_nofile_limit(1 << 20);
        let public_url = config.public_url_or(listeners.addresses.http);
        let identity = Identity::new(&config.master_keys.current)?;
        let engine = start_engine(
            store.clone(),
            &config.master_keys,
            config.accounts,
            &public_url,
            config.engine_limits,
            environment,
        )
        .await?;

        for tls in config.grpc_tls.iter().chain(&config.http_tls).cloned() {
            tokio::spawn(async move {
                loop {
                    tokio::time::sleep(Duration::from_secs(10)).await;
                    if let Err(why) = tls.renew() {
                        tracing::warn!(why, "the earlier certificate stays in use");
                    }
                }
            });
        }
        let servers = TaskTracker::new();
        let closing = CancellationToken::new();
        let listener = |socket, tls| Listener {
            socket,
            tls,
            max_connections: MAX_HTTP_CONNECTIONS,
            is_for_streams: false,
            closing: closing.clone(),
        };
        let health = grpc::Health::new();
        health.follow(engine.clone()).await;
        let for_callers = Listener {
            max_connections: config.max_connections,
            is_for_streams: true,
            ..listener(listeners.grpc, config.grpc_tls)
        };
        servers.spawn(for_callers.serve(grpc::gate(&engine, config.callers, &health)?));
        servers.spawn(listener(listeners.http, config.http_tls).serve(http::public(
            engine.clone(),
            config.trusted_proxies,
            identity,
        )));
        servers.spawn(listener(listeners.admin, None).serve(http::admin(engine.clone(), &health)));
        Ok(Self { engine, store, servers, closing })
    }

    /// The listeners stay open while calls drain, so that health checks can see why.
    pub(crate) async fn stop(self) {
        if tokio::time::timeout(DRAIN, self.engine.stop()).await.is_err() {
            tracing::warn!(
                "calls were still in flight; they will be looked up after the next start"
            );
        }
        self.closing.cancel();
        self.servers.close();
        _ = tokio::join!(
            tokio::time::timeout(FLUSH, self.servers.wait()),
            tokio::time::timeout(STORE_STOP, self.store.stop()),
        );
        crate::telemetry::logs::flush().await;
    }
}
