//! Takes in a notification: authenticate it, find its payment, store it, and only then acknowledge
//! it. Nothing that the provider's API does can make this fail, or delay it for long.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;

use super::refusal;
use crate::domain::discrepancy::Unmatched;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::payment::Payment;
use crate::domain::search::Term;
use crate::engine::accounts::Account;
use crate::engine::dispatch::{Dispatcher, LeaseGuard, PaymentWriter, lookup_requests};
use crate::engine::error::{Error, Result};
use crate::engine::limits::{MAX_CANDIDATES, MAX_CONFLICTS};
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::contract::{
    LookupResult, Notification, NotificationEvidence, Rejection, VerifiedNotification,
};
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::tables::notifications::{NotificationKey, NotificationTable};
use crate::store::tables::payments::PaymentTable;
use crate::store::tables::search::{PaymentSearch, PaymentSet};

pub(crate) const MAX_BODY_BYTES: usize = 64 << 10;
/// What every provider takes as an acknowledgement.
pub(crate) const ACKNOWLEDGEMENT: (u16, &str) = (200, "OK");
/// The longest that the acknowledgement waits for the provider's API. A slower look-up is left to
/// the poller, and slower calls go on in the background.
const PROVIDER_WAIT: Duration = Duration::from_secs(3);
/// A notification often overtakes the reply to the call that caused it, so it waits for that call's
/// lease. The wait is short, because a provider may send its reply only once we have acknowledged.
const LEASE_WAIT: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub(crate) struct Receipt {
    pub(crate) payment: Option<Payment>,
    pub(crate) event_type: String,
    pub(crate) duplicate: bool,
}

pub(crate) struct Notifications {
    table: NotificationTable,
    payments: PaymentTable,
    search: PaymentSearch,
    writer: Arc<PaymentWriter>,
    dispatcher: Arc<Dispatcher>,
    tasks: Arc<Tasks>,
    clock: Clock,
}

/// One delivery of an authentic notification.
struct Delivery {
    account: Arc<Account>,
    notification: VerifiedNotification,
    key: NotificationKey,
}

/// A notification's payment, and what the notification says about it.
type Matched = (Stored<PaymentRecord>, NotificationEvidence);

/// The look-up that a notification has caused, under the payment's lease.
#[derive(Clone, Copy)]
struct Lookup<'a> {
    guard: &'a LeaseGuard<'a>,
    /// `None` if the provider gave no answer in time.
    found: Option<&'a LookupResult>,
}

/// A notification that has been stored with its payment.
struct Taken {
    saved: Stored<PaymentRecord>,
    /// The operation whose intent was stored with it.
    next_call: Option<OperationId>,
    is_seen: bool,
}

impl Delivery {
    fn receipt(&self, payment: Option<Payment>, duplicate: bool) -> Receipt {
        Receipt { payment, event_type: self.notification.event_type.clone(), duplicate }
    }
}

impl Notifications {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            table: NotificationTable::new(&parts.records),
            payments: PaymentTable::new(&parts.records),
            search: PaymentSearch::new(&parts.records),
            writer: parts.writer.clone(),
            dispatcher: parts.dispatcher.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// With `verify_only`, nothing is stored.
    pub(crate) async fn receive(
        self: &Arc<Self>,
        account: &Arc<Account>,
        request: &Notification,
        verify_only: bool,
    ) -> Result<Receipt> {
        let received = self.authenticate_and_take_in(account, request, verify_only).await;
        match &received {
            Ok(Receipt { payment: Some(_), .. }) => account.count_notification("matched"),
            Ok(_) => account.count_notification("unmatched"),
            Err(error) => refusal::record_error(Some(account), error),
        }
        received
    }

    async fn authenticate_and_take_in(
        self: &Arc<Self>,
        account: &Arc<Account>,
        request: &Notification,
        verify_only: bool,
    ) -> Result<Receipt> {
        let notification = account.adapter.read_notification(request, self.clock.now()).await?;
        let key = self.table.key(&account.name, &notification.identity);
        let delivery = Delivery { account: account.clone(), notification, key };
        let this = self.clone();
        let (on_stored, stored) = oneshot::channel();
        let work = async move { this.take_in(&delivery, verify_only, on_stored).await };
        let mut work = std::pin::pin!(self.tasks.detach_notification(work));
        match tokio::time::timeout(PROVIDER_WAIT, &mut work).await {
            Ok(result) => result,
            Err(_) => match stored.await {
                Ok(receipt) => Ok(receipt),
                Err(_) => work.await,
            },
        }
    }

    /// If calls to the provider follow, `on_stored` gets a receipt before they begin.
    async fn take_in(
        &self,
        delivery: &Delivery,
        verify_only: bool,
        on_stored: oneshot::Sender<Receipt>,
    ) -> Result<Receipt> {
        let is_seen = self.table.is_seen(&delivery.key).await?;
        let mut matched = self.match_payment(delivery).await?;
        if let Some((stored, said)) = &matched
            && said.needs_lookup
            && !(is_seen || verify_only)
            && self.dispatcher.is_leased(&stored.value)
        {
            let id = &stored.value.payment().id;
            let stored = self.dispatcher.read_unleased_within(id, LEASE_WAIT).await?;
            matched = self.read_against(delivery, stored);
        }
        let Some((stored, said)) = matched else {
            if let Some(why) = &delivery.notification.other_merchant {
                return Err(Rejection::OtherMerchant(why.clone()).into());
            }
            let must_keep = !verify_only && delivery.notification.is_kept_if_unmatched;
            let is_duplicate = is_seen || (must_keep && !self.keep_unmatched(delivery).await?);
            return Ok(delivery.receipt(None, is_duplicate));
        };
        let now = self.clock.now();
        let dispatch = &stored.value.dispatch;
        let is_repeat = is_seen && !is_news(&stored.value, &said);
        let is_merged = !said.needs_lookup || lookup_requests::is_waiting(dispatch, now);
        if verify_only || (is_repeat && is_merged) {
            return Ok(delivery.receipt(Some(stored.value.into_payment()), is_seen));
        }
        // The look-up comes first, so that it and the notification become one change and callers
        // never see the state in between.
        let may_look_up = said.needs_lookup && lookup_requests::may_look_up_at_once(dispatch, now);
        let permit = may_look_up.then(|| delivery.account.notification_lookup_permit()).flatten();
        let mut guard = match permit {
            Some(_) => self.dispatcher.try_acquire(&stored).await?,
            None => None,
        };
        let found = match &mut guard {
            Some(guard) => guard.look_up_for_notification(&said.evidence, PROVIDER_WAIT).await.ok(),
            None => None,
        };
        let lookup = guard.as_ref().map(|guard| Lookup { guard, found: found.as_ref() });
        let matched = match &guard {
            Some(guard) => self.read_against(delivery, guard.stored().clone()),
            None => Some((stored, said)),
        };
        let Taken { saved, next_call, is_seen } =
            self.store(delivery, matched, is_seen, lookup).await?;
        let receipt = delivery.receipt(Some(saved.value.payment().clone()), is_seen);
        let Some(guard) = guard.filter(|_| next_call.is_some()) else { return Ok(receipt) };
        _ = on_stored.send(receipt.clone());
        Ok(match guard.with_saved(saved).send_calls(next_call, None).await {
            Ok(sent) => Receipt { payment: Some(sent.into_payment()), ..receipt },
            Err(_) => receipt,
        })
    }

    /// Finds the notification's payment as it is now.
    async fn match_payment(&self, delivery: &Delivery) -> Result<Option<Matched>> {
        for id in self.candidates(&delivery.notification).await? {
            let stored = self.payments.get(&id).await?;
            if let Some(matched) = stored.and_then(|stored| self.read_against(delivery, stored)) {
                return Ok(Some(matched));
            }
        }
        Ok(None)
    }

    /// `None` unless the notification is about this payment.
    fn read_against(&self, delivery: &Delivery, stored: Stored<PaymentRecord>) -> Option<Matched> {
        let view = || delivery.account.view(&stored.value, self.clock.now());
        let is_owned = delivery.account.owns(&stored.value);
        let said = is_owned.then(|| (delivery.notification.read)(&view()))??;
        Some((stored, said))
    }

    async fn candidates(&self, notification: &VerifiedNotification) -> Result<Vec<PaymentId>> {
        if notification.payment.is_some() || !notification.is_found_by_provider_id {
            return Ok(Vec::from_iter(notification.payment.clone()));
        }
        let terms = [Term::ProviderId(notification.provider_id.clone())];
        Ok(self.search.ids(PaymentSet::Matching(&terms), None, None, MAX_CANDIDATES).await?)
    }

    /// The first try goes by `matched` and `is_seen` as they were last read. If either has
    /// changed since, its commit fails, and both are read again.
    async fn store(
        &self,
        delivery: &Delivery,
        mut matched: Option<Matched>,
        mut is_seen: bool,
        lookup: Option<Lookup<'_>>,
    ) -> Result<Taken> {
        for _ in 0..MAX_CONFLICTS {
            let Some((stored, said)) = matched else { break };
            let now = self.clock.now();
            let mut change = Change::default();
            if !is_seen {
                self.table.mark_seen(&mut change, &delivery.key, now);
            }
            let mut record = stored.value.clone();
            record.state.apply(said.evidence);
            let is_looked_up =
                lookup.is_some_and(|it| it.found.is_some() && it.guard.holds(&record));
            if said.needs_lookup && !is_looked_up {
                lookup_requests::request(&mut record.dispatch, now);
            } else if !is_seen || record.state != stored.value.state {
                record.dispatch.last_activity = now;
            }
            let next_call =
                lookup.and_then(|it| it.guard.apply_lookup(&mut record, it.found, None));
            if let Some(saved) = self.writer.save(Some(&stored), record, change).await? {
                return Ok(Taken { saved, next_call, is_seen });
            }
            matched = self.match_payment(delivery).await?;
            is_seen = self.table.is_seen(&delivery.key).await?;
        }
        Err(Error::busy())
    }

    /// The notification may be the only record of money that arrived. False if it was already kept.
    async fn keep_unmatched(&self, delivery: &Delivery) -> Result<bool> {
        let unmatched = Unmatched {
            account: delivery.account.name.clone(),
            event_type: delivery.notification.event_type.clone(),
            provider_id: delivery.notification.provider_id.clone(),
            time: self.clock.now(),
            id: String::new(),
            closure: None,
        };
        let is_new = self.table.keep_unmatched(&delivery.key, &unmatched).await?;
        if is_new {
            let Unmatched { account, event_type, provider_id, .. } = unmatched;
            tracing::warn!(account, event_type, provider_id, "a notification matches no payment");
        }
        Ok(is_new)
    }
}

/// Whether the notification's own evidence changes anything. Its identity alone cannot tell, because
/// two events of one kind, such as two chargebacks, may share it.
fn is_news(record: &PaymentRecord, said: &NotificationEvidence) -> bool {
    let mut state = record.state.clone();
    state.apply(said.evidence.iter().cloned());
    state != record.state
}
