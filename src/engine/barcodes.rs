//! GenerateBarcode: the codes of a payment that waits for its payer.

use std::sync::Arc;

use tokio::time::timeout;

use super::error::{Error, Reason, Result};
use super::{Caller, Engine};
use crate::domain::customer::Country;
use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::payment::{Barcode, NextAction, Status};
use crate::providers::contract::LookupResult;
use crate::providers::http::CallError;

impl Engine {
    pub(crate) async fn barcodes(
        self: &Arc<Self>,
        caller: &Caller,
        id: PaymentId,
        country: Option<Country>,
    ) -> Result<Vec<Barcode>> {
        let payment = self.payment(caller, &id).await?;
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
        let engine = self.clone();
        self.detach(async move {
            let _place = engine.account(&payment.account)?.enter()?;
            engine.ask_for_barcodes(&id, country.as_ref()).await
        })
        .await
    }

    async fn ask_for_barcodes(
        &self,
        id: &PaymentId,
        country: Option<&Country>,
    ) -> Result<Vec<Barcode>> {
        let turn = self.wait_for_turn(id).await?;
        let context = turn.account.context(&turn.stored.value, self.clock.now());
        let result =
            timeout(turn.account.step_limit, turn.account.adapter.barcodes(context, country)).await;
        let result = result.unwrap_or_else(|_| Err(CallError::timed_out().into()));

        let state = result.as_ref().ok().and_then(|(_, state)| state.clone());
        turn.carry_on(Some(LookupResult { state, ..LookupResult::default() }), None).await?;
        match result?.0 {
            barcodes if barcodes.is_empty() => {
                Err(Error::field("country", "is required: the payment has no barcode yet"))
            }
            barcodes => Ok(barcodes),
        }
    }
}
