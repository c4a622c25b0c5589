//! The simulators, a store in memory and any number of replicas, with the means to disturb them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use axum::http::{Request, Response};
use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};
use tokio::time::Instant;
use tonic::Status;
use tower::ServiceExt;

use super::network::{InProcessNetwork, Outage, Routing, SANDBOX_URL, SHOP_URL};
use super::process::{Process, RunState};
use super::replica::{GrpcChannel, Replica};
use super::store::{Database, StoreConnection};
use crate::config::Listen;
use crate::domain::time::Timestamp;
use crate::runtime::Environment;
use crate::runtime::clock::Clock;
use crate::runtime::cpu_pool::CpuPool;
use crate::runtime::mutex::lock;
use crate::runtime::net::http::HttpRequest;
use crate::runtime::random::Random;
use crate::sandbox::Sandbox;
use crate::service::DRAIN;
use crate::store::Store;
use crate::store::cipher::Key;
use crate::store::memory::MemoryStore;
use crate::store::records::MasterKeys;
use crate::store::verify::Checker;

/// Every run begins at 2030-01-01 00:00 UTC.
const START_MILLIS: u64 = 1_893_456_000_000;

/// A place for one replica, which outlives the replica's restarts.
#[derive(Default)]
struct Slot {
    replica: Mutex<Option<Replica>>,
    clock_error_millis: Arc<AtomicI64>,
}

impl Slot {
    /// The clock of the slot's machine.
    fn clock(&self, right: &Clock) -> Clock {
        let (source, error) = (right.clone(), self.clock_error_millis.clone());
        right.with_source(move || {
            let error = error.load(Ordering::Relaxed);
            Timestamp::from_millis(source.unadvanced().millis().saturating_add_signed(error))
        })
    }
}

/// A whole deployment in one thread. On a current-thread runtime with a paused clock, the same seed
/// and the same calls give the same run.
pub struct InProcessCluster {
    /// The right time, which the simulators go by.
    clock: Clock,
    random: Random,
    routing: Arc<Routing>,
    sandbox: Arc<Sandbox>,
    database: Arc<Database>,
    slots: Vec<Arc<Slot>>,
}

impl InProcessCluster {
    /// Starts the simulators, but no replica. With one slot the store behaves like sled, and with
    /// more like PostgreSQL.
    pub fn new(seed: u64, slots: usize, signing_key: rsa::PrivateKey) -> Result<Self, String> {
        let began = Instant::now();
        let clock = Clock::new(move || Timestamp::from_millis(START_MILLIS) + began.elapsed());
        let random = Random::seeded(seed);
        let routing = Arc::new(Routing {
            random: random.clone(),
            sites: Mutex::default(),
            replicas: Mutex::default(),
            outages: Mutex::new(BTreeMap::new()),
        });
        let environment = environment(&routing, clock.clone(), Arc::default());
        let sandbox =
            Arc::new(Sandbox::new(SANDBOX_URL, Listen::default(), signing_key, environment)?);
        lock(&routing.sites).insert(SANDBOX_URL, sandbox.router());
        tokio::spawn(sandbox.clone().run_timers());
        let slots: Vec<Arc<Slot>> = (0..slots).map(|_| Arc::default()).collect();
        let database = Arc::new(Database {
            store: MemoryStore::new(slots.first().ok_or("there must be a slot")?.clock(&clock)),
            replicas: slots.len().try_into().unwrap_or(u32::MAX),
            is_down: AtomicBool::new(false),
        });
        Ok(Self { clock, random, routing, sandbox, database, slots })
    }

    /// The sandbox's `[accounts.*]` tables, for a configuration.
    pub fn account_tables(&self) -> String {
        self.sandbox.account_tables()
    }

    /// Serves these routes at [`SHOP_URL`].
    pub fn set_shop(&self, routes: axum::Router) {
        lock(&self.routing.sites).insert(SHOP_URL, routes);
    }

    /// The right time, in milliseconds since the Unix epoch.
    pub fn now_millis(&self) -> u64 {
        self.clock.now().millis()
    }

    /// Sends a request to the sandbox or to the notification listener, with no delay and no outage.
    /// `None` if no whole response came.
    pub async fn http(&self, request: Request<Vec<u8>>) -> Option<Response<Vec<u8>>> {
        let (head, body) = request.into_parts();
        let url = url::Url::parse(SANDBOX_URL).ok()?.join(&head.uri.to_string()).ok()?;
        let request = HttpRequest { method: head.method, url, headers: head.headers, body };
        let response = self.routing.deliver(request).await.ok()?;
        Response::builder().status(response.status).body(response.body.ok()?).ok()
    }

    /// A channel to whichever replica runs in the slot at the time of each call.
    pub fn channel(&self, slot: usize) -> GrpcChannel {
        let slot = self.slots[slot].clone();
        GrpcChannel::new(tower::service_fn(move |request| {
            let grpc = lock(&slot.replica).as_ref().map(|replica| replica.grpc.clone());
            async move {
                grpc.ok_or_else(|| Status::unavailable("no replica runs"))?.oneshot(request).await
            }
        }))
    }

    /// Starts a replica with this configuration. Any earlier one in the slot is killed first.
    pub async fn start(&self, slot: usize, config: &str) -> Result<(), String> {
        self.kill(slot);
        let process = Arc::new(Process::default());
        let clock = self.slots[slot].clock(&self.clock);
        let store = Arc::new(StoreConnection {
            database: self.database.clone(),
            process: process.clone(),
            sandbox: self.sandbox.clone(),
            random: self.random.clone(),
        });
        let environment = environment(&self.routing, clock, process.clone());
        let started = Replica::start(config, process.clone(), store, environment).await;
        let replica = started.inspect_err(|_| process.set(RunState::Killed))?;
        lock(&self.routing.replicas).insert(slot, (process, replica.core.public.clone()));
        *lock(&self.slots[slot].replica) = Some(replica);
        Ok(())
    }

    /// Has the slot's replica take this configuration while it runs, like SIGHUP.
    pub async fn reload(&self, slot: usize, config: &str) -> Result<(), String> {
        let Some(replica) = self.replica(slot) else { return Ok(()) };
        replica.reload(config).await
    }

    /// Whether the slot's replica is running or paused.
    pub fn is_alive(&self, slot: usize) -> bool {
        self.replica(slot).is_some_and(|replica| replica.process.state() != RunState::Killed)
    }

    /// Like `kill -9`.
    pub fn kill(&self, slot: usize) {
        self.set_state(slot, RunState::Killed);
    }

    /// Like SIGSTOP and SIGCONT, except that the replica's timeouts go on running.
    pub fn set_paused(&self, slot: usize, is_paused: bool) {
        self.set_state(slot, if is_paused { RunState::Paused } else { RunState::Running });
    }

    /// Like SIGTERM: calls in flight get some time to finish.
    pub async fn stop(&self, slot: usize) {
        if let Some(replica) = self.replica(slot) {
            _ = tokio::time::timeout(DRAIN, replica.core.engine.stop()).await;
            replica.process.set(RunState::Killed);
        }
    }

    /// Sets how far the clock of the slot's machine is ahead of the right time, or behind it. The
    /// store is on the machine of slot 0.
    pub fn set_clock_error(&self, slot: usize, millis: i64) {
        self.slots[slot].clock_error_millis.store(millis, Ordering::Relaxed);
    }

    /// While the store is down, every read and commit fails.
    pub fn set_store_down(&self, is_down: bool) {
        self.database.is_down.store(is_down, Ordering::Relaxed);
    }

    /// Begins or ends an outage of one simulator's API. Its notifications are still sent.
    pub fn set_outage(&self, account: &str, outage: Option<Outage>) {
        let mut outages = lock(&self.routing.outages);
        match outage {
            Some(outage) => outages.insert(account.to_owned(), outage),
            None => outages.remove(account),
        };
    }

    /// The SHA-256 of every key and value in the store, in hex.
    pub async fn store_digest(&self) -> Result<String, String> {
        let entries = self.entries().await?;
        let add = |hash: Sha256, (key, value)| hash.chain_update(key).chain_update(value);
        Ok(hex::encode(entries.into_iter().fold(Sha256::new(), add).finalize()))
    }

    /// What `tillway verify` would find wrong with the store. `master_key` is in hex.
    pub async fn store_faults(&self, master_key: &str) -> Result<Vec<String>, String> {
        let master_keys = MasterKeys { current: Key::parse(master_key)?, previous: None };
        let mut checker = Checker::new(&master_keys, self.clock.now());
        self.entries().await?.iter().try_for_each(|(key, value)| checker.see(key, value))?;
        let findings = checker.finish()?;
        let wrong = Some(findings.missing_and_stray()).filter(|&counts| counts != (0, 0));
        let wrong = wrong.map(|counts| format!("index entries are missing and stray: {counts:?}"));
        Ok(findings.described.into_iter().chain(wrong).collect())
    }

    async fn entries(&self) -> Result<Vec<(Vec<u8>, Vec<u8>)>, String> {
        let entries = async { self.database.store.snapshot().await?.try_concat().await };
        entries.await.map_err(|error| error.to_string())
    }

    fn replica(&self, slot: usize) -> Option<Replica> {
        lock(&self.slots[slot].replica).clone()
    }

    fn set_state(&self, slot: usize, state: RunState) {
        if let Some(replica) = self.replica(slot) {
            replica.process.set(state);
        }
    }
}

/// The network holds the servers, and they hold the network. Without this, no run's memory is freed.
impl Drop for InProcessCluster {
    fn drop(&mut self) {
        lock(&self.routing.sites).clear();
        lock(&self.routing.replicas).clear();
    }
}

fn environment(routing: &Arc<Routing>, clock: Clock, process: Arc<Process>) -> Environment {
    Environment {
        clock,
        random: routing.random.clone(),
        cpu_pool: CpuPool::Inline,
        network: Arc::new(InProcessNetwork { routing: routing.clone(), process }),
        replicas: Default::default(),
    }
}
