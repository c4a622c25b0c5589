//! Asks for an order's status: its latest transaction, and that of our own request.

use super::errors::{self, ORDER_NOT_FOUND};
use super::reading::{
    by_latest, by_serial, order_evidence, overturned_refunds, refunded_elsewhere,
};
use super::wire::{Form, Kind};
use super::{Payneteasy, State};
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::is_digits;
use crate::domain::evidence::Evidence;
use crate::domain::payment::{CardOnFile, OperationKind, OperationState, Payment, Status};
use crate::domain::state::PaymentState;
use crate::domain::violation::excerpt;
use crate::providers::contract::{CallProgress, Context, LookupResult};
use crate::providers::http::CallError;

impl Payneteasy {
    /// The order's latest transaction, or that of one request. `None` if the gateway finds none.
    pub(super) async fn status(
        &self,
        payment: &Payment,
        state: &State,
        serial: Option<&str>,
    ) -> Result<Option<Form>, CallError> {
        let by_serial = Vec::from_iter(serial.map(|serial| ("by-request-sn", serial.to_owned())));
        let reply = self.about_order("status", payment, state, by_serial, &[]).await?;
        // A declined transaction can carry the same number, so it counts only where there is none.
        let has_transaction = reply.get("type") == "status-response"
            && reply.order_id().is_some()
            && !(reply.get("status") == "error" && reply.kind_name().is_empty());
        let is_other_request =
            !["", serial.unwrap_or_default()].contains(&reply.get("by-request-sn"));
        match reply.error_code() {
            _ if has_transaction && !(serial.is_some() && is_other_request) => Ok(Some(reply)),
            Some(ORDER_NOT_FOUND) if !has_transaction => Ok(None),
            _ if reply.is_error() => Err(CallError::Unknown(errors::explain(&reply).0.message)),
            _ => Err(CallError::unreadable()),
        }
    }

    pub(super) async fn look_up_order(
        &self,
        context: Context<'_>,
    ) -> Result<LookupResult, CallError> {
        let mut state: State = context.state()?;
        let Some(latest) = self.status(context.payment(), &state, None).await? else {
            return Ok(not_found(context));
        };
        // Each step below reads the payment as the earlier ones have left it.
        let mut case = context.record.state.clone();
        let mut findings = LookupResult::default();
        let mut learn = |case: &mut PaymentState, evidence: Vec<Evidence>| {
            case.apply(evidence.iter().cloned());
            findings.evidence.extend(evidence);
        };
        learn(
            &mut case,
            Vec::from_iter(latest.order_id().map(|id| Evidence::Registered(id.into()))),
        );

        let is_hidden =
            !matches!(latest.kind(), Kind::Sale | Kind::Hold) && case.payment.authorized == 0;
        if let Some(serial) = state.create_serial.as_deref().filter(|_| is_hidden)
            && let Some(first) = self.status(&case.payment, &state, Some(serial)).await?
            && matches!(first.kind(), Kind::Sale | Kind::Hold)
        {
            let evidence = order_evidence(&case, &first);
            learn(&mut case, evidence);
        }
        let mut progress = Vec::new();
        let mut is_total_clear = true;
        for operation in context.begun_operations() {
            let is_cleared = state.cleared.as_ref().is_some_and(|(id, _)| *id == operation.id);
            if operation.kind != OperationKind::Create && !is_cleared {
                // Only the reading that comes first was cut off.
                progress.push((operation.id.clone(), CallProgress::Next));
                continue;
            }
            let own = match &state.later_serial {
                Some((id, serial)) if *id == operation.id => {
                    self.status(&case.payment, &state, Some(serial)).await?
                }
                _ => None,
            };
            let (evidence, is_working) = match &own {
                Some(own) => by_serial(&case.payment, operation, own),
                None => by_latest(&case.payment, operation, &latest),
            };
            is_total_clear &=
                operation.kind != OperationKind::Refund || own.is_some() || !evidence.is_empty();
            progress.extend(is_working.then(|| (operation.id.clone(), CallProgress::Working)));
            learn(&mut case, evidence);
        }
        let evidence = order_evidence(&case, &latest);
        learn(&mut case, evidence);
        let evidence = Vec::from_iter(overturned_refunds(context.payment(), &latest));
        learn(&mut case, evidence);
        if is_total_clear {
            let in_hand = case.payment.refund_total(OperationState::is_open);
            let evidence = Vec::from_iter(refunded_elsewhere(&case.payment, &latest, in_hand));
            learn(&mut case, evidence);
        }
        if state.save && matches!(case.payment.status, Status::Authorized | Status::Succeeded) {
            match self.save_card(&case.payment, &state, &latest).await {
                Ok(card) => {
                    findings.evidence.extend(card.map(Evidence::CardSaved));
                    state.save = false;
                }
                Err(_) => findings.is_partial = true,
            }
        }
        Ok(LookupResult { progress, state: Some(AdapterState::new(&state)), ..findings })
    }

    /// `None` if the gateway will not keep the card.
    async fn save_card(
        &self,
        payment: &Payment,
        state: &State,
        status: &Form,
    ) -> Result<Option<CardOnFile>, CallError> {
        let reply = self.about_order("create-card-ref", payment, state, Vec::new(), &[]).await?;
        let token = reply.get("card-ref-id");
        if let (true, (failure, true)) = (reply.is_error(), errors::explain(&reply)) {
            tracing::warn!(payment = %payment.id, why = failure.message, "the card was not saved");
            return Ok(None);
        }
        if !is_digits(token, 1..=20) {
            return Err(CallError::unreadable());
        }
        let last_four =
            Some(status.get("last-four-digits")).filter(|digits| is_digits(digits, 4..=4));
        Ok(Some(CardOnFile {
            token: token.to_owned(),
            brand: excerpt(status.get("card-type")),
            last_four_digits: last_four.unwrap_or_default().to_owned(),
            expiry_month: status.get("card-exp-month").parse().unwrap_or_default(),
            expiry_year: status.get("card-exp-year").parse().unwrap_or_default(),
        }))
    }
}

fn not_found(context: Context<'_>) -> LookupResult {
    let mut findings = LookupResult::default();
    // How soon a new order can be found is not documented; one that has an id is never given up.
    if context.payment().provider_id.is_empty() {
        findings
            .progress
            .extend(context.begun_operations().map(|op| (op.id.clone(), CallProgress::Missing)));
    } else {
        findings.is_partial = context.record.dispatch.pending_lookups > 0;
    }
    findings
}
