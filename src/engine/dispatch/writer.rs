//! Writes a payment's record, and finds out what became of a commit that got no answer.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::{calls, change_log, schedule};
use crate::domain::movement::MovementSource;
use crate::engine::accounts::Accounts;
use crate::engine::error::{Error, Result};
use crate::engine::leases::Leases;
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::waiters::Waiters;
use crate::providers::without_payer;
use crate::runtime::clock::Clock;
use crate::runtime::random::Random;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{Records, Stored};
use crate::store::tables::discrepancies::DiscrepancyTable;
use crate::store::tables::payments::PaymentTable;
use crate::store::{Change, FinishedChange, StoreError, Version};

/// A provider's answer may be all that we ever learn, so a lease holder tries this long to store it.
const RETRY_PERIOD: Duration = Duration::from_secs(15);
const RETRY_PAUSE: Duration = Duration::from_millis(100);

pub(in crate::engine) struct PaymentWriter {
    pub(in crate::engine) records: Arc<Records>,
    pub(in crate::engine) payments: PaymentTable,
    pub(in crate::engine) discrepancies: DiscrepancyTable,
    pub(in crate::engine) accounts: Arc<Accounts>,
    pub(in crate::engine) leases: Arc<Leases>,
    pub(in crate::engine) waiters: Waiters,
    pub(in crate::engine) clock: Clock,
    pub(in crate::engine) random: Random,
}

impl PaymentWriter {
    /// Commits `change` together with `record`, which replaces `before`, with its new movements, its
    /// discrepancies and its next poll.
    ///
    /// `None` means a conflict: something that was read has changed, and nothing was written.
    pub(in crate::engine) async fn save(
        &self,
        before: Option<&Stored<PaymentRecord>>,
        mut record: PaymentRecord,
        mut change: Change,
    ) -> Result<Option<Stored<PaymentRecord>>> {
        let now = self.clock.now();
        calls::forget_ended_calls(&mut record);
        if record.payment().erased.is_some() {
            record.state.keep_erased();
            record.payer.return_urls = Default::default();
            let method = record.payment().method;
            record.adapter_state = without_payer(&record.provider, method, &record.adapter_state);
        }
        record.state.record_movements(MovementSource::Provider, now);
        record.track_end(before.map(|before| &before.value), now);
        if let Some(before) = before {
            self.discrepancies.follow(&mut change, &before.value.state, &record.state, now).await?;
        }
        let account = self.accounts.of(&record).ok();
        schedule::plan(account.as_deref(), &mut record, now, &self.random);
        if !self.clock.is_trusted() {
            schedule::wait_for_the_clock(&mut record, now);
        }
        self.payments.put(&mut change, before, &mut record, now)?;
        match self.commit(before.map(|before| &before.value), &record, change.into()).await {
            Ok(version) => {
                let payment = record.payment();
                let name = account.as_ref().map_or(&payment.account, |account| &account.name);
                change_log::record(name, before.map(|before| before.value.payment()), payment);
                self.waiters.wake(&record.payment().id);
                Ok(Some(Stored { value: record, version }))
            }
            Err(StoreError::Conflict) => Ok(None),
            Err(error) => {
                // The commit may have been written all the same.
                self.waiters.wake(&record.payment().id);
                Err(error.into())
            }
        }
    }

    /// Saves what `edit` makes of `stored`. After a conflict it reads the record and edits it again.
    pub(super) async fn update<T>(
        &self,
        stored: &Stored<PaymentRecord>,
        mut edit: impl FnMut(&mut PaymentRecord) -> T,
    ) -> Result<(Stored<PaymentRecord>, T)> {
        let id = &stored.value.payment().id;
        let mut newer = None;
        for _ in 0..MAX_CONFLICTS {
            let before = newer.as_ref().unwrap_or(stored);
            let mut record = before.value.clone();
            let result = edit(&mut record);
            if let Some(saved) = self.save(Some(before), record, Change::default()).await? {
                return Ok((saved, result));
            }
            newer = Some(self.payments.get(id).await?.ok_or_else(|| Error::no_payment(id))?);
        }
        Err(Error::busy())
    }

    /// A commit that got no answer may have been written. Sending it again is safe, because its
    /// conditions let at most one copy through.
    async fn commit(
        &self,
        before: Option<&PaymentRecord>,
        record: &PaymentRecord,
        change: FinishedChange,
    ) -> Result<Version, StoreError> {
        let unanswered = match self.records.commit(change.clone()).await {
            Err(error @ StoreError::Unavailable(_)) => error,
            answered => return answered,
        };
        let our_lease = before
            .and_then(|before| before.dispatch.lease)
            .filter(|&lease| self.leases.is_ours(lease));
        let deadline = Instant::now() + our_lease.map_or(Duration::ZERO, |_| RETRY_PERIOD);
        loop {
            match self.records.commit(change.clone()).await {
                // The conflict may be with our own first copy. The stored record tells.
                Err(StoreError::Conflict) => match self.payments.get(&record.payment().id).await {
                    Ok(Some(current)) if current.value == *record => return Ok(current.version),
                    // Someone else has written since. If our lease is unchanged, our commit failed;
                    // otherwise we cannot tell.
                    Ok(Some(current))
                        if our_lease.is_none() || current.value.dispatch.lease != our_lease =>
                    {
                        return Err(unanswered);
                    }
                    Ok(_) => return Err(StoreError::Conflict),
                    Err(_) => {}
                },
                Err(_) => {}
                done => return done,
            }
            if Instant::now() >= deadline {
                return Err(unanswered);
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }
}
