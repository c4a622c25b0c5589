//! Everything that goes wrong around the payments: faults, crashes, outages and wrong clocks.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use rand::prelude::*;
use tillway::testing::Outage;
use tokio::time::sleep;

use super::deployment::{SHOP, Simulated, TIMEOUT_SECONDS};
use super::{crowds, reconfiguration, routes};
use crate::harness::*;
use crate::workload::faults::{self, OPERATIONS_A_FAULT};
use crate::workload::mix::{Mix, Trouble};
use crate::workload::run::Run;

/// Something larger than one fault happens after about this many operations.
const OPERATIONS_AN_INCIDENT: u64 = 150;
const OPERATIONS_BEFORE_A_CROWD: u64 = 200;
const SECOND: Duration = Duration::from_secs(1);

pub(super) struct Chaos {
    pub(super) simulated: Arc<Simulated>,
    pub(super) run: Arc<Run>,
    pub(super) mix: Mix,
    pub(super) random: StdRng,
}

impl Chaos {
    /// Injects faults in step with the workload, until the task is aborted.
    pub(super) async fn inject_faults(mut self) {
        let mut injected = 0;
        loop {
            while injected < self.run.operations() / OPERATIONS_A_FAULT {
                injected += 1;
                faults::inject(&self.run, &mut self.random, TIMEOUT_SECONDS).await;
                if self.mix.has(Trouble::LossyNotifications) && self.random.random_bool(0.5) {
                    self.run.post("faults", json!({ "kind": "drop_notification" })).await;
                    self.run.journal().count_fault("drop_notification");
                }
            }
            sleep(SECOND).await;
        }
    }

    /// Causes one incident at a time until `is_over`, and restarts the replicas that have crashed.
    pub(super) async fn cause_incidents(mut self, is_over: impl Fn() -> bool) {
        let mut next = self.random.random_range(0..OPERATIONS_AN_INCIDENT);
        while !is_over() {
            // A crowd comes once in a run, since it takes longer to simulate than all the rest.
            if self.run.operations() >= OPERATIONS_BEFORE_A_CROWD {
                if self.mix.troubles.remove(&Trouble::Backlogs) {
                    crowds::open_backlog(&self.run, &mut self.random);
                }
                if self.mix.troubles.remove(&Trouble::RefreshStorms) {
                    self.storm().await;
                }
            }
            if self.run.operations() >= next {
                self.incident().await;
                next =
                    self.run.operations() + self.random.random_range(0..2 * OPERATIONS_AN_INCIDENT);
            }
            self.pass(SECOND).await;
        }
    }

    /// Lets time pass, in which a supervisor restarts each crashed replica within a second.
    async fn pass(&self, time: Duration) {
        for _ in 0..time.as_secs() {
            sleep(SECOND).await;
            self.simulated.revive().await;
        }
    }

    async fn incident(&mut self) {
        let down = routes::next_outage(&self.simulated.config.lock().unwrap(), &mut self.random);
        if let Some(account) = down {
            let seconds = self.random.random_range(10..MINUTE);
            return self.endure_outage(account, Outage::Refuses, seconds).await;
        }
        let slot = self.random.random_range(0..self.simulated.replicas);
        let possible =
            Vec::from_iter([None].into_iter().chain(self.mix.troubles.iter().copied().map(Some)));
        match *possible.choose(&mut self.random).unwrap() {
            Some(Trouble::Replicas) if self.random.random() => self.pause_replica(slot).await,
            Some(Trouble::Replicas) => self.stop_database().await,
            Some(Trouble::ProviderOutages) => self.stop_provider().await,
            Some(Trouble::ClockErrors) => self.upset_clock(slot, 20 * MINUTE).await,
            Some(Trouble::WildClocks) => {
                let most = *[8 * HOUR, 40 * DAY].choose(&mut self.random).unwrap();
                self.upset_clock(slot, most).await;
            }
            Some(Trouble::Reconfiguration) => {
                let what = reconfiguration::harmless(
                    &mut self.simulated.config.lock().unwrap(),
                    &mut self.random,
                );
                self.deploy(what).await;
            }
            Some(Trouble::MissingAccounts) => self.misconfigure().await,
            _ => {
                self.run.journal().count_fault("kill -9");
                self.simulated.cluster.kill(slot);
            }
        }
    }

    /// Lets `seconds` pass, and notes that Tillway was disturbed in that time.
    async fn endure(&self, kind: &'static str, what: String, seconds: u64) {
        let began = self.run.now();
        self.run.journal().count_fault(kind);
        self.pass(Duration::from_secs(seconds)).await;
        self.run.journal().disturbed(began, self.run.now(), format!("{what} for {seconds} s"));
    }

    /// A pause can outlast the replica's leases.
    async fn pause_replica(&mut self, slot: usize) {
        let seconds = self.random.random_range(1..150);
        self.simulated.cluster.set_paused(slot, true);
        self.endure("pause", format!("replica {slot} is paused"), seconds).await;
        self.simulated.cluster.set_paused(slot, false);
    }

    async fn stop_database(&mut self) {
        let seconds = self.random.random_range(1..40);
        self.simulated.cluster.set_store_down(true);
        self.endure("database outage", "the database is down".into(), seconds).await;
        self.simulated.cluster.set_store_down(false);
    }

    fn any_account(&mut self) -> String {
        reconfiguration::any_account(&self.simulated.config.lock().unwrap(), &mut self.random)
    }

    async fn stop_provider(&mut self) {
        let account = self.any_account();
        let outage =
            *[Outage::Hangs, Outage::Hangs, Outage::Refuses].choose(&mut self.random).unwrap();
        let seconds = self.random.random_range(MINUTE..8 * MINUTE);
        // The shop's endpoint is out of reach for the same time.
        self.simulated.cluster.set_outage(SHOP, Some(Outage::Refuses));
        self.endure_outage(&account, outage, seconds).await;
        self.simulated.cluster.set_outage(SHOP, None);
    }

    async fn endure_outage(&self, account: &str, outage: Outage, seconds: u64) {
        self.simulated.cluster.set_outage(account, Some(outage));
        self.endure("provider outage", format!("{account} {outage:?}"), seconds).await;
        self.simulated.cluster.set_outage(account, None);
    }

    /// A provider hangs, while pages keep refreshing its payments and payers go on paying.
    async fn storm(&mut self) {
        let account = self.any_account();
        self.run.journal().count_fault("refresh storm");
        let _pages = crowds::keep_refreshing(&self.run, &account).await;
        crowds::pay_links_soon(&self.run, &mut self.random);
        self.endure_outage(&account, Outage::Hangs, 7 * MINUTE).await;
    }

    /// The clock jumps twice: away from the right time, and back.
    async fn upset_clock(&mut self, slot: usize, most_seconds: u64) {
        let most = i64::try_from(most_seconds).unwrap();
        let error = self.random.random_range(-most..=most);
        let seconds = self.random.random_range(3..120);
        let starts = self.simulated.starts.load(Ordering::Relaxed);
        let began = self.run.now();
        self.simulated.cluster.set_clock_error(slot, error * 1000);
        self.endure(
            "clock error",
            format!("the clock of replica {slot} is off by {error} s"),
            seconds,
        )
        .await;
        self.simulated.cluster.set_clock_error(slot, 0);
        if slot == 0 {
            let mut journal = self.run.journal();
            journal.largest_clock_error = journal.largest_clock_error.max(error.unsigned_abs());
        }
        if slot == 0 && self.simulated.starts.load(Ordering::Relaxed) > starts {
            self.simulated.start_error.fetch_max(error.max(0).cast_unsigned(), Ordering::Relaxed);
            // A process believes the clock that it started on after five minutes, which a skip can bring.
            let believed = began + 300_000..self.run.now();
            self.run.journal().believed_ahead.extend((error > 0).then_some(believed));
        }
        // What was scheduled by a clock that was ahead is late by as much.
        let now = self.run.now();
        self.run.journal().disturbed(
            now,
            now + error.clamp(0, 3600) * 1000,
            "the clock is put right".into(),
        );
    }

    /// Has every replica take the changed configuration: half of the time by a reload, and otherwise
    /// by a restart of one after the other. A reload is no excuse for any delay.
    async fn deploy(&mut self, what: String) {
        if self.random.random() && what != reconfiguration::NEW_MASTER_KEY {
            self.run.journal().count_fault("reload");
            return self.simulated.reload_all().await;
        }
        let began = self.run.now();
        self.run.journal().count_fault("reconfiguration");
        for slot in 0..self.simulated.replicas {
            self.simulated.cluster.stop(slot).await;
            self.simulated.revive().await;
        }
        self.run.journal().disturbed(began, self.run.now(), format!("restart: {what}"));
    }

    /// The mistake is noticed after some minutes, and the earlier configuration is put back. That
    /// happens before Paysafecash gives up on a webhook, since a link that is paid earlier is lost.
    async fn misconfigure(&mut self) {
        self.run.holds_skips.store(true, Ordering::Relaxed);
        let sound = self.simulated.config.lock().unwrap().clone();
        let what =
            reconfiguration::harmful(&mut self.simulated.config.lock().unwrap(), &mut self.random);
        routes::follow_accounts(&mut self.simulated.config.lock().unwrap());
        self.deploy(what.clone()).await;
        let seconds = self.random.random_range(10..3 * MINUTE);
        self.endure("misconfiguration", what, seconds).await;
        reconfiguration::restore(&mut self.simulated.config.lock().unwrap(), sound);
        self.deploy("the earlier configuration is back".into()).await;
        self.pass(60 * SECOND).await;
        self.run.holds_skips.store(false, Ordering::Relaxed);
    }
}
