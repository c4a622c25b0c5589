//! One replica's connection to the store in memory. It adds delays, outages and injected faults.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::watch;

use super::process::{Process, RunState};
use crate::domain::time::Timestamp;
use crate::runtime::random::Random;
use crate::sandbox::Sandbox;
use crate::store::contract::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};
use crate::store::memory::MemoryStore;

/// What all replicas connect to.
pub(super) struct Database {
    pub(super) store: MemoryStore,
    /// With one the store is like sled, and with more like PostgreSQL.
    pub(super) replicas: u32,
    pub(super) is_down: AtomicBool,
}

pub(super) struct StoreConnection {
    pub(super) database: Arc<Database>,
    pub(super) process: Arc<Process>,
    pub(super) sandbox: Arc<Sandbox>,
    pub(super) random: Random,
}

impl StoreConnection {
    /// One trip to or from the store. Its random delay lets other tasks come in between.
    async fn travel(&self) -> Result<(), StoreError> {
        let millis = match self.random.in_range(0..=9999) {
            0 => 2000,
            roll @ 1..2500 => 1 + roll % 5,
            _ => 0,
        };
        if millis > 0 {
            tokio::time::sleep(Duration::from_millis(millis)).await;
        }
        self.process.running().await;
        if self.database.is_down.load(Ordering::Relaxed) {
            return Err(StoreError::Unavailable("the database is down".to_owned()));
        }
        Ok(())
    }

    async fn round_trip<T>(
        &self,
        work: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        self.travel().await?;
        let result = work.await;
        self.travel().await?;
        result
    }
}

#[async_trait]
impl Store for StoreConnection {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        self.round_trip(self.database.store.get(table, key)).await
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        self.round_trip(self.database.store.range(range)).await
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        let crash = || self.process.set(RunState::Killed);
        self.round_trip(self.sandbox.commit_with_faults(&self.database.store, commit, crash)).await
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        self.round_trip(self.database.store.snapshot()).await
    }

    fn event_head(&self) -> watch::Receiver<u64> {
        self.database.store.event_head()
    }

    fn now(&self) -> Timestamp {
        self.database.store.now()
    }

    fn is_exclusive(&self) -> bool {
        self.database.replicas == 1
    }

    fn replica_count(&self) -> u32 {
        self.database.replicas
    }

    fn is_writable(&self) -> bool {
        self.database.store.is_writable() && !self.database.is_down.load(Ordering::Relaxed)
    }
}
