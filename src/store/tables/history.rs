//! The earlier versions of payments. They are written together with their payments, by
//! `PaymentTable::put`.

use std::sync::Arc;

use super::payments::PaymentTable;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::store::change::Change;
use crate::store::contract::{Entry, Range, StoreError, Table};
use crate::store::earlier_version::{EarlierVersion, WHOLE_EVERY};
use crate::store::encoding::expand;
use crate::store::keys;
use crate::store::records::{Records, Result};

/// The most earlier versions that one commit erases.
const ERASED_AT_ONCE: usize = 50;

#[derive(Clone)]
pub(crate) struct History {
    records: Arc<Records>,
    payments: PaymentTable,
}

/// Some earlier versions of one payment, newest first. Opening them keeps a core busy, and so
/// belongs on the CPU pool.
pub(crate) struct SealedVersions {
    history: History,
    current: Payment,
    entries: Vec<(Vec<u8>, Entry)>,
    limit: usize,
}

impl History {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self { records: records.clone(), payments: PaymentTable::new(records) }
    }

    pub(crate) async fn current(&self, id: &PaymentId) -> Result<Option<Payment>> {
        self.payments.current(id).await
    }

    /// The payment as it was at `version`, for as long as that version is kept.
    pub(crate) async fn at_version(&self, id: &PaymentId, version: u32) -> Result<Option<Payment>> {
        let damage = match self.current(id).await {
            Ok(Some(current)) if current.version == version => return Ok(Some(current)),
            Ok(Some(current)) if version == 1 && current.first.is_some() => {
                return Ok(current.first_version());
            }
            Ok(Some(_)) => None,
            Err(error @ StoreError::Unreadable(_)) => Some(error),
            other => return other,
        };
        let found = match self.earlier(id, version).await? {
            None if version == 1 => self.earlier(id, 2).await?.and_then(|it| it.first_version()),
            found => found,
        };
        found.map(Ok).or(damage.map(Err)).transpose()
    }

    /// The oldest kept version after `version`, unless that is the current one.
    pub(crate) async fn after_version(
        &self,
        id: &PaymentId,
        version: u32,
    ) -> Result<Option<Payment>> {
        if version == 0
            && let Some(first) = self.at_version(id, 1).await?
        {
            return Ok(Some(first));
        }
        match self.entries(id, version.saturating_add(1), 1).await?.pop() {
            Some((key, entry)) => self.complete(self.read(&key, &entry)?).await.map(Some),
            None => Ok(None),
        }
    }

    /// The payment at `version`, or if that has expired, the oldest version that is kept. If it
    /// `is_earlier` than the current one for sure, that saves a read.
    pub(crate) async fn at_or_after_version(
        &self,
        id: &PaymentId,
        version: u32,
        is_earlier: bool,
    ) -> Result<Option<Payment>> {
        let exact = if is_earlier && version > 1 {
            self.earlier(id, version).await?
        } else {
            self.at_version(id, version).await?
        };
        if exact.is_some() {
            return Ok(exact);
        }
        match self.after_version(id, version).await? {
            Some(later) => Ok(Some(later)),
            None => self.current(id).await,
        }
    }

    /// The newest `limit` versions before `current` that are still kept.
    pub(crate) async fn before(&self, current: &Payment, limit: usize) -> Result<SealedVersions> {
        let [from, to] = [0, current.version].map(|version| keys::history(&current.id, version));
        let range = Range { table: Table::History, from, to, reverse: true, limit };
        let entries = self.records.store.range(range).await?;
        Ok(SealedVersions { history: self.clone(), current: current.clone(), entries, limit })
    }

    /// Erases some of the earlier versions of an erased payment, beginning at version `from`. Returns
    /// the version to go on from, if there are more. One that is damaged stays as it is.
    pub(crate) async fn erase(
        &self,
        change: &mut Change,
        payment: &Payment,
        from: u32,
    ) -> Result<Option<u32>> {
        let entries = self.entries(&payment.id, from, ERASED_AT_ONCE + 1).await?;
        for (key, entry) in entries.iter().take(ERASED_AT_ONCE) {
            let Ok(stored) = self.decrypt(key, entry) else { continue };
            let Ok(mut earlier) = EarlierVersion::read(&stored) else { continue };
            let newer = earlier.newer_fields(&stored)?;
            earlier.payment.erase(payment.erased.unwrap_or_default());
            let plain = earlier.to_plain(newer.as_ref())?;
            // Retention may delete it meanwhile, and it must not come back then.
            change.expect(Table::History, key, Some(entry.version));
            change.put(Table::History, key, self.records.seal_plain(Table::History, key, &plain)?);
        }
        let next = entries.get(ERASED_AT_ONCE).and_then(|(key, _)| key.last_chunk());
        Ok(next.copied().map(u32::from_be_bytes))
    }

    async fn earlier(&self, id: &PaymentId, version: u32) -> Result<Option<Payment>> {
        let key = keys::history(id, version);
        match self.records.store.get(Table::History, &key).await? {
            Some(entry) => self.complete(self.read(&key, &entry)?).await.map(Some),
            None => Ok(None),
        }
    }

    /// Reads the later versions that `wanted` shares items with, up to one that is whole.
    async fn complete(&self, wanted: EarlierVersion) -> Result<Payment> {
        if wanted.is_whole() {
            return wanted.complete(None);
        }
        let Payment { id, version, .. } = &wanted.payment;
        // The record comes first, so that the history then has every version before it.
        let current = self.current(id).await;
        let newest =
            current.iter().flatten().next().map_or(u32::MAX, |it| it.version.saturating_sub(1));
        let count = (WHOLE_EVERY - version % WHOLE_EVERY).min(newest.saturating_sub(*version));
        let count = usize::try_from(count).unwrap_or_default();
        let mut partial = Vec::new();
        let mut whole = current;
        for (key, entry) in self.entries(id, version.saturating_add(1), count).await? {
            let later = self.read(&key, &entry)?;
            if later.is_whole() {
                whole = Ok(Some(later.payment));
                break;
            }
            partial.push(later);
        }
        let mut next = whole?;
        for later in partial.into_iter().rev() {
            next = Some(later.complete(next.as_ref())?);
        }
        wanted.complete(next.as_ref())
    }

    /// Oldest first.
    async fn entries(
        &self,
        id: &PaymentId,
        from: u32,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, Entry)>> {
        let all = Range::prefixed(Table::History, id.token().as_bytes(), limit);
        self.records.store.range(Range { from: keys::history(id, from), ..all }).await
    }

    fn decrypt(&self, key: &[u8], entry: &Entry) -> Result<Vec<u8>> {
        expand(&self.records.decrypt(Table::History, key, &entry.value)?)
    }

    fn read(&self, key: &[u8], entry: &Entry) -> Result<EarlierVersion> {
        EarlierVersion::read(&self.decrypt(key, entry)?)
    }
}

impl SealedVersions {
    /// Oldest first, and ending with the current one. A damaged version is logged and left out.
    pub(crate) fn open(self) -> Vec<Payment> {
        let mut versions = vec![self.current];
        for (key, entry) in &self.entries {
            match self.history.read(key, entry).and_then(|it| it.complete(versions.last())) {
                Ok(earlier) => versions.push(earlier),
                Err(error) => tracing::error!(%error, "left out of a payment's history"),
            }
        }
        if self.entries.len() < self.limit {
            versions.extend(versions.last().and_then(Payment::first_version));
        }
        versions.reverse();
        versions
    }
}
