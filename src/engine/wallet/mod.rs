//! The use cases of wallets: connections, generators, and the two kinds of code.

mod authorisations;
mod codes;
mod connections;
mod generators;
mod once;
mod tokens;

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::authorisations::Holder;
pub(super) use self::codes::Mint;
pub(crate) use self::connections::Grant;
use super::account::Account;
use super::error::{Error, Reason, Result};
use super::{Caller, Engine};
use crate::domain::ids::{ConnectionId, GeneratorId};
use crate::providers::wallet::{Wallet, WalletError};
use crate::store::contract::Table;
use crate::store::records::Stored;
use crate::store::wallet_records::{ConnectionRecord, GeneratorRecord};
use crate::store::{Change, StoreError};

/// A new token or seed exists nowhere else, so storing it is tried for ten seconds.
const MAX_TRIES: usize = 100;
const PAUSE: Duration = Duration::from_millis(100);

/// A record that belongs to an account and has a table of its own.
trait Owned: Clone + Serialize + DeserializeOwned {
    const TABLE: Table;

    fn key(&self) -> &str;

    fn account(&self) -> &str;
}

impl Owned for ConnectionRecord {
    const TABLE: Table = Table::Connections;

    fn key(&self) -> &str {
        self.id.token()
    }

    fn account(&self) -> &str {
        &self.account
    }
}

impl Owned for GeneratorRecord {
    const TABLE: Table = Table::Generators;

    fn key(&self) -> &str {
        self.id.token()
    }

    fn account(&self) -> &str {
        &self.account
    }
}

/// Writes `record`, if it is still at the version of `before`.
fn put<T: Owned>(change: &mut Change<'_>, before: Option<&Stored<T>>, record: &T) -> Result<()> {
    change.expect(T::TABLE, record.key().as_bytes(), before.map(|before| before.version));
    Ok(change.put_sealed(T::TABLE, record.key().as_bytes(), record)?)
}

impl Engine {
    /// An empty name is the first account that has wallets.
    fn wallet_account(&self, caller: &Caller, name: &str) -> Result<(&Account, &dyn Wallet)> {
        let named = (!name.is_empty()).then(|| self.account_for(caller, name)).transpose()?;
        (named.into_iter().chain(self.accounts_for(caller).filter(|_| name.is_empty())))
            .find_map(|account| Some((account, account.adapter.wallet()?)))
            .ok_or_else(|| {
                Error::new(Reason::NotSupported, "the account has no wallets to connect")
            })
    }

    async fn owned<T: Owned>(&self, caller: &Caller, key: &str) -> Result<Option<Stored<T>>> {
        let stored: Option<Stored<T>> = self.records.sealed(T::TABLE, key.as_bytes()).await?;
        Ok(stored.filter(|stored| caller.may_use(stored.value.account())))
    }

    async fn connection(
        &self,
        caller: &Caller,
        id: &ConnectionId,
    ) -> Result<Stored<ConnectionRecord>> {
        let missing =
            || Error::new(Reason::ConnectionNotFound, format!("there is no connection {id}"));
        self.owned(caller, id.token()).await?.ok_or_else(missing)
    }

    async fn generator(
        &self,
        caller: &Caller,
        id: &GeneratorId,
    ) -> Result<Stored<GeneratorRecord>> {
        let missing =
            || Error::new(Reason::GeneratorNotFound, format!("there is no generator {id}"));
        let mut stored: Stored<GeneratorRecord> =
            self.owned(caller, id.token()).await?.ok_or_else(missing)?;
        if stored.value.store_id != self.records.lineage.current() {
            stored.value.chain = None;
        }
        Ok(stored)
    }

    /// Commits what `build` reads and makes, building it anew after a conflict or a failure. A
    /// failed commit may have been written, so `build` must cope with finding its own work.
    async fn persist<'a, T, F>(&'a self, build: impl Fn(Change<'a>) -> F) -> Result<T>
    where
        F: Future<Output = Result<(Change<'a>, T)>>,
    {
        let mut last = Error::busy();
        for _ in 0..MAX_TRIES {
            let committed = match build(self.records.change()).await {
                Ok((change, result)) if change.is_empty() => return Ok(result),
                Ok((change, result)) => change.commit().await.map(|_| result),
                Err(error) if error.reason == Reason::StoreUnavailable => {
                    Err(StoreError::Unavailable(error.message))
                }
                Err(error) => return Err(error),
            };
            match committed {
                Ok(result) => return Ok(result),
                Err(StoreError::Conflict) => continue,
                Err(error) => last = error.into(),
            }
            tokio::time::sleep(PAUSE).await;
        }
        Err(last)
    }

    /// Saves what `edit` makes of the newest version of a record.
    async fn edit<T: Owned>(
        &self,
        caller: &Caller,
        record: &T,
        edit: impl Fn(&mut T),
    ) -> Result<T> {
        let edit = &edit;
        self.persist(|mut change| async move {
            let stored = self.owned::<T>(caller, record.key()).await?.ok_or_else(Error::busy)?;
            let mut edited = stored.value.clone();
            edit(&mut edited);
            put(&mut change, Some(&stored), &edited)?;
            Ok((change, edited))
        })
        .await
    }
}

impl From<WalletError> for Error {
    fn from(error: WalletError) -> Self {
        match error {
            WalletError::Provider(error) => error.into(),
            WalletError::GrantRefused => Self::new(
                Reason::ProviderRefused,
                "the provider no longer takes this code or token: ask the wallet's owner again",
            ),
        }
    }
}
