//! Creates and migrates the schema.

use tokio_postgres::Client;

use super::unavailable;
use crate::store::contract::StoreError;

/// A released one is never edited: add the next.
const MIGRATIONS: &[&str] = &[include_str!("schema-1.sql")];
/// "tillway" in ASCII.
const LOCK: i64 = 0x0074_696c_6c77_6179;

/// Replicas that start together take turns, and each migration runs once. It is one message, and
/// so one transaction that a paused replica cannot hold open.
pub(super) async fn migrate(client: &Client) -> Result<(), StoreError> {
    let mut script = format!(
        "SELECT pg_advisory_xact_lock({LOCK});
         CREATE TABLE IF NOT EXISTS tillway_schema (version integer PRIMARY KEY);"
    );
    for (version, migration) in (1..).zip(MIGRATIONS) {
        script += &format!(
            "DO $step$ BEGIN IF NOT EXISTS (SELECT FROM tillway_schema WHERE version = {version}) THEN
                 {migration}
                 INSERT INTO tillway_schema VALUES ({version});
             END IF; END $step$;"
        );
    }
    client.batch_execute(&script).await.map_err(unavailable)?;
    let newest = client.query_one("SELECT max(version) FROM tillway_schema", &[]).await;
    let newest: i32 = newest.and_then(|row| row.try_get(0)).map_err(unavailable)?;
    if usize::try_from(newest).is_ok_and(|newest| newest <= MIGRATIONS.len()) {
        return Ok(());
    }
    Err(StoreError::Unavailable(format!("its schema has version {newest}: run a newer Tillway")))
}
