//! Changes the stored state of endpoints. The sender and operators both do that, so every change
//! is conditional, and is made again after a conflict.

use std::sync::Arc;

use futures_util::future::try_join_all;

use crate::domain::ids::PaymentId;
use crate::engine::error::{Error, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::store::Change;
use crate::store::records::Records;
use crate::store::tables::webhook_marks::WebhookMarks;
use crate::store::tables::webhooks::{DueEntry, Found, WebhookTable};
use crate::store::webhook_records::{Backlog, EndpointRecord, Place};

/// The most backlogs that one commit changes.
pub(super) const PAGE: usize = 128;

#[derive(Clone)]
pub(super) struct WebhookState {
    records: Arc<Records>,
    pub(super) table: WebhookTable,
    pub(super) marks: WebhookMarks,
}

impl WebhookState {
    pub(super) fn new(records: &Arc<Records>) -> Self {
        Self {
            records: records.clone(),
            table: WebhookTable::new(records),
            marks: WebhookMarks::new(records),
        }
    }

    /// Stores what `edit` makes of an endpoint's record, and returns that. `None` stands for no record.
    pub(super) async fn edit_endpoint(
        &self,
        name: &str,
        mut edit: impl FnMut(Option<EndpointRecord>) -> Option<EndpointRecord>,
    ) -> Result<Option<EndpointRecord>> {
        for _ in 0..MAX_CONFLICTS {
            let found = self.table.endpoint(name).await?;
            let before = found.exists().then(|| found.value.clone());
            let after = edit(before.clone());
            if after == before {
                return Ok(after);
            }
            let mut change = Change::default();
            self.table.put_endpoint(&mut change, name, &found, after.as_ref())?;
            if self.records.try_commit(change).await? {
                return Ok(after);
            }
        }
        Err(Error::busy())
    }

    /// Stores what `edit` makes of a backlog, which was just read as `found`.
    pub(super) async fn edit_backlog<T>(
        &self,
        name: &str,
        payment: &PaymentId,
        mut found: Found<Backlog>,
        mut edit: impl FnMut(&mut Backlog) -> T,
    ) -> Result<T> {
        for _ in 0..MAX_CONFLICTS {
            let mut change = Change::default();
            let result = self.stage(&mut change, name, payment, &found, &mut edit)?;
            if change.is_empty() || self.records.try_commit(change).await? {
                return Ok(result);
            }
            found = self.table.backlog(name, payment).await?;
        }
        Err(Error::busy())
    }

    /// Edits the backlogs of up to [`PAGE`] payments in one commit. `edit` returns the webhooks that
    /// it has chosen. `finish` gets them all, and may add to the commit. The result is their number.
    pub(super) async fn edit_backlogs(
        &self,
        name: &str,
        payments: &[PaymentId],
        edit: impl Fn(&PaymentId, &mut Backlog) -> Vec<Place>,
        finish: impl Fn(&mut Change, &[Place]) -> Result<()>,
    ) -> Result<usize> {
        for _ in 0..MAX_CONFLICTS {
            let reads = payments.iter().map(|payment| self.table.backlog(name, payment));
            let all = try_join_all(reads).await?;
            let mut change = Change::default();
            let mut chosen = Vec::new();
            for (payment, found) in payments.iter().zip(&all) {
                chosen
                    .extend(self.stage(&mut change, name, payment, found, |it| edit(payment, it))?);
            }
            finish(&mut change, &chosen)?;
            if change.is_empty() || self.records.try_commit(change).await? {
                return Ok(chosen.len());
            }
        }
        Err(Error::busy())
    }

    fn stage<T>(
        &self,
        change: &mut Change,
        name: &str,
        payment: &PaymentId,
        found: &Found<Backlog>,
        edit: impl FnOnce(&mut Backlog) -> T,
    ) -> Result<T> {
        let mut backlog = found.value.clone();
        let result = edit(&mut backlog);
        let is_empty = backlog.waiting.is_empty() && backlog.failed.is_empty();
        // A stored backlog reads as empty only if it is damaged, and it is deleted then.
        let has_changed = if is_empty { found.exists() } else { backlog != found.value };
        if has_changed {
            self.table.put_backlog(change, name, payment, found, &backlog)?;
        }
        Ok(result)
    }

    /// The next [`PAGE`] payments that have a backlog, and the one to go on after if there may be more.
    pub(super) async fn next_payments(
        &self,
        name: &str,
        after: Option<&PaymentId>,
    ) -> Result<(Vec<PaymentId>, Option<PaymentId>)> {
        let backlogs = self.table.backlogs(name, after, PAGE).await?;
        let payments = Vec::from_iter(backlogs.into_iter().map(|(payment, _)| payment));
        let last = payments.get(PAGE - 1).cloned();
        Ok((payments, last))
    }

    /// Deletes an entry of the index of due backlogs that does not fit its backlog.
    pub(super) async fn drop_stray(
        &self,
        name: &str,
        entry: &DueEntry,
        found: &Found<Backlog>,
    ) -> Result<()> {
        let mut change = Change::default();
        self.table.drop_stray(&mut change, name, entry, found);
        self.records.try_commit(change).await?;
        Ok(())
    }
}
