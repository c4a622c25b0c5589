//! The store on PostgreSQL, for any number of replicas.

mod config;
mod connection;
mod monitor;
mod schema;
#[cfg(test)]
mod tests;
mod writer;

use std::sync::Arc;

use async_trait::async_trait;
use deadpool_postgres::Pool;
use futures_util::StreamExt;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_postgres::Row;
use tokio_util::task::AbortOnDropHandle;

pub(crate) use self::config::PostgresConfig;
use self::config::TIMEOUT;
use self::connection::{connection, pool, query, query_on, unavailable};
use self::monitor::Monitor;
use super::contract::{
    Commit, Entry, Pages, Range, SNAPSHOT_PAGE, Store, StoreError, Table, Version,
};
use super::queue::CommitQueue;
use crate::domain::time::Timestamp;

/// The number of connections for reading.
const READERS: usize = 12;

pub(crate) struct PostgresStore {
    readers: Pool,
    config: PostgresConfig,
    queue: CommitQueue,
    monitor: Arc<Monitor>,
    _monitoring: AbortOnDropHandle<()>,
}

fn entry(row: &Row) -> Result<(Vec<u8>, Entry), StoreError> {
    let version: i64 = row.try_get(1).map_err(unavailable)?;
    let entry = Entry {
        version: Version(version.cast_unsigned()),
        value: row.try_get(2).map_err(unavailable)?,
    };
    Ok((row.try_get(0).map_err(unavailable)?, entry))
}

impl PostgresStore {
    pub(crate) async fn open(config: &PostgresConfig) -> Result<Self, StoreError> {
        let readers = pool(config, READERS)?;
        let monitor = Arc::new(Monitor::default());
        let first = async {
            let client = connection(&readers).await?;
            schema::migrate(&client).await?;
            monitor.poll(&client).await
        };
        first
            .await
            .map_err(|error| StoreError::Unavailable(format!("cannot open the store: {error}")))?;
        let (queue, jobs) = CommitQueue::new();
        tokio::spawn(writer::run(pool(config, 1)?, monitor.clone(), jobs));
        let monitoring = AbortOnDropHandle::new(tokio::spawn(monitor.clone().run(config.clone())));
        Ok(Self { readers, config: config.clone(), queue, monitor, _monitoring: monitoring })
    }
}

#[async_trait]
impl Store for PostgresStore {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        const SQL: &str = "SELECT key, version, value FROM tillway_entries WHERE key = $1";
        let rows = query(&self.readers, SQL, &[&table.whole_key(key)]).await?;
        rows.first().map(|row| Ok(entry(row)?.1)).transpose()
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        let sql = format!(
            "SELECT substring(key FROM 2), version, value FROM tillway_entries
             WHERE key >= $1 AND key < $2 ORDER BY key {} LIMIT $3",
            if range.reverse { "DESC" } else { "ASC" }
        );
        let from = range.table.whole_key(&range.from);
        let to = range.table.whole_key(&range.to);
        let limit = i64::try_from(range.limit).unwrap_or(i64::MAX);
        query(&self.readers, &sql, &[&from, &to, &limit]).await?.iter().map(entry).collect()
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        self.queue.commit(commit).await
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        const SQL: &str =
            "SELECT key, version, value FROM tillway_entries WHERE key > $1 ORDER BY key LIMIT $2";
        // The snapshot has a pool of its own, so that its transaction ends with the stream. An
        // abandoned transaction would hold up vacuuming, so the server ends it after one idle
        // minute.
        let client = connection(&pool(&self.config, 1)?).await?;
        let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
                     SET LOCAL idle_in_transaction_session_timeout = '1min'; SELECT FROM tillway_state";
        timeout(TIMEOUT, client.batch_execute(begin))
            .await
            .map_err(unavailable)?
            .map_err(unavailable)?;
        let pages = futures_util::stream::try_unfold(
            (client, Vec::<u8>::new()),
            |(client, after)| async move {
                let rows = query_on(&client, SQL, &[&after, &i64::from(SNAPSHOT_PAGE)]).await?;
                let page = rows.iter().map(|row| entry(row).map(|(key, entry)| (key, entry.value)));
                let page = page.collect::<Result<Vec<_>, _>>()?;
                Ok(page.last().map(|(last, _)| last.clone()).map(|last| (page, (client, last))))
            },
        );
        Ok(pages.boxed())
    }

    fn event_head(&self) -> watch::Receiver<u64> {
        self.monitor.head.subscribe()
    }

    fn now(&self) -> Timestamp {
        self.monitor.now()
    }

    fn is_exclusive(&self) -> bool {
        false
    }

    fn is_writable(&self) -> bool {
        self.monitor.is_writable()
    }
}
