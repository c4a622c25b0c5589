//! How far each account's reports have been read, and what they have yet to show.
//!
//! | Key | Value |
//! |---|---|
//! | `p`, account | its progress, sealed |
//! | `l`, keyed hash of account and provider's id | the payment that an operator linked it to, sealed |
//! | `r` | see `read_days` |

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::ids::PaymentId;
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, StoreError, Table, Version};
use crate::store::keys;
use crate::store::lease::Lease;
use crate::store::records::{Records, Result, Stored};

/// The state of an account's daily run. Each day is stored as its beginning in UTC.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReportProgress {
    /// No earlier day is fetched.
    pub(crate) first_day: Timestamp,
    /// The first day that has not been read whole.
    pub(crate) next_day: Timestamp,
    pub(crate) lease: Option<Lease>,
    /// How many runs in a row have fallen short, and when the last of them ended.
    pub(crate) failures: u32,
    pub(crate) failed_at: Timestamp,
    /// Why the latest run fell short. It is empty if it did not.
    #[serde(default)]
    pub(crate) problem: String,
}

/// An entry of the index of what no report has shown yet.
#[derive(Clone)]
pub(crate) struct UnreportedEntry {
    pub(crate) earliest: Timestamp,
    pub(crate) latest: Timestamp,
    pub(crate) is_missed: bool,
    pub(crate) payment: PaymentId,
    key: Vec<u8>,
}

#[derive(Clone)]
pub(crate) struct ReportTable(Arc<Records>);

fn progress_key(account: &str) -> Vec<u8> {
    [b"p", account.as_bytes()].concat()
}

impl ReportTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    pub(crate) async fn progress(&self, account: &str) -> Result<Option<Stored<ReportProgress>>> {
        self.0.get_sealed(Table::Reports, &progress_key(account)).await
    }

    /// Returns the new version, or `None` if the stored one is no longer `before`.
    pub(crate) async fn save_progress(
        &self,
        account: &str,
        before: Option<Version>,
        progress: &ReportProgress,
    ) -> Result<Option<Version>> {
        let key = progress_key(account);
        let mut change = Change::default();
        change.expect(Table::Reports, &key, before);
        self.0.put_sealed(&mut change, Table::Reports, &key, progress)?;
        match self.0.commit(change).await {
            Err(StoreError::Conflict) => Ok(None),
            result => result.map(Some),
        }
    }

    fn link_key(&self, account: &str, provider_id: &str) -> Vec<u8> {
        let digest = self.0.cipher.digest(&[b"link", account.as_bytes(), provider_id.as_bytes()]);
        [b"l", &digest[..]].concat()
    }

    /// Makes later lines about the provider's transaction go to `payment`. The commit then happens only
    /// if the transaction has no link yet.
    pub(crate) fn link(
        &self,
        change: &mut Change,
        account: &str,
        provider_id: &str,
        payment: &PaymentId,
    ) -> Result<()> {
        let key = self.link_key(account, provider_id);
        change.expect(Table::Reports, &key, None);
        self.0.put_sealed(change, Table::Reports, &key, payment)
    }

    pub(crate) async fn linked(
        &self,
        names: &[String],
        provider_id: &str,
    ) -> Result<Option<PaymentId>> {
        for name in names.iter().filter(|_| !provider_id.is_empty()) {
            if let Some(found) =
                self.0.get_sealed(Table::Reports, &self.link_key(name, provider_id)).await?
            {
                return Ok(Some(found.value));
            }
        }
        Ok(None)
    }

    /// Up to `limit` entries in the order of `earliest`, which lies in `times`. They come after `after`.
    pub(crate) async fn unreported(
        &self,
        account: &str,
        times: std::ops::Range<Timestamp>,
        after: Option<&UnreportedEntry>,
        limit: usize,
    ) -> Result<Vec<UnreportedEntry>> {
        let prefix = keys::unreported_prefix(account);
        let from = match after {
            Some(entry) => [&entry.key[..], &[0]].concat(),
            None => keys::timed(&prefix, times.start, &[]),
        };
        let to = keys::timed(&prefix, times.end, &[]);
        let found = self
            .0
            .store
            .range(Range { table: Table::Listing, from, to, reverse: false, limit })
            .await?;
        let entry = |key: &[u8]| {
            let time = |at: usize| {
                keys::number_of(key.get(prefix.len() + at..)?).map(Timestamp::from_millis)
            };
            Some(UnreportedEntry {
                earliest: time(0)?,
                latest: time(size_of::<u64>())?,
                is_missed: *key.get(prefix.len() + 2 * size_of::<u64>())? == 1,
                key: key.to_vec(),
                payment: keys::payment_of(key)?,
            })
        };
        Ok(found.iter().filter_map(|(key, _)| entry(key)).collect())
    }
}
