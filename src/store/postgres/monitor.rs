//! Polls the database for its newest event, its clock, and whether it takes writes. NOTIFY brings a
//! poll forward. If a poll fails, every connection is replaced, since the others may be dead too.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};
use tokio_postgres::types::Type;
use tokio_util::sync::CancellationToken;

use super::connection::{Connection, TIMEOUT, no_answer};
use super::pool::Connector;
use super::state::DatabaseState;
use crate::domain::time::Timestamp;
use crate::runtime::mutex::lock;
use crate::store::contract::{StoreError, Table};
use crate::store::keys;

const POLL: Duration = Duration::from_millis(100);
const RECONNECT_PAUSE: Duration = Duration::from_millis(300);
/// The database counts as away once a poll has taken this long.
const MAX_SILENCE: Duration = Duration::from_secs(3);

pub(super) struct Monitor {
    pub(super) connector: Arc<Connector>,
    pub(super) state: Arc<DatabaseState>,
}

impl Monitor {
    pub(super) async fn poll(&self, connection: &Connection) -> Result<(), StoreError> {
        const SQL: &str = "SELECT (SELECT last_event FROM tillway_head ORDER BY 1 DESC LIMIT 1),
            (extract(epoch FROM clock_timestamp()) * 1000)::bigint,
            current_setting('transaction_read_only') = 'on',
            current_setting('default_transaction_isolation') <> 'read committed',
            EXISTS (SELECT FROM tillway_entries WHERE key = $1)";
        let closed = Table::Meta.whole_key(keys::CLOSED);
        let asked = Instant::now();
        let row = timeout(MAX_SILENCE, connection.query_one(SQL, &[(&closed, Type::BYTEA)])).await;
        let row = row.map_err(|_| no_answer())??;
        if row.try_get(2)? {
            return Err(StoreError::Unavailable("PostgreSQL has become read-only".to_owned()));
        }
        let number = |column| row.try_get::<_, i64>(column).map(i64::cast_unsigned);
        let no_head = |_| StoreError::Unavailable("the table tillway_head has lost its row".into());
        self.state.raise_head(number(0).map_err(no_head)?);
        self.state.set_clock(Timestamp::from_millis(number(1)?), asked);
        self.connector.is_strict.store(row.try_get(3)?, Ordering::Relaxed);
        self.state.is_open.store(!row.try_get::<_, bool>(4)?, Ordering::Relaxed);
        Ok(())
    }

    /// Polls for as long as the store is open, and reconnects after each failure.
    pub(super) async fn run(self, first: Connection) {
        let mut connection = first;
        loop {
            let Err(error) = self.follow(&connection).await;
            tracing::warn!(%error, "the database is away");
            self.state.is_open.store(false, Ordering::Relaxed);
            self.connector.drop_all();
            connection = loop {
                sleep(RECONNECT_PAUSE).await;
                if let Ok(found) = self.connector.connect_until(&CancellationToken::new()).await {
                    // What was opened during the outage may be dead as well. The database may also
                    // be another one now, which only a new heartbeat can tell.
                    self.connector.drop_all();
                    *lock(&self.state.last_beat) = None;
                    if self.poll(&found).await.is_ok() {
                        break found;
                    }
                }
            };
            tracing::info!("the database answers again");
        }
    }

    async fn follow(
        &self,
        connection: &Connection,
    ) -> Result<std::convert::Infallible, StoreError> {
        if timeout(MAX_SILENCE, self.has_own_session(connection)).await == Ok(Ok(true)) {
            connection.run_script("LISTEN tillway_events", TIMEOUT).await?;
        }
        loop {
            self.poll(connection).await?;
            _ = timeout(POLL, connection.notified.notified()).await;
        }
    }

    /// Whether `connection` keeps a session to itself. Behind a pooler in transaction mode it does
    /// not, and a LISTEN would be left on a session that others get.
    async fn has_own_session(&self, connection: &Connection) -> Result<bool, StoreError> {
        let other = self.connector.connect().await?;
        let mut sessions = Vec::new();
        for connection in [connection, &other].repeat(3) {
            let row = connection.query_one("SELECT pg_backend_pid()", &[]).await?;
            sessions.push(row.try_get::<_, i32>(0)?);
        }
        Ok(sessions[0] != sessions[1] && sessions == sessions[..2].repeat(3))
    }
}
