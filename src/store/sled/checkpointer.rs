//! The thread that writes a journal file's changes to sled, while commits continue.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};

use super::shared::SharedState;
use crate::store::contract::StoreError;

pub(super) struct Checkpointer {
    requests: SyncSender<u64>,
    results: Receiver<Result<(), StoreError>>,
    is_busy: bool,
}

fn stopped() -> StoreError {
    StoreError::Unavailable("the store's checkpointer has stopped".to_owned())
}

impl Checkpointer {
    pub(super) fn start(shared: Arc<SharedState>) -> std::io::Result<Self> {
        let (requests, inbox) = sync_channel(1);
        let (outbox, results) = sync_channel(1);
        let checkpoint = move |number| _ = outbox.send(shared.tree.checkpoint(number));
        let thread = std::thread::Builder::new().name("store-checkpointer".into());
        thread.spawn(move || inbox.into_iter().for_each(checkpoint))?;
        Ok(Self { requests, results, is_busy: false })
    }

    /// Starts a checkpoint of the journal's records up to `number`. The checkpointer must be idle.
    pub(super) fn begin(&mut self, number: u64) -> Result<(), StoreError> {
        self.is_busy = true;
        self.requests.send(number).map_err(|_| stopped())
    }

    /// Whether the last checkpoint has finished, so that its journal file may be overwritten. With
    /// `must_wait`, it blocks until that is so.
    pub(super) fn is_idle(&mut self, must_wait: bool) -> Result<bool, StoreError> {
        if self.is_busy {
            let result = if must_wait {
                self.results.recv().map_err(Into::into)
            } else {
                self.results.try_recv()
            };
            if !matches!(result, Err(TryRecvError::Empty)) {
                result.map_err(|_| stopped())??;
                self.is_busy = false;
            }
        }
        Ok(!self.is_busy)
    }
}
