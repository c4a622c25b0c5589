//! One connection, and statements with a time limit. A pooler in transaction mode gives each
//! transaction to any of its sessions, so nothing here sets up a session or prepares a statement.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::Notify;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{AsyncMessage, Client, Row};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::sync::CancellationToken;

use crate::runtime::net::cause::root_cause;
use crate::store::contract::StoreError;

/// The time limit of a statement.
pub(super) const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) type Values<'a> = [(&'a (dyn ToSql + Sync), Type)];

pub(super) enum QueryError {
    /// It met another transaction, and nothing was written. Sent again, it will see that one's work.
    Raced,
    Failed(StoreError),
}

pub(super) fn unavailable(error: impl Error) -> StoreError {
    let cause = root_cause(&error);
    StoreError::Unavailable(format!("PostgreSQL: {}", cause.lines().next().unwrap_or_default()))
}

pub(super) fn no_answer() -> StoreError {
    StoreError::Unavailable("PostgreSQL does not answer".to_owned())
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        let is_gone = [SqlState::UNDEFINED_TABLE, SqlState::UNDEFINED_FUNCTION];
        if error.code().is_some_and(|code| is_gone.contains(code)) {
            let advice = "if the database was replaced or upgraded, see docs/runbook.md";
            return Self::Unavailable(format!("{}; {advice}", unavailable(error)));
        }
        unavailable(error)
    }
}

impl From<QueryError> for StoreError {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::Raced => {
                Self::Unavailable("PostgreSQL: too many transactions raced".into())
            }
            QueryError::Failed(error) => error,
        }
    }
}

pub(super) struct Connection {
    client: Client,
    /// Cancelling it closes the socket, and fails any statement that waits.
    ended: CancellationToken,
    /// Woken by each NOTIFY that this connection listens for.
    pub(super) notified: Arc<Notify>,
    /// The server's default isolation level is stricter than our functions can work with.
    is_strict: Arc<AtomicBool>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.ended.cancel();
    }
}

impl Connection {
    pub(super) async fn open(
        driver: &tokio_postgres::Config,
        tls: MakeRustlsConnect,
        ended: CancellationToken,
        is_strict: Arc<AtomicBool>,
    ) -> Result<Self, StoreError> {
        let (client, mut socket) = driver.connect(tls).await?;
        let notified = Arc::new(Notify::new());
        let waker = notified.clone();
        tokio::spawn(ended.clone().run_until_cancelled_owned(async move {
            while let Some(Ok(message)) = std::future::poll_fn(|it| socket.poll_message(it)).await {
                if let AsyncMessage::Notification(_) = message {
                    waker.notify_one();
                }
            }
        }));
        Ok(Self { client, ended, notified, is_strict })
    }

    pub(super) fn is_closed(&self) -> bool {
        self.ended.is_cancelled() || self.client.is_closed()
    }

    pub(super) async fn query(
        &self,
        sql: &str,
        values: &Values<'_>,
    ) -> Result<Vec<Row>, QueryError> {
        self.within(TIMEOUT, self.client.query_typed(sql, values)).await
    }

    pub(super) async fn query_one(
        &self,
        sql: &str,
        values: &Values<'_>,
    ) -> Result<Row, QueryError> {
        only_row(self.query(sql, values).await?)
    }

    /// Calls one of the schema's functions that write, as a transaction at READ COMMITTED.
    pub(super) async fn call(
        &self,
        sql: &str,
        values: &Values<'_>,
    ) -> Result<Vec<Row>, QueryError> {
        if !self.is_strict.load(Ordering::Relaxed) {
            return self.query(sql, values).await;
        }
        // All three are sent at once, so that no pause of ours can keep the transaction open.
        let transaction = async {
            let (begun, rows, committed) = tokio::join!(
                biased;
                self.client.batch_execute("BEGIN ISOLATION LEVEL READ COMMITTED"),
                self.client.query_typed(sql, values),
                self.client.batch_execute("COMMIT"),
            );
            begun.and(rows).and_then(|rows| committed.map(|()| rows))
        };
        self.within(TIMEOUT, transaction).await
    }

    pub(super) async fn run_script(&self, script: &str, limit: Duration) -> Result<(), QueryError> {
        self.within(limit, self.client.batch_execute(script)).await
    }

    /// After a failure other than a race, the connection is not used again. A statement is never
    /// cancelled, because a commit that waits for its standby would then report success without it.
    async fn within<T>(
        &self,
        limit: Duration,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, QueryError> {
        const RACES: [SqlState; 2] = [SqlState::UNIQUE_VIOLATION, SqlState::T_R_DEADLOCK_DETECTED];
        let error = match tokio::time::timeout(limit, work).await {
            Ok(Ok(done)) => return Ok(done),
            Ok(Err(error)) if error.code().is_some_and(|code| RACES.contains(code)) => {
                return Err(QueryError::Raced);
            }
            Ok(Err(error)) => error.into(),
            Err(_) => no_answer(),
        };
        self.ended.cancel();
        Err(QueryError::Failed(error))
    }
}

pub(super) fn only_row(mut rows: Vec<Row>) -> Result<Row, QueryError> {
    rows.pop().ok_or(QueryError::Failed(StoreError::Unavailable("PostgreSQL sent no row".into())))
}
