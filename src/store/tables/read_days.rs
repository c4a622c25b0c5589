//! The days whose reports have been read whole.
//!
//! | Key in the table of reports | Value |
//! |---|---|
//! | `r`, account | its [`ReadDays`], sealed |

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Table, Version};
use crate::store::records::{Records, Result};

/// The times for which one account's whole reports have been read.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReadDays {
    /// Whose reports they were, since an account's name can pass to another provider.
    pub(crate) provider: String,
    /// In order, and with a gap between any two.
    pub(crate) spans: Vec<Range<Timestamp>>,
}

#[derive(Clone)]
pub(crate) struct ReadDaysTable(Arc<Records>);

fn key(account: &str) -> Vec<u8> {
    [b"r", account.as_bytes()].concat()
}

impl ReadDaysTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// A damaged record is logged and has no days, so that it keeps no run from ending.
    pub(crate) async fn get(&self, account: &str) -> Result<(ReadDays, Option<Version>)> {
        let key = key(account);
        let Some(entry) = self.0.store.get(Table::Reports, &key).await? else {
            return Ok((ReadDays::default(), None));
        };
        let days = self.0.unseal(Table::Reports, &key, &entry.value).inspect_err(|error| {
            tracing::error!(account, %error, "the list of read days is lost: reconcile them again");
        });
        Ok((days.unwrap_or_default(), Some(entry.version)))
    }

    /// False if the stored record is no longer `before`.
    pub(crate) async fn save(
        &self,
        account: &str,
        before: Option<Version>,
        days: &ReadDays,
    ) -> Result<bool> {
        let key = key(account);
        let mut change = Change::default();
        change.expect(Table::Reports, &key, before);
        self.0.put_sealed(&mut change, Table::Reports, &key, days)?;
        self.0.try_commit(change).await
    }
}
