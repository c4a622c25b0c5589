//! Reads and writes connections and generators on behalf of a caller.

use std::sync::Arc;
use std::time::Duration;

use crate::domain::ids::{ConnectionId, GeneratorId};
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::parts::Parts;
use crate::store::Change;
use crate::store::records::{Records, Stored};
use crate::store::tables::wallets::WalletTable;
use crate::store::wallet_records::{ConnectionRecord, GeneratorRecord};

/// A new token or seed exists nowhere else, so storing it is tried for ten seconds.
const MAX_TRIES: usize = 100;
pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(100);

pub(super) struct WalletStorage {
    records: Arc<Records>,
    pub(super) table: WalletTable,
}

impl WalletStorage {
    pub(super) fn new(parts: &Parts) -> Self {
        Self { records: parts.records.clone(), table: WalletTable::new(&parts.records) }
    }

    pub(super) fn store_id(&self) -> u32 {
        self.records.store_id()
    }

    pub(super) async fn connection(
        &self,
        caller: &Caller,
        id: &ConnectionId,
    ) -> Result<Stored<ConnectionRecord>> {
        let missing =
            || Error::new(Reason::ConnectionNotFound, format!("there is no connection {id}"));
        let stored = self.table.connection(id).await?;
        stored.filter(|stored| caller.may_use(&stored.value.account)).ok_or_else(missing)
    }

    /// A generator from before a restore comes without its chain, because the original store may
    /// have issued its next codes already.
    pub(super) async fn generator(
        &self,
        caller: &Caller,
        id: &GeneratorId,
    ) -> Result<Stored<GeneratorRecord>> {
        let missing =
            || Error::new(Reason::GeneratorNotFound, format!("there is no generator {id}"));
        let stored = self.table.generator(id).await?;
        let mut stored =
            stored.filter(|stored| caller.may_use(&stored.value.account)).ok_or_else(missing)?;
        if stored.value.store_id != self.store_id() {
            stored.value.chain = None;
        }
        Ok(stored)
    }

    /// Erases a generator's secrets.
    pub(super) async fn retire_generator(
        &self,
        caller: &Caller,
        change: &mut Change,
        id: &GeneratorId,
    ) -> Result<()> {
        let Stored { value, version } = self.generator(caller, id).await?;
        Ok(self.table.put_generator(
            change,
            Some(version),
            &GeneratorRecord { chain: None, ..value },
        )?)
    }

    /// False after a conflict.
    pub(super) async fn try_commit(&self, change: Change) -> Result<bool> {
        Ok(self.records.try_commit(change).await?)
    }

    /// Commits the change that `build` makes, and returns its result. After a conflict or a failure
    /// it calls `build` again. A failed commit may have been written, so `build` must cope with
    /// finding its own earlier change in the store.
    pub(super) async fn commit_with_retries<T, F>(&self, build: impl Fn(Change) -> F) -> Result<T>
    where
        F: Future<Output = Result<(Change, T)>>,
    {
        let mut last = Error::busy();
        for _ in 0..MAX_TRIES {
            last = match build(Change::default()).await {
                Ok((change, result)) if change.is_empty() => return Ok(result),
                Ok((change, result)) => match self.try_commit(change).await {
                    Ok(true) => return Ok(result),
                    Ok(false) => continue,
                    Err(error) => error,
                },
                Err(error) if error.reason == Reason::StoreUnavailable => error,
                Err(error) => return Err(error),
            };
            tokio::time::sleep(RETRY_PAUSE).await;
        }
        Err(last)
    }

    /// Saves what `edit` makes of the newest version of a connection.
    pub(super) async fn edit_connection(
        &self,
        caller: &Caller,
        id: &ConnectionId,
        edit: impl Fn(&mut ConnectionRecord),
    ) -> Result<ConnectionRecord> {
        let edit = &edit;
        self.commit_with_retries(|mut change| async move {
            let Stored { mut value, version } = self.connection(caller, id).await?;
            edit(&mut value);
            self.table.put_connection(&mut change, Some(version), &value)?;
            Ok((change, value))
        })
        .await
    }

    /// Saves what `edit` makes of the newest version of a generator.
    pub(super) async fn edit_generator(
        &self,
        caller: &Caller,
        id: &GeneratorId,
        edit: impl Fn(&mut GeneratorRecord),
    ) -> Result<GeneratorRecord> {
        let edit = &edit;
        self.commit_with_retries(|mut change| async move {
            let Stored { mut value, version } = self.generator(caller, id).await?;
            edit(&mut value);
            self.table.put_generator(&mut change, Some(version), &value)?;
            Ok((change, value))
        })
        .await
    }
}
