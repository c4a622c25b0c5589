//! One run of the simulation, from its seed to its audit.

use std::time::Duration;

use rand::prelude::*;

use super::chaos::Chaos;
use super::deployment::{Simulated, TIME_LIMITS, in_paused_time};
use super::filtered_reader::FilteredReader;
use super::webhooks::WebhookShop;
use super::{old_keys, routes, statistics};
use crate::audit::{Audit, Records};
use crate::workload::backend::Backend;
use crate::workload::mix::{Mix, Trouble};
use crate::workload::run::Run;
use crate::workload::{operator, reports, stories};

pub(crate) const DEFAULT_OPERATIONS: u64 = 2000;
/// At the default poll limit, this is enough for a look-up of each of some hundred open payments.
const CATCH_UP_TIME: Duration = Duration::from_secs(90);

pub(crate) struct Outcome {
    pub(crate) seed: u64,
    pub(crate) asked_operations: u64,
    pub(crate) operations: u64,
    pub(crate) crashes: u64,
    pub(crate) records: Records,
    pub(crate) store_digest: String,
}

pub(crate) fn simulate(seed: u64, operations: u64) -> Outcome {
    in_paused_time(run_scenario(seed, operations))
}

async fn run_scenario(seed: u64, operations: u64) -> Outcome {
    let mix = Mix::of_seed(seed);
    let mut random = StdRng::seed_from_u64(!seed);
    let replicas = if mix.has(Trouble::Replicas) { 3 } else { 1 };
    let simulated = Simulated::start_whole(random.random(), replicas).await;
    if routes::are_in_seed(seed) {
        routes::begin(&simulated).await;
    }
    let shop = WebhookShop::start(&simulated.cluster, seed);
    let run = Run::begin(simulated.clone()).await;
    let filtered_reader = FilteredReader::start(run.clone());
    let mut chaos = || Chaos {
        simulated: simulated.clone(),
        run: run.clone(),
        mix: mix.clone(),
        random: StdRng::from_rng(&mut random),
    };
    let [faults, incidents] = [chaos(), chaos()];

    let workers = stories::start(&run, &mix, seed, operations);
    let faults = tokio::spawn(faults.inject_faults());
    let operator = tokio::spawn(operate(Backend::new(run.clone(), random.random()), mix.clone()));
    let accountant =
        tokio::spawn(reports::reconcile_now_and_then(Backend::new(run.clone(), random.random())));
    incidents.cause_incidents(|| workers.iter().all(|worker| worker.is_finished())).await;
    faults.abort();
    operator.abort();
    accountant.abort();
    for worker in workers {
        worker.await.unwrap();
    }

    shop.stop_failing();
    let catch_up_time = CATCH_UP_TIME * if mix.has(Trouble::Backlogs) { 4 } else { 1 };
    simulated.let_everything_end(&run, catch_up_time).await;
    if mix.has(Trouble::ExpiringKeys) {
        old_keys::retry_and_reuse(Backend::new(run.clone(), random.random()), &mix).await;
        simulated.let_everything_end(&run, catch_up_time / 10).await;
    }
    // A process that starts on a wrong clock has no better time, and the deadlines that it gives to
    // payers stand. Any other payment must have ended by now.
    let start_error = simulated.start_error.load(std::sync::atomic::Ordering::Relaxed);
    if start_error > crate::harness::DAY {
        run.payments_once_streamed().await;
        run.skip(start_error).await;
        simulated.let_everything_end(&run, catch_up_time / 10).await;
    }
    simulated.let_reports_come(&run, catch_up_time).await;
    let master_key = simulated.config.lock().unwrap()["master_key"].as_str().unwrap().to_owned();
    let faults = simulated.cluster.store_faults(&master_key).await.unwrap();
    assert!(faults.is_empty(), "the store of seed {seed} fails `tillway verify`: {faults:#?}");
    run.payments_once_streamed().await;
    run.pause(1000).await;
    filtered_reader.check(&run);
    shop.check(&run);
    statistics::check(&run, &run.list(Default::default()).await.unwrap()).await;
    Outcome {
        seed,
        asked_operations: operations,
        operations: run.operations(),
        crashes: simulated.recoveries.load(std::sync::atomic::Ordering::Relaxed),
        records: Records::collect(&run).await,
        store_digest: simulated.cluster.store_digest().await.unwrap(),
    }
}

async fn operate(mut operator: Backend, mix: Mix) {
    while mix.has(Trouble::Operators) {
        tokio::time::sleep(Duration::from_secs(operator.random.random_range(30..120))).await;
        operator::work_through_queue(&mut operator, &mix).await;
    }
}

impl Outcome {
    pub(crate) fn audit(&self) -> Audit {
        Audit::of_long_run(&self.records, TIME_LIMITS)
    }

    /// What went wrong, and the command that replays it. `None` if the audit passes.
    pub(crate) fn failure(&self, audit: &Audit) -> Option<String> {
        let Self { seed, asked_operations, .. } = self;
        Some(format!(
            "Seed {seed} failed, with the troubles {:?}.\n{}\nReplay it with:\n  SIMULATION_SEED={seed} \
             SIMULATION_OPERATIONS={asked_operations} cargo test --test it simulation::seeds -- --nocapture\n",
            Mix::of_seed(*seed).troubles,
            audit.failure()?
        ))
    }
}
