//! The fault campaign: random, concurrent, retried operations on all providers, under every fault
//! that the sandbox has, judged at the end by the simulators' ledgers.
//!
//! `CAMPAIGN_SEED`, `CAMPAIGN_OPERATIONS` and `CAMPAIGN_KILLS` set a run. The seed fixes each
//! worker's choices, but not how the processes interleave, so a failure prints the history too.

mod audit;
mod chaos;
mod journal;
mod stories;

use std::sync::Arc;

use self::chaos::Fleet;
use self::journal::Journal;
use crate::harness::*;

const WORKERS: u64 = 24;

struct Campaign {
    rig: Rig,
    addresses: Vec<Addresses>,
    channels: Vec<tonic::transport::Channel>,
    journal: Journal,
    operations: u64,
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// With a cluster, its database is restarted on the way.
async fn run_campaign(cluster: Option<Cluster>) {
    let seed = setting("CAMPAIGN_SEED", 1);
    println!("CAMPAIGN_SEED={seed}");
    let rig = Rig::stopped().await;
    rig.edit_config(|config| {
        for (_, account) in config["accounts"].as_table_mut().unwrap() {
            account["base_url"] = account["base_url"]
                .as_str()
                .unwrap()
                .replace(&rig.tap.address, &rig.sandbox)
                .into();
            account["timeout_seconds"] = 2.into();
            account["polls_per_minute"] = 600_000.into();
        }
        cluster.iter().for_each(|cluster| config["store"] = cluster.url().into());
    });
    let mut addresses = vec![rig.addresses.clone()];
    if rig.config()["store"].as_str().unwrap().starts_with("postgres") {
        addresses.extend([Addresses::free(), Addresses::free()]);
    }
    let channels = addresses.iter().map(Addresses::channel).collect();
    let operations = setting("CAMPAIGN_OPERATIONS", 1000);
    let campaign =
        Arc::new(Campaign { rig, addresses, channels, journal: Journal::default(), operations });

    let mut fleet = Fleet::start(&campaign).await;
    let follower = tokio::spawn(journal::follow_events(campaign.clone()));
    let workers = (0..WORKERS)
        .map(|number| tokio::spawn(stories::work(campaign.clone(), seed * 1000 + number)));
    let workers = Vec::from_iter(workers);
    fleet
        .harass(seed, setting("CAMPAIGN_KILLS", 4), cluster.as_ref(), || {
            workers.iter().all(|worker| worker.is_finished())
        })
        .await;
    for worker in workers {
        worker.await.unwrap();
    }
    fleet.settle().await;
    let report = audit::audit(&campaign, &follower).await;
    println!("{}\n{report}", fleet.summary());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_fault_moves_money_twice_or_loses_a_payment() {
    run_campaign(None).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn three_replicas_under_load_outlive_a_kill_a_pause_and_a_database_restart() {
    run_campaign(Some(Cluster::new().await)).await;
}
