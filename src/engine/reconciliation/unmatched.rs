//! Records that an operator has linked an unmatched notification to a payment, or dismissed it.

use super::discrepancies::{Discrepancies, Verdict};
use crate::domain::discrepancy::{Closure, Discrepancy, Unmatched};
use crate::domain::ids::PaymentId;
use crate::engine::caller::Caller;
use crate::engine::dispatch::lookup_requests;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::parts::Parts;
use crate::store::Change;
use crate::store::tables::notifications::{NotificationTable, UnmatchedPosition};

pub(crate) struct UnmatchedNotifications {
    table: NotificationTable,
    discrepancies: Discrepancies,
}

impl UnmatchedNotifications {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            table: NotificationTable::new(&parts.records),
            discrepancies: Discrepancies::new(parts),
        }
    }

    /// Making the same decision again changes nothing.
    pub(crate) async fn decide(
        &self,
        caller: &Caller,
        id: &str,
        verdict: &Verdict,
    ) -> Result<Unmatched> {
        let position = UnmatchedPosition::from_id(id).ok_or_else(|| {
            Error::field(
                "notification_id",
                "must be an id that Tillway returned: ntf_ and 48 letters or digits",
            )
        })?;
        for _ in 0..MAX_CONFLICTS {
            let stored = self.table.get_unmatched(&position).await?;
            let stored =
                stored.filter(|it| caller.may_use(&it.value.account)).ok_or_else(|| {
                    Error::new(
                        Reason::NotificationNotFound,
                        format!("there is no unmatched notification {id}"),
                    )
                })?;
            let mut unmatched = stored.value;
            if verdict.repeats(unmatched.closure.as_ref())? {
                return Ok(unmatched);
            }
            let mut change = Change::default();
            let closure = self.discrepancies.record(
                &mut change,
                caller,
                verdict,
                &unmatched.account,
                unmatched.id.clone(),
            )?;
            unmatched.closure = Some(closure.clone());
            self.table.replace_unmatched(&mut change, &position, stored.version, &unmatched)?;
            let is_saved = match &verdict.payment {
                Some(payment) => self.link(change, caller, payment, &unmatched, closure).await?,
                None => self.discrepancies.records.try_commit(change).await?,
            };
            if is_saved {
                return Ok(unmatched);
            }
        }
        Err(Error::busy())
    }

    /// A notification may have no amount, so the provider's line about it goes to the payment too,
    /// whether it has come already or comes later. False after a conflict.
    async fn link(
        &self,
        mut change: Change,
        caller: &Caller,
        payment: &PaymentId,
        unmatched: &Unmatched,
        closure: Closure,
    ) -> Result<bool> {
        let Unmatched { provider_id, event_type, .. } = unmatched;
        if provider_id.is_empty() {
            let message = "the notification names no transaction, so it can only be dismissed";
            return Err(Error::new(Reason::InvalidState, message));
        }
        let discrepancies = &self.discrepancies;
        let (account, before) =
            discrepancies.payment_to_link(caller, payment, &unmatched.account).await?;
        let names = Vec::from_iter(account.names().cloned());
        let stray = discrepancies.table.of_line(&names, provider_id).await?;
        discrepancies.link_transaction(&mut change, &account, provider_id, payment).await?;

        let mut record = before.value.clone();
        if let Some(stray) = stray.filter(|stray| stray.value.closure.is_none())
            && let Some(line) = &stray.value.line
        {
            record = discrepancies.with_line(&account, record, line)?;
            let linked = Discrepancy { closure: Some(closure.clone()), ..stray.value.clone() };
            discrepancies.table.put(&mut change, Some(&stray), &linked)?;
        }
        let view = account.view(&record, closure.time);
        let evidence = account.adapter.reports().linked_evidence(&view, event_type, provider_id);
        record.state.apply(evidence);
        lookup_requests::request(&mut record.dispatch, closure.time);
        Ok(discrepancies.writer.save(Some(&before), record, change).await?.is_some())
    }
}
