//! The reconciler: looks up each payment when it is due, and takes over work whose lease has died.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::account::Account;
use super::error::{Reason, Result};
use super::{Engine, progress, schedule};
use crate::domain::time::HOUR;
use crate::runtime::mutex::lock;
use crate::store::contract::{Range, Table};
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::{StoreError, keys};

const TICK: Duration = Duration::from_millis(200);
/// Look-ups in flight for one account.
const MAX_LOOK_UPS: usize = 32;
const LEASE_PAGE: usize = 256;

/// The due entries that are being worked on.
#[derive(Default)]
struct Busy {
    keys: Mutex<HashSet<Vec<u8>>>,
    freed: tokio::sync::Notify,
}

/// Frees its entry when the work ends, by panic too.
struct Slot(Arc<Busy>, Vec<u8>);

impl Drop for Slot {
    fn drop(&mut self) {
        lock(&self.0.keys).remove(&self.1);
    }
}

impl Engine {
    /// Each account has a loop of its own, so a provider that hangs holds up no other.
    pub(super) async fn reconcile_account(self: Arc<Self>, index: usize) {
        let busy = Arc::new(Busy::default());
        while !self.stopping.is_cancelled() {
            let has_backlog = self.start_due(index, &busy).await.unwrap_or(false);
            tokio::select! {
                () = tokio::time::sleep(TICK) => {}
                () = busy.freed.notified(), if has_backlog => {}
                () = self.stopping.cancelled() => {}
            }
        }
    }

    /// Starts what is due and fits. True if more is waiting for a free slot.
    async fn start_due(self: &Arc<Self>, index: usize, busy: &Arc<Busy>) -> Result<bool> {
        let Some(account) = self.accounts.get(index).filter(|_| self.is_ready()) else {
            return Ok(false);
        };
        let prefix = keys::due_prefix(&account.name);
        let to = keys::timed(&prefix, self.clock.now(), &[0xff]);
        let due = self
            .records
            .store
            .range(Range { to, ..Range::prefixed(Table::Due, &prefix, 2 * MAX_LOOK_UPS) });
        for (key, _) in due.await? {
            let mut keys = lock(&busy.keys);
            if keys.len() >= MAX_LOOK_UPS {
                return Ok(true);
            }
            if keys.contains(&key) {
                continue;
            }
            if !account.budget.try_take() {
                break;
            }
            keys.insert(key.clone());
            drop(keys);
            let (engine, slot) = (self.clone(), Slot(busy.clone(), key));
            self.tasks.spawn(async move {
                if engine.reconcile(&engine.accounts[index], &slot.1).await.is_ok() {
                    slot.0.freed.notify_one();
                }
            });
        }
        Ok(false)
    }

    async fn reconcile(&self, account: &Account, key: &[u8]) -> Result<()> {
        let prefix = keys::due_prefix(&account.name);
        let later = keys::timed(&prefix, self.clock.now() + HOUR, &[]);
        let Some(stored) = self.load_indexed(Table::Due, key, &later).await? else { return Ok(()) };
        let id = stored.value.state.payment.id.token().as_bytes();
        let due = stored.value.dispatch.due;
        if due.is_none_or(|due| keys::timed(&prefix, due, id) != key) {
            self.drop_entry(Table::Due, key, &stored).await?;
        }
        if due.is_none_or(|due| due > self.clock.now()) {
            return Ok(());
        }
        let Some(mut turn) = self.take_turn(&stored).await? else { return Ok(()) };
        let is_worth_asking = schedule::is_worth_asking(&turn.stored.value);
        let findings = if is_worth_asking { turn.look_up(&[], None).await.ok() } else { None };
        turn.carry_on(findings, None).await.map(drop)
    }

    /// Marks the calls of dead leases as unknown, and hands their payments to the reconciler.
    pub(super) async fn recover_leases(&self, at_start: bool) -> Result<()> {
        let store = &self.records.store;
        let all = Range::prefixed(Table::Leases, &[], LEASE_PAGE);
        let mut range = Range { to: keys::timed(&[], store.now(), &[]), ..all.clone() };
        // With the store to ourselves, every lease from before the start is dead, whenever it ends.
        if at_start
            && store.is_exclusive()
            && let Some((last, _)) =
                store.range(Range { reverse: true, limit: 1, ..all }).await?.pop()
        {
            range.to = [last.as_slice(), &[0]].concat();
        }
        loop {
            let page = store.range(range.clone()).await?;
            let recoveries = page.iter().map(|(key, _)| self.recover_lease(key));
            futures_util::future::try_join_all(recoveries).await?;
            match page.get(LEASE_PAGE - 1) {
                Some((last, _)) => range.from = [last.as_slice(), &[0]].concat(),
                None => return Ok(()),
            }
        }
    }

    async fn recover_lease(&self, key: &[u8]) -> Result<()> {
        let later = keys::timed(&[], self.records.store.now() + HOUR, &[]);
        let Some(stored) = self.load_indexed(Table::Leases, key, &later).await? else {
            return Ok(());
        };
        let mut record = stored.value.clone();
        if record.dispatch.lease.is_none() {
            self.drop_entry(Table::Leases, key, &stored).await?;
        } else if !self.is_leased(&record) {
            progress::recover(&mut record);
            self.save(Some(&stored), record, self.records.change()).await?;
        }
        Ok(())
    }

    /// The payment that an index entry points to. If it cannot be read, the entry is moved under
    /// `later`, so that it blocks no other.
    async fn load_indexed(
        &self,
        table: Table,
        key: &[u8],
        later: &[u8],
    ) -> Result<Option<Stored<PaymentRecord>>> {
        let mut change = self.records.change();
        change.delete(table, key);
        if let Some(id) = keys::payment_of(key) {
            match self.load(&id).await {
                Err(error) if error.reason == Reason::RecordUnreadable => {
                    tracing::error!(payment = %id, "the payment cannot be reconciled");
                    change.put(table, &[later, id.token().as_bytes()].concat(), Vec::new());
                }
                Err(error) if error.reason == Reason::PaymentNotFound => {}
                other => return other.map(Some),
            }
        }
        change.commit().await?;
        Ok(None)
    }

    /// Removes an entry that its record no longer knows, unless that is gone already.
    async fn drop_entry(
        &self,
        table: Table,
        key: &[u8],
        stored: &Stored<PaymentRecord>,
    ) -> Result<()> {
        if self.records.store.get(table, key).await?.is_none() {
            return Ok(());
        }
        let mut change = self.records.change();
        change.expect(
            Table::Payments,
            stored.value.state.payment.id.token().as_bytes(),
            Some(stored.version),
        );
        change.delete(table, key);
        match change.commit().await {
            Ok(_) | Err(StoreError::Conflict) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
