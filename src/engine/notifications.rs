//! Takes in a provider's notification, from our listener or through VerifyNotification:
//! authenticate it, find its payment, store it, and only then acknowledge it.

use std::sync::Arc;
use std::time::Duration;

use super::accounts::Account;
use super::dispatch::{Dispatcher, LeaseGuard, PaymentWriter, calls};
use super::error::{Error, Reason, Result};
use super::limits::MAX_CONFLICTS;
use super::parts::Parts;
use super::tasks::Tasks;
use crate::domain::payment::Payment;
use crate::providers::contract::{
    LookupResult, Notification, NotificationEvidence, Rejection, VerifiedNotification,
};
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::tables::notifications::{NotificationKey, NotificationTable, Unmatched};
use crate::store::tables::payments::PaymentTable;

pub(crate) const MAX_BODY_BYTES: usize = 64 << 10;
/// What every provider takes as an acknowledgement.
pub(crate) const ACKNOWLEDGEMENT: (u16, &str) = (200, "OK");
/// The provider is waiting for our reply, so a slower look-up is left to the poller.
const LOOK_UP_LIMIT: Duration = Duration::from_secs(5);

pub(crate) struct Receipt {
    pub(crate) payment: Option<Payment>,
    pub(crate) event_type: String,
    pub(crate) duplicate: bool,
}

pub(crate) struct Notifications {
    table: NotificationTable,
    payments: PaymentTable,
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

impl Delivery {
    fn receipt(&self, payment: Option<Payment>, duplicate: bool) -> Receipt {
        Receipt { payment, event_type: self.notification.event_type.clone(), duplicate }
    }
}

impl Notifications {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            table: NotificationTable::new(&parts.records),
            payments: PaymentTable::new(&parts.records),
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
        let notification = account.adapter.read_notification(request).await;
        let notification = notification.map_err(|rejection| refuse(account, rejection))?;
        let key = self.table.key(&account.name, &notification.identity);
        let delivery = Delivery { account: account.clone(), notification, key };
        let this = self.clone();
        let work = async move {
            let _permit = delivery.account.call_permit()?;
            let receipt = this.take_in(&delivery, verify_only).await?;
            let result = if receipt.payment.is_some() { "matched" } else { "unmatched" };
            delivery.account.count_notification(result);
            Ok(receipt)
        };
        self.tasks.detach(work).await
    }

    async fn take_in(&self, delivery: &Delivery, verify_only: bool) -> Result<Receipt> {
        let is_duplicate = self.table.is_seen(&delivery.key).await?;
        let Some((stored, said)) = self.match_payment(delivery).await? else {
            let is_duplicate =
                is_duplicate || (!verify_only && !self.keep_unmatched(delivery).await?);
            return Ok(delivery.receipt(None, is_duplicate));
        };
        if verify_only || (is_duplicate && !said.needs_lookup) {
            return Ok(delivery.receipt(Some(stored.value.into_payment()), is_duplicate));
        }
        // The look-up comes first, so that it and the notification become one change and callers
        // never see the state in between. We never wait for the lease: its holder may be waiting
        // for a reply that the provider sends only once we have acknowledged this notification.
        let mut guard = if said.needs_lookup && delivery.account.poll_limit.try_take() {
            self.dispatcher.try_acquire(&stored).await?
        } else {
            None
        };
        let found = match &mut guard {
            Some(guard) => guard.look_up(&said.evidence, Some(LOOK_UP_LIMIT)).await.ok(),
            None => None,
        };
        self.store(delivery, guard, found.as_ref()).await
    }

    /// The notification's payment as it is now, and what the notification says about it.
    async fn match_payment(
        &self,
        delivery: &Delivery,
    ) -> Result<Option<(Stored<PaymentRecord>, NotificationEvidence)>> {
        let Some(id) = &delivery.notification.payment else { return Ok(None) };
        let Some(stored) = self.payments.get(id).await? else { return Ok(None) };
        if stored.value.payment().account != delivery.account.name {
            return Ok(None);
        }
        let said =
            (delivery.notification.read)(&delivery.account.view(&stored.value, self.clock.now()));
        Ok(said.map(|said| (stored, said)))
    }

    async fn store(
        &self,
        delivery: &Delivery,
        guard: Option<LeaseGuard<'_>>,
        found: Option<&LookupResult>,
    ) -> Result<Receipt> {
        for _ in 0..MAX_CONFLICTS {
            let Some((stored, said)) = self.match_payment(delivery).await? else { break };
            let is_duplicate = self.table.is_seen(&delivery.key).await?;
            let now = self.clock.now();
            let mut change = Change::default();
            if !is_duplicate {
                self.table.mark_seen(&mut change, &delivery.key, now);
            }
            let mut record = stored.value.clone();
            record.state.apply(said.evidence);
            let is_looked_up =
                found.is_some() && guard.as_ref().is_some_and(|guard| guard.holds(&record));
            if said.needs_lookup && !is_looked_up {
                calls::request_lookup(&mut record, now);
            } else if !is_duplicate {
                record.dispatch.last_activity = now;
            }
            let next_call =
                guard.as_ref().and_then(|guard| guard.apply_lookup(&mut record, found, None));
            let Some(saved) = self.writer.save(Some(&stored), record, change).await? else {
                continue;
            };
            let payment = match guard {
                Some(guard) => {
                    guard.with_saved(saved).send_calls(next_call, None).await?.into_payment()
                }
                None => saved.value.into_payment(),
            };
            return Ok(delivery.receipt(Some(payment), is_duplicate));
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
        };
        let is_new = self.table.keep_unmatched(&delivery.key, &unmatched).await?;
        if is_new {
            let Unmatched { account, event_type, provider_id, .. } = unmatched;
            tracing::warn!(account, event_type, provider_id, "a notification matches no payment");
        }
        Ok(is_new)
    }
}

fn refuse(account: &Account, rejection: Rejection) -> Error {
    let error = match rejection {
        Rejection::Signature(why) => Error::new(Reason::SignatureInvalid, why),
        Rejection::OtherMerchant(why) => Error::new(Reason::MerchantMismatch, why),
        Rejection::Malformed(why) => Error::new(Reason::NotificationMalformed, why),
        Rejection::NotYet(why) => Error::new(Reason::ProviderUnavailable, why),
    };
    account.count_notification("refused");
    tracing::info!(account = account.name, why = error.message, "notification refused");
    error
}
