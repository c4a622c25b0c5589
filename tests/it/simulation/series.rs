//! Runs many seeds on all cores, and adds up what they did.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Mutex;
use std::time::Instant;

use super::routes;
use super::scenario::simulate;
use crate::workload::mix::Mix;

#[derive(Default)]
pub(super) struct Series {
    pub(super) failed_seeds: Vec<u64>,
    /// The sums over all seeds that ran to their end.
    pub(super) totals: BTreeMap<String, u64>,
}

impl Series {
    /// A seed that fails or panics does not stop the others.
    pub(super) fn run(seeds: Vec<u64>, operations: u64) -> Self {
        let waiting = Mutex::new(seeds.into_iter());
        let series = Mutex::new(Self::default());
        let next = || waiting.lock().unwrap().next();
        let work = || {
            while let Some(seed) = next() {
                let result = std::panic::catch_unwind(|| run_seed(seed, operations));
                let (has_passed, counts) = result.unwrap_or_else(|_| {
                    println!("\nSeed {seed} has panicked, with {operations} operations");
                    (false, Vec::new())
                });
                let mut series = series.lock().unwrap();
                series.failed_seeds.extend((!has_passed).then_some(seed));
                for (what, count) in counts {
                    *series.totals.entry(what).or_default() += count;
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().unwrap().get() {
                scope.spawn(work);
            }
        });
        series.into_inner().unwrap()
    }
}

/// Whether the seed passes its audit, and what it adds to the totals.
fn run_seed(seed: u64, operations: u64) -> (bool, Vec<(String, u64)>) {
    let began = Instant::now();
    let outcome = simulate(seed, operations);
    let audit = outcome.audit();
    let failure = outcome.failure(&audit);

    let with_routes = if routes::are_in_seed(seed) { ", with routes" } else { "" };
    let mut text = format!("\nSeed {seed}: {:?}{with_routes}\n", Mix::of_seed(seed).troubles);
    let rate = u128::from(outcome.operations) * 1000 / began.elapsed().as_millis().max(1);
    let digest = &outcome.store_digest;
    writeln!(
        text,
        "{} operations, {rate} a second. The store's digest is {digest}",
        outcome.operations
    )
    .unwrap();
    println!("{text}{}\n{}", audit.summary(), failure.as_deref().unwrap_or_default());

    let records = &outcome.records;
    let moved = records.payments.iter().filter(|it| !it.tried_accounts.is_empty());
    let counts = [
        ("seeds", 1),
        ("operations", outcome.operations),
        ("crashes and kills", outcome.crashes),
        ("payments", records.payments.len() as u64),
        ("payments that failed over", moved.count() as u64),
        ("provider operations", records.payments.iter().map(|it| it.operations.len() as u64).sum()),
        ("events", records.journal.event_count),
        ("open discrepancies", records.discrepancies.len() as u64),
    ];
    let left_over =
        audit.left_over.iter().map(|(why, &count)| (format!("left over: {why}"), count as u64));
    let counts = counts.into_iter().map(|(what, count)| (what.to_owned(), count));
    (failure.is_none(), counts.chain(left_over).collect())
}
