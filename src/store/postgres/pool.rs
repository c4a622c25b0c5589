//! Makes connections to the primary, keeps them in pools, and drops them all when the network fails.

use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use deadpool::managed::{self, Metrics, PoolError, RecycleError, RecycleResult};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::config::{PostgresConfig, Server};
use super::connection::{Connection, TIMEOUT, no_answer, unavailable};
use crate::runtime::mutex::lock;
use crate::store::contract::StoreError;

/// A firewall may have forgotten a connection that was idle for this long, so it is tested first.
const LONG_IDLE: Duration = Duration::from_secs(10);
const TEST_LIMIT: Duration = Duration::from_secs(1);

pub(super) struct Connector {
    config: PostgresConfig,
    /// The server that took the last connection. It is tried first.
    last_server: AtomicUsize,
    /// The parent of every open connection's token.
    era: Mutex<CancellationToken>,
    /// Whether the server's default isolation level is above READ COMMITTED.
    pub(super) is_strict: Arc<AtomicBool>,
}

impl Connector {
    pub(super) fn new(config: &PostgresConfig) -> Arc<Self> {
        Arc::new(Self {
            config: config.clone(),
            last_server: AtomicUsize::new(0),
            era: Mutex::default(),
            is_strict: Arc::default(),
        })
    }

    /// Closes every connection, and ends every attempt to make one.
    pub(super) fn drop_all(&self) {
        std::mem::take(&mut *lock(&self.era)).cancel();
    }

    /// A connection that [`Connector::drop_all`] closes.
    pub(super) async fn connect(&self) -> Result<Connection, StoreError> {
        let ended = lock(&self.era).child_token();
        let connecting = ended.run_until_cancelled(self.connect_until(&ended));
        connecting.await.unwrap_or_else(|| Err(no_answer()))
    }

    /// Tries each address of each server in turn, each with its own time limit, as libpq does.
    pub(super) async fn connect_until(
        &self,
        ended: &CancellationToken,
    ) -> Result<Connection, StoreError> {
        let servers = self.config.servers.iter().enumerate();
        let first = self.last_server.load(Ordering::Relaxed);
        let mut failures = Vec::new();
        for (index, server) in servers.clone().skip(first).chain(servers.take(first)) {
            match self.connect_to(server, ended).await {
                Ok(connection) => {
                    self.last_server.store(index, Ordering::Relaxed);
                    return Ok(connection);
                }
                Err(error) if self.config.servers.len() == 1 => return Err(error),
                Err(error) => failures.push(format!("{}:{}: {error}", server.host, server.port)),
            }
        }
        Err(StoreError::Unavailable(failures.join("; ")))
    }

    async fn connect_to(
        &self,
        server: &Server,
        ended: &CancellationToken,
    ) -> Result<Connection, StoreError> {
        let limit = self.config.connect_timeout;
        let mut failure = no_answer();
        for address in timeout(limit, addresses(server)).await.map_err(|_| no_answer())?? {
            let mut driver = server.driver.clone();
            address.map(|address| driver.hostaddr(address));
            let opening = Connection::open(
                &driver,
                self.config.tls.clone(),
                ended.clone(),
                self.is_strict.clone(),
            );
            match timeout(limit, opening).await {
                Ok(Ok(connection)) => return Ok(connection),
                Ok(Err(error)) => failure = error,
                Err(_) => failure = no_answer(),
            }
        }
        Err(failure)
    }
}

/// `None` stands for a socket.
async fn addresses(server: &Server) -> Result<Vec<Option<IpAddr>>, StoreError> {
    if server.is_socket() || server.address.is_some() {
        return Ok(vec![server.address]);
    }
    let found = tokio::net::lookup_host((server.host.as_str(), server.port)).await;
    Ok(found.map_err(unavailable)?.map(|found| Some(found.ip())).collect())
}

pub(super) struct Manager(Arc<Connector>);

impl managed::Manager for Manager {
    type Type = Connection;
    type Error = StoreError;

    async fn create(&self) -> Result<Connection, StoreError> {
        // Unboxed, this rare step would make the future of every statement 20 KB large.
        Box::pin(self.0.connect()).await
    }

    async fn recycle(
        &self,
        connection: &mut Connection,
        used: &Metrics,
    ) -> RecycleResult<StoreError> {
        if !connection.is_closed() && used.last_used() > LONG_IDLE {
            _ = connection.run_script("SELECT", TEST_LIMIT).await;
        }
        if connection.is_closed() { Err(RecycleError::message("closed")) } else { Ok(()) }
    }
}

#[derive(Clone)]
pub(super) struct Pool(managed::Pool<Manager>);

impl Pool {
    pub(super) fn new(connector: &Arc<Connector>, size: usize) -> Result<Self, StoreError> {
        let builder = managed::Pool::builder(Manager(connector.clone())).max_size(size);
        // With the newest first, the connections that are in use stay few and stay tested.
        builder.queue_mode(managed::QueueMode::Lifo).build().map(Self).map_err(unavailable)
    }

    pub(super) async fn get(&self) -> Result<managed::Object<Manager>, StoreError> {
        match timeout(TIMEOUT, self.0.get()).await {
            Ok(Ok(connection)) => Ok(connection),
            Ok(Err(PoolError::Backend(error))) => Err(error),
            _ => Err(no_answer()),
        }
    }
}
