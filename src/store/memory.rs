//! A store in memory, for tests. It starts no thread and draws no random number, so a simulation
//! that uses it replays from its seed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures_util::StreamExt;
use tokio::sync::watch;

use super::contract::{
    Commit, Entry, Pages, Range, SNAPSHOT_PAGE, Store, StoreError, Table, Version,
};
use super::keys;
use crate::domain::time::Timestamp;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;

pub(crate) struct MemoryStore {
    clock: Clock,
    contents: Mutex<Contents>,
}

#[derive(Default)]
struct Contents {
    /// Each key has its table's number in front.
    entries: BTreeMap<Vec<u8>, Entry>,
    last_version: u64,
    last_event: u64,
    is_closed: bool,
    /// One channel for each subscriber to the event head, because tokio wakes the receivers of a
    /// single channel in random order.
    subscribers: Vec<watch::Sender<u64>>,
}

impl MemoryStore {
    pub(crate) fn new(clock: Clock) -> Self {
        Self { clock, contents: Mutex::default() }
    }
}

impl Contents {
    fn check(&self, commit: &Commit) -> Result<(), StoreError> {
        if self.is_closed {
            return Err(StoreError::closed());
        }
        let holds = commit.conditions.iter().all(|(table, key, expected)| {
            self.entries.get(&table.whole_key(key)).map(|entry| entry.version) == *expected
        });
        if holds { Ok(()) } else { Err(StoreError::Conflict) }
    }

    fn apply(&mut self, commit: &Commit) -> Version {
        self.last_version += 1;
        let version = Version(self.last_version);
        let entry = |value: &Vec<u8>| Entry { version, value: value.clone() };
        for (table, key, value) in &commit.writes {
            self.is_closed |= *table == Table::Meta && key[..] == *keys::CLOSED;
            match value {
                Some(value) => self.entries.insert(table.whole_key(key), entry(value)),
                None => self.entries.remove(&table.whole_key(key)),
            };
        }
        self.last_event = self.last_event.max(commit.event_floor);
        for value in &commit.events {
            self.last_event += 1;
            let key = Table::Events.whole_key(&self.last_event.to_be_bytes());
            self.entries.insert(key, entry(value));
        }
        version
    }

    /// Wakes the subscribers in the order in which they subscribed, if the head has moved.
    fn publish_head(&mut self) {
        let newest = self.last_event;
        self.subscribers.retain(|subscriber| !subscriber.is_closed());
        for subscriber in &self.subscribers {
            subscriber.send_if_modified(|head| std::mem::replace(head, newest) != newest);
        }
    }
}

#[async_trait]
impl Store for MemoryStore {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        Ok(lock(&self.contents).entries.get(&table.whole_key(key)).cloned())
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        let bounds = range.table.whole_key(&range.from)..range.table.whole_key(&range.to);
        if bounds.is_empty() {
            return Ok(Vec::new());
        }
        let contents = lock(&self.contents);
        let found =
            contents.entries.range(bounds).map(|(key, entry)| (key[1..].to_vec(), entry.clone()));
        Ok(if range.reverse {
            found.rev().take(range.limit).collect()
        } else {
            found.take(range.limit).collect()
        })
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        let mut contents = lock(&self.contents);
        contents.check(&commit)?;
        let version = contents.apply(&commit);
        contents.publish_head();
        Ok(version)
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        let contents = lock(&self.contents);
        let rows = contents.entries.iter().map(|(key, entry)| (key.clone(), entry.value.clone()));
        let rows = Vec::from_iter(rows);
        let pages = Vec::from_iter(rows.chunks(SNAPSHOT_PAGE.into()).map(|page| Ok(page.to_vec())));
        Ok(futures_util::stream::iter(pages).boxed())
    }

    fn event_head(&self) -> watch::Receiver<u64> {
        let mut contents = lock(&self.contents);
        let (sender, receiver) = watch::channel(contents.last_event);
        contents.subscribers.retain(|subscriber| !subscriber.is_closed());
        contents.subscribers.push(sender);
        receiver
    }

    fn now(&self) -> Timestamp {
        self.clock.unadvanced()
    }

    fn is_exclusive(&self) -> bool {
        true
    }

    fn is_writable(&self) -> bool {
        !lock(&self.contents).is_closed
    }
}
