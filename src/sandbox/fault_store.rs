//! A wrapper around the service's store that fails commits on demand.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use tokio::sync::watch;

use super::faults::{Fault, FaultKind};
use crate::domain::time::Timestamp;
use crate::runtime::mutex::lock;
use crate::store::contract::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};
use crate::store::keys;

/// The exit code that a shell reports for a process that `kill -9` ended.
const KILLED: i32 = 137;

pub(crate) struct FaultStore {
    store: Arc<dyn Store>,
    faults: Mutex<StoreFaults>,
}

#[derive(Default)]
struct StoreFaults {
    /// How often the sandbox had cleared its faults when it sent these.
    clear_count: u64,
    waiting: Vec<Fault>,
}

impl FaultStore {
    pub(crate) fn new(store: Arc<dyn Store>) -> Self {
        Self { store, faults: Mutex::default() }
    }

    /// Adds faults. If the sandbox has cleared its faults since the last call, the old ones go.
    pub(super) fn add_faults(&self, clear_count: u64, new: Vec<Fault>) {
        let mut faults = lock(&self.faults);
        if faults.clear_count != clear_count {
            faults.clear_count = clear_count;
            faults.waiting.clear();
        }
        faults.waiting.extend(new);
    }
}

/// Commits to `store`, unless there is a fault to inject. `crash` ends the service's process.
pub(super) async fn commit_with_fault(
    store: &dyn Store,
    commit: Arc<Commit>,
    take_fault: impl FnOnce() -> Option<Fault>,
    crash: impl FnOnce(),
) -> Result<Version, StoreError> {
    // The clock's mark is written at times that nobody chooses, so it uses up no fault.
    let fault = if commit.writes_meta(keys::CLOCK) { None } else { take_fault() };
    let Some(fault) = fault else { return store.commit(commit).await };
    if fault.is_applied() {
        _ = store.commit(commit).await;
    }
    if fault.kind == FaultKind::Crash {
        crash();
    }
    Err(StoreError::Unavailable("the sandbox made this write fail".to_owned()))
}

/// Whether a commit only notes how far some background work has got. Such a commit must not use up
/// a fault that a person has injected for a call. The simulation does fail these commits.
fn is_progress_note(commit: &Commit) -> bool {
    matches!(commit.writes[..], [(Table::Reports, ..)])
        || matches!(commit.writes[..], [(Table::Webhooks, ..), ..])
        || commit.writes_meta(keys::CONTACT_EXPIRY)
        || commit.writes_meta(keys::DUPLICATE_CHECK)
}

#[async_trait]
impl Store for FaultStore {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        self.store.get(table, key).await
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        self.store.range(range).await
    }

    async fn take(
        &self,
        range: Range,
        in_flight: usize,
    ) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        self.store.take(range, in_flight).await
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        let fits = !is_progress_note(&commit);
        let fault = || Fault::take_match(&mut lock(&self.faults).waiting, |_| fits);
        commit_with_fault(self.store.as_ref(), commit, fault, || std::process::exit(KILLED)).await
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        self.store.snapshot().await
    }

    fn event_head(&self) -> watch::Receiver<u64> {
        self.store.event_head()
    }

    fn now(&self) -> Timestamp {
        self.store.now()
    }

    fn is_exclusive(&self) -> bool {
        self.store.is_exclusive()
    }

    fn is_writable(&self) -> bool {
        self.store.is_writable()
    }

    fn replica_count(&self) -> u32 {
        self.store.replica_count()
    }

    async fn stop(&self) {
        self.store.stop().await;
    }
}
