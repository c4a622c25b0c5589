//! The store on PostgreSQL, for any number of replicas. Commits lock only their own rows, so those of
//! different payments run side by side. `schema-2.sql` holds the database's half of each part.

mod config;
mod connection;
mod group;
mod heartbeat;
mod monitor;
mod pool;
mod reader;
mod schema;
mod sequencer;
mod snapshot;
mod state;
#[cfg(test)]
mod tests;
mod writer;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

#[cfg(feature = "test-support")]
pub(crate) use self::config::fuzzing;
pub(crate) use self::config::{PostgresConfig, is_connection_string};
use self::heartbeat::Heartbeat;
use self::monitor::Monitor;
use self::pool::{Connector, Pool};
use self::sequencer::Sequencer;
use self::state::{DatabaseState, WRITERS, rewound};
use self::writer::Writers;
use super::contract::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};
use super::keys;
use super::opening::{Intent, NO_STORE};
use super::queue::{CommitQueue, GetQueue};
use crate::domain::time::Timestamp;

/// The number of connections for reading.
const READERS: usize = 8;
/// A start and a stop wait this long for a commit of their own, which hangs while a standby is gone.
const BRIEFLY: Duration = Duration::from_secs(3);

pub(crate) struct PostgresStore {
    connector: Arc<Connector>,
    readers: Pool,
    gets: GetQueue,
    commits: CommitQueue,
    state: Arc<DatabaseState>,
    /// Dropping it ends the monitor, the heartbeat and the sequencer.
    _background: JoinSet<()>,
}

impl PostgresStore {
    pub(crate) async fn open(
        config: &PostgresConfig,
        intent: Intent<'_>,
    ) -> Result<Self, StoreError> {
        let connector = Connector::new(config);
        let first = connector.connect_until(&CancellationToken::new()).await?;
        let schema = schema::version(&first).await?;
        let [header, marker] =
            [keys::HEADER, keys::REWOUND].map(|name| Table::Meta.whole_key(name));
        let found = match schema {
            0 => Default::default(),
            _ => reader::get_all(&first, &[&header, &marker]).await?,
        };
        intent.admit(found.get(&header).map(|entry| entry.value.as_slice()))?;
        let accepts_loss = matches!(intent, Intent::AcceptLoss);
        if found.contains_key(&marker) && !accepts_loss {
            return Err(rewound());
        }
        schema::migrate(&first, schema).await?;

        let state = Arc::new(DatabaseState::new());
        let monitor = Monitor { connector: connector.clone(), state: state.clone() };
        monitor.poll(&first).await?;
        let mut sequencer = Sequencer::new(Pool::new(&connector, 1)?, state.clone());
        let heartbeat = Heartbeat { pool: Pool::new(&connector, 1)?, state: state.clone() };
        let mut background = JoinSet::new();
        if accepts_loss {
            heartbeat::refuse_if_any_runs(&first).await?;
            // The store's history forks after its last event, so all of them need their numbers.
            sequencer.drain().await?;
            monitor.poll(&first).await?;
        } else {
            timeout(BRIEFLY, heartbeat.beat()).await.unwrap_or(Ok(()))?;
            background.spawn(heartbeat.run());
        }
        background.spawn(sequencer.run());
        background.spawn(monitor.run(first));

        let readers = Pool::new(&connector, READERS)?;
        let (gets, waiting_gets) = GetQueue::new();
        tokio::spawn(reader::serve_gets(readers.clone(), waiting_gets));
        let (commits, waiting_commits) = CommitQueue::new();
        let writers = Writers { pool: Pool::new(&connector, WRITERS)?, state: state.clone() };
        tokio::spawn(writers.run(waiting_commits));
        Ok(Self { connector, readers, gets, commits, state, _background: background })
    }

    /// A database that has lost commits must not pass for a smaller one, so its records are not read.
    fn check_whole(&self, table: Table) -> Result<(), StoreError> {
        if self.state.is_rewound() && table != Table::Meta { Err(rewound()) } else { Ok(()) }
    }
}

/// Every entry, from a schema of any version.
pub(super) async fn inspect(config: &PostgresConfig) -> Result<Pages, StoreError> {
    let connection = Connector::new(config).connect().await?;
    match schema::version(&connection).await? {
        0 => Err(StoreError::Unavailable(NO_STORE.to_owned())),
        schema => snapshot::begin(connection, schema).await,
    }
}

#[async_trait]
impl Store for PostgresStore {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        if matches!(table, Table::Due | Table::Leases) {
            let only = Range { to: [key, &[0]].concat(), ..Range::prefixed(table, key, 1) };
            return Ok(self.range(only).await?.pop().map(|(_, entry)| entry));
        }
        self.check_whole(table)?;
        self.gets.ask(table.whole_short_key(key)).await
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        self.check_whole(range.table)?;
        reader::range(&self.readers, range, false).await
    }

    async fn take(&self, range: Range, _: usize) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        self.check_whole(range.table)?;
        reader::range(&self.readers, range, true).await
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        self.commits.ask(commit).await
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        let connection = self.connector.connect().await?;
        let schema = schema::version(&connection).await?;
        snapshot::begin(connection, schema).await
    }

    fn event_head(&self) -> watch::Receiver<u64> {
        self.state.head.subscribe()
    }

    fn now(&self) -> Timestamp {
        self.state.now()
    }

    fn is_exclusive(&self) -> bool {
        false
    }

    fn is_writable(&self) -> bool {
        self.state.is_writable() && self.commits.is_served()
    }

    fn replica_count(&self) -> u32 {
        self.state.replica_count.load(Ordering::Relaxed)
    }

    async fn stop(&self) {
        // If this fails, the others notice within five seconds that the heartbeat has ended.
        _ = timeout(BRIEFLY, heartbeat::leave(&self.readers, &self.state)).await;
    }
}
