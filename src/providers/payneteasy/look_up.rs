//! Asks for an order's status: its latest transaction, and the transactions of our own requests.

use super::client::Client;
use super::errors;
use super::reading::{self, OperationStatus};
use super::state::State;
use super::wire::Form;
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::is_digits;
use crate::domain::evidence::Evidence;
use crate::domain::ids::OperationId;
use crate::domain::payment::{CardOnFile, OperationKind, OperationState, Payment, Status};
use crate::domain::violation::excerpt;
use crate::providers::contract::{CallProgress, EvidenceSink, LookupResult, PaymentView};
use crate::providers::http::CallError;

/// What a status reply proves depends on what is already known. So each step reports its evidence
/// to `sink`, and the next step reads the payment from there. `before` is the payment as it was
/// when the look-up began.
pub(super) async fn look_up(
    client: &Client,
    before: &PaymentView<'_>,
    sink: &mut dyn EvidenceSink,
) -> Result<LookupResult, CallError> {
    let mut state: State = before.state()?;
    let Some(latest) = client.status(before.payment, &state.endpoint, None).await? else {
        return Ok(not_found(before));
    };
    sink.report(Vec::from_iter(latest.order_id().map(|id| Evidence::Registered(id.into()))));
    report_first_transaction(client, &state, &latest, sink).await?;
    let operations = report_operations(client, before, &state, &latest, sink).await?;
    sink.report(reading::order_evidence(&sink.view(), &latest));
    sink.report(Vec::from_iter(reading::overturned_refunds(before.payment, &latest)));
    if !operations.has_untraced_refund {
        let payment = sink.view().payment;
        let open_refunds = payment.refund_total(OperationState::is_open);
        sink.report(Vec::from_iter(reading::refunded_elsewhere(payment, &latest, open_refunds)));
    }

    let mut result = LookupResult { progress: operations.progress, ..LookupResult::default() };
    let payment = sink.view().payment;
    if state.must_save_card && matches!(payment.status, Status::Authorized | Status::Succeeded) {
        match save_card(client, payment, &state, &latest).await {
            Ok(card) => {
                result.evidence.extend(card.map(Evidence::CardSaved));
                state.must_save_card = false;
            }
            Err(_) => result.is_partial = true,
        }
    }
    result.state = Some(AdapterState::new(&state));
    Ok(result)
}

/// Asks for the sale or hold by its serial number, if a later transaction has replaced it as the
/// latest before we saw it approved.
async fn report_first_transaction(
    client: &Client,
    state: &State,
    latest: &Form,
    sink: &mut dyn EvidenceSink,
) -> Result<(), CallError> {
    let payment = sink.view().payment;
    let is_hidden = !latest.is_sale_or_hold() && payment.authorized == 0;
    if is_hidden
        && let Some(serial) = &state.create_serial
        && let Some(first) = client.status(payment, &state.endpoint, Some(serial)).await?
        && first.is_sale_or_hold()
    {
        sink.report(reading::order_evidence(&sink.view(), &first));
    }
    Ok(())
}

#[derive(Default)]
struct OperationsFound {
    progress: Vec<(OperationId, CallProgress)>,
    /// We cannot tell whether the order's refund total includes one of our open refunds.
    has_untraced_refund: bool,
}

/// Finds out what became of each operation that may have reached the gateway.
async fn report_operations(
    client: &Client,
    before: &PaymentView<'_>,
    state: &State,
    latest: &Form,
    sink: &mut dyn EvidenceSink,
) -> Result<OperationsFound, CallError> {
    let mut found = OperationsFound::default();
    for operation in &before.sent_operations {
        if operation.kind != OperationKind::Create && state.precheck_time(&operation.id).is_none() {
            // Only the precheck was interrupted, so the operation itself was never sent.
            found.progress.push((operation.id.clone(), CallProgress::Next));
            continue;
        }
        let payment = sink.view().payment;
        let own = match state.serial_of(&operation.id) {
            Some(serial) => client.status(payment, &state.endpoint, Some(serial)).await?,
            None => None,
        };
        let status = match &own {
            Some(own) => reading::by_serial(payment, operation, own),
            None => reading::by_latest(payment, operation, latest),
        };
        let is_traced = own.is_some() || matches!(status, OperationStatus::Reported(_));
        found.has_untraced_refund |= operation.kind == OperationKind::Refund && !is_traced;
        match status {
            OperationStatus::Reported(evidence) => sink.report(vec![evidence]),
            OperationStatus::Working => {
                found.progress.push((operation.id.clone(), CallProgress::Working));
            }
            OperationStatus::NotShown => {}
        }
    }
    Ok(found)
}

/// Returns `None` if the gateway refuses to keep the card.
async fn save_card(
    client: &Client,
    payment: &Payment,
    state: &State,
    status: &Form,
) -> Result<Option<CardOnFile>, CallError> {
    let reply =
        client.order_command("create-card-ref", payment, &state.endpoint, Vec::new(), &[]).await?;
    let error = errors::explain(&reply);
    if reply.is_error() && error.is_refusal {
        let why = error.failure.message;
        tracing::warn!(payment = %payment.id, why, "the card was not saved");
        return Ok(None);
    }
    let token = reply.get("card-ref-id");
    if !is_digits(token, 1..=20) {
        return Err(CallError::unreadable());
    }
    let last_four = Some(status.get("last-four-digits")).filter(|digits| is_digits(digits, 4..=4));
    Ok(Some(CardOnFile {
        token: token.to_owned(),
        brand: excerpt(status.get("card-type")),
        last_four_digits: last_four.unwrap_or_default().to_owned(),
        expiry_month: status.get("card-exp-month").parse().unwrap_or_default(),
        expiry_year: status.get("card-exp-year").parse().unwrap_or_default(),
    }))
}

/// The gateway does not document how soon a new order can be found. So an order for which it has
/// given us an id is never reported as missing.
fn not_found(view: &PaymentView<'_>) -> LookupResult {
    let mut result = LookupResult::default();
    if view.payment.provider_id.is_empty() {
        let missing = view.sent_operations.iter().map(|op| (op.id.clone(), CallProgress::Missing));
        result.progress.extend(missing);
    } else {
        result.is_partial = view.is_lookup_requested;
    }
    result
}
