//! The one thread that writes: it checks conditions, and syncs once for all commits that waited.

use std::collections::HashMap;
use std::fs::File;
use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use tokio::sync::{mpsc, watch};

use super::{Shared, Undo, layout};
use crate::metrics::METRICS;
use crate::store::queue::Job;
use crate::store::{Commit, Entry, StoreError, Table, Version, keys};
use crate::sync::lock;

const MAX_GROUP: usize = 512;

pub(super) struct Writer {
    shared: Arc<Shared>,
    /// Our own handle to sled's data file.
    file: File,
    last_version: u64,
    last_event: u64,
    head: watch::Sender<u64>,
    /// After a failed sync the kernel may have dropped the pages, and a later sync would report
    /// success without them. So the first failure is final until a restart.
    failure: Option<StoreError>,
    is_closed: bool,
}

/// The keys that a group has touched.
#[derive(Default)]
struct Group {
    before: Undo,
    after: HashMap<Vec<u8>, Option<Entry>>,
}

impl Writer {
    pub(super) fn new(
        shared: Arc<Shared>,
        file: File,
    ) -> Result<(Self, watch::Receiver<u64>), StoreError> {
        let (last_version, last_event) = match layout::read(&shared.db, layout::COUNTERS)? {
            None => (0, 0),
            Some(Entry { version, value }) => {
                let event =
                    value.try_into().map_err(|_| StoreError::Unreadable("counters".into()))?;
                (version.0, u64::from_be_bytes(event))
            }
        };
        let is_closed = shared.db.contains_key(Table::Meta.whole_key(keys::CLOSED))?;
        shared.is_stopped.store(is_closed, Ordering::Relaxed);
        let (head, receiver) = watch::channel(last_event);
        Ok((
            Self { shared, file, last_version, last_event, head, failure: None, is_closed },
            receiver,
        ))
    }

    pub(super) fn run(mut self, mut queue: mpsc::Receiver<Job>) {
        let mut jobs = Vec::new();
        while queue.blocking_recv_many(&mut jobs, MAX_GROUP) > 0 {
            let mut group = Group::default();
            let mut replies = Vec::with_capacity(jobs.len());
            for Job { commit, reply } in jobs.drain(..) {
                replies.push((reply, self.stage(&mut group, &commit)));
            }
            if self.failure.is_none()
                && !group.after.is_empty()
                && let Err(error) = self.write(group)
            {
                tracing::error!(%error, "the store cannot write; fix the cause and restart");

                self.failure = Some(error);
            }
            self.shared
                .is_stopped
                .store(self.is_closed || self.failure.is_some(), Ordering::Relaxed);
            // Conflicts wait too: their callers will read the winner's write, once it is synced.
            for (reply, result) in replies {
                _ = reply.send(self.failure.clone().map_or(result, Err));
            }
        }
    }

    /// Adds a commit to the group, whole or not at all.
    fn stage(&mut self, group: &mut Group, commit: &Commit) -> Result<Version, StoreError> {
        if self.is_closed {
            return Err(StoreError::closed());
        }
        for (table, key, expected) in &commit.conditions {
            if self.current(group, &table.whole_key(key))? != *expected {
                return Err(StoreError::Conflict);
            }
        }
        let writes: Vec<_> = (commit.writes.iter())
            .map(|(table, key, value)| (table.whole_key(key), value.clone()))
            .collect();
        for (key, _) in &writes {
            self.current(group, key)?;
        }
        self.last_version += 1;
        let version = Version(self.last_version);
        for (key, value) in writes {
            group.after.insert(key, value.map(|value| Entry { version, value }));
        }
        self.is_closed = commit
            .writes
            .iter()
            .any(|(table, key, _)| (*table, &key[..]) == (Table::Meta, keys::CLOSED));
        self.last_event = self.last_event.max(commit.event_floor);
        for value in commit.events.iter().cloned() {
            self.last_event += 1;
            let key = Table::Events.whole_key(&self.last_event.to_be_bytes());
            group.before.insert(key.clone(), None);
            group.after.insert(key, Some(Entry { version, value }));
        }
        Ok(version)
    }

    /// A key's version with the group's earlier commits applied. Notes what it held before.
    fn current(&self, group: &mut Group, key: &[u8]) -> Result<Option<Version>, StoreError> {
        if let Some(entry) = group.after.get(key).or_else(|| group.before.get(key)) {
            return Ok(entry.as_ref().map(|entry| entry.version));
        }
        let entry = layout::read(&self.shared.db, key)?;
        let version = entry.as_ref().map(|entry| entry.version);
        group.before.insert(key.to_vec(), entry);
        Ok(version)
    }

    fn write(&mut self, group: Group) -> Result<(), StoreError> {
        let mut batch = sled::Batch::default();
        for (key, after) in &group.after {
            let before = group.before.get(key).and_then(Option::as_ref);
            layout::write(&mut batch, key, before, after.as_ref())?;
        }
        let counters = Entry {
            version: Version(self.last_version),
            value: self.last_event.to_be_bytes().into(),
        };
        layout::write(&mut batch, layout::COUNTERS, None, Some(&counters))?;

        self.swap_undo(group.before);
        let began = Instant::now();
        self.shared.db.apply_batch(batch)?;
        // sled's flush only starts the write-out (sync_file_range); ours reaches the disk.
        self.shared.db.flush()?;
        self.file.sync_data().map_err(|error| StoreError::Unavailable(format!("sync: {error}")))?;
        METRICS.sync_seconds.observe(began.elapsed().as_secs_f64());
        self.swap_undo(Undo::new());
        self.head
            .send_if_modified(|head| std::mem::replace(head, self.last_event) != self.last_event);
        Ok(())
    }

    /// Returns the old map, so that it is freed outside the lock.
    fn swap_undo(&self, undo: Undo) -> Undo {
        let mut current = self.shared.undo.write().unwrap_or_else(PoisonError::into_inner);
        lock(&self.shared.copying).iter_mut().for_each(|copying| copying.keep(&current));
        std::mem::replace(&mut current, undo)
    }
}
