//! Tracks the database's newest event, its clock, and whether it takes writes. NOTIFY reports new
//! events at once. A poll twice a second covers lost notifications and reads the rest.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_postgres::types::Type;
use tokio_postgres::{AsyncMessage, Client};

use super::config::{PostgresConfig, TIMEOUT};
use super::connection::unavailable;
use crate::domain::time::Timestamp;
use crate::runtime::mutex::lock;
use crate::store::contract::{StoreError, Table};
use crate::store::keys;

const POLL: Duration = Duration::from_millis(500);
/// The database counts as unavailable after this long without a successful poll.
const MAX_SILENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Monitor {
    pub(super) head: watch::Sender<u64>,
    last: Mutex<Option<Reading>>,
}

#[derive(Clone, Copy)]
struct Reading {
    /// The database's time, and when we asked for it.
    time: Timestamp,
    asked: Instant,
    is_writable: bool,
}

impl Monitor {
    /// The database's time. It may be ahead by up to one round trip, which a lease's margin covers.
    pub(super) fn now(&self) -> Timestamp {
        lock(&self.last).map(|reading| reading.time + reading.asked.elapsed()).unwrap_or_default()
    }

    pub(super) fn is_writable(&self) -> bool {
        lock(&self.last)
            .is_some_and(|reading| reading.is_writable && reading.asked.elapsed() < MAX_SILENCE)
    }

    /// Reports the store as not writable until the next successful poll.
    pub(super) fn mark_unwritable(&self) {
        lock(&self.last).iter_mut().for_each(|reading| reading.is_writable = false);
    }

    fn raise_head(&self, newest: u64) {
        self.head.send_if_modified(|head| std::mem::replace(head, newest.max(*head)) < newest);
    }

    /// Asks the database for its newest event, its time, and whether it takes writes.
    pub(super) async fn poll(&self, client: &Client) -> Result<(), StoreError> {
        const SQL: &str =
            "SELECT last_event, (extract(epoch FROM clock_timestamp()) * 1000)::bigint,
            current_setting('transaction_read_only') = 'off'
                AND NOT EXISTS (SELECT FROM tillway_entries WHERE key = $1) FROM tillway_state";
        let asked = Instant::now();
        let closed = Table::Meta.whole_key(keys::CLOSED);
        let rows = timeout(MAX_SILENCE, client.query_typed(SQL, &[(&closed, Type::BYTEA)])).await;
        for row in rows.map_err(unavailable)?.map_err(unavailable)? {
            let number =
                |column| row.try_get::<_, i64>(column).map(i64::cast_unsigned).map_err(unavailable);
            self.raise_head(number(0)?);
            // If this process was paused, the reply is too old to set the clock by.
            if asked.elapsed() < MAX_SILENCE {
                let time = Timestamp::from_millis(number(1)?);
                let is_writable = row.try_get(2).map_err(unavailable)?;
                *lock(&self.last) = Some(Reading { time, asked, is_writable });
            }
        }
        Ok(())
    }

    /// Listens and polls for as long as the store is open, and reconnects after each failure.
    pub(super) async fn run(self: Arc<Self>, config: PostgresConfig) {
        loop {
            let Err(error) = self.listen(&config).await;
            if self.is_writable() {
                tracing::warn!(%error, "the database is away");
            }
            self.mark_unwritable();
            sleep(POLL).await;
        }
    }

    async fn listen(
        &self,
        config: &PostgresConfig,
    ) -> Result<std::convert::Infallible, StoreError> {
        let connected = timeout(TIMEOUT, config.driver.connect(config.tls.clone())).await;
        let (client, mut connection) = connected.map_err(unavailable)?.map_err(unavailable)?;
        let notified = tokio::sync::Notify::new();
        let receiving = async {
            while let Some(message) =
                std::future::poll_fn(|context| connection.poll_message(context)).await
            {
                if let AsyncMessage::Notification(_) = message.map_err(unavailable)? {
                    notified.notify_one();
                }
            }
            Err(StoreError::Unavailable("PostgreSQL: the connection was closed".to_owned()))
        };
        let polling = async {
            timeout(TIMEOUT, client.batch_execute("LISTEN tillway_events"))
                .await
                .map_err(unavailable)?
                .map_err(unavailable)?;
            loop {
                self.poll(&client).await?;
                _ = timeout(POLL, notified.notified()).await;
            }
        };
        tokio::select! {
            ended = receiving => ended,
            ended = polling => ended,
        }
    }
}
