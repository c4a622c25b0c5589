//! An opened store: its back end, its identity and its encryption. Whatever could hold a secret or
//! personal data is encrypted whole.

use std::sync::Arc;

use futures_util::Stream;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::books::KnownClosing;
use super::change::{Change, FinishedChange};
use super::cipher::Cipher;
use super::contract::{Store, StoreError, Table, Version};
use super::encoding::{self, decode};
pub(crate) use super::header::{MasterKeys, OpenError};
use super::lineage::Lineage;
use super::{backup, header, keys};
use crate::domain::time::Timestamp;
use crate::runtime::random::Random;

pub(super) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// A value and the version that a change to it must be conditional on.
#[derive(Clone, Debug)]
pub(crate) struct Stored<T> {
    pub(crate) value: T,
    pub(crate) version: Version,
}

pub(crate) struct Records {
    pub(super) store: Arc<dyn Store>,
    pub(super) lineage: Lineage,
    pub(super) cipher: Cipher,
    pub(super) closing: KnownClosing,
}

impl Records {
    pub(crate) async fn open(
        store: Arc<dyn Store>,
        master: &MasterKeys,
        random: Random,
    ) -> Result<Self, OpenError> {
        let (id, key) = header::open(store.as_ref(), master, &random).await?;
        let lineage = Lineage::read(store.as_ref(), id).await?;
        Ok(Self { store, lineage, cipher: Cipher::new(&key, random), closing: Default::default() })
    }

    /// Returns once the change is durable. `Unavailable` leaves open whether it was written.
    pub(crate) async fn commit(&self, change: impl Into<FinishedChange>) -> Result<Version> {
        let commit = change.into().0;
        let result = self.store.commit(commit.clone()).await;
        if result == Err(StoreError::Conflict) {
            self.closing.after_conflict(self.store.as_ref(), &commit).await;
        }
        result
    }

    /// Like [`Records::commit`], but a conflict is the result `false`: nothing was written.
    pub(crate) async fn try_commit(&self, change: Change) -> Result<bool> {
        match self.commit(change).await {
            Ok(_) => Ok(true),
            Err(StoreError::Conflict) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// It changes when the store is restored from a backup that was not final.
    pub(crate) fn store_id(&self) -> u32 {
        self.lineage.current()
    }

    /// The clock that all users of the store share.
    pub(crate) fn now(&self) -> Timestamp {
        self.store.now()
    }

    /// Whether no other process can be using the store.
    pub(crate) fn is_exclusive(&self) -> bool {
        self.store.is_exclusive()
    }

    pub(crate) fn is_writable(&self) -> bool {
        self.store.is_writable()
    }

    /// How many processes are using the store, this one included.
    pub(crate) fn replica_count(&self) -> u32 {
        self.store.replica_count()
    }

    pub(crate) async fn is_closed(&self) -> Result<bool> {
        Ok(self.store.get(Table::Meta, keys::CLOSED).await?.is_some())
    }

    /// Commits `change`, and makes every later commit fail, on every replica and for good.
    pub(crate) async fn close(&self, mut change: Change) -> Result<()> {
        change.put(Table::Meta, keys::CLOSED, Vec::new());
        self.commit(change).await.map(drop)
    }

    /// A backup file of the store as it is now, in pieces.
    pub(crate) async fn backup(
        &self,
        is_final: bool,
    ) -> Result<impl Stream<Item = Result<Vec<u8>>> + use<>> {
        Ok(backup::write(self.store.snapshot().await?, is_final))
    }

    pub(super) async fn get_sealed<T: DeserializeOwned>(
        &self,
        table: Table,
        key: &[u8],
    ) -> Result<Option<Stored<T>>> {
        let Some(entry) = self.store.get(table, key).await? else { return Ok(None) };
        Ok(Some(Stored { value: self.unseal(table, key, &entry.value)?, version: entry.version }))
    }

    pub(super) fn put_sealed(
        &self,
        change: &mut Change,
        table: Table,
        key: &[u8],
        value: &impl Serialize,
    ) -> Result<()> {
        change.put(table, key, self.seal(table, key, value)?);
        Ok(())
    }

    pub(super) fn unseal<T: DeserializeOwned>(
        &self,
        table: Table,
        key: &[u8],
        value: &[u8],
    ) -> Result<T> {
        decode(&self.decrypt(table, key, value)?)
    }

    pub(super) fn decrypt(&self, table: Table, key: &[u8], value: &[u8]) -> Result<Vec<u8>> {
        self.cipher.open_entry(table, key, value)
    }

    pub(super) fn seal(&self, table: Table, key: &[u8], value: &impl Serialize) -> Result<Vec<u8>> {
        self.seal_plain(table, key, &encoding::to_plain(value)?)
    }

    /// Like [`Records::seal`], for a value that is MessagePack already.
    pub(super) fn seal_plain(&self, table: Table, key: &[u8], plain: &[u8]) -> Result<Vec<u8>> {
        (self.cipher.seal(&table.whole_short_key(key), &encoding::shorten(plain)?))
            .ok_or_else(|| StoreError::Unavailable("a record cannot be encrypted".into()))
    }
}
