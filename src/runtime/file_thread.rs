//! Reads files that may never answer, such as a pipe or a lost network mount.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;

use super::capacity::Capacity;

const TIMEOUT: Duration = Duration::from_secs(5);
/// A read that hangs keeps its thread, so there must be a limit on those.
const MAX_THREADS: u32 = 16;

/// These threads are not the runtime's, which waits for its own at a stop.
#[derive(Clone, Default)]
pub(crate) struct FileThreads(Arc<Capacity>);

impl FileThreads {
    /// Runs `read` on a thread of its own. If that takes too long, its result is never used.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        read: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, String> {
        let hangs = || "a file that it names does not answer: it must be a regular file".to_owned();
        let place = self.0.try_take(MAX_THREADS).ok_or_else(hangs)?;
        let (sender, result) = oneshot::channel();
        let thread = std::thread::Builder::new().spawn(move || {
            let found = read();
            drop(place);
            _ = sender.send(found);
        });
        thread.map_err(|error| error.to_string())?;
        tokio::time::timeout(TIMEOUT, result).await.ok().and_then(Result::ok).ok_or_else(hangs)
    }

    /// Whether no read is running, not even one that has taken too long.
    pub(crate) fn is_idle(&self) -> bool {
        self.0.taken() == 0
    }
}
