//! The threads that read single entries from sled. A disk that stalls must hold up only those who
//! read from it, so no read happens on an async thread.

use std::sync::{Arc, Mutex};

use tokio::sync::mpsc;

use super::shared::SharedState;
use crate::runtime::mutex::lock;
use crate::store::queue::QueuedGet;

const THREADS: usize = 2;
/// A thread takes up to this many reads at once, since waking it costs more than a read.
const BATCH: usize = 64;

pub(super) fn start(
    shared: &Arc<SharedState>,
    queue: mpsc::Receiver<QueuedGet>,
) -> std::io::Result<()> {
    let queue = Arc::new(Mutex::new(queue));
    for _ in 0..THREADS {
        let (shared, queue) = (shared.clone(), queue.clone());
        std::thread::Builder::new().name("store-reader".into()).spawn(move || {
            let mut jobs = Vec::new();
            while lock(&queue).blocking_recv_many(&mut jobs, BATCH) > 0 {
                for job in jobs.drain(..) {
                    // sled may panic on a page that has been damaged since the start. The reply is
                    // then dropped, which fails that one read.
                    let read = || _ = job.reply.send(shared.tree.get(&job.request));
                    _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
                }
            }
        })?;
    }
    Ok(())
}
