//! The queue in which requests wait for a back end, which then serves many at once.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::contract::{Commit, Entry, ShortKey, StoreError, Version};

/// How many requests a queue holds. When it is full, callers wait for room.
const LENGTH: usize = 4096;

pub(super) struct Queued<Request, Answer> {
    pub(super) request: Request,
    pub(super) reply: oneshot::Sender<Result<Answer, StoreError>>,
}

pub(super) struct Queue<Request, Answer>(mpsc::Sender<Queued<Request, Answer>>);

pub(super) type CommitQueue = Queue<Arc<Commit>, Version>;
pub(super) type QueuedCommit = Queued<Arc<Commit>, Version>;
/// Reads of single entries, each by its whole key.
pub(super) type GetQueue = Queue<ShortKey, Option<Entry>>;
pub(super) type QueuedGet = Queued<ShortKey, Option<Entry>>;

impl<Request, Answer> Queue<Request, Answer> {
    pub(super) fn new() -> (Self, mpsc::Receiver<Queued<Request, Answer>>) {
        let (sender, receiver) = mpsc::channel(LENGTH);
        (Self(sender), receiver)
    }

    pub(super) async fn ask(&self, request: Request) -> Result<Answer, StoreError> {
        let stopped = || StoreError::Unavailable("the store has stopped".into());
        let (reply, result) = oneshot::channel();
        self.0.send(Queued { request, reply }).await.map_err(|_| stopped())?;
        result.await.map_err(|_| stopped())?
    }

    pub(super) fn is_served(&self) -> bool {
        !self.0.is_closed()
    }
}
