//! Helpers that the store's unit tests share.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_postgres::{Client, NoTls};

use super::contract::{Commit, Store, StoreError, Version};
use super::location::Location;
use super::memory::MemoryStore;
use super::opening::Intent;
use crate::runtime::clock::Clock;

/// A new, empty store.
pub(super) struct TestStore {
    pub(super) store: Arc<dyn Store>,
    /// Holds the store's files if it is on sled.
    pub(super) directory: tempfile::TempDir,
}

impl TestStore {
    pub(super) async fn in_memory() -> Self {
        let store = Arc::new(MemoryStore::new(Clock::system()));
        Self { store, directory: tempfile::tempdir().unwrap() }
    }

    /// On PostgreSQL if `TILLWAY_TEST_POSTGRES` is set, and otherwise on sled.
    pub(super) async fn durable() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let url = database_if_asked().await.unwrap_or_default();
        let location = Location::parse(&url, |_| directory.path().into()).unwrap();
        Self { store: location.open(Intent::Restore, None).await.unwrap(), directory }
    }
}

/// Commits without wrapping each [`Commit`] in an `Arc`.
pub(super) trait Write {
    async fn write(&self, commit: Commit) -> Result<Version, StoreError>;
}

impl Write for Arc<dyn Store> {
    async fn write(&self, commit: Commit) -> Result<Version, StoreError> {
        self.commit(commit.into()).await
    }
}

pub(super) async fn sql(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

/// The URL of a new database, if the tests run under `tests/with-postgres`.
pub(super) async fn database_if_asked() -> Option<String> {
    let server = std::env::var("TILLWAY_TEST_POSTGRES").ok()?;
    let name = format!("test_{:x}", rand::random::<u64>());
    sql(&server).await.batch_execute(&format!("CREATE DATABASE {name}")).await.unwrap();
    Some(format!("{server}/{name}"))
}

/// Repeats `check` until it returns something, and fails the test if that takes too long.
pub(super) async fn eventually<T>(what: &str, mut check: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        if let Some(found) = check().await {
            return found;
        }
        assert!(Instant::now() < deadline, "never happened: {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub(super) fn read_fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)).unwrap()
}
