//! GetStatus: read a payment, or ask the provider about it first.

use std::sync::Arc;

use super::error::{Error, Result};
use super::{Caller, Engine};
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::providers::contract::ProviderError;

impl Engine {
    pub(crate) async fn payment(&self, caller: &Caller, id: &PaymentId) -> Result<Payment> {
        let payment = self.load(id).await?.value.state.payment;
        if caller.may_use(&payment.account) { Ok(payment) } else { Err(Error::no_payment(id)) }
    }

    pub(crate) async fn refresh(
        self: &Arc<Self>,
        caller: Caller,
        id: PaymentId,
    ) -> Result<Payment> {
        let engine = self.clone();
        self.detach(async move {
            let _place = engine.enter_for(&caller, &id).await?;
            let mut turn = engine.wait_for_turn(&id).await?;
            let (findings, failure) = match turn.look_up(&[], None).await {
                Ok(findings) => (Some(findings), None),
                Err(error) => (None, Some(ProviderError::Call(error))),
            };
            let payment = turn.carry_on(findings, None).await?.into_payment();
            failure.map_or(Ok(payment), |failure| Err(failure.into()))
        })
        .await
    }
}
