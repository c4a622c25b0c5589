//! The entries that stand for a payment in the indexes and queues. All follow from its record.

use super::change::Change;
use super::cipher::Cipher;
use super::contract::Table;
use super::keys::{self, Index};
use super::payment_record::PaymentRecord;
use crate::domain::payment::OperationState;

pub(super) fn by_reference(cipher: &Cipher, reference: &str) -> Index<'static> {
    Index::Reference(cipher.digest(&[b"reference", reference.as_bytes()]))
}

pub(super) fn entries(cipher: &Cipher, record: &PaymentRecord) -> Vec<(Table, Vec<u8>)> {
    let payment = record.payment();
    let reference =
        (!payment.reference.is_empty()).then(|| by_reference(cipher, &payment.reference));
    let lasting = reference.into_iter().chain([Index::Account(&payment.account)]);
    let lasting = lasting.map(|index| (Table::Listing, index.key(payment.id.token())));
    lasting.chain(changing_entries(record)).collect()
}

/// Adds the writes that take the entries from those of `before` to those of `after`.
pub(super) fn update(
    change: &mut Change,
    cipher: &Cipher,
    before: Option<&PaymentRecord>,
    after: &PaymentRecord,
) {
    let (old, new) = match before {
        Some(before) => (changing_entries(before), changing_entries(after)),
        None => (Vec::new(), entries(cipher, after)),
    };
    for (table, key) in old.iter().filter(|entry| !new.contains(entry)) {
        change.delete(*table, key);
    }
    for (table, key) in new.iter().filter(|entry| !old.contains(entry)) {
        change.put(*table, key, Vec::new());
    }
}

/// The entries that come and go as a record changes.
fn changing_entries(record: &PaymentRecord) -> Vec<(Table, Vec<u8>)> {
    let payment = record.payment();
    let id = payment.id.token();
    let unknown = (payment.operations.iter())
        .filter(|operation| operation.state == OperationState::Unknown)
        .map(|operation| (Table::Listing, Index::UnknownOperations.key(operation.id.token())));
    [
        Some((Table::Listing, Index::Status(payment.status).key(id))),
        (!payment.review_items.is_empty()).then(|| (Table::Listing, Index::Review.key(id))),
    ]
    .into_iter()
    .flatten()
    .chain(keys::queue_entries(record))
    .chain(unknown)
    .collect()
}
