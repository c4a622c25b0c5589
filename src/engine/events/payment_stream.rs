//! The versions of one payment, in order.

use std::sync::Arc;

use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::engine::tasks::Tasks;
use crate::engine::waiters::Waiter;
use crate::store::tables::history::History;

pub(super) struct PaymentStream {
    pub(super) history: History,
    pub(super) tasks: Arc<Tasks>,
    pub(super) caller: Caller,
    pub(super) id: PaymentId,
    /// The last version that the reader has.
    pub(super) seen: u32,
    pub(super) waiter: Waiter,
    /// The last read found no version after `seen`, so there is none until the waiter is woken.
    pub(super) is_up_to_date: bool,
}

impl PaymentStream {
    pub(super) async fn next(&mut self) -> Result<Payment> {
        loop {
            if self.is_up_to_date {
                let changed = self.tasks.until_stopped(self.waiter.changed());
                changed.await.ok_or_else(Error::shutting_down)?;
            }
            // It is boxed so that a stream which only waits stays small.
            let Some(next) = Box::pin(self.read_next()).await? else { continue };
            self.seen = next.version;
            // Before a failover, the payment may have been at an account of other callers.
            if self.caller.may_use(&next.account) {
                return Ok(next);
            }
        }
    }

    async fn read_next(&mut self) -> Result<Option<Payment>> {
        let current = self.history.current(&self.id).await?;
        // A reload may have taken the account from the caller.
        let current = current.filter(|payment| self.caller.may_use(&payment.account));
        let current = current.ok_or_else(|| Error::no_payment(&self.id))?;
        let unseen = current.version.saturating_sub(self.seen);
        self.is_up_to_date = unseen <= 1;
        Ok(match unseen {
            0 => None,
            1 => Some(current),
            _ => Some(self.history.after_version(&self.id, self.seen).await?.unwrap_or(current)),
        })
    }
}
