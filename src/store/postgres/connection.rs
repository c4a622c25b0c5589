//! Connection pools, and queries with a time limit.

use std::error::Error;

use deadpool_postgres::{Hook, HookError, Manager, Object, Pool};
use tokio::time::timeout;
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::config::{PostgresConfig, TIMEOUT};
use crate::runtime::net::cause::root_cause;
use crate::store::contract::StoreError;

/// Run on each new connection. A commit must see the commits that finished while it waited for the
/// lock, whatever the server's default isolation level is.
const SESSION: &str =
    "SET default_transaction_isolation = 'read committed'; SET statement_timeout = '10s'";

pub(super) fn unavailable(error: impl Error) -> StoreError {
    let cause = root_cause(&error);
    StoreError::Unavailable(format!("PostgreSQL: {}", cause.lines().next().unwrap_or_default()))
}

pub(super) fn pool(config: &PostgresConfig, size: usize) -> Result<Pool, StoreError> {
    let set_up = Hook::async_fn(|client, _| {
        Box::pin(async { client.batch_execute(SESSION).await.map_err(HookError::Backend) })
    });
    let manager = Manager::new(config.driver.clone(), config.tls.clone());
    Pool::builder(manager).max_size(size).post_create(set_up).build().map_err(unavailable)
}

pub(super) async fn connection(pool: &Pool) -> Result<Object, StoreError> {
    timeout(TIMEOUT, pool.get()).await.map_err(unavailable)?.map_err(unavailable)
}

pub(super) async fn query_on(
    client: &Object,
    sql: &str,
    values: &[&(dyn ToSql + Sync)],
) -> Result<Vec<Row>, StoreError> {
    let rows = async { client.query(&client.prepare_cached(sql).await?, values).await };
    timeout(TIMEOUT, rows).await.map_err(unavailable)?.map_err(unavailable)
}

/// Runs a query on a pooled connection. If the query fails, the connection is discarded.
pub(super) async fn query(
    pool: &Pool,
    sql: &str,
    values: &[&(dyn ToSql + Sync)],
) -> Result<Vec<Row>, StoreError> {
    let client = connection(pool).await?;
    query_on(&client, sql, values).await.inspect_err(|_| drop(Object::take(client)))
}
