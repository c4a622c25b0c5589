//! ResolvePayment: record an operator's decision. It calls no provider.

use std::sync::Arc;

use serde::Serialize;

use super::error::{Error, Reason, Result};
use super::idempotency::Ticket;
use super::{Caller, Engine, MAX_CONFLICTS, progress};
use crate::domain::ids::{IdempotencyKey, OperationId, PaymentId};
use crate::domain::money::Money;
use crate::domain::payment::Payment;
use crate::domain::resolution::{Resolution, ResolutionOutcome};
use crate::store::records::Target;

#[derive(Serialize)]
pub(crate) struct Decision {
    pub(crate) payment: PaymentId,
    pub(crate) operation: Option<OperationId>,
    pub(crate) outcome: ResolutionOutcome,
    pub(crate) amount: Option<Money>,
    pub(crate) note: String,
}

impl Engine {
    pub(crate) async fn resolve(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        decision: Decision,
    ) -> Result<Payment> {
        let engine = self.clone();
        let ticket = self.ticket(&caller, key, "resolve", &decision);
        self.detach(async move { engine.record_decision(&caller, &ticket, &decision).await }).await
    }

    async fn record_decision(
        &self,
        caller: &Caller,
        ticket: &Ticket,
        decision: &Decision,
    ) -> Result<Payment> {
        self.payment(caller, &decision.payment).await?;
        for _ in 0..MAX_CONFLICTS {
            // A call in flight may be about to settle the very thing that is being decided.
            let (stored, _) = self.await_turn(&decision.payment, |_| true).await?;
            if self.earlier(ticket).await?.is_some() {
                return self.payment(caller, &decision.payment).await;
            }
            if self.is_leased(&stored.value) {
                break;
            }
            let mut record = stored.value.clone();
            progress::recover(&mut record);
            let resolution = Resolution {
                outcome: decision.outcome,
                operation: decision.operation.clone(),
                amount: decision.amount,
                note: decision.note.clone(),
                by: caller.name.to_string(),
                time: self.clock.now(),
            };
            record
                .state
                .resolve(resolution)
                .map_err(|why| Error::new(Reason::InvalidState, why))?;
            if decision.operation.is_some() {
                // What the doubt kept a look-up from telling apart, it can now.
                progress::cue(&mut record, self.clock.now());
            }
            let mut change = self.records.change();
            ticket.claim(self, &mut change, Target::Resolution(decision.payment.clone()))?;
            if let Some(saved) = self.save(Some(&stored), record, change).await? {
                tracing::info!(payment = %decision.payment, by = &*caller.name, outcome = ?decision.outcome, "resolved");
                return Ok(saved.value.state.payment);
            }
        }
        Err(Error::busy())
    }
}
