//! The calls that change something: initiate, make a barcode, capture, cancel and refund.

use super::client::Client;
use super::replies::Transaction;
use super::settings::Settings;
use super::state::State;
use super::{barcodes, order, reading, wire};
use crate::domain::evidence::{Ending, Evidence};
use crate::domain::failure::FailureCode;
use crate::domain::method::MethodKind;
use crate::domain::order::OperationRequest;
use crate::domain::payment::{OperationKind, Payment};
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
        OperationKind::Capture => capture(client, payment, &state).await,
        OperationKind::Cancel => cancel(client, payment, &state).await,
        OperationKind::Refund => refund(client, settings, call, &state).await,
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
    let mut evidence = reading::status_evidence(&reply, payment.amount)?;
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
    let evidence = barcodes::first_evidence(payment, &mut state, &replies)
        .ok_or_else(CallError::unreadable)?;
    Ok(CallResult::new(CallOutcome::Done, evidence).with_state(&state))
}

async fn capture(client: Client<'_>, payment: &Payment, state: &State) -> Result<CallResult> {
    let reply = client.capture(&state.transaction_id(payment)).await?;
    let evidence = reading::status_evidence(&reply, payment.amount)?;
    let outcome = if reply.is_success() { CallOutcome::Done } else { unexpected_status(&reply) };
    Ok(CallResult::new(outcome, evidence))
}

async fn cancel(client: Client<'_>, payment: &Payment, state: &State) -> Result<CallResult> {
    let reply = client.cancel(&state.transaction_id(payment)).await?;
    let evidence = reading::status_evidence(&reply, payment.amount)?;
    let is_canceled = evidence.contains(&Evidence::Ended(Ending::Canceled));
    let outcome = if is_canceled { CallOutcome::Done } else { unexpected_status(&reply) };
    Ok(CallResult::new(outcome, evidence))
}

/// The reply does not show the status that we asked for, so a look-up must find the result.
fn unexpected_status(reply: &Transaction) -> CallOutcome {
    CallOutcome::Unknown(format!("the provider answered {}", excerpt(&reply.status)))
}

async fn refund(
    client: Client<'_>,
    settings: &Settings,
    call: OperationCall<'_>,
    state: &State,
) -> Result<CallResult> {
    let payment = call.view.payment;
    let operation = call.operation;
    let amount = operation.amount;
    // A link cannot carry a sub-merchant id, so its payments never have the account's.
    let usual_submerchant =
        settings.submerchant_id.as_deref().filter(|_| payment.method != MethodKind::CashLink);
    let body = wire::RefundRequest {
        r#type: wire::PRODUCT,
        capture: true,
        amount: wire::Amount(amount),
        currency: amount.currency(),
        customer: wire::RefundCustomer {
            id: state.refund_customer_id(payment).unwrap_or_default(),
            account: payer_account(call.operation_request()?, state),
        },
        submerchant_id: state.submerchant_id_or(usual_submerchant),
    };
    let reply = client.refund(&state.refund_transaction_id(payment), &operation.id, &body).await?;
    if reply.is_success() && reply.amount(amount.currency()).agrees_with(amount) {
        return Ok(CallResult::new(CallOutcome::Done, reading::refund_done(&operation.id, &reply)));
    }
    let why = if reply.is_success() {
        "the refund came back with another amount".to_owned()
    } else {
        format!("the refund came back with the status \"{}\"", excerpt(&reply.status))
    };
    // With the id, an operator can find the refund at the provider.
    let evidence = Vec::from_iter(reading::refund_id(&operation.id, &reply));
    Ok(CallResult::new(CallOutcome::Unknown(why), evidence))
}

/// The account that the refund names, or else the one with the payment's e-mail address.
fn payer_account<'a>(
    request: &'a OperationRequest,
    state: &'a State,
) -> Option<wire::PayerAccount<'a>> {
    if let Some(email) = &request.customer_email {
        Some(wire::PayerAccount::Email(email.as_str()))
    } else if let Some(phone) = &request.customer_phone {
        Some(wire::PayerAccount::PhoneNumber(phone.as_str()))
    } else if !request.customer_account_id.is_empty() {
        Some(wire::PayerAccount::AccountId(&request.customer_account_id))
    } else {
        state.email.as_deref().map(wire::PayerAccount::Email)
    }
}
