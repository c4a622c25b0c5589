//! The line in which commits wait for a back end's one writer.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::contract::{Commit, StoreError, Version};

/// Commits that may wait for the writer; further ones wait to get in.
const LENGTH: usize = 4096;

pub(super) struct Job {
    pub(super) commit: Arc<Commit>,
    pub(super) reply: oneshot::Sender<Result<Version, StoreError>>,
}

pub(super) struct Queue(mpsc::Sender<Job>);

impl Queue {
    pub(super) fn new() -> (Self, mpsc::Receiver<Job>) {
        let (sender, receiver) = mpsc::channel(LENGTH);
        (Self(sender), receiver)
    }

    pub(super) async fn commit(&self, commit: Arc<Commit>) -> Result<Version, StoreError> {
        let stopped = || StoreError::Unavailable("the store's writer has stopped".into());
        let (reply, result) = oneshot::channel();
        self.0.send(Job { commit, reply }).await.map_err(|_| stopped())?;
        result.await.map_err(|_| stopped())?
    }

    pub(super) fn has_writer(&self) -> bool {
        !self.0.is_closed()
    }
}
