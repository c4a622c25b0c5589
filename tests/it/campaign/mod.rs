//! The fault campaign: the workload against real processes and a real store, with `kill -9`.
//!
//! `CAMPAIGN_SEED`, `CAMPAIGN_OPERATIONS` and `CAMPAIGN_KILLS` set a run. The seed fixes each
//! worker's choices, but not how the processes interleave, so only the simulation can replay a run.

mod fleet;

use self::fleet::{Fleet, Processes};
use crate::audit::{Audit, Records, TimeLimits};
use crate::harness::*;
use crate::workload::mix::Mix;
use crate::workload::run::Run;
use crate::workload::stories;

/// The sandbox's clock runs about ten times as fast as a real one, and the machine may be busy.
const TIME_LIMITS: TimeLimits = TimeLimits { usual: 120_000, longest: 1_200_000 };

/// With a cluster, its database is restarted on the way.
async fn run_campaign(cluster: Option<Cluster>) {
    let seed = setting("CAMPAIGN_SEED", 1);
    let operations = setting("CAMPAIGN_OPERATIONS", 1000);
    println!("CAMPAIGN_SEED={seed}");
    let processes = Processes::configure(cluster.as_ref()).await;
    let run = Run::begin(processes.clone()).await;
    let mut fleet = Fleet::start(&processes, &run).await;

    let workers = stories::start(&run, &Mix::plain(), seed, operations);
    let is_over = || workers.iter().all(|worker| worker.is_finished());
    fleet.disturb(seed, operations, setting("CAMPAIGN_KILLS", 4), cluster.as_ref(), is_over).await;
    for worker in workers {
        worker.await.unwrap();
    }
    fleet.let_everything_end().await;

    let records = Records::collect(&run).await;
    let audit = Audit::of_long_run(&records, TIME_LIMITS);
    println!(
        "{} operations on {} replicas\n{}",
        run.operations(),
        run.channels.len(),
        audit.summary()
    );
    assert!(!records.journal.codes.is_empty(), "no reservation code was issued");
    if let Some(failure) = audit.failure() {
        panic!("{failure}");
    }
    drop(fleet);
    print!("{}", processes.rig.on_store(&["verify"]).await.unwrap());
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
