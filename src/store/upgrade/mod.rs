//! Brings the payments of a format 1 store to format 2, a page at a time.
//!
//! The header gets its new format first, together with a marker that holds the last payment done. So
//! an older release refuses the store from then on, and an upgrade that is interrupted goes on where
//! it stopped. A store that was closed by a final backup cannot be written, so its records are
//! converted each time that they are read.

mod dating;
mod format1;
#[cfg(test)]
mod tests;

use super::change::Change;
use super::contract::{Entry, Range, Table};
use super::encoding::newer::Source;
use super::encoding::{decode, expand, from_plain};
use super::payment_record::{PaymentRecord, RECORD_FORMAT};
use super::records::{Records, Result};
use super::{books, indexes, keys};
use crate::domain::book_entry::BookEntry;
use crate::domain::payment::Payment;

/// Payments in one commit, unless their histories are long.
const PAGE: usize = 200;
const MAX_COMMIT_BYTES: usize = 2 << 20;
const PAYMENTS_A_LOG_LINE: usize = 10_000;
/// More versions than a payment's bounds allow it to have within any retention period.
const MAX_HISTORY: usize = 10_000;

/// Decodes a payment's decrypted record of any released format.
pub(super) fn read_record(stored: &[u8]) -> Result<PaymentRecord> {
    read_with_format(stored).map(|(record, _)| record)
}

/// Like [`read_record`], for the payment alone. A record of today's format begins with that, so
/// the rest need not be decoded.
pub(super) fn read_payment(stored: &[u8]) -> Result<Payment> {
    fn payment_of(mut plain: &[u8]) -> Option<&[u8]> {
        rmp::decode::read_map_len(&mut plain).ok()?;
        plain = plain.strip_prefix(b"\xa6format")?.strip_prefix(&[RECORD_FORMAT])?;
        plain = plain.strip_prefix(b"\xa4case")?;
        rmp::decode::read_map_len(&mut plain).ok()?;
        plain.strip_prefix(b"\xa7payment")
    }
    match payment_of(&expand(stored)?) {
        Some(payment) => from_plain(payment),
        None => read_record(stored).map(PaymentRecord::into_payment),
    }
}

/// Like [`read_record`], and also says whether the stored record still awaits its upgrade.
pub(super) fn read_with_format(stored: &[u8]) -> Result<(PaymentRecord, bool)> {
    let plain = expand(stored)?;
    let mut record: PaymentRecord = from_plain(&plain)?;
    let is_old = record.format < RECORD_FORMAT;
    if is_old {
        format1::convert(&mut record, from_plain(&plain)?, &mut []);
    } else {
        record.source = Source::new(plain);
    }
    Ok((record, is_old))
}

/// Whether a record of format 1 has this entry of an index or a queue before its upgrade.
pub(super) fn is_entry_of_format_1(table: Table, key: &[u8]) -> bool {
    const TOKEN_BYTES: usize = 20;
    match key.first() {
        _ if table != Table::Listing => true,
        Some(&keys::REFERENCE_INDEX) => key.len() == 1 + size_of::<keys::Digest>() + TOKEN_BYTES,
        // The indexes by account, by status, of reviews and of unknown operations.
        letter => matches!(letter, Some(b'a' | b's' | b'r' | b'u')),
    }
}

/// Returns once the store needs no upgrade. Replicas that start together share the work.
pub(crate) async fn run(records: &Records) -> Result<()> {
    let mut done = 0;
    while let Some(marker) = records.store.get(Table::Meta, keys::UPGRADING).await? {
        if records.is_closed().await? {
            break;
        }
        if done == 0 {
            tracing::info!("upgrading the store's payments to format 2");
        }
        let count = upgrade_page(records, marker).await?;
        if (done + count) / PAYMENTS_A_LOG_LINE > done / PAYMENTS_A_LOG_LINE {
            tracing::info!(payments = done + count, "still upgrading");
        }
        done += count;
    }
    if done > 0 {
        tracing::info!(payments = done, "the store is upgraded");
    }
    Ok(())
}

/// Returns how many payments it has done, which is none if another replica was quicker.
async fn upgrade_page(records: &Records, marker: Entry) -> Result<usize> {
    let from = [marker.value.as_slice(), &[0]].concat();
    let page = records.store.range(Range { from, ..Range::prefixed(Table::Payments, &[], PAGE) });
    let mut change = Change::default();
    change.expect(Table::Meta, keys::UPGRADING, Some(marker.version));
    change.delete(Table::Meta, keys::UPGRADING);
    let mut count = 0;
    let mut last = None;
    for (key, entry) in page.await? {
        // One damaged payment must not keep the others from being served.
        match upgrade_payment(records, &mut change, &key, &entry).await {
            Err(error @ super::StoreError::Unreadable(_)) => {
                tracing::error!(payment = %String::from_utf8_lossy(&key), %error, "not upgraded");
            }
            other => other?,
        }
        count += 1;
        last = Some(key);
        if change.bytes() > MAX_COMMIT_BYTES {
            break;
        }
    }
    if let Some(last) = last {
        change.put(Table::Meta, keys::UPGRADING, last);
    }
    Ok(if records.try_commit(change).await? { count } else { 0 })
}

/// The payment keeps its version and gets no event, since nothing that callers saw has changed.
async fn upgrade_payment(
    records: &Records,
    change: &mut Change,
    key: &[u8],
    entry: &Entry,
) -> Result<()> {
    let plain = records.decrypt(Table::Payments, key, &entry.value)?;
    let mut record: PaymentRecord = decode(&plain)?;
    if record.format >= RECORD_FORMAT {
        return Ok(());
    }
    let kept = records.store.range(Range::prefixed(Table::History, key, MAX_HISTORY)).await?;
    let read =
        |(key, entry): &(Vec<u8>, Entry)| records.unseal(Table::History, key, &entry.value).ok();
    let mut history: Vec<Payment> = kept.iter().filter_map(read).collect();
    let was_due = record.dispatch.due;
    format1::convert(&mut record, decode(&plain)?, &mut history);
    record.payer.hashes = indexes::payer_hashes_of_format_1(&records.cipher, &record);
    if was_due.is_none() && format1::needs_look_up(&record) {
        record.dispatch.due = Some(record.payment().updated);
        for (table, key) in keys::queue_entries(&record) {
            change.put(table, &key, Vec::new());
        }
    }

    for (table, key) in indexes::entries(&records.cipher, &record) {
        if table == Table::Listing {
            change.put(table, &key, Vec::new());
        }
    }
    // No period can be closed yet, because no replica serves until the upgrade has ended.
    for booked in BookEntry::all_of(record.payment()) {
        records.put_sealed(change, Table::Books, &books::entry_key(&booked), &booked)?;
    }

    change.expect(Table::Payments, key, Some(entry.version));
    records.put_sealed(change, Table::Payments, key, &record)?;
    for earlier in &history {
        let key = keys::history(&earlier.id, earlier.version);
        records.put_sealed(change, Table::History, &key, earlier)?;
    }
    Ok(())
}
