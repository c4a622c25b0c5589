//! Creates and migrates the schema.

use std::time::Duration;

use super::connection::Connection;
use crate::store::contract::StoreError;

/// Never edit a migration that has been released. Add a new one instead. If the release before can
/// still work with its result, it says so in `tillway_schema.oldest_user`.
const MIGRATIONS: &[&str] = &[include_str!("schema-1.sql"), include_str!("schema-2.sql")];
/// The id of the advisory lock: "tillway" in ASCII.
const LOCK: i64 = 0x0074_696c_6c77_6179;
/// A migration rewrites only the queues, which takes some seconds for a million open payments.
const MIGRATION_LIMIT: Duration = Duration::from_secs(600);

/// The version of the schema, or 0 if there is none. It fails for one that is too new.
pub(super) async fn version(connection: &Connection) -> Result<usize, StoreError> {
    const EXISTS: &str = "SELECT to_regclass('tillway_schema') IS NOT NULL";
    // Schema 1 lacks the column, which JSON takes for NULL.
    const VERSIONS: &str = "SELECT coalesce(max(version), 0),
        coalesce(max(coalesce((to_jsonb(s) ->> 'oldest_user')::integer, version)), 0)
        FROM tillway_schema s";
    if !connection.query_one(EXISTS, &[]).await?.try_get(0)? {
        return Ok(0);
    }
    let row = connection.query_one(VERSIONS, &[]).await?;
    let number = |column| row.try_get::<_, i32>(column).map(|n| usize::try_from(n).unwrap_or(0));
    let version = number(0)?;
    if number(1)? > MIGRATIONS.len() {
        let message = format!("its schema has version {version}: run a newer Tillway");
        return Err(StoreError::Unavailable(message));
    }
    Ok(version)
}

/// Runs each missing migration once, under a lock, because replicas may start together. The script
/// is sent as one message, so a paused replica cannot hold its transaction open. A schema that is
/// current is not touched, so the role then needs no right to create anything.
pub(super) async fn migrate(connection: &Connection, found: usize) -> Result<(), StoreError> {
    if found >= MIGRATIONS.len() {
        return Ok(());
    }
    if found > 0 {
        tracing::info!(from = found, to = MIGRATIONS.len(), "upgrading the database's schema");
    }
    let mut script = format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED;
         SET LOCAL statement_timeout = 0;
         SELECT pg_advisory_xact_lock({LOCK});
         SET LOCAL lock_timeout = '30s';
         CREATE TABLE IF NOT EXISTS tillway_schema (version integer PRIMARY KEY);"
    );
    for (version, migration) in (1..).zip(MIGRATIONS) {
        script += &format!(
            "DO $step$ BEGIN IF NOT EXISTS (SELECT FROM tillway_schema WHERE version = {version}) THEN
                 {migration}
                 INSERT INTO tillway_schema VALUES ({version}) ON CONFLICT DO NOTHING;
             END IF; END $step$;"
        );
    }
    connection.run_script(&(script + "COMMIT"), MIGRATION_LIMIT).await.map_err(|error| {
        StoreError::Unavailable(format!(
            "{}. Its schema was left as it was; to create or upgrade it, start once as a role that \
             may create tables and owns Tillway's",
            StoreError::from(error)
        ))
    })
}
