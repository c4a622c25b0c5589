//! The engine's running work: calls in flight and background loops, and how they stop.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use super::error::{Error, Result};
use crate::store::records::Records;

/// Notifications have places of their own, so that no other work can keep them out.
const MAX_NOTIFICATIONS: usize = 8192;

pub(super) struct Tasks {
    records: Arc<Records>,
    max_calls: u32,
    calls: Arc<Semaphore>,
    notifications: Arc<Semaphore>,
    tracker: TaskTracker,
    stopping: CancellationToken,
}

impl Tasks {
    pub(super) fn new(records: Arc<Records>, max_calls: u32) -> Self {
        let calls = Arc::new(Semaphore::new(max_calls.try_into().unwrap_or(usize::MAX)));
        Self {
            records,
            max_calls,
            calls,
            notifications: Arc::new(Semaphore::new(MAX_NOTIFICATIONS)),
            tracker: TaskTracker::new(),
            stopping: CancellationToken::new(),
        }
    }

    pub(super) fn max_calls(&self) -> usize {
        self.max_calls.try_into().unwrap_or(usize::MAX)
    }

    /// Whether new work may begin.
    pub(super) fn is_ready(&self) -> bool {
        self.records.is_writable() && !self.is_stopping()
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.stopping.is_cancelled()
    }

    /// Runs a caller's `work` to its end, even if the caller hangs up and so drops this future.
    pub(super) fn detach<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        // Boxed at once, because it is many kilobytes that each wrapper would copy again.
        self.run_detached(&self.calls, Box::pin(work))
    }

    /// Like [`Tasks::detach`], for the work of taking in a notification.
    pub(super) fn detach_notification<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        self.run_detached(&self.notifications, Box::pin(work))
    }

    async fn run_detached<T: Send + 'static>(
        &self,
        places: &Arc<Semaphore>,
        work: BoxFuture<'static, Result<T>>,
    ) -> Result<T> {
        if self.is_stopping() {
            return Err(Error::shutting_down());
        }
        // Whatever room a nearly full disk has left is for the results of calls in flight.
        if !self.records.is_writable() {
            return Err(Error::store_unavailable());
        }
        let permit = places.clone().try_acquire_owned().map_err(|_| Error::too_many_calls())?;
        let task = async move {
            let _permit = permit;
            work.await
        };
        let result = self.tracker.spawn(task.in_current_span()).await;
        result.unwrap_or_else(|_| Err(Error::interrupted()))
    }

    /// Starts background work that [`Tasks::stop`] waits for.
    pub(super) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(work);
    }

    /// `None` if the engine began to stop before `work` was done.
    pub(super) fn until_stopped<F: Future>(
        &self,
        work: F,
    ) -> impl Future<Output = Option<F::Output>> {
        self.stopping.run_until_cancelled(work)
    }

    /// Keeps new calls out, and waits up to `limit` for those in flight. If they all ended, new
    /// calls stay out until the result is dropped.
    pub(super) async fn drain_calls(&self, limit: Duration) -> Option<SemaphorePermit<'_>> {
        tokio::time::timeout(limit, self.calls.acquire_many(self.max_calls)).await.ok()?.ok()
    }

    /// Ends streams and background work, and lets calls in flight finish.
    pub(super) async fn stop(&self) {
        self.stopping.cancel();
        self.tracker.close();
        self.tracker.wait().await;
    }
}
