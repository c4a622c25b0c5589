//! The service and the simulators in this thread, at default settings.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use axum::http::{Method, Request};
use rsa::pkcs8::DecodePrivateKey;
use tillway::testing::{GrpcChannel, InProcessCluster, SHOP_URL};

use crate::audit::TimeLimits;
use crate::harness::{Value, read_fixture, set_automatic_reports};
use crate::webhooks::endpoint;
use crate::workload::run::{Deployment, QUIET_SKIPS, REPORT_SKIPS, Run};

/// The default of an account's `timeout_seconds`.
pub(crate) const TIMEOUT_SECONDS: u32 = 20;
pub(crate) const TIME_LIMITS: TimeLimits = TimeLimits { usual: 5_000, longest: 120_000 };

/// The name of the webhook endpoint, which is also the name of its outages.
pub(super) const SHOP: &str = "shop";

/// The sandbox's accounts raise these, so that it can take a load. Here they keep their defaults.
const RAISED_LIMITS: [&str; 4] =
    ["timeout_seconds", "polls_per_minute", "client_requests_per_minute", "requests_per_hour"];

static SIGNING_KEY: LazyLock<rsa::PrivateKey> = LazyLock::new(|| {
    rsa::PrivateKey::from_pkcs8_pem(read_fixture("keys/signer.key").trim()).unwrap()
});

/// Runs `work` in one thread, on a clock that moves only when every task waits.
pub(crate) fn in_paused_time<T>(work: impl Future<Output = T>) -> T {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    runtime.unwrap().block_on(work)
}

pub(crate) struct Simulated {
    pub(crate) cluster: InProcessCluster,
    pub(crate) replicas: usize,
    /// What a replica reads when it starts.
    pub(crate) config: Mutex<toml::Table>,
    pub(crate) starts: AtomicU64,
    /// How often a replica that had crashed or was killed has come up again.
    pub(crate) recoveries: AtomicU64,
    /// The most seconds by which the store's clock was ahead when a replica started.
    pub(crate) start_error: AtomicU64,
}

impl Simulated {
    pub(crate) async fn start(seed: u64, replicas: usize) -> Arc<Self> {
        Self::start_with(seed, replicas, false).await
    }

    /// Like [`Simulated::start`], with a webhook endpoint, and with accounts that fetch each day's
    /// reports by themselves.
    pub(crate) async fn start_whole(seed: u64, replicas: usize) -> Arc<Self> {
        Self::start_with(seed, replicas, true).await
    }

    async fn start_with(seed: u64, replicas: usize, is_whole: bool) -> Arc<Self> {
        let cluster = InProcessCluster::new(seed, replicas, SIGNING_KEY.clone()).unwrap();
        let endpoint = if is_whole { endpoint(SHOP, SHOP_URL, "") } else { String::new() };
        let accounts = cluster.account_tables();
        let text =
            format!("master_key = '{}'\n[payer_page]\n{accounts}\n{endpoint}", "00".repeat(32));
        let mut config: toml::Table = text.parse().unwrap();
        for (_, account) in config["accounts"].as_table_mut().unwrap() {
            account.as_table_mut().unwrap().retain(|key, _| !RAISED_LIMITS.contains(&key));
        }
        set_automatic_reports(&mut config, is_whole);
        let simulated = Arc::new(Self {
            cluster,
            replicas,
            config: Mutex::new(config),
            starts: AtomicU64::new(0),
            recoveries: AtomicU64::new(0),
            start_error: AtomicU64::new(0),
        });
        for slot in 0..replicas {
            simulated.restart(slot).await.unwrap();
        }
        simulated
    }

    pub(crate) async fn restart(&self, slot: usize) -> Result<(), String> {
        let config = self.config.lock().unwrap().to_string();
        self.starts.fetch_add(1, Ordering::Relaxed);
        self.cluster.start(slot, &config).await
    }

    /// Has every running replica take `config` as it is now.
    pub(crate) async fn reload_all(&self) {
        let config = self.config.lock().unwrap().to_string();
        for slot in 0..self.replicas {
            self.cluster.reload(slot, &config).await.unwrap();
        }
    }

    /// Starts each replica that is down. A start may fail, if a fault hits it or the store is down.
    pub(crate) async fn revive(&self) {
        for slot in (0..self.replicas).filter(|&slot| !self.cluster.is_alive(slot)) {
            let is_up = self.restart(slot).await.is_ok();
            self.recoveries.fetch_add(is_up.into(), Ordering::Relaxed);
        }
    }

    /// Ends the faults, and lets two days pass in steps. After each, the service runs for `work_time`.
    pub(crate) async fn let_everything_end(&self, run: &Run, work_time: Duration) {
        run.clear_faults().await;
        self.revive().await;
        run.wait_for_latecomers().await;
        for seconds in QUIET_SKIPS {
            run.skip(seconds).await;
            tokio::time::sleep(work_time).await;
        }
    }

    /// Lets the days pass that the reports need in order to settle all that they can.
    pub(crate) async fn let_reports_come(&self, run: &Run, work_time: Duration) {
        for seconds in REPORT_SKIPS {
            run.skip(seconds).await;
            tokio::time::sleep(work_time).await;
        }
    }
}

#[async_trait::async_trait]
impl Deployment for Simulated {
    fn channels(&self) -> Vec<GrpcChannel> {
        (0..self.replicas).map(|slot| self.cluster.channel(slot)).collect()
    }

    async fn control(&self, method: Method, path: &str, body: Value) -> Option<Value> {
        let request = Request::builder().method(method).uri(format!("/control/{path}"));
        let response = self.cluster.http(request.body(body.to_string().into()).unwrap()).await?;
        response.status().is_success().then(|| serde_json::from_slice(response.body()).unwrap())
    }

    async fn payer_page(&self, url: &str) -> Option<String> {
        let response = self.cluster.http(Request::get(url).body(Vec::new()).unwrap()).await?;
        Some(String::from_utf8(response.into_body()).unwrap())
    }

    fn pace(&self) -> Duration {
        Duration::from_millis(50)
    }
}
