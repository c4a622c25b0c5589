//! Puts the running service together: store, engine and the three listeners.

pub(crate) mod core;
mod reload;

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::core::Core;
use self::reload::{Reloader, renew_certificate};
use crate::api::listener::Listener;
use crate::api::{grpc, http};
use crate::config::source::ConfigSource;
use crate::config::{Config, Listen};
use crate::runtime::Environment;
use crate::runtime::net::address::{bind, local_url};
use crate::store::{Intent, Store};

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

pub(crate) struct Service {
    core: Arc<Core>,
    store: Arc<dyn Store>,
    servers: TaskTracker,
    closing: CancellationToken,
    reload_requests: Arc<Notify>,
    /// The tasks that read the configuration and the certificates again.
    reloading: JoinSet<()>,
}

impl Service {
    /// `config` must have been read from `source`.
    pub(crate) async fn start(
        config: Config,
        source: ConfigSource,
        store: Arc<dyn Store>,
        listeners: Listeners,
        environment: Environment,
    ) -> Result<Self, String> {
        // The usual soft limit of 1024 files is below our own limits on connections.
        _ = rlimit::increase_nofile_limit(1 << 20);
        let grpc_tls = config.grpc_tls.clone();
        let http_tls = config.http_tls.clone();
        let in_use = watch::Sender::new(config.digest);
        let source = source.for_reloads(&config);
        let mut reloading = JoinSet::new();
        for tls in config.certificates() {
            reloading.spawn(renew_certificate(tls.clone()));
        }
        let health = grpc::Health::new();
        let listener_url = local_url(listeners.addresses.http);
        let core = Core::start(config, store.clone(), listener_url, &health, environment.clone());
        let core = Arc::new(core.await?);
        health.follow(core.engine.clone()).await;
        let reload_requests = Arc::new(Notify::new());
        let admin =
            http::admin(core.engine.clone(), &health, core.identity.clone(), in_use.subscribe());
        let reloader = Reloader { core: core.clone(), source, environment, in_use };
        reloading.spawn(reloader.run(reload_requests.clone()));

        let servers = TaskTracker::new();
        let closing = CancellationToken::new();
        let listener = |socket, tls| Listener {
            socket,
            tls,
            max_connections: Arc::new(MAX_HTTP_CONNECTIONS.into()),
            is_for_streams: false,
            closing: closing.clone(),
        };
        let for_callers = Listener {
            max_connections: core.max_connections.clone(),
            is_for_streams: true,
            ..listener(listeners.grpc, grpc_tls)
        };
        servers.spawn(for_callers.serve(core.gate.clone()));
        servers.spawn(listener(listeners.http, http_tls).serve(core.public.clone()));
        servers.spawn(listener(listeners.admin, None).serve(admin));
        Ok(Self { core, store, servers, closing, reload_requests, reloading })
    }

    /// Has the configuration read again, even if it seems unchanged.
    pub(crate) fn reload(&self) {
        self.reload_requests.notify_one();
    }

    /// The listeners stay open while calls drain, so that health checks can see why.
    pub(crate) async fn stop(mut self) {
        self.reloading.abort_all();
        if tokio::time::timeout(DRAIN, self.core.engine.stop()).await.is_err() {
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
