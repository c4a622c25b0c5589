//! The campaign's processes, and what is done to them.

use std::sync::Arc;
use std::time::Duration;

use rand::prelude::*;
use tillway::testing::GrpcChannel;
use tower::ServiceExt;

use crate::harness::*;
use crate::workload::faults::{self, OPERATIONS_A_FAULT};
use crate::workload::run::{Deployment, QUIET_SKIPS, REPORT_SKIPS, Run};

/// Real time is scarce, so providers get little of it, and polls have almost no limit.
const TIMEOUT_SECONDS: u32 = 2;
const POLLS_PER_MINUTE: u32 = 600_000;

/// The simulators' process, and where the replicas listen.
pub(super) struct Processes {
    pub(super) rig: Rig,
    addresses: Vec<Addresses>,
}

impl Processes {
    /// One replica on sled, or three on PostgreSQL.
    pub(super) async fn configure(cluster: Option<&Cluster>) -> Arc<Self> {
        let rig = Rig::stopped().await;
        rig.edit_config(|config| {
            for (_, account) in config["accounts"].as_table_mut().unwrap() {
                let through_tap = account["base_url"].as_str().unwrap();
                account["base_url"] = through_tap.replace(&rig.tap.address, &rig.sandbox).into();
                account["timeout_seconds"] = TIMEOUT_SECONDS.into();
                account["polls_per_minute"] = POLLS_PER_MINUTE.into();
            }
            set_automatic_reports(config, true);
            cluster.iter().for_each(|cluster| config["store"] = cluster.url().into());
        });
        let mut addresses = vec![rig.addresses.clone()];
        if rig.config()["store"].as_str().unwrap().starts_with("postgres") {
            addresses.extend([Addresses::free(), Addresses::free()]);
        }
        Arc::new(Self { rig, addresses })
    }
}

#[async_trait::async_trait]
impl Deployment for Processes {
    fn channels(&self) -> Vec<GrpcChannel> {
        let boxed = |addresses: &Addresses| {
            GrpcChannel::new(
                addresses.channel().map_err(|error| tonic::Status::from_error(error.into())),
            )
        };
        self.addresses.iter().map(boxed).collect()
    }

    async fn control(&self, method: axum::http::Method, path: &str, body: Value) -> Option<Value> {
        let request = self.rig.http.request(method, self.rig.control_url(path));
        let request = if body.is_null() { request } else { request.json(&body) };
        request.send().await.unwrap().error_for_status().ok()?.json().await.ok()
    }

    fn pace(&self) -> Duration {
        Duration::from_millis(1)
    }
}

pub(super) struct Fleet<'a> {
    deployment: &'a Processes,
    run: &'a Run,
    replicas: Vec<Option<Process>>,
}

impl<'a> Fleet<'a> {
    pub(super) async fn start(deployment: &'a Processes, run: &'a Run) -> Self {
        let replicas = deployment.addresses.iter().map(|_| None).collect();
        let mut fleet = Self { deployment, run, replicas };
        fleet.revive().await;
        fleet
    }

    /// A start may fail, if a fault hits it or the database is away. The next round tries again.
    async fn revive(&mut self) {
        let Processes { rig, addresses } = self.deployment;
        for (process, addresses) in self.replicas.iter_mut().zip(addresses) {
            if process.as_mut().is_none_or(Process::has_ended) {
                let mut command = rig.service_command(addresses);
                command.env("RUST_LOG", "warn");
                *process = Process::try_start(command, &rig.path("service.log")).await;
            }
        }
    }

    /// Spreads `kills` evenly over a run of `operations`, and injects faults until `is_over`.
    pub(super) async fn disturb(
        &mut self,
        seed: u64,
        operations: u64,
        kills: u64,
        mut cluster: Option<&Cluster>,
        is_over: impl Fn() -> bool,
    ) {
        let mut random = StdRng::seed_from_u64(seed);
        let mut injected = 0;
        let mut killed = 0;
        while !is_over() {
            let done = self.run.operations();
            while injected < done / OPERATIONS_A_FAULT {
                injected += 1;
                faults::inject(self.run, &mut random, TIMEOUT_SECONDS).await;
            }
            if killed < (done * (kills + 1) / operations).min(kills) {
                killed += 1;
                *self.replicas.choose_mut(&mut random).unwrap() = None;
                self.run.journal().count_fault("kill -9");
            }
            if let Some(cluster) = cluster.take_if(|_| done > operations / 2) {
                self.pause_and_crash_database(cluster).await;
            }
            self.revive().await;
            self.run.skip(1).await;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }

    /// Pauses a replica until its leases have long run out, and then crashes the database.
    async fn pause_and_crash_database(&mut self, cluster: &Cluster) {
        self.revive().await;
        let began = self.run.now();
        let paused = self.replicas.iter().flatten().next_back().unwrap();
        paused.suspend().await;
        self.run.skip(2 * MINUTE).await;
        tokio::time::sleep(Duration::from_secs(2)).await;
        paused.signal("CONT");
        tokio::time::sleep(Duration::from_secs(1)).await;
        cluster.crash().await;
        cluster.start().await;
        let mut journal = self.run.journal();
        journal.disturbed(
            began,
            self.run.now(),
            "a replica is paused, and the database crashes".into(),
        );
        journal.count_fault("pause");
        journal.count_fault("database restart");
    }

    /// Ends the faults, and lets four days pass in steps, each until the poller has caught up. After a
    /// whole day the reports must have been read too.
    pub(super) async fn let_everything_end(&mut self) {
        self.run.clear_faults().await;
        self.revive().await;
        self.run.wait_for_latecomers().await;
        for seconds in QUIET_SKIPS.into_iter().chain(REPORT_SKIPS) {
            self.run.skip(seconds).await;
            let mut calm_rounds = 0;
            let has_caught_up = async || {
                self.revive().await;
                tokio::time::sleep(Duration::from_millis(130)).await;
                calm_rounds = if self.is_idle(seconds >= DAY).await? { calm_rounds + 1 } else { 0 };
                // Long enough for dead leases, which are looked for once a second.
                (calm_rounds > 8).then_some(())
            };
            eventually("the poller catches up", has_caught_up).await;
        }
    }

    async fn is_idle(&self, awaits_reports: bool) -> Option<bool> {
        let Processes { rig, addresses } = self.deployment;
        let reply = rig.http.get(format!("http://{}/metrics", addresses[0].admin)).send().await;
        let text = reply.ok()?.text().await.ok()?;
        let mut lags = text.lines().filter(|line| {
            line.starts_with("tillway_reconciler_lag_seconds")
                || (awaits_reports && line.starts_with("tillway_report_lag_days"))
        });
        Some(lags.all(|line| line.ends_with(" 0")) && text.contains("tillway_ready 1"))
    }
}
