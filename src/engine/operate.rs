//! Capture, Cancel and Refund: admit, store the intent with its amount reserved, call, store the
//! result.

use std::sync::Arc;

use super::account::Account;
use super::error::{Error, Reason, Result};
use super::idempotency::Ticket;
use super::turn::{Retry, Turn};
use super::{Caller, Engine, MAX_CONFLICTS, progress};
use crate::domain::admission::{AdmissionError, MAX_OPERATIONS};
use crate::domain::ids::{IdempotencyKey, OperationId};
use crate::domain::money::Money;
use crate::domain::order::OperationRequest;
use crate::domain::payment::{Operation, Payment};
use crate::providers::contract::Input;
use crate::store::payment_record::PaymentRecord;
use crate::store::payment_record::ProviderCall;
use crate::store::records::Target;

impl Engine {
    pub(crate) async fn operate(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        asked: OperationRequest,
    ) -> Result<(Payment, OperationId)> {
        let (engine, ticket) = (self.clone(), self.ticket(&caller, key, "operate", &asked));
        self.detach(async move { engine.run_operation(&caller, &ticket, &asked).await }).await
    }

    async fn run_operation(
        &self,
        caller: &Caller,
        ticket: &Ticket,
        asked: &OperationRequest,
    ) -> Result<(Payment, OperationId)> {
        let input = Input::OperationRequest(asked);
        if let Some(target) = self.earlier(ticket).await? {
            return self.replay_operation(caller, target, input).await;
        }
        let place = self.enter_for(caller, &asked.payment_id).await?;
        // Each conflict is another operation on this payment, and those are bounded too.
        for _ in 0..MAX_CONFLICTS + MAX_OPERATIONS {
            let (stored, _) = self.await_turn(&asked.payment_id, |_| true).await?;
            // After the read: a duplicate that got in first would make this one look excessive.
            if let Some(target) = self.earlier(ticket).await? {
                drop(place);
                return self.replay_operation(caller, target, input).await;
            }
            if self.is_leased(&stored.value) {
                break;
            }
            let (account, now) = (self.account_of(&stored.value)?, self.clock.now());
            let mut record = stored.value.clone();
            self.claim_turn(account, &mut record);
            let amount = self.admit(account, &mut record, asked)?;

            let id = self.new_operation_id();
            let reason = asked.reason.clone();
            record
                .state
                .begin(Operation { reason, ..Operation::new(id.clone(), asked.kind, amount, now) });
            record.dispatch.calls.insert(id.clone(), ProviderCall::ready(now));
            record.dispatch.last_activity = now;
            let first_call = progress::begin_next_call(&mut record, Some(&id), now);
            let mut change = self.records.change();
            ticket.claim(
                self,
                &mut change,
                Target::Operation(asked.payment_id.clone(), id.clone()),
            )?;
            let Some(stored) = self.save(Some(&stored), record, change).await? else { continue };

            let retry = Retry { operation: &id, input };
            let turn = Turn::new(self, account, stored).drive(first_call, Some(retry)).await?;
            return Ok((turn.answer(&id)?, id));
        }
        Err(Error::busy())
    }

    fn admit(
        &self,
        account: &Account,
        record: &mut PaymentRecord,
        asked: &OperationRequest,
    ) -> Result<Money> {
        let payment = &record.state.payment;
        let offered = account
            .offer(payment.method, payment.amount.currency())
            .map_or(&[][..], |o| &o.operations);
        if !offered.contains(&asked.kind) {
            let names: Vec<_> =
                ["create"].into_iter().chain(offered.iter().map(|kind| kind.name())).collect();
            let (name, kind, method) = (&account.name, asked.kind.name(), payment.method.name());
            let message = format!(
                "account {name} cannot {kind} a {method} payment; it can {}",
                names.join(", ")
            );
            return Err(Error::new(Reason::NotSupported, message));
        }
        let overlap = account.adapter.capabilities().refunds_overlap;
        if record.state.admit(asked, overlap).is_err() {
            // An operation that never left, and that nobody has retried, gives way to this one.
            let create = record.state.payment.operations.first().map(|create| create.id.clone());
            let calls = record.dispatch.calls.clone();
            for (id, _) in
                calls.iter().filter(|(id, call)| call.is_unsent() && create.as_ref() != Some(id))
            {
                progress::fail_unsent(record, id);
            }
        }
        let amount = (record.state.admit(asked, overlap))
            .map_err(|refusal| refuse(&record.state.payment, asked, refusal))?;
        let checked = account.adapter.check_operation(
            account.context(record, self.clock.now()),
            asked,
            amount,
        );
        checked.map_err(|why| Error::new(Reason::NotSupported, why))?;
        Ok(amount)
    }
}

fn refuse(payment: &Payment, asked: &OperationRequest, refusal: AdmissionError) -> Error {
    let kind = asked.kind.name();
    match refusal {
        AdmissionError::WrongCurrency => Error::field(
            "amount.currency",
            format!("must be the payment's, {}", payment.amount.currency()),
        ),
        AdmissionError::WrongStatus(needs) => {
            let status = payment.status.name();
            Error::new(
                Reason::InvalidState,
                format!("a {kind} needs a payment that is {needs}; this one is {status}"),
            )
            .with("status", status)
        }
        AdmissionError::Blocked(id) => {
            let message =
                format!("operation {id} is pending or unknown; retry once it has settled");
            Error::new(Reason::OperationInProgress, message).with("operation_id", id)
        }
        AdmissionError::Exceeds(left) => {
            Error::new(Reason::AmountExceeded, format!("amount: only {left} is left to {kind}"))
                .with("available_minor_units", left.minor())
        }
        AdmissionError::TooManyOperations => Error::new(
            Reason::InvalidState,
            format!("a payment takes at most {MAX_OPERATIONS} operations"),
        ),
    }
}
