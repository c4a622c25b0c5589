//! Finds open payments whose account is not configured. They keep their places in the queues, but no
//! poller takes them.

use std::sync::Arc;

use crate::engine::accounts::Accounts;
use crate::engine::error::Result;
use crate::engine::parts::Parts;
use crate::store::tables::queues::Queues;

/// The count of one account's payments stops here.
pub(super) const MAX_COUNT: usize = 10_000;

pub(in crate::engine) struct Orphans {
    queues: Queues,
    accounts: Arc<Accounts>,
}

impl Orphans {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self { queues: Queues::new(&parts.records), accounts: parts.accounts.clone() }
    }

    /// Each name that no account has, with the number of payments that wait for it.
    pub(in crate::engine) async fn count(&self) -> Result<Vec<(String, usize)>> {
        let mut counts = Vec::new();
        for name in self.queues.account_names().await? {
            if self.accounts.get(&name).is_err() {
                let count = self.queues.count_payments(&name, MAX_COUNT).await?;
                counts.push((name, count));
            }
        }
        Ok(counts)
    }

    pub(in crate::engine) async fn log(&self) -> Result<()> {
        for (account, payments) in self.count().await? {
            tracing::error!(
                account,
                payments,
                "open payments belong to an account that is not configured, and are not followed: \
                 put the account back, or add this name to its former_names"
            );
        }
        Ok(())
    }
}
