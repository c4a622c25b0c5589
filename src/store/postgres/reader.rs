//! Reads entries. Reads of single entries that wait at the same time share one statement.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::{Semaphore, mpsc};
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use super::connection::{Connection, Values};
use super::pool::Pool;
use crate::store::contract::{Entry, Range, StoreError, Table, Version};
use crate::store::queue::QueuedGet;

/// The statements for single entries that may run at one time, and the entries in each.
const GETTERS: usize = 4;
const MAX_BATCH: usize = 64;

/// The SQL table that holds one of our tables.
pub(super) fn relation(table: Table) -> &'static str {
    match table {
        Table::Due => "tillway_due",
        Table::Leases => "tillway_leases",
        _ => "tillway_entries",
    }
}

/// A row's whole key, and its entry.
pub(super) fn entry(row: &Row) -> Result<(Vec<u8>, Entry), StoreError> {
    let version = Version(row.try_get::<_, i64>(1)?.cast_unsigned());
    Ok((row.try_get(0)?, Entry { version, value: row.try_get(2)? }))
}

pub(super) async fn serve_gets(pool: Pool, mut queue: mpsc::Receiver<QueuedGet>) {
    let getters = Arc::new(Semaphore::new(GETTERS));
    while let Ok(permit) = getters.clone().acquire_owned().await {
        let mut jobs = Vec::new();
        if queue.recv_many(&mut jobs, MAX_BATCH).await == 0 {
            return;
        }
        let pool = pool.clone();
        tokio::spawn(async move {
            let keys = Vec::from_iter(jobs.iter().map(|job| job.request.as_slice()));
            let found = async { get_all(&*pool.get().await?, &keys).await }.await;
            drop(permit);
            for job in jobs {
                let found = found.as_ref().map_err(Clone::clone);
                _ = job.reply.send(found.map(|all| all.get(&job.request[..]).cloned()));
            }
        });
    }
}

/// The entries that exist, of those with these whole keys. None may be an entry of a queue.
pub(super) async fn get_all(
    connection: &Connection,
    keys: &[&[u8]],
) -> Result<HashMap<Vec<u8>, Entry>, StoreError> {
    const SQL: &str = "SELECT key, version, value FROM tillway_entries WHERE key = ANY ($1)";
    connection.query(SQL, &[(&keys, Type::BYTEA_ARRAY)]).await?.iter().map(entry).collect()
}

/// With `takes`, the range is one of [`Table::Due`], and other replicas pass its entries over.
pub(super) async fn range(
    pool: &Pool,
    range: Range,
    takes: bool,
) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
    const COLUMNS: &str = "SELECT substring(key FROM 2), version, value";
    let from = range.table.whole_key(&range.from);
    let to = range.table.whole_key(&range.to);
    let limit = i64::try_from(range.limit).unwrap_or(i64::MAX);
    let values: &Values<'_> = &[(&from, Type::BYTEA), (&to, Type::BYTEA), (&limit, Type::INT8)];
    let connection = pool.get().await?;
    let rows = if takes {
        connection.call(&format!("{COLUMNS} FROM tillway_take($1, $2, $3)"), values).await
    } else {
        let (relation, order) = (relation(range.table), if range.reverse { "DESC" } else { "ASC" });
        let sql = format!(
            "{COLUMNS} FROM {relation} WHERE key >= $1 AND key < $2 ORDER BY key {order} LIMIT $3"
        );
        connection.query(&sql, values).await
    };
    rows?.iter().map(entry).collect()
}
