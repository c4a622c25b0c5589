//! The audit log: use cases add to it, and ListAuditEntries reads it.

use std::sync::Arc;

use super::caller::Caller;
use super::error::Result;
use super::ids::IdSource;
use super::page::{MAX_SCAN, Page, parse_token};
use crate::domain::audit::{Act, AuditAction, AuditEntry};
use crate::domain::ids::{AuditId, PaymentId};
use crate::domain::time::Timestamp;
use crate::store::Change;
use crate::store::records::Records;
use crate::store::tables::audit::AuditTable;

/// A longer detail is cut, and then ends in an ellipsis.
const MAX_DETAIL_CHARS: usize = 200;
/// How many entries are read at once while a filter passes few of them.
const BATCH: usize = 250;

/// Empty parts let every entry pass.
pub(crate) struct AuditFilter {
    pub(crate) caller: Caller,
    pub(crate) action: Option<AuditAction>,
    /// The name of the caller that acted.
    pub(crate) by: String,
    /// The names under which one account's entries are stored.
    pub(crate) account_names: Vec<String>,
    pub(crate) payment: Option<PaymentId>,
    pub(crate) from: Option<Timestamp>,
    pub(crate) before: Option<Timestamp>,
}

impl AuditFilter {
    /// No account has an empty name, so an entry without one is hidden from a limited caller.
    fn passes(&self, AuditEntry { by, act, .. }: &AuditEntry) -> bool {
        self.caller.may_use(&act.account)
            && self.action.is_none_or(|action| action == act.action)
            && (self.by.is_empty() || self.by == *by)
            && (self.account_names.is_empty() || self.account_names.contains(&act.account))
    }
}

#[derive(Clone)]
pub(crate) struct AuditLog {
    records: Arc<Records>,
    table: AuditTable,
    ids: Arc<IdSource>,
}

impl AuditLog {
    pub(super) fn new(records: &Arc<Records>, ids: Arc<IdSource>) -> Self {
        Self { records: records.clone(), table: AuditTable::new(records), ids }
    }

    /// Adds an entry to the commit that makes the change which it records.
    pub(super) fn add(&self, change: &mut Change, caller: &Caller, mut act: Act) -> Result<()> {
        if let Some((end, _)) = act.detail.char_indices().nth(MAX_DETAIL_CHARS) {
            act.detail.replace_range(end.., "…");
        }
        let (id, time) = self.ids.audit_entry();
        Ok(self.table.add(change, &AuditEntry { id, time, by: caller.name.to_string(), act })?)
    }

    /// Stores the entry of an act that only reads, such as a backup. Call it before any data leaves.
    ///
    /// Getting data out of a store that is closed, full or failing must stay possible. So if the store
    /// takes no writes, the act goes to the service's log instead.
    pub(super) async fn write(&self, caller: &Caller, act: Act) -> Result<()> {
        let action = act.action;
        if self.records.is_writable() {
            let mut change = Change::default();
            self.add(&mut change, caller, act)?;
            match self.records.commit(change).await {
                Ok(_) => return Ok(()),
                Err(error) if self.records.is_writable() => return Err(error.into()),
                Err(_) => {}
            }
        }
        let by = &*caller.name;
        tracing::warn!(?action, by, "the store takes no writes, so the audit log lacks this act");
        Ok(())
    }

    /// Newest first.
    pub(crate) async fn list(
        &self,
        filter: &AuditFilter,
        size: usize,
        token: &str,
    ) -> Result<Page<AuditEntry>> {
        let from = filter.from.map(AuditId::floor);
        let resume = parse_token(token, |token| AuditId::parse(token).ok())?;
        let mut before = resume.into_iter().chain(filter.before.map(AuditId::floor)).min();
        let mut items = Vec::new();
        let mut scanned = 0;
        // One entry more than the page holds tells whether there is a next page.
        let mut batch = size + 1;
        loop {
            let payment = filter.payment.as_ref();
            let entries = self.table.list(payment, from.as_ref(), before.as_ref(), batch).await?;
            let is_last_batch = entries.len() < batch;
            for entry in entries {
                if items.len() == size || scanned == MAX_SCAN {
                    let next_token = before.map(|id| id.to_string()).unwrap_or_default();
                    return Ok(Page { items, next_token });
                }
                scanned += 1;
                before = Some(entry.id.clone());
                items.extend(filter.passes(&entry).then_some(entry));
            }
            if is_last_batch {
                return Ok(Page { items, next_token: String::new() });
            }
            batch = BATCH;
        }
    }
}
