//! The index by age of idempotency keys and of the marks of seen notifications.

use std::sync::Arc;

use super::claims::{Claim, ClaimTarget};
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::time::Timestamp;
use crate::store::change::Change;
use crate::store::contract::{Range, Table, Version};
use crate::store::encoding::decode;
use crate::store::keys;
use crate::store::records::{Records, Result};

pub(crate) struct ExpiryIndex(Arc<Records>);

/// An entry of the index.
pub(crate) struct Aged {
    key: Vec<u8>,
    version: Version,
    /// The operation that it stands for, if it is the idempotency key of one.
    pub(crate) operation: Option<(PaymentId, OperationId)>,
}

impl ExpiryIndex {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// Up to `limit` entries whose age counts from before `cutoff`.
    pub(crate) async fn before(&self, cutoff: Timestamp, limit: usize) -> Result<Vec<Aged>> {
        let to = keys::timed(&[], cutoff, &[]);
        let range = Range { to, ..Range::prefixed(Table::Expiry, &[], limit) };
        let mut found = Vec::new();
        for (key, entry) in self.0.store.range(range).await? {
            let claim = match keys::expiring_entry(&key) {
                Some((Table::Claims, claim)) => self.0.store.get(Table::Claims, claim).await?,
                _ => None,
            };
            let operation = match claim.map(|claim| decode::<Claim>(&claim.value)) {
                Some(Ok(Claim { target: ClaimTarget::Operation(payment, operation), .. })) => {
                    Some((payment, operation))
                }
                _ => None,
            };
            found.push(Aged { key, version: entry.version, operation });
        }
        Ok(found)
    }

    /// Deletes the entry, with the key or mark that it stands for.
    pub(crate) fn delete(&self, change: &mut Change, aged: &Aged) {
        remove(change, aged);
        if let Some((table, expired)) = keys::expiring_entry(&aged.key) {
            change.delete(table, expired);
        }
    }

    /// Lets the entry's age count from `time`.
    pub(crate) fn renew(&self, change: &mut Change, aged: &Aged, time: Timestamp) {
        remove(change, aged);
        if let Some((table, key)) = keys::expiring_entry(&aged.key) {
            change.put(Table::Expiry, &keys::expiry(time, table, key), Vec::new());
        }
    }
}

fn remove(change: &mut Change, aged: &Aged) {
    // If another replica expired it first, the key may have been claimed again since.
    change.expect(Table::Expiry, &aged.key, Some(aged.version));
    change.delete(Table::Expiry, &aged.key);
}
