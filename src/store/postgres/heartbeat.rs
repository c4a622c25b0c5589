//! Commits a heartbeat each second. It shows that commits work, counts the running replicas, and
//! checks that the database still holds what this replica has seen.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio_postgres::types::Type;

use super::connection::{Connection, Values, only_row};
use super::pool::Pool;
use super::state::DatabaseState;
use crate::runtime::mutex::lock;
use crate::store::contract::StoreError;
use crate::store::opening::IN_USE;

const PAUSE: Duration = Duration::from_secs(1);
const RETRY_PAUSE: Duration = Duration::from_millis(200);

pub(super) struct Heartbeat {
    /// One connection of its own, so that no load can keep a heartbeat waiting.
    pub(super) pool: Pool,
    pub(super) state: Arc<DatabaseState>,
}

impl Heartbeat {
    pub(super) async fn beat(&self) -> Result<(), StoreError> {
        let (receipts, seen_event) = self.state.witnesses();
        let values: &Values<'_> = &[
            (&self.state.replica, Type::INT8),
            (&receipts, Type::INT8_ARRAY),
            (&seen_event, Type::INT8),
        ];
        let connection = self.pool.get().await?;
        let row = only_row(connection.call("SELECT tillway_beat($1, $2, $3)", values).await?)?;
        match row.try_get::<_, Option<i64>>(0)? {
            Some(count) => {
                let count = u32::try_from(count).unwrap_or(1).max(1);
                self.state.replica_count.store(count, Ordering::Relaxed);
                *lock(&self.state.last_beat) = Some(Instant::now());
            }
            None => self.state.mark_rewound(),
        }
        Ok(())
    }

    pub(super) async fn run(self) {
        let mut is_failing = false;
        while !self.state.is_rewound() {
            // After an outage the replica is not ready until a heartbeat has committed.
            let began = Instant::now();
            tokio::time::sleep(RETRY_PAUSE).await;
            while began.elapsed() < PAUSE && self.state.is_writable() {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
            let result = self.beat().await;
            if let (Err(error), false) = (&result, is_failing) {
                tracing::warn!(%error, "the database takes no commit");
            }
            is_failing = result.is_err();
        }
    }
}

/// Tells the other replicas that this one no longer uses a share of any rate limit.
pub(super) async fn leave(pool: &Pool, state: &DatabaseState) -> Result<(), StoreError> {
    const SQL: &str = "UPDATE tillway_replicas SET is_running = false WHERE id = $1";
    pool.get().await?.call(SQL, &[(&state.replica, Type::INT8)]).await?;
    Ok(())
}

pub(super) async fn refuse_if_any_runs(connection: &Connection) -> Result<(), StoreError> {
    const SQL: &str = "SELECT FROM tillway_replicas
        WHERE is_running AND seen BETWEEN now() - interval '5 s' AND now() + interval '5 s'";
    let is_unused = connection.query(SQL, &[]).await?.is_empty();
    is_unused.then_some(()).ok_or_else(|| StoreError::Unavailable(IN_USE.to_owned()))
}
