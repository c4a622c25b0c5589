//! A provider's notification, whether it came to our listener or through VerifyNotification:
//! authenticate, find the payment, store, and only then acknowledge.

use std::sync::Arc;
use std::time::Duration;

use super::account::Account;
use super::error::{Error, Reason, Result};
use super::turn::Turn;
use super::{Engine, MAX_CONFLICTS, progress};
use crate::domain::payment::Payment;
use crate::providers::contract::{
    LookupResult, Notification, NotificationEvidence, Rejection, VerifiedNotification,
};
use crate::store::StoreError;
use crate::store::contract::Table;
use crate::store::keys::{self, Digest};
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{Stored, Unmatched};

pub(crate) const MAX_BODY_BYTES: usize = 64 << 10;
/// What every provider takes as an acknowledgement.
pub(crate) const ACKNOWLEDGEMENT: (u16, &str) = (200, "OK");
/// The provider is waiting for our reply; a slower look-up is left to the reconciler.
const LOOK_UP_LIMIT: Duration = Duration::from_secs(5);

pub(crate) struct Receipt {
    pub(crate) payment: Option<Payment>,
    pub(crate) event_type: String,
    pub(crate) duplicate: bool,
}

/// An authentic notification on its way into the store.
struct Delivery<'a> {
    engine: &'a Engine,
    account: &'a Account,
    notice: VerifiedNotification,
    key: Digest,
}

impl Engine {
    pub(crate) async fn notify(
        self: &Arc<Self>,
        account: &Account,
        request: &Notification,
        verify_only: bool,
    ) -> Result<Receipt> {
        let name = account.name.clone();
        let notice = account.adapter.read_notification(request).await.map_err(|rejection| {
            let error = match rejection {
                Rejection::Signature(why) => Error::new(Reason::SignatureInvalid, why),
                Rejection::OtherMerchant(why) => Error::new(Reason::MerchantMismatch, why),
                Rejection::Malformed(why) => Error::new(Reason::NotificationMalformed, why),
                Rejection::NotYet(why) => Error::new(Reason::ProviderUnavailable, why),
            };
            account.count_notification("refused");
            tracing::info!(account = name, why = error.message, "notification refused");
            error
        })?;
        let engine = self.clone();
        self.detach(async move {
            let key = engine.records.cipher.digest(&[
                b"notice",
                name.as_bytes(),
                notice.identity.as_bytes(),
            ]);
            let delivery =
                Delivery { engine: &engine, account: engine.account(&name)?, notice, key };
            let _place = delivery.account.enter()?;
            let (payment, duplicate) = delivery.take_in(verify_only).await?;
            delivery.account.count_notification(if payment.is_some() {
                "matched"
            } else {
                "unmatched"
            });
            Ok(Receipt { payment, event_type: delivery.notice.event_type, duplicate })
        })
        .await
    }
}

impl<'a> Delivery<'a> {
    async fn take_in(&self, verify_only: bool) -> Result<(Option<Payment>, bool)> {
        let is_duplicate = self.is_stored().await?;
        let Some((stored, reading)) = self.read().await? else {
            let is_duplicate = is_duplicate || (!verify_only && !self.keep_unmatched().await?);
            return Ok((None, is_duplicate));
        };
        if verify_only || (is_duplicate && !reading.needs_lookup) {
            return Ok((Some(stored.value.state.payment), is_duplicate));
        }
        // Looking first lets both land as one change, so callers never see the half-told state.
        // It never waits for the turn: the provider may be holding back a reply until we answer.
        let mut turn = if reading.needs_lookup && self.account.budget.try_take() {
            self.engine.take_turn(&stored).await?
        } else {
            None
        };
        let findings = match &mut turn {
            Some(turn) => turn.look_up(&reading.evidence, Some(LOOK_UP_LIMIT)).await.ok(),
            None => None,
        };
        let (payment, is_duplicate) = self.store(turn, findings.as_ref()).await?;
        Ok((Some(payment), is_duplicate))
    }

    async fn is_stored(&self) -> Result<bool> {
        Ok(self.engine.records.store.get(Table::Notices, &self.key).await?.is_some())
    }

    async fn read(&self) -> Result<Option<(Stored<PaymentRecord>, NotificationEvidence)>> {
        let Some(id) = &self.notice.payment else { return Ok(None) };
        let stored = self.engine.records.payment(id).await?;
        Ok(stored
            .filter(|stored| stored.value.state.payment.account == self.account.name)
            .and_then(|stored| (self.notice.read)(&stored.value).map(|reading| (stored, reading))))
    }

    async fn store(
        &self,
        turn: Option<Turn<'a>>,
        findings: Option<&LookupResult>,
    ) -> Result<(Payment, bool)> {
        let engine = self.engine;
        for _ in 0..MAX_CONFLICTS {
            let Some((stored, reading)) = self.read().await? else { break };
            let (is_duplicate, now) = (self.is_stored().await?, engine.clock.now());
            let mut change = engine.records.change();
            if !is_duplicate {
                change.put_once(Table::Notices, &self.key, Vec::new(), now);
            }
            let mut record = stored.value.clone();
            record.state.apply(reading.evidence);
            let is_answered =
                findings.is_some() && turn.as_ref().is_some_and(|turn| turn.holds(&record));
            if reading.needs_lookup && !is_answered {
                progress::cue(&mut record, now);
            } else if !is_duplicate {
                record.dispatch.last_activity = now;
            }
            let next_call =
                turn.as_ref().and_then(|turn| turn.conclude(&mut record, findings, None));
            let Some(saved) = engine.save(Some(&stored), record, change).await? else { continue };

            let Some(mut turn) = turn else { return Ok((saved.value.state.payment, is_duplicate)) };
            turn.stored = saved;
            return Ok((turn.drive(next_call, None).await?.into_payment(), is_duplicate));
        }
        Err(Error::busy())
    }

    /// It may be the only record of money that arrived. False if it was already kept.
    async fn keep_unmatched(&self) -> Result<bool> {
        let unmatched = Unmatched {
            account: self.account.name.clone(),
            event_type: self.notice.event_type.clone(),
            provider_id: self.notice.provider_id.clone(),
            time: self.engine.clock.now(),
        };
        let mut change = self.engine.records.change();
        change.put_once(Table::Notices, &self.key, Vec::new(), unmatched.time);
        change.put_sealed(
            Table::Unmatched,
            &keys::timed(&[], unmatched.time, &self.key),
            &unmatched,
        )?;
        match change.commit().await {
            Ok(_) => {
                let Unmatched { account, event_type, provider_id, .. } = unmatched;
                tracing::warn!(
                    account,
                    event_type,
                    provider_id,
                    "a notification matches no payment"
                );
                Ok(true)
            }
            Err(StoreError::Conflict) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }
}
