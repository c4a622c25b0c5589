//! The one thread that writes: it checks conditions, and syncs once for all commits that waited.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};

use super::changes::Changes;
use super::checkpointer::Checkpointer;
use super::free_space::FreeSpace;
use super::journal::Journal;
use super::layout;
use super::open_files::OpenFiles;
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
/// After this long without a commit, the writer checkpoints, or else only tests that the disk answers.
pub(super) const IDLE: Duration = Duration::from_secs(1);

pub(super) struct SledWriter {
    shared: Arc<SharedState>,
    journal: Journal,
    checkpointer: Checkpointer,
    free_space: FreeSpace,
    files: OpenFiles,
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
        free_space: FreeSpace,
        files: OpenFiles,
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
        let (head, receiver) = watch::channel(last_event);
        let mut writer = Self {
            checkpointer: Checkpointer::start(shared.clone()).map_err(failed)?,
            shared,
            journal,
            free_space,
            files,
            last_version,
            last_event,
            head,
            failure: None,
            is_closed,
        };
        writer.publish_state();
        Ok((writer, receiver))
    }

    /// It blocks, so it needs a thread and a runtime of its own.
    pub(super) async fn run(mut self, mut queue: mpsc::Receiver<QueuedCommit>) {
        let mut jobs = Vec::new();
        while tokio::time::timeout(IDLE, queue.recv_many(&mut jobs, MAX_GROUP)).await != Ok(0) {
            *lock(&self.shared.busy_since) = Some(Instant::now());
            let mut group = Changes::new();
            let results =
                Vec::from_iter(jobs.iter().map(|job| self.stage(&mut group, &job.request)));
            if self.failure.is_none()
                && let Err(error) = self
                    .files
                    .check()
                    .and_then(|()| if jobs.is_empty() { self.rest() } else { self.work(group) })
            {
                tracing::error!(%error, "the store takes no more writes until it is restarted");
                self.failure = Some(error);
            }
            self.publish_state();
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

    fn publish_state(&mut self) {
        let refuses_work = self.is_closed || self.failure.is_some() || !self.free_space.has_room();
        self.shared.refuses_work.store(refuses_work, Ordering::Relaxed);
        *lock(&self.shared.busy_since) = None;
    }

    fn work(&mut self, group: Changes) -> Result<(), StoreError> {
        // The release of format 1 cannot read this journal, so it must find a new header in sled.
        let has_header = group.contains_key(&Table::Meta.whole_short_key(keys::HEADER));
        if !group.is_empty() {
            let written = self.journal.written;
            if self.checkpointer.is_idle(written >= 2 * ROTATE_BYTES)? && written >= ROTATE_BYTES {
                self.rotate(written >= MAX_SNAPSHOT_LAG_BYTES)?;
            }
            self.write(group)?;
        }
        if has_header || self.shared.is_stopping.load(Ordering::Relaxed) {
            self.checkpointer.is_idle(true)?;
            self.rotate(true)?;
            self.checkpointer.is_idle(true)?;
            self.journal.sync_seal(true).map_err(failed)?;
        }
        Ok(())
    }

    /// Empties the journal into sled. The sync of the seal also shows whether the disk still answers.
    fn rest(&mut self) -> Result<(), StoreError> {
        if self.checkpointer.is_idle(false)? {
            self.rotate(false)?;
        }
        let is_checkpointed = self.journal.written == 0 && self.checkpointer.is_idle(false)?;
        self.journal.sync_seal(is_checkpointed).map_err(failed)
    }

    /// Adds a commit to the group, whole or not at all.
    fn stage(&mut self, group: &mut Changes, commit: &Commit) -> Result<Version, StoreError> {
        if self.is_closed {
            return Err(StoreError::closed());
        }
        for (table, key, expected) in &commit.conditions {
            let key = table.whole_short_key(key);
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
            self.is_closed |= *table == Table::Meta && key[..] == *keys::CLOSED;
            group.insert(table.whole_short_key(key), value.as_ref().map(entry));
        }
        self.last_event = self.last_event.max(commit.event_floor);
        for value in &commit.events {
            self.last_event += 1;
            group.insert(
                Table::Events.whole_short_key(&self.last_event.to_be_bytes()),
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

    /// Continues in the journal's other file, and starts a checkpoint of this one's changes. The
    /// checkpointer must be idle. A snapshot prevents this, unless it `must` be, which ends that.
    fn rotate(&mut self, must: bool) -> Result<(), StoreError> {
        let mut snapshot_id = lock(&self.shared.snapshot_id);
        if self.journal.written == 0 || (snapshot_id.is_some() && !must) {
            return Ok(());
        }
        *snapshot_id = None;
        let mut recent = self.shared.tree.recent_mut();
        recent.checkpointing = Arc::new(std::mem::take(&mut recent.newest));
        drop((recent, snapshot_id));
        self.journal.rotate().map_err(failed)?;
        self.checkpointer.begin(self.journal.number)
    }
}
