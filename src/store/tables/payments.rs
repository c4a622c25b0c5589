//! Payments. A write keeps their history and their indexes in step, which `history` and `search` read.

use std::sync::Arc;

use super::books;
use crate::domain::event::Event;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table};
use crate::store::earlier_version::EarlierVersion;
use crate::store::encoding::newer::{NewerFields, Source};
use crate::store::encoding::{encode, to_plain};
use crate::store::keys::{self, Index};
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{Records, Result, Stored};
use crate::store::{indexes, upgrade};
use crate::telemetry::metrics::METRICS;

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

    /// The payment alone, which is less to decode than its record.
    pub(crate) async fn current(&self, id: &PaymentId) -> Result<Option<Payment>> {
        let key = id.token().as_bytes();
        let entry = self.0.store.get(Table::Payments, key).await?;
        entry.map(|entry| self.read_payment(key, &entry.value)).transpose()
    }

    pub(super) fn read_payment(&self, key: &[u8], sealed: &[u8]) -> Result<Payment> {
        self.open(key, sealed, upgrade::read_payment)
    }

    fn read(&self, key: &[u8], sealed: &[u8]) -> Result<PaymentRecord> {
        self.open(key, sealed, upgrade::read_record)
    }

    fn open<T>(&self, key: &[u8], sealed: &[u8], read: fn(&[u8]) -> Result<T>) -> Result<T> {
        (self.0.decrypt(Table::Payments, key, sealed))
            .and_then(|stored| read(&stored))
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
                let newer = newer.as_ref().and_then(|all| all.within("case")?.within("payment"));
                self.put_earlier(change, previous.clone(), newer.as_ref(), payment)?;
            }
            books::add(&self.0, change, previous, payment)?;
            change.add_event(encode(&Event::between(previous, payment))?);
        }
        let key = after.payment().id.token().as_bytes();
        let plain = NewerFields::add(newer.as_ref(), to_plain(after)?);
        change.expect(Table::Payments, key, before.map(|before| before.version));
        change.put(Table::Payments, key, self.0.seal_plain(Table::Payments, key, &plain)?);
        after.source = newer.map_or_else(Source::default, |_| Source::new(plain));
        indexes::update(change, &self.0.cipher, before.map(|before| &before.value), after);
        Ok(())
    }

    /// Keeps `previous`, which `next` replaces.
    fn put_earlier(
        &self,
        change: &mut Change,
        mut previous: Payment,
        newer: Option<&NewerFields>,
        next: &mut Payment,
    ) -> Result<()> {
        if let Some(time) = next.erased.filter(|&time| previous.erased != Some(time)) {
            previous.erase(time);
        }
        next.first = None;
        if newer.is_none() && next.stand_for(&previous) {
            return Ok(());
        }
        let key = keys::history(&previous.id, previous.version);
        let plain = EarlierVersion::new(previous, next).to_plain(newer)?;
        change.put(Table::History, &key, self.0.seal_plain(Table::History, &key, &plain)?);
        Ok(())
    }
}

fn newer_fields(record: &PaymentRecord) -> Result<Option<NewerFields>> {
    let Some(stored) = record.source.bytes() else { return Ok(None) };
    Ok(NewerFields::between(stored, &to_plain(record)?))
}
