//! Discrepancies, and the list of them by age.
//!
//! | Key | Value |
//! |---|---|
//! | `d`, the id | the discrepancy, sealed |
//! | `o` while it is open and then `c`, when it was found, the id | its kind, its account and its time |

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::discrepancy::{Difference, Discrepancy, DiscrepancyId, DiscrepancyKind};
use crate::domain::ids::PaymentId;
use crate::domain::state::PaymentState;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table};
use crate::store::encoding::{decode, encode};
use crate::store::keys;
use crate::store::records::{Records, Result, Stored};

/// How the keys of the sealed entries begin.
pub(in crate::store) const RECORD: u8 = b'd';

/// What the list tells of a discrepancy without reading it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Listed {
    pub(crate) kind: DiscrepancyKind,
    pub(crate) account: String,
    /// When the money moved, if that is known.
    #[serde(default)]
    pub(crate) time: Option<Timestamp>,
}

/// A place in a list of discrepancies.
#[derive(Clone, Copy)]
pub(crate) struct DiscrepancyPosition {
    pub(crate) created: Timestamp,
    pub(crate) id: DiscrepancyId,
}

impl DiscrepancyPosition {
    pub(crate) fn from_token(token: &str) -> Option<Self> {
        Self::from_bytes(&hex::decode(token).ok()?)
    }

    pub(crate) fn token(self) -> String {
        hex::encode(keys::timed(&[], self.created, &self.id.0))
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let id = DiscrepancyId(bytes.get(size_of::<u64>()..)?.try_into().ok()?);
        Some(Self { created: Timestamp::from_millis(keys::number_of(bytes)?), id })
    }

    fn key(self, is_open: bool) -> Vec<u8> {
        keys::timed(list_prefix(is_open), self.created, &self.id.0)
    }
}

fn list_prefix(is_open: bool) -> &'static [u8] {
    if is_open { b"o" } else { b"c" }
}

fn record_key(id: DiscrepancyId) -> Vec<u8> {
    [&[RECORD], &id.0[..]].concat()
}

fn list_key(discrepancy: &Discrepancy) -> Vec<u8> {
    let position = DiscrepancyPosition { created: discrepancy.created, id: discrepancy.id };
    position.key(discrepancy.closure.is_none())
}

#[derive(Clone)]
pub(crate) struct DiscrepancyTable(Arc<Records>);

impl DiscrepancyTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// The id for a line that belongs to no payment.
    pub(crate) fn id_of_line(&self, account: &str, line: &str) -> DiscrepancyId {
        DiscrepancyId(self.0.cipher.digest(&[b"line", account.as_bytes(), line.as_bytes()]))
    }

    /// The amounts are part of the id, so a dismissal covers only what its operator saw.
    pub(crate) fn id_of_difference(
        &self,
        payment: &PaymentId,
        difference: &Difference,
    ) -> DiscrepancyId {
        let Difference { subject, at_provider, in_tillway, currency, .. } = difference;
        let amounts = format!("{at_provider} {in_tillway} {currency}");
        let parts = ["difference", payment.token(), subject, &amounts].map(str::as_bytes);
        DiscrepancyId(self.0.cipher.digest(&parts))
    }

    pub(crate) async fn get(&self, id: DiscrepancyId) -> Result<Option<Stored<Discrepancy>>> {
        self.0.get_sealed(Table::Discrepancies, &record_key(id)).await
    }

    /// The discrepancy of a line that belonged to no payment, under any of its account's names.
    pub(crate) async fn of_line(
        &self,
        names: &[String],
        line: &str,
    ) -> Result<Option<Stored<Discrepancy>>> {
        for name in names {
            if let Some(found) = self.get(self.id_of_line(name, line)).await? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Writes a discrepancy, on the condition that it is still `before`.
    pub(crate) fn put(
        &self,
        change: &mut Change,
        before: Option<&Stored<Discrepancy>>,
        after: &Discrepancy,
    ) -> Result<()> {
        let key = record_key(after.id);
        change.expect(Table::Discrepancies, &key, before.map(|before| before.version));
        self.0.put_sealed(change, Table::Discrepancies, &key, after)?;
        let new_key = list_key(after);
        if let Some(old_key) =
            before.map(|before| list_key(&before.value)).filter(|key| *key != new_key)
        {
            change.delete(Table::Discrepancies, &old_key);
        }
        let Difference { kind, time, .. } = after.difference;
        let listed = Listed { kind, account: after.account.clone(), time };
        change.put(Table::Discrepancies, &new_key, encode(&listed)?);
        Ok(())
    }

    /// Deletes a discrepancy that has gone away, unless an operator's decision on it is to be kept.
    pub(crate) fn delete_if_open(&self, change: &mut Change, stored: &Stored<Discrepancy>) {
        if stored.value.closure.is_none() {
            let key = record_key(stored.value.id);
            change.expect(Table::Discrepancies, &key, Some(stored.version));
            change.delete(Table::Discrepancies, &key);
            change.delete(Table::Discrepancies, &list_key(&stored.value));
        }
    }

    /// A payment's differences as discrepancies that were found at `now`.
    pub(crate) fn of_payment(
        &self,
        state: &PaymentState,
        now: Timestamp,
    ) -> BTreeMap<DiscrepancyId, Discrepancy> {
        let payment = &state.payment;
        let discrepancy = |difference: Difference| Discrepancy {
            id: self.id_of_difference(&payment.id, &difference),
            account: payment.account.clone(),
            difference,
            payment: Some(payment.id.clone()),
            line: None,
            created: now,
            closure: None,
        };
        state.differences().into_iter().map(discrepancy).map(|it| (it.id, it)).collect()
    }

    /// Adds the writes that open and delete a payment's discrepancies as it goes from `before` to `after`.
    pub(crate) async fn follow(
        &self,
        change: &mut Change,
        before: &PaymentState,
        after: &PaymentState,
        now: Timestamp,
    ) -> Result<()> {
        let old = self.of_payment(before, now);
        let new = self.of_payment(after, now);
        for &id in old.keys().filter(|id| !new.contains_key(id)) {
            self.get(id).await?.iter().for_each(|stored| self.delete_if_open(change, stored));
        }
        for discrepancy in new.values().filter(|it| !old.contains_key(&it.id)) {
            if self.get(discrepancy.id).await?.is_none() {
                self.put(change, None, discrepancy)?;
            }
        }
        Ok(())
    }

    /// Up to `limit` of the open or of the closed discrepancies, newest first.
    pub(crate) async fn list(
        &self,
        is_open: bool,
        before: Option<DiscrepancyPosition>,
        limit: usize,
    ) -> Result<Vec<(DiscrepancyPosition, Listed)>> {
        let all = Range::prefixed(Table::Discrepancies, list_prefix(is_open), limit);
        let to = before.map_or(all.to, |before| before.key(is_open));
        let mut found = Vec::new();
        for (key, entry) in self.0.store.range(Range { to, reverse: true, ..all }).await? {
            let position = key.get(1..).and_then(DiscrepancyPosition::from_bytes);
            found.extend(position.zip(Some(decode(&entry.value)?)));
        }
        Ok(found)
    }
}
