//! GetStatus: read a payment, or ask the provider about it first.

use std::sync::Arc;

use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::engine::caller::Caller;
use crate::engine::dispatch::Dispatcher;
use crate::engine::error::Result;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::providers::error::ProviderError;

pub(crate) struct GetStatus {
    reader: PaymentReader,
    dispatcher: Arc<Dispatcher>,
    tasks: Arc<Tasks>,
}

impl GetStatus {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            reader: parts.reader.clone(),
            dispatcher: parts.dispatcher.clone(),
            tasks: parts.tasks.clone(),
        }
    }

    pub(crate) async fn read(&self, caller: &Caller, id: &PaymentId) -> Result<Payment> {
        self.reader.for_caller(caller, id).await
    }

    pub(crate) async fn refresh(
        self: &Arc<Self>,
        caller: Caller,
        id: PaymentId,
    ) -> Result<Payment> {
        let this = self.clone();
        self.tasks.detach(async move { this.look_up(&caller, &id).await }).await
    }

    async fn look_up(&self, caller: &Caller, id: &PaymentId) -> Result<Payment> {
        let _permit = self.dispatcher.call_permit(caller, id).await?;
        let mut guard = self.dispatcher.acquire(id).await?;
        match guard.look_up(&[], None).await {
            Ok(found) => Ok(guard.finish(Some(found), None).await?.into_payment()),
            Err(error) => {
                guard.finish(None, None).await?;
                Err(ProviderError::Call(error).into())
            }
        }
    }
}
