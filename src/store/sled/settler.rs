//! The thread that moves a turn of the journal into sled, while commits go on.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};

use super::{Changes, Shared};
use crate::store::contract::StoreError;

pub(super) struct Settler {
    turns: SyncSender<(Arc<Changes>, u64)>,
    results: Receiver<Result<(), StoreError>>,
    is_busy: bool,
}

fn broke_off() -> StoreError {
    StoreError::Unavailable("the store's settler has stopped".to_owned())
}

impl Settler {
    pub(super) fn start(shared: Arc<Shared>) -> std::io::Result<Self> {
        let ((turns, inbox), (outbox, results)) = (sync_channel(1), sync_channel(1));
        let settle = move |(changes, number): (Arc<Changes>, u64)| {
            _ = outbox.send(shared.tree.settle(&changes, number));
        };
        let thread = std::thread::Builder::new().name("store-settler".into());
        thread.spawn(move || inbox.into_iter().for_each(settle))?;
        Ok(Self { turns, results, is_busy: false })
    }

    /// `changes` are those of the journal's records up to `number`. The settler must be free.
    pub(super) fn begin(&mut self, changes: Arc<Changes>, number: u64) -> Result<(), StoreError> {
        self.is_busy = true;
        self.turns.send((changes, number)).map_err(|_| broke_off())
    }

    /// Whether sled holds the last turn, so that its file may be written again.
    pub(super) fn is_free(&mut self, must_wait: bool) -> Result<bool, StoreError> {
        if self.is_busy {
            let result = if must_wait {
                self.results.recv().map_err(Into::into)
            } else {
                self.results.try_recv()
            };
            if !matches!(result, Err(TryRecvError::Empty)) {
                result.map_err(|_| broke_off())??;
                self.is_busy = false;
            }
        }
        Ok(!self.is_busy)
    }
}
