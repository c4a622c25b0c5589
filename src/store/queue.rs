//! The queue in which commits wait for a back end's single writer.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::contract::{Commit, StoreError, Version};

/// How many commits the queue holds. When it is full, callers wait for room.
const LENGTH: usize = 4096;

pub(super) struct QueuedCommit {
    pub(super) commit: Arc<Commit>,
    pub(super) reply: oneshot::Sender<Result<Version, StoreError>>,
}

pub(super) struct CommitQueue(mpsc::Sender<QueuedCommit>);

impl CommitQueue {
    pub(super) fn new() -> (Self, mpsc::Receiver<QueuedCommit>) {
        let (sender, receiver) = mpsc::channel(LENGTH);
        (Self(sender), receiver)
    }

    pub(super) async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        let stopped = || StoreError::Unavailable("the store's writer has stopped".into());
        let (reply, result) = oneshot::channel();
        self.0.send(QueuedCommit { commit, reply }).await.map_err(|_| stopped())?;
        result.await.map_err(|_| stopped())?
    }

    pub(super) fn has_writer(&self) -> bool {
        !self.0.is_closed()
    }
}
