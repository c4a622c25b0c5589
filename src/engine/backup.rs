//! Backup: a consistent copy, and for a final one the closing of the store before it.

use std::time::Duration;

use futures_util::{Stream, TryStreamExt};

use super::error::{Error, Reason, Result};
use super::{Caller, Engine};
use crate::store::contract::Table;
use crate::store::{StoreError, backup, keys};

/// A call that takes longer is in doubt in the copy, as after a crash.
const DRAIN: Duration = Duration::from_secs(25);

fn explain(error: StoreError) -> Error {
    Error::new(Reason::StoreUnavailable, error.to_string())
}

impl Engine {
    pub(crate) async fn backup(
        &self,
        caller: &Caller,
        is_final: bool,
    ) -> Result<impl Stream<Item = Result<Vec<u8>>> + use<>> {
        if caller.accounts.is_some() {
            let message = "a backup holds every account, so its caller must not be limited to some";
            return Err(Error::new(Reason::PermissionDenied, message));
        }
        let store = &self.records.store;
        let mut is_closed = self.records.is_closed().await?;
        if is_final && !is_closed {
            // Waiting for every place keeps new calls out while those in flight finish.
            let _all =
                tokio::time::timeout(DRAIN, self.calls.acquire_many(self.options.max_calls)).await;
            let mut change = self.records.change();
            change.put(Table::Meta, keys::CLOSED, Vec::new());
            change.commit().await?;
            tracing::warn!(by = &*caller.name, "the store is closed for a final backup");
            is_closed = true;
        }
        Ok(backup::write(store.snapshot().await.map_err(explain)?, is_closed).map_err(explain))
    }
}
