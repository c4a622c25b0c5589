//! The deterministic simulation: the workload against the real engine, adapters and simulators, in
//! one thread and on a paused clock. One seed gives one history, so every failure can be replayed.

mod chaos;
pub(crate) mod crowds;
pub(crate) mod deployment;
pub(crate) mod failover;
mod filtered_reader;
mod hard_seeds;
mod old_keys;
mod reconfiguration;
mod routes;
pub(crate) mod scenario;
mod series;
mod statistics;
mod webhooks;

use std::collections::BTreeSet;

use self::scenario::{DEFAULT_OPERATIONS, simulate};
use self::series::Series;
use crate::harness::setting;
use crate::workload::mix::{Mix, Trouble};

/// Together these have every common trouble, and none has a rare one.
const FIXED_SEEDS: [u64; 3] = [3, 14, 19];

/// `SIMULATION_SEED` names one seed, or a range such as `1..100`, in place of the fixed ones.
fn chosen_seeds() -> Vec<u64> {
    let Ok(text) = std::env::var("SIMULATION_SEED") else { return FIXED_SEEDS.into() };
    let number = |text: &str| {
        text.trim()
            .parse::<u64>()
            .expect("SIMULATION_SEED must be a number, or a range such as 1..100")
    };
    let seeds = match text.split_once("..") {
        Some((first, last)) => Vec::from_iter(number(first)..=number(last)),
        None => vec![number(&text)],
    };
    assert!(!seeds.is_empty(), "SIMULATION_SEED must name its lower seed first");
    seeds
}

#[test]
fn seeds() {
    let operations = setting("SIMULATION_OPERATIONS", DEFAULT_OPERATIONS);
    let Series { failed_seeds, totals } = Series::run(chosen_seeds(), operations);
    println!("\nIn all: {totals:#?}");
    assert!(failed_seeds.is_empty(), "these seeds failed: {failed_seeds:?}");
}

#[test]
fn the_fixed_seeds_cover_every_common_trouble() {
    let covered =
        BTreeSet::from_iter(FIXED_SEEDS.into_iter().flat_map(|seed| Mix::of_seed(seed).troubles));
    assert_eq!(covered, BTreeSet::from(Trouble::COMMON));
    assert!(FIXED_SEEDS.into_iter().any(routes::are_in_seed));
}

#[test]
fn one_seed_gives_one_history() {
    let [seed, other_seed, _] = FIXED_SEEDS;
    assert!(Trouble::COMMON.iter().all(|&trouble| Mix::of_seed(seed).has(trouble)));
    // Each thread has other random state in tokio and in the standard library's hash maps.
    let history = |seed| {
        std::thread::spawn(move || {
            let outcome = simulate(seed, 600);
            let records = outcome.records;
            format!(
                "{:#?}\n{:#}\n{:#?}\n{}",
                records.journal, records.ledger, records.payments, outcome.store_digest
            )
        })
    };
    let [first, second, other] =
        [seed, seed, other_seed].map(history).map(|thread| thread.join().unwrap());
    let difference =
        first.lines().zip(second.lines()).enumerate().find(|(_, (one, two))| one != two);
    assert_eq!(difference, None);
    assert!(first == second && first != other);
    assert!(first.contains("page shows paid"), "no payer's page was checked");
}
