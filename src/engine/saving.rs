//! Reads and writes a payment's record, and finds out what became of a commit that got no answer.

use std::time::Duration;

use tokio::time::Instant;

use super::error::{Error, Result};
use super::{Engine, MAX_CONFLICTS, progress, schedule};
use crate::domain::ids::PaymentId;
use crate::domain::payment::Status;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::{Change, StoreError, Version};

/// A provider's answer may be all that we ever learn, so storing it is tried for this long.
const PERSISTENCE: Duration = Duration::from_secs(15);
const PAUSE: Duration = Duration::from_millis(100);

impl Engine {
    pub(super) async fn load(&self, id: &PaymentId) -> Result<Stored<PaymentRecord>> {
        self.records.payment(id).await?.ok_or_else(|| Error::no_payment(id))
    }

    /// Commits `change` with `record` as the successor of `before`, rescheduling the payment.
    /// `None` means that something that was read has changed, and nothing was written.
    pub(super) async fn save(
        &self,
        before: Option<&Stored<PaymentRecord>>,
        mut record: PaymentRecord,
        mut change: Change<'_>,
    ) -> Result<Option<Stored<PaymentRecord>>> {
        let now = self.clock.now();
        progress::forget_settled_calls(&mut record);
        record.dispatch.due = (self.account_of(&record).ok())
            .filter(|_| record.dispatch.lease.is_none())
            .and_then(|account| schedule::next_look(account, &record, now));
        change.payment(before, &mut record, now)?;
        match self.commit_surely(before, &record, change).await {
            Ok(version) => {
                log_change(before.map(|before| &before.value), &record);
                self.waiters.wake(&record.state.payment.id);
                Ok(Some(Stored { value: record, version }))
            }
            Err(StoreError::Conflict) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// A commit without an answer may have been written. Sending the same one again is safe, since
    /// its conditions let at most one through; and after a conflict, the record tells which.
    async fn commit_surely(
        &self,
        before: Option<&Stored<PaymentRecord>>,
        record: &PaymentRecord,
        change: Change<'_>,
    ) -> Result<Version, StoreError> {
        let (store, commit) = (&self.records.store, change.into_commit());
        let doubt = match store.commit(commit.clone()).await {
            Err(doubt @ StoreError::Unavailable(_)) => doubt,
            known => return known,
        };
        let held = before
            .and_then(|before| before.value.dispatch.lease)
            .filter(|lease| lease.owner == self.instance);
        let deadline = Instant::now() + held.map_or(Duration::ZERO, |_| PERSISTENCE);
        loop {
            match store.commit(commit.clone()).await {
                Err(StoreError::Conflict) => {
                    match self.records.payment(&record.state.payment.id).await {
                        Ok(Some(now)) if now.value == *record => return Ok(now.version),
                        // Others have written since. Unless our turn stands as it did, ours may be among them.
                        Ok(Some(now)) if held.is_none() || now.value.dispatch.lease != held => {
                            return Err(doubt);
                        }
                        Ok(_) => return Err(StoreError::Conflict),
                        Err(_) => {}
                    }
                }
                Err(_) => {}
                done => return done,
            }
            if Instant::now() >= deadline {
                return Err(doubt);
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// Saves what `edit` makes of `stored`, reading it again and repeating `edit` on a conflict.
    pub(super) async fn update<T>(
        &self,
        stored: &mut Stored<PaymentRecord>,
        mut edit: impl FnMut(&mut PaymentRecord) -> T,
    ) -> Result<T> {
        for _ in 0..MAX_CONFLICTS {
            let mut record = stored.value.clone();
            let result = edit(&mut record);
            if let Some(saved) = self.save(Some(stored), record, self.records.change()).await? {
                *stored = saved;
                return Ok(result);
            }
            *stored = self.load(&stored.value.state.payment.id).await?;
        }
        Err(Error::busy())
    }
}

fn log_change(before: Option<&PaymentRecord>, after: &PaymentRecord) {
    let (before, payment) = (before.map(|record| &record.state.payment), &after.state.payment);
    if before.map_or(Status::Pending, |before| before.status) != payment.status {
        tracing::info!(payment = %payment.id, status = payment.status.name(), "status changed");
    }
    for concern in &payment.review_items {
        if !before.is_some_and(|before| before.review_items.contains(concern)) {
            tracing::warn!(payment = %payment.id, reason = ?concern.reason, note = ?concern.note, "needs review");
        }
    }
}
