//! The store on PostgreSQL, for any number of replicas.

mod pulse;
mod schema;
mod target;
mod writer;

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use deadpool_postgres::{Hook, HookError, Manager, Object, Pool};
use futures_util::StreamExt;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;
use tokio_util::task::AbortOnDropHandle;

use self::pulse::Pulse;
pub(crate) use self::target::Target;
use super::contract::{
    Commit, Entry, Pages, Range, SNAPSHOT_PAGE, Store, StoreError, Table, Version,
};
use super::queue::Queue;
use crate::domain::time::Timestamp;
use crate::runtime::net::cause::root_cause;

/// For a connection and for a statement.
const TIMEOUT: Duration = Duration::from_secs(10);
const READERS: usize = 12;
/// Whatever the server's default, a commit must see those that finished while it waited.
const SESSION: &str =
    "SET default_transaction_isolation = 'read committed'; SET statement_timeout = '10s'";

pub(crate) struct PostgresStore {
    readers: Pool,
    target: Target,
    queue: Queue,
    pulse: Arc<Pulse>,
    _listening: AbortOnDropHandle<()>,
}

fn unavailable(error: impl Error) -> StoreError {
    let cause = root_cause(&error);
    StoreError::Unavailable(format!("PostgreSQL: {}", cause.lines().next().unwrap_or_default()))
}

fn pool(target: &Target, size: usize) -> Result<Pool, StoreError> {
    let set_up = Hook::async_fn(|client, _| {
        Box::pin(async { client.batch_execute(SESSION).await.map_err(HookError::Backend) })
    });
    let manager = Manager::new(target.config.clone(), target.tls.clone());
    Pool::builder(manager).max_size(size).post_create(set_up).build().map_err(unavailable)
}

async fn connection(pool: &Pool) -> Result<Object, StoreError> {
    timeout(TIMEOUT, pool.get()).await.map_err(unavailable)?.map_err(unavailable)
}

async fn query_on(
    client: &Object,
    sql: &str,
    values: &[&(dyn ToSql + Sync)],
) -> Result<Vec<Row>, StoreError> {
    let rows = async { client.query(&client.prepare_cached(sql).await?, values).await };
    timeout(TIMEOUT, rows).await.map_err(unavailable)?.map_err(unavailable)
}

/// A connection that has failed once is not used again.
async fn query(
    pool: &Pool,
    sql: &str,
    values: &[&(dyn ToSql + Sync)],
) -> Result<Vec<Row>, StoreError> {
    let client = connection(pool).await?;
    query_on(&client, sql, values).await.inspect_err(|_| drop(Object::take(client)))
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
    pub(crate) async fn open(target: &Target) -> Result<Self, StoreError> {
        let (readers, pulse) = (pool(target, READERS)?, Arc::new(Pulse::default()));
        let first = async {
            let client = connection(&readers).await?;
            schema::migrate(&client).await?;
            pulse.take(&client).await
        };
        first
            .await
            .map_err(|error| StoreError::Unavailable(format!("cannot open the store: {error}")))?;
        let (queue, jobs) = Queue::new();
        tokio::spawn(writer::run(pool(target, 1)?, pulse.clone(), jobs));
        let listening = AbortOnDropHandle::new(tokio::spawn(pulse.clone().follow(target.clone())));
        Ok(Self { readers, target: target.clone(), queue, pulse, _listening: listening })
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
        let (from, to) = (range.table.whole_key(&range.from), range.table.whole_key(&range.to));
        let limit = i64::try_from(range.limit).unwrap_or(i64::MAX);
        query(&self.readers, &sql, &[&from, &to, &limit]).await?.iter().map(entry).collect()
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        self.queue.commit(commit).await
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        const SQL: &str =
            "SELECT key, version, value FROM tillway_entries WHERE key > $1 ORDER BY key LIMIT $2";
        // A pool of its own, so that the transaction ends with the stream. An abandoned one would
        // hold up vacuuming, so the server ends it after a minute's silence.
        let client = connection(&pool(&self.target, 1)?).await?;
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
        self.pulse.head.subscribe()
    }

    fn now(&self) -> Timestamp {
        self.pulse.now()
    }

    fn is_exclusive(&self) -> bool {
        false
    }

    fn is_writable(&self) -> bool {
        self.pulse.is_writable()
    }
}
