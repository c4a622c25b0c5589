//! Compares the books with the payments' movements and fees.

use std::collections::BTreeMap;

use super::findings::Findings;
use super::payments::KnownPayments;
use crate::domain::book_entry::BookEntry;
use crate::domain::payment::Payment;
use crate::store::books::{self, Closing};
use crate::store::cipher::Cipher;
use crate::store::contract::Table;
use crate::store::encoding::{decode, to_plain};
use crate::store::keys::Digest;

#[derive(Default)]
pub(super) struct BookCheck {
    /// The entries that the payments call for, and that have not come yet. Whole entries would take
    /// too much memory.
    awaited: BTreeMap<Vec<u8>, Option<Digest>>,
    last_closing: u64,
}

impl BookCheck {
    pub(super) fn add(&mut self, cipher: &Cipher, payment: &Payment) {
        let entries = BookEntry::all_of(payment);
        self.awaited.extend(entries.map(|it| (books::entry_key(&it), digest(cipher, &it))));
    }

    /// False if the closing cannot be read.
    pub(super) fn see_closing(
        &mut self,
        key: &[u8],
        value: &[u8],
        findings: &mut Findings,
    ) -> bool {
        let Some(Closing { number, .. }) = Closing::read(key, value) else { return false };
        if std::mem::replace(&mut self.last_closing, number).saturating_add(1) != number {
            findings
                .fault(format_args!("a closing of the books before number {number} is missing"));
        }
        true
    }

    /// An entry that is damaged, or differs from its payment, counts as missing.
    pub(super) fn see_entry(
        &mut self,
        cipher: &Cipher,
        (key, value): (&[u8], &[u8]),
        payments: &mut KnownPayments,
        findings: &mut Findings,
    ) {
        if let Some(expected) = self.awaited.remove(key) {
            let entry = cipher.open_entry(Table::Books, key, value).and_then(|it| decode(&it));
            if entry.ok().and_then(|entry| digest(cipher, &entry)) != expected {
                findings.wrong_entries.push((Table::Books, key.to_vec(), true));
            }
        // The entries of a lost or damaged payment stay, since they may be all that is left of it.
        } else if books::payment_of(key).is_none_or(|id| payments.see_booking(&id, findings)) {
            findings.wrong_entries.push((Table::Books, key.to_vec(), false));
        }
    }

    pub(super) fn finish(self, findings: &mut Findings) {
        findings
            .wrong_entries
            .extend(self.awaited.into_keys().map(|key| (Table::Books, key, true)));
    }
}

fn digest(cipher: &Cipher, entry: &BookEntry) -> Option<Digest> {
    Some(cipher.digest(&[&to_plain(entry).ok()?]))
}
