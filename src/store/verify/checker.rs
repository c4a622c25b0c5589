//! Takes a store's entries in order. The tables' order brings the header first, and the payments
//! before all that refers to them, so one pass is enough.

use std::collections::BTreeSet;

use serde::de::DeserializeOwned;

use super::books::BookCheck;
use super::findings::Findings;
use super::payments::KnownPayments;
use crate::domain::discrepancy::{Discrepancy, Unmatched};
use crate::domain::ids::PaymentId;
use crate::domain::time::{DAY, Timestamp};
use crate::runtime::random::Random;
use crate::store::cipher::Cipher;
use crate::store::contract::Table;
use crate::store::earlier_version::EarlierVersion;
use crate::store::encoding::{decode, expand};
use crate::store::header::{Header, MasterKeys, OpenError};
use crate::store::tables::claims::{Claim, ClaimTarget};
use crate::store::tables::discrepancies;
use crate::store::wallet_records::{ConnectionRecord, GeneratorRecord};
use crate::store::{books, indexes, keys, upgrade};

/// An idempotency key is certain to be kept for this long.
const KEY_DAYS: u32 = 29;

pub(crate) struct Checker<'a> {
    master_keys: &'a MasterKeys,
    now: Timestamp,
    cipher: Option<Cipher>,
    payments: KnownPayments,
    books: BookCheck,
    /// The whole keys of the index entries that the payments call for, and that have not come yet.
    awaited: BTreeSet<Vec<u8>>,
    /// The whole keys of the entries that must expire, and whose place in that index has not come yet.
    expiring: BTreeSet<Vec<u8>>,
    oldest_expiring: Option<Timestamp>,
    connections: BTreeSet<Vec<u8>>,
    /// Those that a connection names, and that have not come yet.
    awaited_generators: BTreeSet<Vec<u8>>,
    event_floor: u64,
    last_event: u64,
    findings: Findings,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(master_keys: &'a MasterKeys, now: Timestamp) -> Self {
        Self {
            master_keys,
            now,
            cipher: None,
            payments: KnownPayments::default(),
            books: BookCheck::default(),
            awaited: BTreeSet::new(),
            expiring: BTreeSet::new(),
            oldest_expiring: None,
            connections: BTreeSet::new(),
            awaited_generators: BTreeSet::new(),
            event_floor: 0,
            last_event: 0,
            findings: Findings::default(),
        }
    }

    /// An error means that the check cannot go on.
    pub(crate) fn see(&mut self, whole_key: &[u8], value: &[u8]) -> Result<(), String> {
        let (&number, key) = whole_key.split_first().unwrap_or((&0, &[]));
        let Some(table) = Table::from_number(number) else {
            self.findings.fault(format_args!("table {number} is unknown: use a newer Tillway"));
            return Ok(());
        };
        *self.findings.counts.entry(table).or_default() += 1;
        let is_readable = match table {
            Table::Meta => return self.see_meta(key, value).map_err(|error| error.to_string()),
            _ if self.cipher.is_none() => return Err(NO_HEADER.to_owned()),
            Table::Payments => self.see_payment(key, value),
            Table::History => self.see_history(key, value),
            Table::Events => self.see_event(key, value),
            Table::Claims => self.see_claim(key, value),
            Table::Due | Table::Leases | Table::Listing => self.see_index_entry(table, key),
            Table::Notices => self.expiring.insert(whole_key.to_vec()),
            Table::Expiry => self.see_expiry(key),
            Table::Unmatched => self.unseal::<Unmatched>(table, key, value).is_some(),
            Table::Books => self.see_books(key, value),
            Table::Audit | Table::Reports | Table::Webhooks => {
                self.unseal::<serde::de::IgnoredAny>(table, key, value).is_some()
            }
            Table::Discrepancies if key.first() == Some(&discrepancies::RECORD) => {
                self.unseal::<Discrepancy>(table, key, value).is_some()
            }
            Table::Discrepancies => decode::<discrepancies::Listed>(value).is_ok(),
            Table::Connections => self.see_connection(key, value),
            Table::Generators => self.see_generator(key, value),
        };
        if !is_readable {
            self.findings.fault(format_args!("{} cannot be read", describe(table, key)));
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Findings, String> {
        self.findings.cipher = Some(self.cipher.ok_or(NO_HEADER)?);
        self.books.finish(&mut self.findings);
        // Keys expire in the order of their age, so none that is younger than the oldest has.
        let kept_since =
            self.oldest_expiring.unwrap_or(Timestamp::END).max(self.now - DAY * KEY_DAYS);
        self.payments.finish(kept_since, self.event_floor == 0, &mut self.findings);
        for key in &self.awaited_generators {
            self.findings.fault(format_args!("{} is missing", describe(Table::Generators, key)));
        }
        let unlisted = self
            .expiring
            .iter()
            .map(|key| Table::Expiry.whole_key(&keys::timed(&[], self.now, key)));
        for key in self.awaited.into_iter().chain(unlisted) {
            let table = key.first().copied().and_then(Table::from_number);
            self.findings.wrong_entries.extend(table.map(|table| (table, key[1..].to_vec(), true)));
        }
        Ok(self.findings)
    }

    fn see_meta(&mut self, key: &[u8], value: &[u8]) -> Result<(), OpenError> {
        match key {
            keys::HEADER => {
                let header = Header::read(value)?;
                self.findings.has_old_format = header.is_old();
                let (key, _) = header.data_key(self.master_keys, &Random::System)?;
                self.cipher = Some(Cipher::new(&key, Random::System));
            }
            keys::EVENT_FLOOR => {
                self.event_floor = keys::number_of(value).unwrap_or(0);
                self.last_event = self.event_floor;
            }
            keys::RESTORING => return Err(OpenError::HalfRestored),
            keys::REWOUND => self
                .findings
                .fault("a replica has found a loss: see \"The database has lost commits\" first"),
            _ => {}
        }
        Ok(())
    }

    fn unseal<T: DeserializeOwned>(&self, table: Table, key: &[u8], value: &[u8]) -> Option<T> {
        decode(&self.cipher.as_ref()?.open_entry(table, key, value).ok()?).ok()
    }

    fn see_payment(&mut self, key: &[u8], value: &[u8]) -> bool {
        let (Some(id), Some(cipher)) = (keys::payment_of(key), &self.cipher) else { return false };
        let stored = cipher.open_entry(Table::Payments, key, value);
        let (record, is_old) = stored.and_then(|it| upgrade::read_with_format(&it)).ok().unzip();
        // A record of format 1 gets its entries in the books and the newer indexes when it is upgraded.
        if let (Some(record), Some(false)) = (&record, is_old) {
            self.books.add(cipher, record.payment());
        }
        self.payments.add(id, record.as_ref().map(|record| record.payment()));
        let entries = record.iter().flat_map(|record| indexes::entries(cipher, record));
        let entries = entries.filter(|(table, key)| {
            is_old == Some(false) || upgrade::is_entry_of_format_1(*table, key)
        });
        self.awaited.extend(entries.map(|(table, key)| table.whole_key(&key)));
        record.is_some()
    }

    fn see_history(&mut self, key: &[u8], value: &[u8]) -> bool {
        let (Some((id, version)), Some(cipher)) = (version_of(key), &self.cipher) else {
            return false;
        };
        let stored = cipher.open_entry(Table::History, key, value);
        let entry = stored.and_then(|stored| EarlierVersion::read(&expand(&stored)?));
        // What a damaged second version stood for is not a second fault.
        let has_first = entry.as_ref().map_or(version == 2, |entry| entry.payment.first.is_some());
        self.payments.see_version(&id, version, has_first, &mut self.findings);
        entry.is_ok()
    }

    fn see_event(&mut self, key: &[u8], value: &[u8]) -> bool {
        let Some(number) = keys::number_of(key) else { return false };
        let expected = std::mem::replace(&mut self.last_event, number).saturating_add(1);
        if number > expected {
            self.findings.fault(format_args!("events {expected} to {} are missing", number - 1));
        } else if number < expected {
            self.findings.fault(format_args!("event {number} has a number that was used before"));
        }
        decode(value)
            .map(|event| self.payments.see_event(number, &event, &mut self.findings))
            .is_ok()
    }

    fn see_claim(&mut self, key: &[u8], value: &[u8]) -> bool {
        self.expiring.insert(Table::Claims.whole_key(key));
        let Ok(Claim { target, .. }) = decode(value) else { return false };
        match target {
            ClaimTarget::Operation(id, operation) => {
                self.payments.see_key(&id, Some(&operation), &mut self.findings)
            }
            ClaimTarget::Resolution(id) => self.payments.see_key(&id, None, &mut self.findings),
            ClaimTarget::Call(..) => {}
            ClaimTarget::Result(sealed) => {
                return self
                    .unseal::<serde::de::IgnoredAny>(Table::Claims, key, sealed.bytes())
                    .is_some();
            }
        }
        true
    }

    fn see_index_entry(&mut self, table: Table, key: &[u8]) -> bool {
        // An erased payment has lost its card, but the card's entry stays.
        let is_saved_card = table == Table::Listing && key.first() == Some(&keys::SAVED_CARD_INDEX);
        // The entries of a damaged payment stay, for when its record is back.
        let is_right = self.awaited.remove(&table.whole_key(key))
            || is_saved_card
            || keys::payment_of(key).is_some_and(|id| self.payments.is_damaged(&id));
        if !is_right {
            self.findings.wrong_entries.push((table, key.to_vec(), false));
        }
        true
    }

    fn see_books(&mut self, key: &[u8], value: &[u8]) -> bool {
        if books::is_closing(Table::Books, key) {
            return self.books.see_closing(key, value, &mut self.findings);
        }
        let Some(cipher) = &self.cipher else { return false };
        self.books.see_entry(cipher, (key, value), &mut self.payments, &mut self.findings);
        true
    }

    fn see_connection(&mut self, key: &[u8], value: &[u8]) -> bool {
        self.connections.insert(key.to_vec());
        let record = self.unseal::<ConnectionRecord>(Table::Connections, key, value);
        let generators = record.iter().flat_map(|record| &record.generators);
        self.awaited_generators.extend(generators.map(|id| id.token().into()));
        record.is_some()
    }

    fn see_generator(&mut self, key: &[u8], value: &[u8]) -> bool {
        self.awaited_generators.remove(key);
        let Some(record) = self.unseal::<GeneratorRecord>(Table::Generators, key, value) else {
            return false;
        };
        let connection = record.connection.token().as_bytes();
        if self.connections.insert(connection.to_vec()) {
            self.findings
                .fault(format_args!("{} is missing", describe(Table::Connections, connection)));
        }
        true
    }

    fn see_expiry(&mut self, key: &[u8]) -> bool {
        let Some((table, entry)) = keys::expiring_entry(key) else { return false };
        self.oldest_expiring =
            self.oldest_expiring.or(keys::number_of(key).map(Timestamp::from_millis));
        if !self.expiring.remove(&table.whole_key(entry)) {
            self.findings.fault(format_args!("{} is missing", describe(table, entry)));
        }
        true
    }
}

const NO_HEADER: &str = "it has no header, so no service has used it, or the header is lost";

/// The payment and the version that a key of [`Table::History`] names.
fn version_of(key: &[u8]) -> Option<(PaymentId, u32)> {
    let (id, version) = key.split_last_chunk()?;
    Some((keys::payment_of(id)?, u32::from_be_bytes(*version)))
}

fn describe(table: Table, key: &[u8]) -> String {
    let described = match table {
        Table::Payments => keys::payment_of(key).map(|id| format!("the record of {id}")),
        Table::History => version_of(key).map(|(id, version)| format!("version {version} of {id}")),
        Table::Events => keys::number_of(key).map(|number| format!("event {number}")),
        Table::Claims => Some(format!("the idempotency key with the hash {}", hex::encode(key))),
        Table::Connections => Some(format!("the record of con_{}", key.escape_ascii())),
        Table::Generators => Some(format!("the record of gen_{}", key.escape_ascii())),
        _ => None,
    };
    described.unwrap_or_else(|| format!("the entry {} of {table:?}", hex::encode(key)))
}
