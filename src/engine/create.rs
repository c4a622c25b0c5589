//! CreatePayment: validate, store the intent, call, store the result.

use std::sync::Arc;

use super::error::{Error, Result};
use super::idempotency::Ticket;
use super::turn::{Retry, Turn};
use super::{Caller, Engine, progress};
use crate::domain::adapter_state::AdapterState;
use crate::domain::ids::IdempotencyKey;
use crate::domain::order::Order;
use crate::domain::payment::Payment;
use crate::domain::state::PaymentState;
use crate::domain::violation::Violations;
use crate::providers::contract::Input;
use crate::store::payment_record::Dispatch;
use crate::store::payment_record::PaymentRecord;
use crate::store::payment_record::ProviderCall;
use crate::store::records::Target;

impl Engine {
    pub(crate) async fn create(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        order: Order,
    ) -> Result<Payment> {
        let (engine, ticket) = (self.clone(), self.ticket(&caller, key, "create", &order));
        self.detach(async move {
            // A conflict means that a duplicate claimed the key first, so the next round finds it.
            for _ in 0..3 {
                // Before validation: a retry must find its payment even if the rules have changed.
                if let Some(target) = engine.earlier(&ticket).await? {
                    return Ok(engine
                        .replay_operation(&caller, target, Input::Order(&order))
                        .await?
                        .0);
                }
                if let Some(payment) = engine.create_first(&caller, &ticket, &order).await? {
                    return Ok(payment);
                }
            }
            Err(Error::busy())
        })
        .await
    }

    async fn create_first(
        &self,
        caller: &Caller,
        ticket: &Ticket,
        order: &Order,
    ) -> Result<Option<Payment>> {
        let account = self.route(caller, order, Violations::default())?;
        let _place = account.enter()?;

        let ((id, now), operation) = (self.new_payment_id(), self.new_operation_id());
        let mut record = PaymentRecord {
            state: PaymentState::new(id.clone(), operation.clone(), &account.name, order, now),
            dispatch: Dispatch {
                last_activity: now,
                calls: [(operation.clone(), ProviderCall::ready(now))].into(),
                ..Dispatch::default()
            },
            adapter_state: AdapterState::default(),
        };
        let (state, evidence) = account.adapter.prepare(account.context(&record, now), order);
        record.adapter_state = state;
        record.state.apply(evidence);
        progress::forget_settled_calls(&mut record);
        let first_call = progress::begin_next_call(&mut record, Some(&operation), now);
        if first_call.is_some() {
            self.claim_turn(account, &mut record);
        }
        let mut change = self.records.change();
        ticket.claim(self, &mut change, Target::Operation(id, operation.clone()))?;
        let Some(stored) = self.save(None, record, change).await? else { return Ok(None) };

        let retry = Retry { operation: &operation, input: Input::Order(order) };
        let turn = Turn::new(self, account, stored).drive(first_call, Some(retry)).await?;
        turn.answer(&operation).map(Some)
    }
}
