//! Reads every entry as it was at one moment, in order.

use std::collections::BTreeMap;

use futures_util::StreamExt;
use tokio_postgres::types::Type;

use super::connection::{Connection, TIMEOUT};
use super::reader::entry;
use crate::store::contract::{Pages, SNAPSHOT_PAGE, StoreError, Table};
use crate::store::keys;

type Page = Vec<(Vec<u8>, Vec<u8>)>;

struct SnapshotReader {
    /// It is the snapshot's own, so that the transaction ends with the stream.
    connection: Connection,
    sql: String,
    /// The last key that was read.
    after: Vec<u8>,
    /// The entries that stand for the outbox.
    unnumbered: BTreeMap<Vec<u8>, Vec<u8>>,
}

pub(super) async fn begin(connection: Connection, schema: usize) -> Result<Pages, StoreError> {
    // An abandoned transaction would hold up vacuuming, so the server ends it after an idle minute.
    const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
        SET LOCAL idle_in_transaction_session_timeout = '1min'; SELECT FROM tillway_schema";
    connection.run_script(BEGIN, TIMEOUT).await?;
    let (relations, unnumbered) = match schema {
        1 => (&["tillway_entries"][..], BTreeMap::new()),
        _ => {
            (&["tillway_entries", "tillway_due", "tillway_leases"][..], outbox(&connection).await?)
        }
    };
    let page = format!("ORDER BY key LIMIT {SNAPSHOT_PAGE}");
    let parts = (relations.iter()).map(|relation| {
        format!("(SELECT key, version, value FROM {relation} WHERE key > $1 {page})")
    });
    let sql = format!("SELECT * FROM ({}) whole {page}", Vec::from_iter(parts).join(" UNION ALL "));
    let reader = SnapshotReader { connection, sql, after: Vec::new(), unnumbered };
    let pages = futures_util::stream::try_unfold(reader, |mut reader| async move {
        let page = reader.page().await?;
        Ok((!page.is_empty()).then_some((page, reader)))
    });
    Ok(pages.boxed())
}

/// Gives the events in the outbox the next numbers. The store may yet number them otherwise, unless it
/// is closed, so [`keys::LAST_NUMBERED`] says where the two may part.
async fn outbox(connection: &Connection) -> Result<BTreeMap<Vec<u8>, Vec<u8>>, StoreError> {
    const EVENTS: &str = "SELECT event FROM tillway_outbox,
        unnest(events) WITH ORDINALITY e (event, place) ORDER BY receipt, place";
    let head = connection.query_one("SELECT max(last_event) FROM tillway_head", &[]).await?;
    let head = head.try_get::<_, i64>(0)?.cast_unsigned();
    let mut entries = BTreeMap::new();
    for (number, row) in (head + 1..).zip(connection.query(EVENTS, &[]).await?) {
        entries.insert(Table::Events.whole_key(&number.to_be_bytes()), row.try_get(0)?);
        entries.insert(Table::Meta.whole_key(keys::LAST_NUMBERED), head.to_be_bytes().into());
    }
    Ok(entries)
}

impl SnapshotReader {
    async fn page(&mut self) -> Result<Page, StoreError> {
        let rows = self.connection.query(&self.sql, &[(&self.after, Type::BYTEA)]).await?;
        let page = rows.iter().map(|row| entry(row).map(|(key, entry)| (key, entry.value)));
        let mut page = page.collect::<Result<Page, _>>()?;
        let later = match page.last() {
            Some((last, _)) => {
                self.after.clone_from(last);
                self.unnumbered.split_off(last)
            }
            None => BTreeMap::new(),
        };
        page.extend(std::mem::replace(&mut self.unnumbered, later));
        page.sort();
        Ok(page)
    }
}
