//! Typed reads over a [`Store`]. Values are MessagePack with named fields, and whatever could
//! hold a secret or personal data is sealed whole.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::cipher::Cipher;
use super::contract::{Range, Store, StoreError, Table, Version};
pub(crate) use super::header::{MasterKeys, OpenError};
use super::keys::{self, Digest};
use super::lineage::Lineage;
use super::{Change, header};
use crate::domain::event::Event;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::runtime::random::Random;
use crate::store::lease::Lease;
use crate::store::payment_record::PaymentRecord;

type Result<T, E = StoreError> = std::result::Result<T, E>;

/// A value and the version that a change to it must be conditional on.
#[derive(Clone, Debug)]
pub(crate) struct Stored<T> {
    pub(crate) value: T,
    pub(crate) version: Version,
}

/// What an idempotency key stands for.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Claim {
    #[serde(with = "serde_bytes")]
    pub(crate) fingerprint: Digest,
    pub(crate) target: Target,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Target {
    Operation(PaymentId, OperationId),
    Resolution(PaymentId),
    /// A provider call outside any payment, and when the key was claimed. Without a live lease,
    /// the call is in doubt.
    Call(Option<Lease>, Timestamp),
    /// What such a call gave, sealed.
    Result(#[serde(with = "serde_bytes")] Vec<u8>),
}

/// An authentic notification that belongs to no payment.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Unmatched {
    pub(crate) account: String,
    pub(crate) event_type: String,
    pub(crate) provider_id: String,
    pub(crate) time: Timestamp,
}

pub(crate) struct Records {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) lineage: Lineage,
    pub(crate) cipher: Cipher,
}

impl Records {
    pub(crate) async fn open(
        store: Arc<dyn Store>,
        master: &MasterKeys,
        random: Random,
    ) -> Result<Self, OpenError> {
        let (id, key) = header::open(store.as_ref(), master, &random).await?;
        let lineage = Lineage::read(store.as_ref(), id).await?;
        Ok(Self { store, lineage, cipher: Cipher::new(&key, random) })
    }

    pub(crate) fn change(&self) -> Change<'_> {
        Change::new(self)
    }

    pub(crate) async fn is_closed(&self) -> Result<bool> {
        Ok(self.store.get(Table::Meta, keys::CLOSED).await?.is_some())
    }

    pub(crate) async fn payment(&self, id: &PaymentId) -> Result<Option<Stored<PaymentRecord>>> {
        self.sealed(Table::Payments, id.token().as_bytes()).await
    }

    /// The payment as it was at `version`, while that is kept.
    pub(crate) async fn snapshot(&self, id: &PaymentId, version: u32) -> Result<Option<Payment>> {
        let current = self.payment(id).await?.map(|stored| stored.value.state.payment);
        if current.as_ref().is_none_or(|current| current.version == version) {
            return Ok(current);
        }
        Ok(self.sealed(Table::History, &keys::history(id, version)).await?.map(|found| found.value))
    }

    /// The oldest kept version after `version`, short of the current one.
    pub(crate) async fn snapshot_after(
        &self,
        id: &PaymentId,
        version: u32,
    ) -> Result<Option<Payment>> {
        let from = keys::history(id, version.saturating_add(1));
        let range = Range { from, ..Range::prefixed(Table::History, id.token().as_bytes(), 1) };
        let next = self.store.range(range).await?.pop();
        next.map(|(key, entry)| self.unseal(Table::History, &key, &entry.value)).transpose()
    }

    pub(crate) async fn claim(&self, key: &Digest) -> Result<Option<Stored<Claim>>> {
        let Some(entry) = self.store.get(Table::Claims, key).await? else { return Ok(None) };
        Ok(Some(Stored { value: decode(&entry.value)?, version: entry.version }))
    }

    /// Up to `limit` events with numbers above `after`.
    pub(crate) async fn events(&self, after: u64, limit: usize) -> Result<Vec<(u64, Event)>> {
        let from = after.saturating_add(1).to_be_bytes().into();
        let entries =
            self.store.range(Range { from, ..Range::prefixed(Table::Events, &[], limit) });
        let read = |(key, entry): (Vec<u8>, super::contract::Entry)| {
            let number = keys::number_of(&key).ok_or(StoreError::Unreadable("event key".into()))?;
            Ok((number, decode(&entry.value)?))
        };
        entries.await?.into_iter().map(read).collect()
    }

    /// The number of the newest event that has expired, and the version of that entry.
    pub(crate) async fn event_floor(&self) -> Result<(u64, Option<Version>)> {
        let entry = self.store.get(Table::Meta, keys::EVENT_FLOOR).await?;
        Ok(entry.map_or((0, None), |e| (keys::number_of(&e.value).unwrap_or(0), Some(e.version))))
    }

    pub(crate) async fn sealed<T: DeserializeOwned>(
        &self,
        table: Table,
        key: &[u8],
    ) -> Result<Option<Stored<T>>> {
        let Some(entry) = self.store.get(table, key).await? else { return Ok(None) };
        Ok(Some(Stored { value: self.unseal(table, key, &entry.value)?, version: entry.version }))
    }

    pub(crate) fn unseal<T: DeserializeOwned>(
        &self,
        table: Table,
        key: &[u8],
        value: &[u8],
    ) -> Result<T> {
        let plain = (self.cipher.open(&table.whole_key(key), value))
            .ok_or_else(|| StoreError::Unreadable(format!("an entry of {table:?} is damaged")))?;
        decode(&plain)
    }

    pub(crate) fn seal(&self, table: Table, key: &[u8], value: &impl Serialize) -> Result<Vec<u8>> {
        (self.cipher.seal(&table.whole_key(key), &encode_in(Vec::with_capacity(1024), value)?))
            .ok_or_else(|| StoreError::Unavailable("a record cannot be encrypted".into()))
    }

    pub(crate) fn reference_digest(&self, reference: &str) -> Digest {
        self.cipher.digest(&[b"reference", reference.as_bytes()])
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    encode_in(Vec::with_capacity(128), value)
}

fn encode_in(mut buffer: Vec<u8>, value: &impl Serialize) -> Result<Vec<u8>> {
    rmp_serde::encode::write_named(&mut buffer, value)
        .map_err(|_| StoreError::Unavailable("a record cannot be encoded".into()))?;
    Ok(buffer)
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    // The decoder's own message could quote the record.
    rmp_serde::from_slice(bytes)
        .map_err(|_| StoreError::Unreadable(format!("it is not a {}", std::any::type_name::<T>())))
}
