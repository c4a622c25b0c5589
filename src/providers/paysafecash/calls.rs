//! The calls that change something: initiate, make a barcode, capture, cancel and refund.

use super::client::Client;
use super::settings::Settings;
use super::state::State;
use super::{order, reading, wire};
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::{Country, Email};
use crate::domain::evidence::{Ending, Evidence};
use crate::domain::failure::FailureCode;
use crate::domain::payment::{Barcode, OperationKind, Payment};
use crate::domain::violation::excerpt;
use crate::providers::contract::{CallOutcome, CallResult, OperationCall};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

type Result<T, E = ProviderError> = std::result::Result<T, E>;

/// A create with a country has two calls: it initiates the payment, and then makes its barcode.
/// Every other operation has one.
pub(super) async fn send(
    client: Client<'_>,
    settings: &Settings,
    call: OperationCall<'_>,
    state: State,
) -> Result<CallResult> {
    let payment = call.view.payment;
    match call.operation.kind {
        OperationKind::Create if state.registered => first_barcode(client, payment, state).await,
        OperationKind::Create => initiate(client, settings, call, state).await,
        OperationKind::Capture => capture(client, &state.transaction_id(payment)).await,
        OperationKind::Cancel => cancel(client, &state.transaction_id(payment)).await,
        OperationKind::Refund => refund(client, call, &state).await,
    }
}

async fn initiate(
    client: Client<'_>,
    settings: &Settings,
    call: OperationCall<'_>,
    mut state: State,
) -> Result<CallResult> {
    let payment = call.view.payment;
    let body = order::initiation(settings, client.merchant, call.view, call.order()?, &state);
    let reply = client.initiate(&payment.id, &body).await?;
    if reply.id != state.transaction_id(payment) {
        let message = format!(
            "The provider made {} instead of a payment under merchant id {}: check merchant_ids.",
            excerpt(&reply.id),
            state.mid
        );
        return Err(ProviderError::refused(FailureCode::AccountMisconfigured, message));
    }
    let mut evidence = reading::status_evidence(&reply)?;
    let outcome = reading::after_initiation(payment, &mut state, &reply, &mut evidence);
    Ok(CallResult::new(outcome, evidence).with_state(&state))
}

async fn first_barcode(
    client: Client<'_>,
    payment: &Payment,
    mut state: State,
) -> Result<CallResult> {
    let id = state.transaction_id(payment);
    let country = state.country.as_deref().unwrap_or_default();
    let replies = client.make_barcodes(&id, payment.amount.currency(), country).await?;
    let evidence = reading::first_barcode_evidence(payment, &mut state, &replies)
        .ok_or_else(CallError::unreadable)?;
    Ok(CallResult::new(CallOutcome::Done, evidence).with_state(&state))
}

async fn capture(client: Client<'_>, id: &str) -> Result<CallResult> {
    let reply = client.capture(id).await?;
    let evidence = reading::status_evidence(&reply)?;
    let outcome = if reply.is_success() { CallOutcome::Done } else { unexpected_status(&reply) };
    Ok(CallResult::new(outcome, evidence))
}

async fn cancel(client: Client<'_>, id: &str) -> Result<CallResult> {
    let reply = client.cancel(id).await?;
    let evidence = reading::status_evidence(&reply)?;
    let is_canceled = evidence.contains(&Evidence::Ended(Ending::Canceled));
    let outcome = if is_canceled { CallOutcome::Done } else { unexpected_status(&reply) };
    Ok(CallResult::new(outcome, evidence))
}

/// The reply does not show the status that we asked for, so a look-up must find the result.
fn unexpected_status(reply: &wire::Transaction) -> CallOutcome {
    CallOutcome::Unknown(format!("the provider answered {}", excerpt(&reply.status)))
}

async fn refund(client: Client<'_>, call: OperationCall<'_>, state: &State) -> Result<CallResult> {
    let payment = call.view.payment;
    let amount = call.operation.amount;
    let given_email = call.operation_request()?.customer_email.as_ref().map(Email::as_str);
    let body = wire::RefundRequest {
        r#type: wire::PRODUCT,
        capture: true,
        amount: wire::Amount(amount),
        currency: amount.currency(),
        customer: wire::CustomerRef {
            id: state.refund_customer_id(payment).unwrap_or_default(),
            email: given_email.or(state.email.as_deref()),
        },
    };
    let id = state.refund_transaction_id(payment);
    let reply = client.refund(&id, &call.operation.id, &body).await?;
    if reply.is_success() && reply.money(Some(amount.currency())) == Some(amount) {
        return Ok(CallResult::new(
            CallOutcome::Done,
            reading::refund_done(&call.operation.id, &reply),
        ));
    }
    let why = format!("the refund came back as {} or with another amount", excerpt(&reply.status));
    Err(CallError::Unknown(why).into())
}

/// Returns the payment's barcodes for `country`, which are made if there are none. Without a
/// country, it returns all that exist.
pub(super) async fn barcodes(
    client: Client<'_>,
    payment: &Payment,
    mut state: State,
    country: Option<&Country>,
) -> Result<(Vec<Barcode>, Option<AdapterState>)> {
    if let Some(known) = country.and_then(|country| state.barcodes.get(country.as_str())) {
        return Ok((known.clone(), None));
    }
    // Read before making any: the reply to an earlier POST may have been lost, and the provider
    // does not document what a second POST does.
    let id = state.transaction_id(payment);
    let mut barcodes = reading::usable_barcodes(&client.existing_barcodes(&id).await?);
    let Some(country) = country.map(Country::as_str) else { return Ok((barcodes, None)) };
    barcodes.retain(|barcode| barcode.country == country);
    if barcodes.is_empty() {
        let replies = client.make_barcodes(&id, payment.amount.currency(), country).await?;
        barcodes = reading::usable_barcodes(&replies);
    }
    if barcodes.is_empty() {
        return Err(CallError::unreadable().into());
    }
    state.barcodes.insert(country.to_owned(), barcodes.clone());
    Ok((barcodes, Some(AdapterState::new(&state))))
}
