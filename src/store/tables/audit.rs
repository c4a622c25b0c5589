//! The audit log. Entries are only ever added.
//!
//! | Key | Value |
//! |---|---|
//! | `e`, entry | the entry, sealed |
//! | `p`, payment, entry | nothing, sealed |

use std::sync::Arc;

use crate::domain::audit::AuditEntry;
use crate::domain::ids::{AuditId, PaymentId};
use crate::store::change::Change;
use crate::store::contract::{Range, StoreError, Table};
use crate::store::keys;
use crate::store::records::{Records, Result};

const ENTRIES: &[u8] = b"e";

#[derive(Clone)]
pub(crate) struct AuditTable(Arc<Records>);

impl AuditTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    pub(crate) fn add(&self, change: &mut Change, entry: &AuditEntry) -> Result<()> {
        self.0.put_sealed(change, Table::Audit, &key(ENTRIES, &entry.id), entry)?;
        if let Some(payment) = &entry.act.payment {
            self.0.put_sealed(change, Table::Audit, &key(&of_payment(payment), &entry.id), &())?;
        }
        Ok(())
    }

    /// Up to `limit` entries, newest first, with `from <= id < before`. With `payment`, it reads
    /// only that payment's. A damaged entry is an error, because a log that leaves one out misleads.
    pub(crate) async fn list(
        &self,
        payment: Option<&PaymentId>,
        from: Option<&AuditId>,
        before: Option<&AuditId>,
        limit: usize,
    ) -> Result<Vec<AuditEntry>> {
        let prefix = payment.map_or(ENTRIES.to_vec(), of_payment);
        let all = Range::prefixed(Table::Audit, &prefix, limit);
        let range = Range {
            from: from.map_or(all.from, |id| key(&prefix, id)),
            to: before.map_or(all.to, |id| key(&prefix, id)),
            reverse: true,
            ..all
        };
        let mut entries = Vec::new();
        for (found, stored) in self.0.store.range(range).await? {
            entries.push(match payment {
                None => self.0.unseal(Table::Audit, &found, &stored.value)?,
                Some(_) => self.named_by(&found).await?,
            });
        }
        Ok(entries)
    }

    /// The entry that a key of the index by payment ends in.
    async fn named_by(&self, index_key: &[u8]) -> Result<AuditEntry> {
        let missing = || StoreError::Unreadable("an entry of the audit log is missing".into());
        let id = keys::last_token(index_key).and_then(AuditId::from_token).ok_or_else(missing)?;
        let stored = self.0.get_sealed(Table::Audit, &key(ENTRIES, &id)).await?;
        Ok(stored.ok_or_else(missing)?.value)
    }
}

fn key(prefix: &[u8], id: &AuditId) -> Vec<u8> {
    [prefix, id.token().as_bytes()].concat()
}

fn of_payment(payment: &PaymentId) -> Vec<u8> {
    [b"p", payment.token().as_bytes()].concat()
}
