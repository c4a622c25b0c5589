//! Idempotency keys, and what each stands for.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::domain::ids::{IdempotencyKey, OperationId, PaymentId};
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Table, Version};
use crate::store::encoding::{decode, encode};
use crate::store::keys::{self, Digest};
use crate::store::lease::Lease;
use crate::store::records::{Records, Result, Stored};

/// A keyed hash of a caller's name and idempotency key.
pub(crate) struct ClaimKey(Digest);

impl ClaimKey {
    pub(crate) fn as_number(&self) -> u64 {
        keys::number_of(&self.0).unwrap_or_default()
    }
}

/// A keyed hash of a request, which tells a retry from another request under the same key.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Fingerprint(#[serde(with = "serde_bytes")] Digest);

#[derive(Serialize, Deserialize)]
pub(crate) struct Claim {
    pub(crate) fingerprint: Fingerprint,
    pub(crate) target: ClaimTarget,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum ClaimTarget {
    Operation(PaymentId, OperationId),
    Resolution(PaymentId),
    /// A provider call outside any payment, and when the key was claimed. Without a live lease,
    /// the call's outcome is unknown.
    Call(Option<Lease>, Timestamp),
    /// The result of such a call.
    Result(SealedResult),
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct SealedResult(#[serde(with = "serde_bytes")] Vec<u8>);

impl SealedResult {
    pub(in crate::store) fn bytes(&self) -> &[u8] {
        &self.0
    }
}

#[derive(Clone)]
pub(crate) struct ClaimTable(Arc<Records>);

impl ClaimTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    pub(crate) fn key(&self, caller: &str, key: &IdempotencyKey) -> ClaimKey {
        ClaimKey(self.0.cipher.digest(&[b"key", caller.as_bytes(), key.as_str().as_bytes()]))
    }

    pub(crate) fn fingerprint(&self, call: &str, request: &str) -> Fingerprint {
        Fingerprint(self.0.cipher.digest(&[b"request", call.as_bytes(), request.as_bytes()]))
    }

    pub(crate) async fn get(&self, key: &ClaimKey) -> Result<Option<Stored<Claim>>> {
        let Some(entry) = self.0.store.get(Table::Claims, &key.0).await? else { return Ok(None) };
        Ok(Some(Stored { value: decode(&entry.value)?, version: entry.version }))
    }

    /// The commit then happens only if nobody else has claimed the key.
    pub(crate) fn insert(
        &self,
        change: &mut Change,
        key: &ClaimKey,
        claim: &Claim,
        now: Timestamp,
    ) -> Result<()> {
        change.put_expiring(Table::Claims, &key.0, encode(claim)?, now);
        Ok(())
    }

    /// The key keeps its time of expiry.
    pub(crate) fn replace(
        &self,
        change: &mut Change,
        key: &ClaimKey,
        version: Version,
        claim: &Claim,
    ) -> Result<()> {
        change.expect(Table::Claims, &key.0, Some(version));
        change.put(Table::Claims, &key.0, encode(claim)?);
        Ok(())
    }

    /// `inserted` is the time that was given to [`ClaimTable::insert`].
    pub(crate) fn remove(
        &self,
        change: &mut Change,
        key: &ClaimKey,
        version: Version,
        inserted: Timestamp,
    ) {
        change.expect(Table::Claims, &key.0, Some(version));
        change.delete_expiring(Table::Claims, &key.0, inserted);
    }

    pub(crate) fn seal(&self, key: &ClaimKey, result: &impl Serialize) -> Result<SealedResult> {
        self.0.seal(Table::Claims, &key.0, result).map(SealedResult)
    }

    pub(crate) fn unseal<T: DeserializeOwned>(
        &self,
        key: &ClaimKey,
        sealed: &SealedResult,
    ) -> Result<T> {
        self.0.unseal(Table::Claims, &key.0, &sealed.0)
    }
}
