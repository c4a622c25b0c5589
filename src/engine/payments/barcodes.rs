//! GenerateBarcode: the barcodes of a cash payment that waits for its payer.

use std::sync::Arc;

use crate::domain::customer::Country;
use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::payment::{Barcode, NextAction, Payment, Status};
use crate::engine::accounts::{Accounts, health};
use crate::engine::caller::Caller;
use crate::engine::dispatch::Dispatcher;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::providers::contract::LookupResult;
use crate::providers::http::CallError;
use crate::runtime::clock::Clock;

pub(crate) struct GenerateBarcodes {
    accounts: Arc<Accounts>,
    reader: PaymentReader,
    dispatcher: Arc<Dispatcher>,
    tasks: Arc<Tasks>,
    clock: Clock,
}

impl GenerateBarcodes {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            reader: parts.reader.clone(),
            dispatcher: parts.dispatcher.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    pub(crate) async fn run(
        self: &Arc<Self>,
        caller: &Caller,
        id: PaymentId,
        country: Option<Country>,
    ) -> Result<Vec<Barcode>> {
        let payment = self.reader.for_caller(caller, &id).await?;
        if !matches!(payment.method, MethodKind::CashBarcode | MethodKind::CashLink) {
            let message =
                format!("only cash payments have barcodes, and this is {}", payment.method.name());
            return Err(Error::new(Reason::NotSupported, message));
        }
        if payment.status != Status::RequiresAction {
            let status = payment.status.name();
            let message =
                format!("barcodes are for a payment that is REQUIRES_ACTION; this one is {status}");
            return Err(Error::new(Reason::InvalidState, message).with("status", status));
        }
        if let Some(NextAction::Link(url)) = &payment.next_action {
            return Ok(vec![Barcode::qr(url, payment.expires)]);
        }
        let this = self.clone();
        self.tasks.detach(async move { this.ask_provider(&payment, country.as_ref()).await }).await
    }

    async fn ask_provider(
        &self,
        payment: &Payment,
        country: Option<&Country>,
    ) -> Result<Vec<Barcode>> {
        let _permit = self.accounts.get(&payment.account)?.call_permit()?;
        let guard = self.dispatcher.acquire(&payment.id).await?;
        let account = guard.account();
        let view = account.view(guard.record(), self.clock.now());
        let asking = async {
            let asking = account.adapter.barcodes(&view, country);
            let result = tokio::time::timeout(account.call_limit, asking).await;
            result.unwrap_or_else(|_| Err(CallError::timed_out().into()))
        };
        let failure_of = |result: &Result<_, _>| health::failure_of_error(result.as_ref().err()?);
        let result = account.health.observe(&self.clock, asking, failure_of).await;

        let state = result.as_ref().ok().and_then(|(_, state)| state.clone());
        guard.finish(Some(LookupResult { state, ..LookupResult::default() }), None).await?;
        let (barcodes, _) = result?;
        if barcodes.is_empty() {
            return Err(Error::field("country", "is required: the payment has no barcode yet"));
        }
        Ok(barcodes)
    }
}
