//! Runs work that keeps a core busy, such as hashing, away from the async threads.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

/// Only this runtime's blocking threads are used, and there are no more of them than cores.
static THREADS: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Builder::new_current_thread().thread_name("cpu-pool").max_blocking_threads(cores).build()
});

#[derive(Clone, Copy)]
pub(crate) enum CpuPool {
    Threads,
    /// On the caller's own thread, because a second thread would make a run unrepeatable.
    #[cfg(feature = "test-support")]
    Inline,
}

impl CpuPool {
    /// `None` if no thread could be started, or `work` panicked.
    pub(crate) async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        match self {
            Self::Threads => THREADS.as_ref().ok()?.spawn_blocking(work).await.ok(),
            #[cfg(feature = "test-support")]
            Self::Inline => Some(work()),
        }
    }
}
