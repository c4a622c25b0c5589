//! Payments and their earlier versions. A write keeps their indexes in step, and `search` reads those.

use std::borrow::Cow;
use std::sync::Arc;

use super::books;
use crate::domain::event::Event;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, StoreError, Table};
use crate::store::encoding::newer::{NewerFields, Source};
use crate::store::encoding::{encode, expand, from_plain, to_plain};
use crate::store::keys::{self, Index};
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{Records, Result, Stored};
use crate::store::{indexes, upgrade};
use crate::telemetry::metrics::METRICS;

/// The most earlier versions that one commit erases.
const HISTORY_PAGE: usize = 50;

#[derive(Clone)]
pub(crate) struct PaymentTable(Arc<Records>);

impl PaymentTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// A keyed hash of `id`, which only a process that has opened this store can make.
    pub(crate) fn sign(&self, purpose: &str, id: &PaymentId) -> keys::Digest {
        self.0.cipher.digest(&[b"signature", purpose.as_bytes(), id.token().as_bytes()])
    }

    pub(crate) async fn get(&self, id: &PaymentId) -> Result<Option<Stored<PaymentRecord>>> {
        let key = id.token().as_bytes();
        let Some(entry) = self.0.store.get(Table::Payments, key).await? else { return Ok(None) };
        Ok(Some(Stored { value: self.read(key, &entry.value)?, version: entry.version }))
    }

    pub(super) fn read(&self, key: &[u8], sealed: &[u8]) -> Result<PaymentRecord> {
        (self.0.decrypt(Table::Payments, key, sealed))
            .and_then(|stored| upgrade::read_record(&stored))
            .inspect_err(|_| _ = METRICS.unreadable_records.inc())
    }

    /// A payment's record and its stored size in bytes. A damaged one is logged and reads as absent,
    /// so that it cannot hide the rest of a list.
    pub(crate) async fn get_for_list(
        &self,
        id: &PaymentId,
    ) -> Result<Option<(PaymentRecord, usize)>> {
        let key = id.token().as_bytes();
        let Some(entry) = self.0.store.get(Table::Payments, key).await? else { return Ok(None) };
        let record = (self.read(key, &entry.value))
            .inspect_err(|error| tracing::error!(payment = %id, %error, "left out of a list"));
        Ok(record.ok().map(|record| (record, entry.value.len())))
    }

    /// The payment as it was at `version`, for as long as that version is kept.
    pub(crate) async fn at_version(&self, id: &PaymentId, version: u32) -> Result<Option<Payment>> {
        let current = self.get(id).await.map(|found| found.map(|it| it.value.into_payment()));
        let damage = match current {
            Ok(Some(current)) if current.version != version => None,
            Err(error @ StoreError::Unreadable(_)) => Some(error),
            other => return other,
        };
        match self.earlier(id, version).await? {
            Some(earlier) => Ok(Some(earlier)),
            None => damage.map_or(Ok(None), Err),
        }
    }

    async fn earlier(&self, id: &PaymentId, version: u32) -> Result<Option<Payment>> {
        let stored = self.0.get_sealed(Table::History, &keys::history(id, version)).await?;
        Ok(stored.map(|stored| stored.value))
    }

    /// The oldest kept version after `version`, unless that is the current one.
    pub(crate) async fn after_version(
        &self,
        id: &PaymentId,
        version: u32,
    ) -> Result<Option<Payment>> {
        let from = keys::history(id, version.saturating_add(1));
        let range = Range { from, ..Range::prefixed(Table::History, id.token().as_bytes(), 1) };
        let next = self.0.store.range(range).await?.pop();
        next.map(|(key, entry)| self.0.unseal(Table::History, &key, &entry.value)).transpose()
    }

    /// The payment at `version`, or if that has expired, the oldest version that is kept. If it
    /// `is_earlier` than the current one for sure, that saves a read.
    pub(crate) async fn at_or_after_version(
        &self,
        id: &PaymentId,
        version: u32,
        is_earlier: bool,
    ) -> Result<Option<Payment>> {
        let exact = if is_earlier {
            self.earlier(id, version).await?
        } else {
            self.at_version(id, version).await?
        };
        if exact.is_some() {
            return Ok(exact);
        }
        match self.after_version(id, version).await? {
            Some(later) => Ok(Some(later)),
            None => Ok(self.get(id).await?.map(|current| current.value.into_payment())),
        }
    }

    /// Erases some of the earlier versions of an erased payment, beginning at version `from`. Returns
    /// the version to go on from, if there are more. One that is damaged stays as it is.
    pub(crate) async fn erase_history(
        &self,
        change: &mut Change,
        payment: &Payment,
        from: u32,
    ) -> Result<Option<u32>> {
        let all = Range::prefixed(Table::History, payment.id.token().as_bytes(), HISTORY_PAGE + 1);
        let range = Range { from: keys::history(&payment.id, from), ..all };
        let entries = self.0.store.range(range).await?;
        for (key, entry) in entries.iter().take(HISTORY_PAGE) {
            let stored = self.0.decrypt(Table::History, key, &entry.value);
            let Ok(stored) = stored.and_then(|short| expand(&short)) else { continue };
            let Ok(mut earlier) = from_plain::<Payment>(&stored) else { continue };
            let newer = NewerFields::between(&stored, &to_plain(&earlier)?);
            earlier.erase(payment.erased.unwrap_or_default());
            let plain = with_fields(to_plain(&earlier)?, newer.as_ref());
            // Retention may delete it meanwhile, and it must not come back then.
            change.expect(Table::History, key, Some(entry.version));
            change.put(Table::History, key, self.0.seal_plain(Table::History, key, &plain)?);
        }
        let next = entries.get(HISTORY_PAGE).and_then(|(key, _)| key.last_chunk());
        Ok(next.copied().map(u32::from_be_bytes))
    }

    /// The count stops at `most`.
    pub(crate) async fn count_in_review(&self, most: usize) -> Result<usize> {
        self.count(Index::Review, most).await
    }

    /// The count stops at `most`.
    pub(crate) async fn count_unknown_operations(&self, most: usize) -> Result<usize> {
        self.count(Index::UnknownOperations, most).await
    }

    async fn count(&self, index: Index<'_>, most: usize) -> Result<usize> {
        Ok(self.0.store.range(Range::prefixed(Table::Listing, &index.prefix(), most)).await?.len())
    }

    /// Writes a payment's record, on the condition that it is still `before`. If what callers see
    /// has changed, the payment gets its next version and its event here, so that no use case can
    /// forget either.
    pub(crate) fn put(
        &self,
        change: &mut Change,
        before: Option<&Stored<PaymentRecord>>,
        after: &mut PaymentRecord,
        now: Timestamp,
    ) -> Result<()> {
        let newer = before.map(|before| newer_fields(&before.value)).transpose()?.flatten();
        let previous = before.map(|before| before.value.payment());
        let payment = &mut after.state.payment;
        if previous != Some(payment) {
            payment.version += 1;
            payment.event_after = Some(*self.0.store.event_head().borrow());
            payment.updated = payment.updated.max(now);
            // The newest version is read from the record, so only the one before goes to history.
            if let Some(previous) = previous {
                let key = keys::history(&previous.id, previous.version);
                let newer = newer.as_ref().and_then(|all| all.within("case")?.within("payment"));
                let mut kept = Cow::Borrowed(previous);
                if let Some(time) = payment.erased.filter(|&time| previous.erased != Some(time)) {
                    kept.to_mut().erase(time);
                }
                let plain = with_fields(to_plain(&kept)?, newer.as_ref());
                change.put(Table::History, &key, self.0.seal_plain(Table::History, &key, &plain)?);
            }
            books::add(&self.0, change, previous, payment)?;
            change.add_event(encode(&Event::between(previous, payment))?);
        }
        let key = after.payment().id.token().as_bytes();
        let plain = with_fields(to_plain(after)?, newer.as_ref());
        change.expect(Table::Payments, key, before.map(|before| before.version));
        change.put(Table::Payments, key, self.0.seal_plain(Table::Payments, key, &plain)?);
        after.source = newer.map_or_else(Source::default, |_| Source::new(plain));
        indexes::update(change, &self.0.cipher, before.map(|before| &before.value), after);
        Ok(())
    }
}

fn newer_fields(record: &PaymentRecord) -> Result<Option<NewerFields>> {
    let Some(stored) = record.source.bytes() else { return Ok(None) };
    Ok(NewerFields::between(stored, &to_plain(record)?))
}

fn with_fields(plain: Vec<u8>, newer: Option<&NewerFields>) -> Vec<u8> {
    match newer {
        Some(newer) => newer.add_to(plain),
        None => plain,
    }
}
