//! The service's end of the sandbox: a clock that follows it, and a store that fails on demand.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::watch;

use super::faults::{Fault, Kind};
use super::followers::{HOLD, News, Question};
use crate::domain::time::Timestamp;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;
use crate::runtime::net::client::local_client;
use crate::store::contract::{Commit, Entry, Pages, Range, Store, StoreError, Table, Version};

/// What a shell reports for a process that `kill -9` ended.
const KILLED: i32 = 137;

pub(crate) struct Tether {
    store: Arc<dyn Store>,
    clock: Clock,
    /// The count of clearings that they belong to, and the faults that wait for a commit.
    faults: Mutex<(u64, Vec<Fault>)>,
}

impl Tether {
    /// Follows the sandbox at `url` from now on.
    pub(crate) async fn attach(
        store: Arc<dyn Store>,
        clock: Clock,
        url: &str,
    ) -> Result<Arc<Self>, String> {
        let client = local_client(2 * HOLD)?;
        let (route, service) = (format!("{url}/control/service"), rand::random());
        let ask = async move |seen: u64| -> reqwest::Result<News> {
            client.post(&route).json(&Question { service, seen }).send().await?.json().await
        };
        let tether = Arc::new(Self { store, clock, faults: Mutex::default() });
        let mut seen = tether.take_in(ask(0).await.map_err(|_| {
            format!("no sandbox answers at {url}: start `tillway sandbox --providers-only` first")
        })?);
        let following = tether.clone();
        tokio::spawn(async move {
            loop {
                match ask(seen).await {
                    Ok(news) => seen = following.take_in(news),
                    Err(_) => tokio::time::sleep(Duration::from_millis(200)).await,
                }
            }
        });
        Ok(tether)
    }

    fn take_in(&self, news: News) -> u64 {
        self.clock.catch_up(news.ahead_millis);
        let (clearings, faults) = &mut *lock(&self.faults);
        if std::mem::replace(clearings, news.clearings) != news.clearings {
            faults.clear();
        }
        faults.extend(news.faults);
        news.edition
    }
}

#[async_trait]
impl Store for Tether {
    async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Entry>, StoreError> {
        self.store.get(table, key).await
    }

    async fn range(&self, range: Range) -> Result<Vec<(Vec<u8>, Entry)>, StoreError> {
        self.store.range(range).await
    }

    async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        let Some(fault) = Fault::strike(&mut lock(&self.faults).1, |_| true) else {
            return self.store.commit(commit).await;
        };
        if fault.is_applied() {
            _ = self.store.commit(commit).await;
        }
        if fault.kind == Kind::Crash {
            std::process::exit(KILLED);
        }
        Err(StoreError::Unavailable("the sandbox made this write fail".to_owned()))
    }

    async fn snapshot(&self) -> Result<Pages, StoreError> {
        self.store.snapshot().await
    }

    fn event_head(&self) -> watch::Receiver<u64> {
        self.store.event_head()
    }

    fn now(&self) -> Timestamp {
        self.store.now() + Duration::from_millis(self.clock.ahead_millis())
    }

    fn is_exclusive(&self) -> bool {
        self.store.is_exclusive()
    }

    fn is_writable(&self) -> bool {
        self.store.is_writable()
    }
}
