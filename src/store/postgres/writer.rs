//! Sends commits to the database over several connections. The commits that wait while all of those
//! are busy go together, as one statement with one sync.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use super::connection::{QueryError, Values, only_row};
use super::group::{self, Arrays, MAX_GROUP, must_be_alone};
use super::pool::Pool;
use super::state::{DatabaseState, WRITERS, rewound};
use crate::runtime::mutex::lock;
use crate::store::contract::{StoreError, Version};
use crate::store::keys;
use crate::store::queue::QueuedCommit;
use crate::telemetry::metrics::METRICS;

/// Each race settles at least one of a group's commits, and more than a few in a row are rare.
const MAX_RACES: usize = 32;

#[derive(Clone)]
pub(super) struct Writers {
    pub(super) pool: Pool,
    pub(super) state: Arc<DatabaseState>,
}

impl Writers {
    pub(super) async fn run(self, mut queue: mpsc::Receiver<QueuedCommit>) {
        let mut idle = Vec::from_iter(0..WRITERS);
        let mut busy = JoinSet::new();
        let mut waiting = VecDeque::new();
        // A commit that must be alone waits for all before it, and all after it wait for it.
        let mut was_alone = false;
        loop {
            if waiting.is_empty() {
                let Some(job) = queue.recv().await else { return };
                waiting.push_back(job);
            }
            let is_alone = waiting.front().is_some_and(|job| must_be_alone(&job.request));
            let most_busy = if is_alone || was_alone { 0 } else { WRITERS - 1 };
            while let Some(ended) =
                if busy.len() > most_busy { busy.join_next().await } else { busy.try_join_next() }
            {
                // A writer that has panicked ends them all, which makes the store unwritable.
                let Ok(writer) = ended else { return };
                idle.push(writer);
            }
            let room = MAX_GROUP.saturating_sub(waiting.len());
            waiting.extend(std::iter::from_fn(|| queue.try_recv().ok()).take(room));
            let Some(writer) = idle.pop() else { return };
            busy.spawn(self.clone().write(writer, group::take(&mut waiting)));
            was_alone = is_alone;
        }
    }

    /// Answers each commit of the group, and then gives its `writer` number back.
    async fn write(self, writer: usize, group: Vec<QueuedCommit>) -> usize {
        let began = Instant::now();
        let outcome = self.send(writer, &group).await.and_then(|row| self.take_in(writer, &row));
        METRICS.sync_seconds.observe(began.elapsed().as_secs_f64());
        if group.iter().any(|job| !job.request.events.is_empty()) {
            self.state.has_new_events.notify_one();
        }
        for (number, job) in (0..).zip(group) {
            _ = job.reply.send(match &outcome {
                Ok((_, refused)) if refused.contains(&number) => Err(StoreError::Conflict),
                Ok((receipt, _)) => {
                    Ok(Version((receipt * 256 + i64::from(number)).cast_unsigned()))
                }
                Err(error) => Err(error.clone()),
            });
        }
        writer
    }

    /// The receipt, and the numbers of the commits that were refused.
    fn take_in(&self, writer: usize, row: &Row) -> Result<(i64, Vec<i32>), StoreError> {
        let receipt = row.try_get(0)?;
        match receipt {
            1.. => lock(&self.state.receipts)[writer] = receipt,
            0 => {}
            -1 => {
                self.state.is_open.store(false, Ordering::Relaxed);
                return Err(StoreError::closed());
            }
            _ => {
                self.state.mark_rewound();
                return Err(rewound());
            }
        }
        Ok((receipt, row.try_get(1)?))
    }

    async fn send(&self, writer: usize, group: &[QueuedCommit]) -> Result<Row, StoreError> {
        const SQL: &str =
            "SELECT * FROM tillway_write($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11,
            $12, $13, $14, $15, $16, $17)";
        let commits = || group.iter().map(|job| &job.request);
        let accepts_loss = commits().all(|commit| commit.writes_meta(keys::REWOUND));
        if self.state.is_rewound() && !accepts_loss {
            return Err(rewound());
        }
        let arrays = Arrays::new(group);
        let (receipts, seen_event) = self.state.witnesses();
        let event_floor = commits().map(|commit| commit.event_floor).max().unwrap_or(0);
        let values: &Values<'_> = &[
            (&self.state.replica, Type::INT8),
            (&receipts, Type::INT8_ARRAY),
            (&seen_event, Type::INT8),
            // PostgreSQL counts the places of an array from 1.
            (&i16::try_from(writer + 1).unwrap_or(i16::MAX), Type::INT2),
            (&i32::try_from(group.len()).unwrap_or(i32::MAX), Type::INT4),
            (&commits().any(|commit| must_be_alone(commit)), Type::BOOL),
            (&accepts_loss, Type::BOOL),
            (&event_floor.cast_signed(), Type::INT8),
            (&arrays.condition_commits, Type::INT4_ARRAY),
            (&arrays.condition_keys, Type::BYTEA_ARRAY),
            (&arrays.condition_versions, Type::INT8_ARRAY),
            (&arrays.write_commits, Type::INT4_ARRAY),
            (&arrays.write_kinds, Type::TEXT_ARRAY),
            (&arrays.write_keys, Type::BYTEA_ARRAY),
            (&arrays.write_values, Type::BYTEA_ARRAY),
            (&arrays.event_commits, Type::INT4_ARRAY),
            (&arrays.events, Type::BYTEA_ARRAY),
        ];
        let connection = self.pool.get().await?;
        for _ in 0..MAX_RACES {
            match connection.call(SQL, values).await.and_then(only_row) {
                Err(QueryError::Raced) => {}
                answered => return Ok(answered?),
            }
        }
        Err(QueryError::Raced.into())
    }
}
