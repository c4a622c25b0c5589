//! Keeps up with the database: its newest event, its clock, and whether it takes writes. NOTIFY
//! brings events at once; a poll twice a second covers its loss and brings the rest.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_postgres::types::Type;
use tokio_postgres::{AsyncMessage, Client};

use super::{TIMEOUT, Target, unavailable};
use crate::domain::time::Timestamp;
use crate::runtime::mutex::lock;
use crate::store::contract::{StoreError, Table};
use crate::store::keys;

const POLL: Duration = Duration::from_millis(500);
/// Without a good reply for this long, the database counts as away.
const SILENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Pulse {
    pub(super) head: watch::Sender<u64>,
    last: Mutex<Option<Beat>>,
}

#[derive(Clone, Copy)]
struct Beat {
    /// The database's time, and when we asked for it.
    time: Timestamp,
    asked: Instant,
    is_writable: bool,
}

impl Pulse {
    /// Ahead by at most the time of one reply, which a lease's margin covers.
    pub(super) fn now(&self) -> Timestamp {
        lock(&self.last).map(|beat| beat.time + beat.asked.elapsed()).unwrap_or_default()
    }

    pub(super) fn is_writable(&self) -> bool {
        lock(&self.last).is_some_and(|beat| beat.is_writable && beat.asked.elapsed() < SILENCE)
    }

    /// Until the next good reply.
    pub(super) fn note_failure(&self) {
        lock(&self.last).iter_mut().for_each(|beat| beat.is_writable = false);
    }

    fn raise_head(&self, newest: u64) {
        self.head.send_if_modified(|head| std::mem::replace(head, newest.max(*head)) < newest);
    }

    pub(super) async fn take(&self, client: &Client) -> Result<(), StoreError> {
        const SQL: &str =
            "SELECT last_event, (extract(epoch FROM clock_timestamp()) * 1000)::bigint,
            current_setting('transaction_read_only') = 'off'
                AND NOT EXISTS (SELECT FROM tillway_entries WHERE key = $1) FROM tillway_state";
        let (asked, closed) = (Instant::now(), Table::Meta.whole_key(keys::CLOSED));
        let rows = timeout(SILENCE, client.query_typed(SQL, &[(&closed, Type::BYTEA)])).await;
        for row in rows.map_err(unavailable)?.map_err(unavailable)? {
            let number =
                |column| row.try_get::<_, i64>(column).map(i64::cast_unsigned).map_err(unavailable);
            self.raise_head(number(0)?);
            // After a pause of this process, the reply is too old to set a clock by.
            if asked.elapsed() < SILENCE {
                let (time, is_writable) =
                    (Timestamp::from_millis(number(1)?), row.try_get(2).map_err(unavailable)?);
                *lock(&self.last) = Some(Beat { time, asked, is_writable });
            }
        }
        Ok(())
    }

    pub(super) async fn follow(self: Arc<Self>, target: Target) {
        loop {
            let Err(error) = self.listen(&target).await;
            if self.is_writable() {
                tracing::warn!(%error, "the database is away");
            }
            self.note_failure();
            sleep(POLL).await;
        }
    }

    async fn listen(&self, target: &Target) -> Result<std::convert::Infallible, StoreError> {
        let connected = timeout(TIMEOUT, target.config.connect(target.tls.clone())).await;
        let (client, mut connection) = connected.map_err(unavailable)?.map_err(unavailable)?;
        let bell = tokio::sync::Notify::new();
        let hearing = async {
            while let Some(message) =
                std::future::poll_fn(|context| connection.poll_message(context)).await
            {
                if let AsyncMessage::Notification(_) = message.map_err(unavailable)? {
                    bell.notify_one();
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
                self.take(&client).await?;
                _ = timeout(POLL, bell.notified()).await;
            }
        };
        tokio::select! {
            ended = hearing => ended,
            ended = polling => ended,
        }
    }
}
