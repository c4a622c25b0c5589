//! Runs work away from the async threads that answer calls: computations that keep a core busy, such
//! as hashing, and background tasks that must keep pace with any load.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Handle, Runtime};

/// Only this runtime's blocking threads are used, and there are no more of them than cores.
static THREADS: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_current_thread().thread_name("cpu-pool").max_blocking_threads(cores()).build()
});

/// It starts when it is first needed.
static BACKGROUND: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .thread_name("background")
        .worker_threads(cores())
        .enable_all()
        .build()
});

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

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

    /// Starts a task on threads of its own, where the tasks that it starts run too. Among the calls, it
    /// would wait behind all of them at each step, and they would wait behind it.
    pub(crate) fn spawn(self, task: impl Future<Output = ()> + Send + 'static) {
        let runtime = match self {
            Self::Threads => BACKGROUND.as_ref().ok(),
            #[cfg(feature = "test-support")]
            Self::Inline => None,
        };
        runtime.map_or_else(Handle::current, |runtime| runtime.handle().clone()).spawn(task);
    }
}
