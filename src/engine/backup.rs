//! Backup: a consistent copy of the store. A final backup first closes the store for good.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, TryStreamExt};

use super::audit::AuditLog;
use super::caller::Caller;
use super::error::{Error, Reason, Result};
use super::parts::Parts;
use super::tasks::Tasks;
use crate::domain::audit::{Act, AuditAction};
use crate::store::records::Records;
use crate::store::{Change, StoreError};

/// A call that takes longer has an unknown outcome in the copy, as it would after a crash.
const DRAIN: Duration = Duration::from_secs(25);

pub(crate) struct Backups {
    records: Arc<Records>,
    audit: AuditLog,
    tasks: Arc<Tasks>,
}

impl Backups {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            records: parts.records.clone(),
            audit: parts.audit.clone(),
            tasks: parts.tasks.clone(),
        }
    }

    pub(crate) async fn take(
        &self,
        caller: &Caller,
        is_final: bool,
    ) -> Result<impl Stream<Item = Result<Vec<u8>>> + use<>> {
        if !caller.may_use_all() {
            let message = "a backup holds every account, so its caller must not be limited to some";
            return Err(Error::new(Reason::PermissionDenied, message));
        }
        let mut is_closed = self.records.is_closed().await?;
        let act = Act::new(AuditAction::Backup);
        if is_final && !is_closed {
            let _no_new_calls = self.tasks.drain_calls(DRAIN).await;
            let mut change = Change::default();
            self.audit.add(&mut change, caller, Act { detail: "final".to_owned(), ..act })?;
            self.records.close(change).await?;
            tracing::warn!(by = &*caller.name, "the store is closed for a final backup");
            is_closed = true;
        } else {
            self.audit.write(caller, act).await?;
        }
        Ok(self.records.backup(is_closed).await.map_err(with_cause)?.map_err(with_cause))
    }
}

/// Unlike other callers, an operator is told what is wrong with the store.
fn with_cause(error: StoreError) -> Error {
    Error::new(Reason::StoreUnavailable, error.to_string())
}
