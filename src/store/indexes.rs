//! The entries that stand for a payment in the indexes and queues. All follow from its record.

use std::collections::BTreeSet;

use super::change::Change;
use super::cipher::Cipher;
use super::contract::{ShortKey, Table, join_key};
use super::keys::{self, Index};
use super::payer_record::SearchHash;
use super::payment_record::PaymentRecord;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::money::Money;
use crate::domain::payment::{OperationState, Payment};
use crate::domain::search::PayerTerm;

pub(super) fn by_reference(cipher: &Cipher, reference: &str) -> Index<'static> {
    Index::Reference(cipher.digest(&[b"reference", reference.as_bytes()]))
}

pub(super) fn by_provider_id(cipher: &Cipher, id: &str) -> Index<'static> {
    Index::Text(hash(cipher, "provider id", id))
}

/// The payments that a provider's id may be made from. Some providers put our reference into their
/// ids, between underscores. Such an id needs no entry, which saves a write to a random place.
pub(super) fn named_in(provider_id: &str) -> impl Iterator<Item = PaymentId> {
    provider_id.split('_').filter_map(PaymentId::from_token)
}

pub(super) fn by_amount(cipher: &Cipher, amount: Money) -> Index<'static> {
    Index::Amount(hash(cipher, "amount", &format!("{} {}", amount.minor(), amount.currency())))
}

/// How the keys begin that name the accounts at which a card with this token was saved.
pub(super) fn saved_card_prefix(cipher: &Cipher, token: &str) -> Vec<u8> {
    let digest = cipher.digest(&[b"saved card", token.as_bytes()]);
    [&[keys::SAVED_CARD_INDEX], &digest[..]].concat()
}

/// This entry names no payment, and is never deleted. The provider keeps the card even after its
/// payer's erasure, and without the entry its token could be charged at another account.
fn saved_card_entry(cipher: &Cipher, payment: &Payment) -> Option<(Table, ShortKey)> {
    let prefix = saved_card_prefix(cipher, &payment.saved_card.as_ref()?.token);
    Some((Table::Listing, join_key(&[&prefix, payment.account.as_bytes()])))
}

pub(super) fn payer_hash(cipher: &Cipher, term: &PayerTerm) -> SearchHash {
    match term {
        PayerTerm::Id(id) => hash(cipher, "customer id", id),
        PayerTerm::Email(address) => hash(cipher, "e-mail", &address.to_lowercase()),
        PayerTerm::Phone(number) => hash(cipher, "phone", number),
    }
}

/// Format 1 kept no hashes. All that it kept of a payer's names is in these two fields of an
/// adapter's state.
pub(super) fn payer_hashes_of_format_1(
    cipher: &Cipher,
    record: &PaymentRecord,
) -> BTreeSet<SearchHash> {
    let state: serde_json::Value = record.adapter_state.read().unwrap_or_default();
    let text = |name| Some(state.get(name)?.as_str()?.to_owned());
    let terms = [text("customer_id").map(PayerTerm::Id), text("email").map(PayerTerm::Email)];
    terms.iter().flatten().map(|term| payer_hash(cipher, term)).collect()
}

fn hash(cipher: &Cipher, kind: &str, text: &str) -> SearchHash {
    let digest = cipher.digest(&[kind.as_bytes(), text.as_bytes()]);
    SearchHash(std::array::from_fn(|place| digest[place]))
}

pub(super) fn entries(cipher: &Cipher, record: &PaymentRecord) -> Vec<(Table, ShortKey)> {
    let payment = record.payment();
    let reference =
        (!payment.reference.is_empty()).then(|| by_reference(cipher, &payment.reference));
    let searched = search_values(record).into_iter().map(|value| value.index(cipher));
    let listed = reference.into_iter().chain([Index::Account(&payment.account)]).chain(searched);
    let listed = listed.map(|index| (Table::Listing, index.key(payment.id.token())));
    listed.chain(changing_entries(record)).chain(saved_card_entry(cipher, payment)).collect()
}

/// Adds the writes that take the entries from those of `before` to those of `after`.
pub(super) fn update(
    change: &mut Change,
    cipher: &Cipher,
    before: Option<&PaymentRecord>,
    after: &PaymentRecord,
) {
    let (old, new) = match before {
        Some(before) => {
            let [earlier, later] = [before, after].map(Indexed::new);
            let old = earlier.entries_beyond(&later, cipher);
            let mut new = later.entries_beyond(&earlier, cipher);
            if before.payment().saved_card != after.payment().saved_card {
                new.extend(saved_card_entry(cipher, after.payment()));
            }
            (old, new)
        }
        None => (Vec::new(), entries(cipher, after)),
    };
    for (table, key) in old.iter().filter(|entry| !new.contains(entry)) {
        change.delete(*table, key);
    }
    for (table, key) in new.iter().filter(|entry| !old.contains(entry)) {
        change.put(*table, key, Vec::new());
    }
}

/// One version of a payment, with the values that it is found by.
struct Indexed<'a> {
    record: &'a PaymentRecord,
    values: Vec<SearchValue<'a>>,
}

impl<'a> Indexed<'a> {
    fn new(record: &'a PaymentRecord) -> Self {
        Self { record, values: search_values(record) }
    }

    /// The entries that `other`, a version of the same payment, may lack. The values that both have
    /// are not hashed.
    fn entries_beyond(&self, other: &Self, cipher: &Cipher) -> Vec<(Table, ShortKey)> {
        let id = self.record.payment().id.token();
        let mut entries = changing_entries(self.record);
        let account = &self.record.payment().account;
        if *account != other.record.payment().account {
            entries.push((Table::Listing, Index::Account(account).key(id)));
        }
        for value in self.values.iter().filter(|value| other.values.binary_search(value).is_err()) {
            entries.push((Table::Listing, value.index(cipher).key(id)));
        }
        entries
    }
}

/// Something that a payment is found by, and that it can gain or lose.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum SearchValue<'a> {
    ProviderId(&'a str),
    Amount(Money),
    Operation(&'a OperationId),
    Payer(SearchHash),
}

impl<'a> SearchValue<'a> {
    fn index(self, cipher: &Cipher) -> Index<'a> {
        match self {
            Self::ProviderId(id) => by_provider_id(cipher, id),
            Self::Amount(amount) => by_amount(cipher, amount),
            Self::Operation(id) => Index::Operation(id),
            Self::Payer(hash) => Index::Text(hash),
        }
    }
}

/// Sorted, and without repeats.
fn search_values(record: &PaymentRecord) -> Vec<SearchValue<'_>> {
    let payment = record.payment();
    let operations = payment.operations.iter().map(|operation| &operation.id);
    let operations = operations.filter(|id| id.token() != payment.id.token());
    let provider_ids = record.state.provider_ids().into_iter();
    let provider_ids = provider_ids.filter(|id| !named_in(id).any(|named| named == payment.id));
    let mut values: Vec<_> = (provider_ids.map(SearchValue::ProviderId))
        .chain(payment.amounts().into_iter().map(SearchValue::Amount))
        .chain(operations.map(SearchValue::Operation))
        .chain(record.payer.hashes.iter().copied().map(SearchValue::Payer))
        .collect();
    values.sort_unstable();
    values.dedup();
    values
}

/// The entries that come and go as a record changes, and that need no hash.
fn changing_entries(record: &PaymentRecord) -> Vec<(Table, ShortKey)> {
    let payment = record.payment();
    let id = payment.id.token();
    let unknown = (payment.operations.iter())
        .filter(|operation| operation.state == OperationState::Unknown)
        .map(|operation| (Table::Listing, Index::UnknownOperations.key(operation.id.token())));
    let unreported = (record.state.unreported().into_iter())
        .map(|it| (Table::Listing, keys::unreported(payment, &it)));
    [
        Some(Index::Status(payment.status)),
        Some(Index::Updated(payment.updated)),
        (!payment.review_items.is_empty()).then_some(Index::Review),
    ]
    .into_iter()
    .flatten()
    .map(|index| (Table::Listing, index.key(id)))
    .chain(keys::queue_entries(record))
    .chain(unknown)
    .chain(BTreeSet::from_iter(unreported))
    .collect()
}
