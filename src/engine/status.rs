//! GetStatus: read a payment, or ask the provider about it first.

use std::sync::Arc;

use super::Engine;
use super::error::Result;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::providers::contract::ProviderError;

impl Engine {
    pub(crate) async fn payment(&self, id: &PaymentId) -> Result<Payment> {
        Ok(self.load(id).await?.value.case.payment)
    }

    pub(crate) async fn refresh(self: &Arc<Self>, id: PaymentId) -> Result<Payment> {
        let engine = self.clone();
        self.detach(async move {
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
