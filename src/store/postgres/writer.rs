//! Sends all waiting commits as one statement, so that they share one lock and one sync.

use std::sync::Arc;
use std::time::Instant;

use deadpool_postgres::Pool;
use tokio::sync::mpsc;

use super::connection::{query, unavailable};
use super::monitor::Monitor;
use crate::store::contract::{Commit, StoreError, Table, Version};
use crate::store::keys;
use crate::store::queue::QueuedCommit;
use crate::telemetry::metrics::METRICS;

/// The most commits in one statement. It is small because other replicas wait while it runs.
const MAX_GROUP: usize = 128;

pub(super) async fn run(
    pool: Pool,
    monitor: Arc<Monitor>,
    mut queue: mpsc::Receiver<QueuedCommit>,
) {
    let mut jobs = Vec::new();
    while queue.recv_many(&mut jobs, MAX_GROUP).await > 0 {
        let began = Instant::now();
        let results = send(&pool, &jobs).await;
        METRICS.sync_seconds.observe(began.elapsed().as_secs_f64());
        for (index, job) in jobs.drain(..).enumerate() {
            let result =
                results.as_ref().map_err(Clone::clone).and_then(|all| match all.get(index) {
                    Some(0) => Err(StoreError::Conflict),
                    Some(version @ 1..) => Ok(Version(version.cast_unsigned())),
                    _ => Err(StoreError::closed()),
                });
            if matches!(result, Err(StoreError::Unavailable(_))) {
                monitor.mark_unwritable();
            }
            _ = job.reply.send(result);
        }
    }
}

async fn send(pool: &Pool, jobs: &[QueuedCommit]) -> Result<Vec<i64>, StoreError> {
    let commits = || jobs.iter().map(|job| &*job.commit);
    let ends = |count: fn(&Commit) -> usize| {
        let totals = commits().scan(0, |total, commit| {
            *total += count(commit);
            Some(i32::try_from(*total).unwrap_or(i32::MAX))
        });
        Vec::from_iter(totals)
    };
    let (condition_keys, versions): (Vec<_>, Vec<_>) = (commits()
        .flat_map(|commit| &commit.conditions))
    .map(|(table, key, version)| {
        (table.whole_key(key), version.map(|version| version.0.cast_signed()))
    })
    .unzip();
    let (write_keys, values): (Vec<_>, Vec<_>) = (commits().flat_map(|commit| &commit.writes))
        .map(|(table, key, value)| (table.whole_key(key), value.as_deref()))
        .unzip();
    let events = Vec::from_iter(commits().flat_map(|commit| &commit.events));
    let floors = Vec::from_iter(commits().map(|commit| commit.event_floor.cast_signed()));
    let rows = query(
        pool,
        "SELECT tillway_commit($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)",
        &[
            &ends(|commit| commit.conditions.len()),
            &condition_keys,
            &versions,
            &ends(|commit| commit.writes.len()),
            &write_keys,
            &values,
            &ends(|commit| commit.events.len()),
            &events,
            &floors,
            &Table::Events.whole_key(&[]),
            &Table::Meta.whole_key(keys::CLOSED),
        ],
    )
    .await?;
    rows.first().map_or(Ok(Vec::new()), |row| row.try_get(0)).map_err(unavailable)
}
