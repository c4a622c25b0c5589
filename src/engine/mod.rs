//! The use cases, one to a file. They know the store and the adapter contract, but no provider
//! and no protobuf.

pub(crate) mod account;
mod backup;
mod barcodes;
mod create;
pub(crate) mod error;
mod gauges;
mod idempotency;
pub(crate) mod list;
pub(crate) mod notifications;
mod operate;
mod progress;
mod reconcile;
pub(crate) mod resolve;
mod retention;
mod saving;
mod schedule;
mod status;
mod turn;
mod waiters;
pub(crate) mod wallet;
pub(crate) mod watch;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use self::account::Account;
use self::error::{Error, Result};
use self::waiters::Waiters;
use crate::domain::ids::{OperationId, PaymentId, TICKS_PER_MILLI};
use crate::domain::time::Timestamp;
use crate::runtime::clock::Clock;
use crate::store::records::Records;

/// Each conflict means that another write to the same payment won, and those are few.
const MAX_CONFLICTS: usize = 100;

/// Who is calling. Idempotency keys are theirs alone.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub(crate) name: Arc<str>,
    /// Absent: all. To a caller, the others and all that belongs to them do not exist.
    pub(crate) accounts: Option<Arc<[String]>>,
}

impl Caller {
    pub(crate) fn may_use(&self, account: &str) -> bool {
        self.accounts.as_ref().is_none_or(|allowed| allowed.iter().any(|name| name == account))
    }
}

pub(crate) struct Options {
    pub(crate) event_retention: Duration,
    pub(crate) max_calls: u32,
    pub(crate) max_streams: u32,
}

pub(crate) struct Engine {
    records: Records,
    accounts: Vec<Account>,
    clock: Clock,
    options: Options,
    /// Names this process in leases.
    instance: u64,
    last_tick: AtomicU64,
    waiters: Waiters,
    mint: wallet::Mint,
    calls: Arc<Semaphore>,
    streams: Arc<Semaphore>,
    tasks: TaskTracker,
    stopping: CancellationToken,
}

impl Engine {
    /// Takes over what an earlier process left unfinished, and starts the background work.
    pub(crate) async fn start(
        records: Records,
        accounts: Vec<Account>,
        clock: Clock,
        options: Options,
    ) -> Result<Arc<Self>> {
        let permits = |count: u32| Arc::new(Semaphore::new(count.try_into().unwrap_or(usize::MAX)));
        let engine = Arc::new(Self {
            records,
            accounts,
            clock,
            instance: rand::random(),
            last_tick: AtomicU64::new(0),
            waiters: Waiters::default(),
            mint: wallet::Mint::default(),
            calls: permits(options.max_calls),
            streams: permits(options.max_streams),
            options,
            tasks: TaskTracker::new(),
            stopping: CancellationToken::new(),
        });
        if engine.records.is_closed().await? {
            tracing::warn!("the store was closed by a final backup, and can only be read");
        } else {
            engine.recover_leases(true).await?;
        }
        if !engine.records.store.is_exclusive() {
            engine.tasks.spawn(engine.clone().relay_changes());
        }
        for index in 0..engine.accounts.len() {
            engine.tasks.spawn(engine.clone().reconcile_account(index));
            engine.tasks.spawn(engine.clone().maintain_account(index));
        }
        engine.tasks.spawn(engine.clone().keep_house());
        Ok(engine)
    }

    /// Ends streams and background work, and lets calls in flight finish.
    pub(crate) async fn stop(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.records.store.is_writable() && !self.stopping.is_cancelled()
    }

    /// Runs `work` to its end even if the caller hangs up, which drops this future.
    fn detach<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        // Boxed at once, since it is many kilobytes that each wrapper would copy again.
        self.run_detached(Box::pin(work))
    }

    async fn run_detached<T: Send + 'static>(
        &self,
        work: BoxFuture<'static, Result<T>>,
    ) -> Result<T> {
        if self.stopping.is_cancelled() {
            return Err(Error::shutting_down());
        }
        // Whatever room a nearly full disk has left is for the results of calls in flight.
        if !self.records.store.is_writable() {
            return Err(Error::store_unavailable());
        }
        let permit = self.calls.clone().try_acquire_owned().map_err(|_| Error::too_many_calls())?;
        let task = async move {
            let _permit = permit;
            work.await
        };
        self.tasks.spawn(task.in_current_span()).await.unwrap_or_else(|_| Err(Error::broke_off()))
    }

    /// Grows with every call, so that ids sort in the order in which they were made.
    fn next_tick(&self) -> u64 {
        let now = self.clock.now().millis() * TICKS_PER_MILLI;
        let next = |last: u64| now.max(last + 1);
        let update = self
            .last_tick
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |last| Some(next(last)));
        next(update.unwrap_or_else(|last| last))
    }

    /// A payment's id, and the creation time that it encodes.
    fn new_payment_id(&self) -> (PaymentId, Timestamp) {
        let tick = self.next_tick();
        (PaymentId::new(tick, rand::random()), Timestamp::from_millis(tick / TICKS_PER_MILLI))
    }

    fn new_operation_id(&self) -> OperationId {
        OperationId::new(self.next_tick(), rand::random())
    }
}
