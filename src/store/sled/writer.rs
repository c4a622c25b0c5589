//! The one thread that writes: it checks conditions, and syncs once for all commits that waited.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};

use super::changes::Changes;
use super::checkpointer::Checkpointer;
use super::journal::Journal;
use super::layout;
use super::shared::SharedState;
use crate::runtime::mutex::lock;
use crate::store::contract::{Commit, Entry, StoreError, Table, Version};
use crate::store::keys;
use crate::store::queue::QueuedCommit;
use crate::telemetry::metrics::METRICS;

const MAX_GROUP: usize = 512;
/// After a group of at least this size, the writer pauses briefly so that the next group can grow,
/// because one sync costs as much CPU as several commits. A lone caller never waits.
const BUSY_GROUP: usize = 4;
const GATHERING: Duration = Duration::from_millis(2);
/// The journal rotates, and a checkpoint starts, after this many bytes. If the journal grows to
/// twice this while the last checkpoint is still running, commits wait.
const ROTATE_BYTES: u64 = 2 << 20;
/// A snapshot delays checkpoints until the journal has grown to this size. Then the snapshot fails.
const MAX_SNAPSHOT_LAG_BYTES: u64 = 256 << 20;

pub(super) struct SledWriter {
    shared: Arc<SharedState>,
    journal: Journal,
    checkpointer: Checkpointer,
    last_version: u64,
    last_event: u64,
    head: watch::Sender<u64>,
    /// After a failed sync the kernel may have dropped the pages, and a later sync would report
    /// success without them. So the first failure is final until a restart.
    failure: Option<StoreError>,
    is_closed: bool,
}

fn failed(error: impl std::fmt::Display) -> StoreError {
    StoreError::Unavailable(format!("journal: {error}"))
}

impl SledWriter {
    pub(super) fn new(
        shared: Arc<SharedState>,
        journal: Journal,
    ) -> Result<(Self, watch::Receiver<u64>), StoreError> {
        let (last_version, last_event) = match shared.tree.get(layout::COUNTERS)? {
            None => (0, 0),
            Some(Entry { version, value }) => {
                let event =
                    value.try_into().map_err(|_| StoreError::Unreadable("counters".into()))?;
                (version.0, u64::from_be_bytes(event))
            }
        };
        let is_closed = shared.tree.get(&Table::Meta.whole_key(keys::CLOSED))?.is_some();
        shared.is_stopped.store(is_closed, Ordering::Relaxed);
        let (head, receiver) = watch::channel(last_event);
        Ok((
            Self {
                checkpointer: Checkpointer::start(shared.clone()).map_err(failed)?,
                shared,
                journal,
                last_version,
                last_event,
                head,
                failure: None,
                is_closed,
            },
            receiver,
        ))
    }

    pub(super) fn run(mut self, mut queue: mpsc::Receiver<QueuedCommit>) {
        let mut jobs = Vec::new();
        while queue.blocking_recv_many(&mut jobs, MAX_GROUP) > 0 {
            let mut group = Changes::new();
            let results =
                Vec::from_iter(jobs.iter().map(|job| self.stage(&mut group, &job.commit)));
            if self.failure.is_none()
                && !group.is_empty()
                && let Err(error) = self.rotate_if_full().and_then(|()| self.write(group))
            {
                tracing::error!(%error, "the store cannot write; fix the cause and restart");
                self.failure = Some(error);
            }
            self.shared
                .is_stopped
                .store(self.is_closed || self.failure.is_some(), Ordering::Relaxed);
            // Conflicts are also answered only after the sync, so that their callers can read the
            // write that won.
            let is_busy = (BUSY_GROUP..MAX_GROUP).contains(&jobs.len());
            for (job, result) in jobs.drain(..).zip(results) {
                _ = job.reply.send(self.failure.clone().map_or(result, Err));
            }
            if is_busy {
                std::thread::sleep(GATHERING);
            }
        }
    }

    /// Adds a commit to the group, whole or not at all.
    fn stage(&mut self, group: &mut Changes, commit: &Commit) -> Result<Version, StoreError> {
        if self.is_closed {
            return Err(StoreError::closed());
        }
        for (table, key, expected) in &commit.conditions {
            let key = table.whole_key(key);
            let current = match group.get(&key) {
                Some(staged) => staged.as_ref().map(|entry| entry.version),
                None => self.shared.tree.get(&key)?.map(|entry| entry.version),
            };
            if current != *expected {
                return Err(StoreError::Conflict);
            }
        }
        self.last_version += 1;
        let version = Version(self.last_version);
        let entry = |value: &Vec<u8>| Entry { version, value: value.clone() };
        for (table, key, value) in &commit.writes {
            self.is_closed |= *table == Table::Meta && key == keys::CLOSED;
            group.insert(table.whole_key(key), value.as_ref().map(entry));
        }
        self.last_event = self.last_event.max(commit.event_floor);
        for value in &commit.events {
            self.last_event += 1;
            group.insert(
                Table::Events.whole_key(&self.last_event.to_be_bytes()),
                Some(entry(value)),
            );
        }
        Ok(version)
    }

    fn write(&mut self, mut group: Changes) -> Result<(), StoreError> {
        let counters = Entry {
            version: Version(self.last_version),
            value: self.last_event.to_be_bytes().into(),
        };
        group.insert(layout::COUNTERS.into(), Some(counters));
        let began = Instant::now();
        self.journal.append(&group).map_err(failed)?;
        METRICS.sync_seconds.observe(began.elapsed().as_secs_f64());
        self.shared.tree.recent_mut().newest.extend(group);
        self.head
            .send_if_modified(|head| std::mem::replace(head, self.last_event) != self.last_event);
        Ok(())
    }

    /// Rotates the journal if its file is full, and starts a checkpoint of that file's changes.
    fn rotate_if_full(&mut self) -> Result<(), StoreError> {
        let written = self.journal.written;
        if !self.checkpointer.is_idle(written >= 2 * ROTATE_BYTES)? || written < ROTATE_BYTES {
            return Ok(());
        }
        let mut snapshot_id = lock(&self.shared.snapshot_id);
        if snapshot_id.is_some() && written < MAX_SNAPSHOT_LAG_BYTES {
            return Ok(());
        }
        *snapshot_id = None;
        let mut recent = self.shared.tree.recent_mut();
        recent.checkpointing = Arc::new(std::mem::take(&mut recent.newest));
        self.checkpointer.begin(recent.checkpointing.clone(), self.journal.number)?;
        self.journal.rotate();
        Ok(())
    }
}
