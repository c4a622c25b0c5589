//! The faults, and the processes that they strike.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::prelude::*;

use super::Campaign;
use crate::harness::*;

/// One fault is injected for about this many operations.
const OPERATIONS_A_FAULT: u64 = 8;
const CHANGES: [&str; 13] = [
    "POST /v1/payments/",
    "POST /refunds",
    "POST /capture",
    "DELETE /",
    "POST /sale",
    "POST /preauth",
    "POST /return",
    "POST /v1/transaction",
    "PUT /reserve",
    "PUT /confirm",
    "PUT /finalize",
    "POST /pay365",
    "POST /generator",
];

pub(super) struct Fleet<'a> {
    campaign: &'a Campaign,
    processes: Vec<Option<Process>>,
    counts: BTreeMap<&'static str, u64>,
}

impl<'a> Fleet<'a> {
    pub(super) async fn start(campaign: &'a Campaign) -> Self {
        let processes = campaign.addresses.iter().map(|_| None).collect();
        let mut fleet = Self { campaign, processes, counts: BTreeMap::new() };
        fleet.revive().await;
        fleet
    }

    /// A start may fail, if a fault strikes it or the database is away; the next round tries again.
    async fn revive(&mut self) {
        let rig = &self.campaign.rig;
        for (process, addresses) in self.processes.iter_mut().zip(&self.campaign.addresses) {
            if process.as_mut().is_none_or(Process::has_ended) {
                let mut command = rig.service_command(addresses);
                command.env("RUST_LOG", "warn");
                *process = Process::try_start(command, &rig.path("service.log")).await;
            }
        }
    }

    fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    pub(super) async fn harass(
        &mut self,
        seed: u64,
        kills: u64,
        cluster: Option<&Cluster>,
        is_over: impl Fn() -> bool,
    ) {
        let (campaign, mut random) = (self.campaign, StdRng::seed_from_u64(seed));
        let (mut faults, mut killed, mut has_upset) = (0, 0, false);
        while !is_over() {
            let done = campaign.journal.done();
            while faults < done / OPERATIONS_A_FAULT {
                faults += 1;
                self.inject(&mut random).await;
            }
            if killed < (done * (kills + 1) / campaign.operations).min(kills) {
                killed += 1;
                *self.processes.choose_mut(&mut random).unwrap() = None;
                self.count("kill -9");
            }
            if let Some(cluster) = cluster.filter(|_| !has_upset && done > campaign.operations / 2)
            {
                has_upset = true;
                self.upset(cluster).await;
            }
            self.revive().await;
            // Time runs about ten times as fast.
            campaign.rig.advance(1).await;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }

    /// Pauses a replica until its leases have long run out, and then crashes the database.
    async fn upset(&mut self, cluster: &Cluster) {
        self.revive().await;
        let paused = self.processes.iter().flatten().next_back().unwrap();
        paused.signal("STOP");
        self.campaign.rig.advance(2 * MINUTE).await;
        tokio::time::sleep(Duration::from_secs(2)).await;
        paused.signal("CONT");
        tokio::time::sleep(Duration::from_secs(1)).await;
        cluster.crash().await;
        cluster.start().await;
        self.count("pause");
        self.count("database restart");
    }

    async fn inject(&mut self, random: &mut StdRng) {
        if random.random_ratio(1, 80) {
            self.count("clock jump");
            return self.campaign.rig.advance(random.random_range(60..1200)).await;
        }
        let on_calls = [
            "lose_request",
            "lose_reply",
            "hang",
            "server_error",
            "garbage",
            "notify_before_reply",
        ];
        let on_notifications =
            ["drop_notification", "double_notification", "reorder_notifications"];
        let kind = *match random.random_range(0..100) {
            0..60 => on_calls.choose(random).unwrap(),
            60..88 => on_notifications.choose(random).unwrap(),
            88..99 => &"store_error",
            _ => &"crash",
        };
        let mut fault = json!({ "kind": kind, "seconds": random.random_range(1..4), "after": random.random_range(0..3) });
        if matches!(kind, "hang" | "server_error" | "garbage" | "store_error" | "crash") {
            fault["applied"] = random.random_bool(0.5).into();
        }
        if kind == "store_error" {
            fault["count"] = random.random_range(1..4).into();
        }
        // Most calls are polls, so most faults are aimed at the calls that change something.
        if on_calls.contains(&kind) && random.random_bool(0.7) {
            let (method, path) = CHANGES.choose(random).unwrap().split_once(' ').unwrap();
            (fault["method"], fault["path"]) = (method.into(), path.into());
        }
        let rig = &self.campaign.rig;
        // Faults for rare calls pile up, until the sandbox takes no more.
        if rig.http.post(rig.control_url("faults")).json(&fault).send().await.unwrap().status()
            != 200
        {
            rig.clear_faults().await;
        }
        self.count(kind);
    }

    /// Ends the faults, and lets two days pass in steps, each until the reconciler has caught up.
    pub(super) async fn settle(&mut self) {
        let campaign = self.campaign;
        campaign.rig.clear_faults().await;
        for seconds in
            [30, MINUTE, 2 * MINUTE, 10 * MINUTE, 20 * MINUTE, HOUR, 2 * HOUR, 8 * HOUR, 36 * HOUR]
        {
            campaign.rig.advance(seconds).await;
            let mut calm = 0;
            let has_caught_up = async || {
                self.revive().await;
                tokio::time::sleep(Duration::from_millis(130)).await;
                let reply = campaign
                    .rig
                    .http
                    .get(format!("http://{}/metrics", campaign.addresses[0].admin))
                    .send()
                    .await;
                let text = reply.ok()?.text().await.ok()?;
                let mut lags =
                    text.lines().filter(|line| line.starts_with("tillway_reconciler_lag_seconds"));
                calm = if lags.all(|line| line.ends_with(" 0")) && text.contains("tillway_ready 1")
                {
                    calm + 1
                } else {
                    0
                };
                // Long enough for dead leases, which are looked for once a second.
                (calm > 8).then_some(())
            };
            eventually("the reconciler catches up", has_caught_up).await;
        }
    }

    pub(super) fn summary(&self) -> String {
        let counts =
            Vec::from_iter(self.counts.iter().map(|(what, count)| format!("{count} {what}")));
        format!(
            "{} operations on {} replicas. Injected: {}",
            self.campaign.journal.done(),
            self.processes.len(),
            counts.join(", ")
        )
    }
}
