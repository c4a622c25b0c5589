//! Acquires the leases of payments, and carries on with an operation whose caller has retried.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::guard::{CallerRequest, Dispatched, LeaseGuard};
use super::writer::PaymentWriter;
use super::{calls, failover};
use crate::domain::ids::PaymentId;
use crate::domain::order::Order;
use crate::domain::payment::{OperationState, Payment};
use crate::engine::accounts::{Account, Accounts};
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::engine::ids::IdSource;
use crate::engine::leases::Leases;
use crate::engine::limits::{MAX_CONFLICTS, MAX_LEASE_WAIT};
use crate::engine::reader::PaymentReader;
use crate::engine::routing::Candidates;
use crate::engine::waiters::Waiters;
use crate::providers::contract::Input;
use crate::runtime::capacity::Place;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::{CallState, PaymentRecord};
use crate::store::records::Stored;

/// A lease that ends on another replica, or runs out, may wake nobody. So waiters also read again
/// this often.
const WAIT_POLL: Duration = Duration::from_millis(200);

pub(in crate::engine) struct Dispatcher {
    pub(in crate::engine) reader: PaymentReader,
    pub(in crate::engine) writer: Arc<PaymentWriter>,
    pub(in crate::engine) accounts: Arc<Accounts>,
    pub(in crate::engine) leases: Arc<Leases>,
    pub(in crate::engine) waiters: Waiters,
    pub(in crate::engine) ids: Arc<IdSource>,
    pub(in crate::engine) clock: Clock,
}

impl Dispatcher {
    /// A call permit of the account of a payment that the caller may see.
    pub(in crate::engine) async fn call_permit(
        &self,
        caller: &Caller,
        id: &PaymentId,
    ) -> Result<Place> {
        self.accounts.get(&self.reader.for_caller(caller, id).await?.account)?.call_permit()
    }

    pub(in crate::engine) fn is_leased(&self, record: &PaymentRecord) -> bool {
        record.dispatch.lease.is_some_and(|lease| self.leases.is_live(lease))
    }

    /// Reads a payment once nobody holds its lease. After [`MAX_LEASE_WAIT`] it returns the payment
    /// still leased.
    pub(in crate::engine) async fn read_unleased(
        &self,
        id: &PaymentId,
    ) -> Result<Stored<PaymentRecord>> {
        self.read_unleased_within(id, MAX_LEASE_WAIT).await
    }

    pub(in crate::engine) async fn read_unleased_within(
        &self,
        id: &PaymentId,
        patience: Duration,
    ) -> Result<Stored<PaymentRecord>> {
        Ok(self.read_after_wait(id, patience, |record| self.is_leased(record)).await?.0)
    }

    /// Reads a payment until `must_wait` is false or `patience` is over. Also says whether
    /// it had to wait.
    async fn read_after_wait(
        &self,
        id: &PaymentId,
        patience: Duration,
        must_wait: impl Fn(&PaymentRecord) -> bool,
    ) -> Result<(Stored<PaymentRecord>, bool)> {
        let mut waiter = self.waiters.subscribe(id);
        let deadline = Instant::now() + patience;
        let mut has_waited = false;
        loop {
            let stored = self.reader.load(id).await?;
            if !must_wait(&stored.value) || Instant::now() >= deadline {
                return Ok((stored, has_waited));
            }
            has_waited = true;
            _ = timeout_at(deadline.min(Instant::now() + WAIT_POLL), waiter.changed()).await;
        }
    }

    /// Puts a new lease of ours into a record that has no live one. Once the record is saved,
    /// [`Dispatcher::guard`] gives the guard.
    pub(in crate::engine) fn put_lease(&self, account: &Account, record: &mut PaymentRecord) {
        calls::clear_dead_lease(record);
        record.dispatch.lease = Some(self.leases.grant(account.call_limit));
        record.dispatch.lookups_before_lease = record.dispatch.pending_lookups;
    }

    pub(in crate::engine) fn guard(
        &self,
        account: Arc<Account>,
        stored: Stored<PaymentRecord>,
    ) -> LeaseGuard<'_> {
        LeaseGuard {
            writer: &self.writer,
            leases: &self.leases,
            ids: &self.ids,
            clock: &self.clock,
            account,
            token: stored.value.dispatch.lease.map_or(0, |lease| lease.token),
            stored,
            has_looked_up: false,
            lookup_wait: None,
            route: None,
        }
    }

    /// `None` if the payment is leased, or has changed since it was read.
    pub(in crate::engine) async fn try_acquire(
        &self,
        stored: &Stored<PaymentRecord>,
    ) -> Result<Option<LeaseGuard<'_>>> {
        let account = self.accounts.of(&stored.value)?;
        if self.is_leased(&stored.value) {
            return Ok(None);
        }
        let mut record = stored.value.clone();
        self.put_lease(&account, &mut record);
        let saved = self.writer.save(Some(stored), record, Change::default()).await?;
        Ok(saved.map(|stored| self.guard(account, stored)))
    }

    /// Waits for the lease, and acquires it.
    pub(in crate::engine) async fn acquire(&self, id: &PaymentId) -> Result<LeaseGuard<'_>> {
        for _ in 0..MAX_CONFLICTS {
            let stored = self.read_unleased(id).await?;
            if self.is_leased(&stored.value) {
                break;
            }
            if let Some(guard) = self.try_acquire(&stored).await? {
                return Ok(guard);
            }
        }
        Err(Error::busy())
    }

    /// Answers a request that repeats an earlier one. If the earlier one is still in flight, this
    /// waits for its result. Otherwise it carries on from wherever the earlier one stopped.
    ///
    /// A create that has reached no provider goes through its `route` again, if that has failover or
    /// an earlier failover has moved the payment.
    pub(in crate::engine) async fn resume(
        &self,
        caller: &Caller,
        id: &PaymentId,
        request: CallerRequest<'_>,
        route: Option<Candidates>,
    ) -> Result<Payment> {
        let route_for = |record: &PaymentRecord| match (&route, request.input) {
            (Some(route), Input::Order(order))
                if (route.has_failover() || !record.payment().tried_accounts.is_empty())
                    && record.dispatch.lease.is_none()
                    && failover::is_untouched(record, CallState::Ready) =>
            {
                Some((order, route.clone()))
            }
            _ => None,
        };
        let operation = request.operation;
        let record = self.reader.load_claimed(id).await?.value;
        if !caller.may_use(&record.payment().account) {
            return Err(Error::no_payment(id));
        }
        let mut permit = match self.accounts.of(&record) {
            _ if route_for(&record).is_some() => None,
            Ok(account) if record.dispatch.calls.contains_key(operation) => {
                Some(account.call_permit()?)
            }
            // A retry gets what is stored if there is nothing to do, or no account to do it with.
            _ => return Dispatched { record, why_unsent: None }.reply_to(operation),
        };
        let is_in_flight = |record: &PaymentRecord| {
            self.is_leased(record) && record.dispatch.calls.contains_key(operation)
        };
        let mut has_waited = false;
        for _ in 0..MAX_CONFLICTS {
            let (stored, waited) = self.read_after_wait(id, MAX_LEASE_WAIT, is_in_flight).await?;
            has_waited |= waited;
            let record = &stored.value;
            let Some(call) = record.dispatch.calls.get(operation) else {
                return Ok(stored.value.into_payment());
            };
            let is_accepted = call.state == CallState::Sent
                && record
                    .payment()
                    .operation(operation)
                    .is_some_and(|op| op.state == OperationState::Pending);
            // Duplicates that waited share the first one's result instead of each trying again. But
            // if a poll has just found no trace of the call, this caller may be needed to send it.
            let shares_result =
                has_waited && record.dispatch.lease.is_none() && call.missing_since.is_none();
            if self.is_leased(record) || is_accepted || shares_result {
                return Dispatched { record: stored.value, why_unsent: None }.reply_to(operation);
            }
            if let Some((order, route)) = route_for(record) {
                // The account that the route chooses comes with a permit of its own.
                drop(permit.take());
                match self.reroute(&stored, request, order, route).await? {
                    Some(dispatched) => return dispatched.reply_to(operation),
                    None => continue,
                }
            }
            let needs_lookup = call.state != CallState::Ready;
            if let Some(mut guard) = self.try_acquire(&stored).await? {
                let found = if needs_lookup { guard.look_up().await.ok() } else { None };
                return guard.finish(found, Some(request)).await?.reply_to(operation);
            }
        }
        Err(Error::busy())
    }

    /// Sends an untouched create that has no lease, beginning at the first account of its route.
    /// `None` if the payment has changed since it was read.
    async fn reroute(
        &self,
        stored: &Stored<PaymentRecord>,
        request: CallerRequest<'_>,
        order: &Order,
        mut route: Candidates,
    ) -> Result<Option<Dispatched>> {
        let chosen = route.choose(&self.clock)?;
        let account = chosen.account.clone();
        let now = self.clock.now();
        let mut record = stored.value.clone();
        let mut tried = Vec::new();
        if !account.owns(&record) {
            let mut earlier = failover::earlier_try(&record, now);
            earlier.account = self.accounts.current_name(earlier.account);
            let others = chosen.passed_over.iter().filter(|it| it.account != earlier.account);
            tried.extend(others.cloned());
            tried.insert(0, earlier);
            failover::move_to(&mut record, &account, order, &tried, now);
        }
        let first_call = calls::begin_next_call(&mut record, Some(request.operation), now);
        if first_call.is_some() {
            self.put_lease(&account, &mut record);
        }
        let Some(saved) = self.writer.save(Some(stored), record, Change::default()).await? else {
            return Ok(None);
        };
        failover::report(saved.value.payment(), &tried);
        let guard = self.guard(account, saved).with_route(chosen, route);
        guard.send_calls(first_call, Some(request)).await.map(Some)
    }
}
