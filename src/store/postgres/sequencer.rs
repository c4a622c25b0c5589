//! Has the database number the events in the outbox. Every replica asks after its own commits, and
//! now and then for those of a replica that has died. The database lets one at a time do it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};
use tokio_postgres::types::Type;

use super::connection::{QueryError, TIMEOUT, only_row};
use super::pool::Pool;
use super::state::DatabaseState;
use crate::store::contract::StoreError;

/// The pause between two rounds, in which events gather. The first after a quiet time has none.
const PACE: Duration = Duration::from_millis(20);
const IDLE_PAUSE: Duration = Duration::from_millis(500);
/// The horizon is only a short cut, so the whole outbox is read this often.
const FULL_SCAN: Duration = Duration::from_secs(10);
/// After so many failed rounds in a row, the replica is not ready.
const MAX_FAILURES: u64 = 5;
/// Each round numbers the events of up to 500 transactions.
const MAX_DRAIN_ROUNDS: usize = 1000;

pub(super) struct Sequencer {
    pool: Pool,
    state: Arc<DatabaseState>,
    /// See `tillway_sequence` in the schema.
    horizon: i64,
    scanned: Instant,
}

impl Sequencer {
    pub(super) fn new(pool: Pool, state: Arc<DatabaseState>) -> Self {
        Self { pool, state, horizon: 0, scanned: Instant::now() }
    }

    pub(super) async fn run(mut self) {
        let mut failures = 0;
        while !self.state.is_rewound() {
            let round = self.round().await;
            failures = if round.is_ok() { 0 } else { failures + 1 };
            if let (Err(error), MAX_FAILURES) = (&round, failures) {
                tracing::error!(%error, "events get no numbers, so no new work is taken");
            }
            self.state.is_sequencing.store(failures < MAX_FAILURES, Ordering::Relaxed);
            if round == Ok(true) {
                sleep(PACE).await;
            } else {
                _ = timeout(IDLE_PAUSE, self.state.has_new_events.notified()).await;
            }
        }
    }

    /// Returns once the events of all finished commits have their numbers.
    pub(super) async fn drain(&mut self) -> Result<(), StoreError> {
        for _ in 0..MAX_DRAIN_ROUNDS {
            if !self.round().await? {
                break;
            }
            sleep(PACE).await;
        }
        Ok(())
    }

    /// Says whether it found any event, so that more may follow.
    async fn round(&mut self) -> Result<bool, StoreError> {
        // After a failure the database may be another, whose transactions have other ids.
        let mut horizon = std::mem::take(&mut self.horizon);
        if self.scanned.elapsed() > FULL_SCAN {
            (horizon, self.scanned) = (0, Instant::now());
        }
        let connection = self.pool.get().await?;
        let rows =
            connection.call("SELECT * FROM tillway_sequence($1)", &[(&horizon, Type::INT8)]).await;
        let row = match rows {
            Err(QueryError::Raced) => {
                let message = "the event log has numbers above that in tillway_head";
                return Err(StoreError::Unavailable(message.to_owned()));
            }
            rows => only_row(rows?)?,
        };
        self.horizon = row.try_get(0)?;
        let Some(head) = row.try_get::<_, Option<i64>>(1)? else { return Ok(row.try_get(2)?) };
        self.state.raise_head(head.cast_unsigned());
        // Within a transaction, NOTIFY would hold a lock of the whole server until the commit is
        // synced. On its own it waits for no sync.
        if self.state.replica_count.load(Ordering::Relaxed) > 1 {
            connection.run_script("NOTIFY tillway_events", TIMEOUT).await?;
        }
        Ok(true)
    }
}
