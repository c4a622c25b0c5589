//! The metrics that are read from the store, so that all replicas report the same.

use super::Engine;
use super::error::Result;
use crate::domain::time::DAY;
use crate::store::contract::{Range, Table};
use crate::store::keys::{self, Shelf};
use crate::telemetry::metrics::METRICS;

/// A count stops here, so that a scrape stays quick when things are at their worst.
const MAX_COUNT: usize = 10_000;

fn gauge(value: impl TryInto<i64>) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}

impl Engine {
    pub(crate) async fn read_gauges(&self) -> Result<()> {
        let (store, now) = (&self.records.store, self.clock.now());
        METRICS.ready.set(self.is_ready().into());
        METRICS
            .streams
            .set(i64::from(self.options.max_streams) - gauge(self.streams.available_permits()));
        let shelf = |shelf: Shelf<'_>| Range::prefixed(Table::Listing, &shelf.prefix(), MAX_COUNT);
        let recent = Range {
            from: keys::timed(&[], now - DAY, &[]),
            ..Range::prefixed(Table::Unmatched, &[], MAX_COUNT)
        };
        let counted = [
            (&METRICS.in_review, shelf(Shelf::Review)),
            (&METRICS.unknown_operations, shelf(Shelf::Unknown)),
            (&METRICS.unmatched, recent),
        ];
        for (metric, range) in counted {
            metric.set(gauge(store.range(range).await?.len()));
        }
        for account in &self.accounts {
            let prefix = keys::due_prefix(&account.name);
            let oldest = store.range(Range::prefixed(Table::Due, &prefix, 1)).await?.pop();
            let due = oldest.and_then(|(key, _)| keys::number_of(key.get(prefix.len()..)?));
            let lag = due.map_or(0, |due| now.millis().saturating_sub(due) / 1000);
            METRICS.reconciler_lag.get_or_create(&account.label).set(gauge(lag));
        }
        Ok(())
    }
}
