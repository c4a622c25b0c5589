//! The engine's running work: calls in flight and background loops, and how they stop.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::SemaphorePermit;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use super::error::{Error, Result};
use super::limits::CurrentLimits;
use crate::runtime::capacity::Capacity;
use crate::runtime::cpu_pool::CpuPool;
use crate::store::records::Records;

/// Notifications have places of their own, so that no other work can keep them out.
const MAX_NOTIFICATIONS: u32 = 8192;

pub(super) struct Tasks {
    records: Arc<Records>,
    limits: CurrentLimits,
    calls: Capacity,
    notifications: Capacity,
    tracker: TaskTracker,
    stopping: CancellationToken,
}

impl Tasks {
    pub(super) fn new(records: Arc<Records>, limits: CurrentLimits) -> Self {
        Self {
            records,
            limits,
            calls: Capacity::default(),
            notifications: Capacity::default(),
            tracker: TaskTracker::new(),
            stopping: CancellationToken::new(),
        }
    }

    pub(super) fn max_calls(&self) -> u32 {
        self.limits.load().max_calls
    }

    /// Whether new work may begin.
    pub(super) fn is_ready(&self) -> bool {
        self.is_writable() && !self.is_stopping()
    }

    pub(super) fn is_writable(&self) -> bool {
        self.records.is_writable()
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
        self.run_detached(&self.calls, self.max_calls(), Box::pin(work))
    }

    /// Like [`Tasks::detach`], for the work of taking in a notification.
    pub(super) fn detach_notification<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        self.run_detached(&self.notifications, MAX_NOTIFICATIONS, Box::pin(work))
    }

    async fn run_detached<T: Send + 'static>(
        &self,
        places: &Capacity,
        limit: u32,
        work: BoxFuture<'static, Result<T>>,
    ) -> Result<T> {
        if self.is_stopping() {
            return Err(Error::shutting_down());
        }
        // Whatever room a nearly full disk has left is for the results of calls in flight.
        if !self.records.is_writable() {
            return Err(Error::store_unavailable());
        }
        let permit = places.try_take(limit).ok_or_else(Error::too_many_calls)?;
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

    /// Like [`Tasks::spawn`], on other threads than the calls.
    pub(super) fn spawn_apart(
        &self,
        pool: CpuPool,
        work: impl Future<Output = ()> + Send + 'static,
    ) {
        pool.spawn(self.tracker.track_future(work));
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
        tokio::time::timeout(limit, self.calls.take_all()).await.ok()?
    }

    /// Ends streams and background work, and lets calls in flight finish.
    pub(super) async fn stop(&self) {
        self.stopping.cancel();
        self.tracker.close();
        self.tracker.wait().await;
    }
}
