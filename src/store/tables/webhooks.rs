//! The state of webhook endpoints, and their undelivered webhooks. Every value is sealed.
//!
//! | Key | Value |
//! |---|---|
//! | `e`, endpoint | an [`EndpointRecord`] |
//! | `b`, endpoint, 0, payment | a [`Backlog`] |
//! | `w`, endpoint, 0, due time, payment | a [`Tally`] of its waiting webhooks, if there are any |
//! | `f`, endpoint, 0, payment | a [`Tally`] of its failed webhooks, if there are any |
//! | `l`, endpoint, 0, payment | the newest event when a damaged backlog was replaced, if one was |
//! | `m` | see `webhook_marks` |

use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::domain::ids::PaymentId;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Entry, Range, Table, Version};
use crate::store::keys;
use crate::store::records::{Records, Result};
use crate::store::webhook_records::{Backlog, EndpointRecord, Tally};
use crate::telemetry::metrics::METRICS;

const ENDPOINTS: &[u8] = b"e";
const BACKLOGS: &[u8] = b"b";
const WAITING: &[u8] = b"w";
const FAILED: &[u8] = b"f";
const LOST: &[u8] = b"l";
/// The most endpoints that are listed, configured or removed.
const MAX_ENDPOINTS: usize = 1000;

/// A record as it was read. One that is absent or damaged has the default value.
#[derive(Clone, Default)]
pub(crate) struct Found<T> {
    pub(crate) value: T,
    /// `None` if it is absent.
    version: Option<Version>,
}

impl<T> Found<T> {
    pub(crate) fn exists(&self) -> bool {
        self.version.is_some()
    }
}

impl Found<Backlog> {
    /// An empty backlog is never stored.
    pub(crate) fn is_damaged(&self) -> bool {
        self.exists() && self.value.waiting.is_empty() && self.value.failed.is_empty()
    }
}

/// An entry of the index of waiting webhooks whose time has come.
#[derive(Clone)]
pub(crate) struct DueEntry {
    pub(crate) payment: PaymentId,
    pub(crate) due: Timestamp,
}

#[derive(Clone)]
pub(crate) struct WebhookTable(Arc<Records>);

impl WebhookTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// A damaged record has the cursor 0, so delivery begins again at the oldest event.
    pub(crate) async fn endpoint(&self, name: &str) -> Result<Found<EndpointRecord>> {
        self.get(&endpoint_key(name)).await
    }

    /// The names of all endpoints that have a record, in order.
    pub(crate) async fn endpoint_names(&self) -> Result<Vec<String>> {
        let entries = self.range(ENDPOINTS, MAX_ENDPOINTS).await?;
        let name = |key: &[u8]| String::from_utf8_lossy(&key[ENDPOINTS.len()..]).into_owned();
        Ok(entries.iter().map(|(key, _)| name(key)).collect())
    }

    /// Writes an endpoint's record, or with `None` deletes it, on the condition that it is still `before`.
    pub(crate) fn put_endpoint(
        &self,
        change: &mut Change,
        name: &str,
        before: &Found<EndpointRecord>,
        after: Option<&EndpointRecord>,
    ) -> Result<()> {
        let key = endpoint_key(name);
        change.expect(Table::Webhooks, &key, before.version);
        match after {
            Some(record) => self.0.put_sealed(change, Table::Webhooks, &key, record)?,
            None => change.delete(Table::Webhooks, &key),
        }
        Ok(())
    }

    pub(crate) async fn backlog(&self, name: &str, payment: &PaymentId) -> Result<Found<Backlog>> {
        self.get(&payment_key(BACKLOGS, name, payment)).await
    }

    /// The number of the last event whose webhooks may have been lost with a damaged backlog, or 0.
    pub(crate) async fn lost_through(&self, name: &str, payment: &PaymentId) -> Result<u64> {
        let found: Found<Option<u64>> = self.get(&payment_key(LOST, name, payment)).await?;
        Ok(found.value.unwrap_or(if found.exists() { u64::MAX } else { 0 }))
    }

    /// Up to `limit` backlogs, in the order of their payments.
    pub(crate) async fn backlogs(
        &self,
        name: &str,
        after: Option<&PaymentId>,
        limit: usize,
    ) -> Result<Vec<(PaymentId, Found<Backlog>)>> {
        let mut range = Range::prefixed(Table::Webhooks, &prefix(BACKLOGS, name), limit);
        if let Some(after) = after {
            range.from = [payment_key(BACKLOGS, name, after), vec![0]].concat();
        }
        let entries = self.0.store.range(range).await?;
        let read =
            |(key, entry): &(Vec<u8>, Entry)| Some((keys::payment_of(key)?, self.read(key, entry)));
        Ok(entries.iter().filter_map(read).collect())
    }

    /// Writes a backlog with its index entries, on the condition that it is still `before`. An empty
    /// one is deleted.
    pub(crate) fn put_backlog(
        &self,
        change: &mut Change,
        name: &str,
        payment: &PaymentId,
        before: &Found<Backlog>,
        after: &Backlog,
    ) -> Result<()> {
        let key = payment_key(BACKLOGS, name, payment);
        let failed_key = payment_key(FAILED, name, payment);
        change.expect(Table::Webhooks, &key, before.version);
        if before.is_damaged() {
            let newest = *self.0.store.event_head().borrow();
            self.0.put_sealed(
                change,
                Table::Webhooks,
                &payment_key(LOST, name, payment),
                &newest,
            )?;
        }
        if !before.value.waiting.is_empty() {
            change.delete(Table::Webhooks, &waiting_key(name, before.value.due, payment));
        }
        if before.exists() && after.failed.is_empty() {
            change.delete(Table::Webhooks, &failed_key);
        }
        if after.waiting.is_empty() && after.failed.is_empty() {
            change.delete(Table::Webhooks, &key);
            return Ok(());
        }
        let indexed =
            [(waiting_key(name, after.due, payment), &after.waiting), (failed_key, &after.failed)];
        for (index_key, webhooks) in indexed.iter().filter(|(_, webhooks)| !webhooks.is_empty()) {
            let tally = Tally { account: after.account.clone(), count: webhooks.len() };
            self.0.put_sealed(change, Table::Webhooks, index_key, &tally)?;
        }
        self.0.put_sealed(change, Table::Webhooks, &key, after)
    }

    /// Up to `limit` backlogs that are due by `now`, the most overdue first.
    pub(crate) async fn due(
        &self,
        name: &str,
        now: Timestamp,
        limit: usize,
    ) -> Result<Vec<DueEntry>> {
        let prefix = prefix(WAITING, name);
        let to = keys::timed(&prefix, now, &[u8::MAX]);
        let range = Range { to, ..Range::prefixed(Table::Webhooks, &prefix, limit) };
        let read = |(key, _): &(Vec<u8>, Entry)| {
            let due = Timestamp::from_millis(keys::number_of(key.get(prefix.len()..)?)?);
            Some(DueEntry { payment: keys::payment_of(key)?, due })
        };
        Ok(self.0.store.range(range).await?.iter().filter_map(read).collect())
    }

    /// Deletes an index entry that does not fit its `backlog`, as after damage to that.
    pub(crate) fn drop_stray(
        &self,
        change: &mut Change,
        name: &str,
        entry: &DueEntry,
        backlog: &Found<Backlog>,
    ) {
        let key = payment_key(BACKLOGS, name, &entry.payment);
        change.expect(Table::Webhooks, &key, backlog.version);
        change.delete(Table::Webhooks, &waiting_key(name, entry.due, &entry.payment));
    }

    /// The tallies of the waiting webhooks and of the failed ones, each for up to `limit` payments.
    pub(crate) async fn tallies(&self, name: &str, limit: usize) -> Result<[Vec<Tally>; 2]> {
        let read = async |index| -> Result<Vec<Tally>> {
            let entries = self.range(&prefix(index, name), limit).await?;
            let unseal = |(key, entry): &(Vec<u8>, Entry)| {
                self.0.unseal(Table::Webhooks, key, &entry.value).ok()
            };
            Ok(entries.iter().filter_map(unseal).collect())
        };
        Ok([read(WAITING).await?, read(FAILED).await?])
    }

    async fn range(&self, prefix: &[u8], limit: usize) -> Result<Vec<(Vec<u8>, Entry)>> {
        self.0.store.range(Range::prefixed(Table::Webhooks, prefix, limit)).await
    }

    async fn get<T: DeserializeOwned + Default>(&self, key: &[u8]) -> Result<Found<T>> {
        let entry = self.0.store.get(Table::Webhooks, key).await?;
        Ok(entry.map(|entry| self.read(key, &entry)).unwrap_or_default())
    }

    /// Damage is reported, and is no error, because one record must not hold up all webhooks.
    fn read<T: DeserializeOwned + Default>(&self, key: &[u8], entry: &Entry) -> Found<T> {
        let value = self.0.unseal(Table::Webhooks, key, &entry.value).unwrap_or_else(|error| {
            let key = key.escape_ascii().to_string();
            tracing::error!(key, %error, "a record of webhooks is lost: replay them with --since");
            METRICS.unreadable_records.inc();
            T::default()
        });
        Found { value, version: Some(entry.version) }
    }
}

fn endpoint_key(name: &str) -> Vec<u8> {
    [ENDPOINTS, name.as_bytes()].concat()
}

fn prefix(kind: &[u8], name: &str) -> Vec<u8> {
    [kind, name.as_bytes(), &[0]].concat()
}

fn payment_key(kind: &[u8], name: &str, payment: &PaymentId) -> Vec<u8> {
    [&prefix(kind, name), payment.token().as_bytes()].concat()
}

fn waiting_key(name: &str, due: Timestamp, payment: &PaymentId) -> Vec<u8> {
    keys::timed(&prefix(WAITING, name), due, payment.token().as_bytes())
}
