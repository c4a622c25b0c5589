//! Creates and migrates the schema.

use tokio_postgres::Client;

use super::connection::unavailable;
use crate::store::contract::StoreError;

/// Never edit a migration that has been released. Add a new one instead.
const MIGRATIONS: &[&str] = &[include_str!("schema-1.sql")];
/// The id of the advisory lock: "tillway" in ASCII.
const LOCK: i64 = 0x0074_696c_6c77_6179;

/// Runs each missing migration once, under a lock, because replicas may start together. The script
/// is sent as one message, so a paused replica cannot hold its transaction open.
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
