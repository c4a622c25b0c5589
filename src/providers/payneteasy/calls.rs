//! The calls that change something: make an order, capture, cancel and refund.

use super::client::{Client, OrderRef};
use super::order::{self, OrderRequest};
use super::order_reader::{OrderReader, Reading};
use super::state::State;
use super::wire::{Amount, Form, TransactionStatus, TransactionType};
use super::{attribution, errors, reading, saved_cards};
use crate::domain::evidence::Evidence;
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{CaptureMode, NextAction, Operation, OperationKind, Status};
use crate::domain::time::MINUTE;
use crate::providers::contract::{CallOutcome, CallResult, EvidenceSink, OperationCall};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

type Result<T, E = ProviderError> = std::result::Result<T, E>;

/// A create has one call. Every other operation has two: a precheck, and then the change itself.
pub(super) async fn send(
    client: &Client,
    call: OperationCall<'_>,
    sink: &mut dyn EvidenceSink,
) -> Result<CallResult> {
    let state: State = call.view.state()?;
    let has_fresh_precheck = state
        .precheck_time(&call.operation.id)
        .is_some_and(|time| call.view.now.since(time) < MINUTE);
    match call.operation.kind {
        OperationKind::Create => create(client, call, state).await,
        _ if has_fresh_precheck => change_order(client, call, state).await,
        _ => precheck(client, call, state, sink).await,
    }
}

async fn create(client: &Client, call: OperationCall<'_>, mut state: State) -> Result<CallResult> {
    let payment = call.view.payment;
    let order = call.order()?;
    let order_ref = OrderRef::of(payment, &state.endpoint);
    let route = saved_cards::route(client, order_ref, order).await?;
    let request = order::request(&client.settings, call.view, order, route, &state.endpoint)
        .map_err(ProviderError::Refused)?;
    let reply = match request {
        OrderRequest::Card { command, pairs } => {
            client.command(&command, order_ref, &pairs).await?
        }
        OrderRequest::Sms(pairs) => client.sms_sale(order_ref, pairs, call.view.now).await?,
    };
    if reply.order_id().is_none() && !reply.is_accepted() {
        // The gateway documents that an error without an order id has made no order.
        return Err(if reply.is_error() {
            ProviderError::Refused(errors::explain(&reply).failure)
        } else {
            CallError::unreadable().into()
        });
    }
    state.create_serial = reply.serial();
    let mut evidence =
        Vec::from_iter(reply.order_id().map(|id| Evidence::Registered(id.to_owned())));
    let outcome = if reply.is_accepted() {
        let action = match payment.method {
            MethodKind::MobileSms => Some(NextAction::AwaitPayer),
            _ => NextAction::redirect(reply.get("redirect-url")),
        };
        evidence.extend(action.map(Evidence::Action));
        CallOutcome::Accepted
    } else {
        CallOutcome::Unknown("the gateway made an order, but did not accept the request".to_owned())
    };
    Ok(CallResult::new(outcome, evidence).with_state(&state))
}

/// Reads the order before we change it, for three reasons. A `return` that is meant to release a hold
/// would refund a capture made in the gateway's back office. A refund must not be sent for money that
/// is already gone. And if a refund's reply is lost, only the order's refund total shows whether it
/// happened, so the total before it must be on disk.
async fn precheck(
    client: &Client,
    call: OperationCall<'_>,
    mut state: State,
    sink: &mut dyn EvidenceSink,
) -> Result<CallResult> {
    let operation = call.operation;
    let not_sent = |why: &str| CallError::NotSent(format!("the order could not be read: {why}"));
    let reader = OrderReader { client, state: &mut state, sink, unsent: Some(&operation.id) };
    let Reading { latest, .. } = match reader.read().await {
        Ok(reading) => reading.ok_or_else(|| not_sent("the gateway does not find it"))?,
        Err(ProviderError::Refused(failure))
            if failure.code == FailureCode::AccountMisconfigured =>
        {
            return Err(ProviderError::Refused(failure));
        }
        Err(error) => return Err(not_sent(&CallError::from(error).to_string()).into()),
    };

    // `return` refunds what was captured, and releases what was not. An operator's word that a hold
    // was captured does not decide which of the two it would do.
    let may_do_the_other = match operation.kind {
        OperationKind::Refund => {
            call.view.payment.capture_mode == CaptureMode::Manual && !sink.view().summary.is_paid
        }
        kind => kind == OperationKind::Cancel,
    };
    let mut evidence = Vec::new();
    let outcome = if let Some(failure) = why_no_longer_allowed(sink, operation) {
        CallOutcome::Refused(failure)
    } else if matches!(latest.status(), TransactionStatus::Open | TransactionStatus::Unknown) {
        CallOutcome::NotSent(not_sent("the gateway is still at work on it"))
    } else if may_do_the_other && latest.transaction_type() == TransactionType::Unnamed {
        CallOutcome::NotSent(not_sent("the gateway does not say whether the funds are still held"))
    } else if operation.kind == OperationKind::Cancel && !reading::is_still_held(&latest) {
        let note = "A later transaction hides whether the hold was captured at the gateway.";
        evidence.push(Evidence::conflict(note, operation.id.token()));
        CallOutcome::Refused(Failure::new(FailureCode::InvalidState, note))
    } else if operation.kind == OperationKind::Refund && reading::is_still_held(&latest) {
        let message = "The gateway shows the funds as only held, so there is nothing to refund.";
        CallOutcome::Refused(Failure::new(FailureCode::InvalidState, message))
    } else {
        state.prechecked = Some((operation.id.clone(), call.view.now));
        state.is_intact = reading::is_intact(&sink.view(), &latest);
        state.previous = Some(attribution::previous(&sink.view(), operation, &latest));
        CallOutcome::Next
    };
    Ok(CallResult::new(outcome, evidence).with_state(&state))
}

/// Why the evidence that the precheck has reported rules the operation out, if it does.
fn why_no_longer_allowed(sink: &dyn EvidenceSink, operation: &Operation) -> Option<Failure> {
    let payment = sink.view().payment;
    let is_refund = operation.kind == OperationKind::Refund;
    let needed_status = if is_refund { Status::Succeeded } else { Status::Authorized };
    if payment.status != needed_status || sink.has_new_review_item() {
        let message = "The order was changed at the gateway first.";
        Some(Failure::new(FailureCode::InvalidState, message))
    } else if is_refund && payment.open_refunds_exceed_remainder() {
        let message = "Refunds made at the gateway have left less than this.";
        Some(Failure::new(FailureCode::InvalidAmount, message))
    } else {
        None
    }
}

/// Sends a capture, cancel or refund that has passed its precheck.
async fn change_order(
    client: &Client,
    call: OperationCall<'_>,
    state: State,
) -> Result<CallResult> {
    let payment = call.view.payment;
    let operation = call.operation;
    let amount =
        Amount::new(operation.amount, state.endpoint.digits).map_err(CallError::NotSent)?;
    let currency = operation.amount.currency().to_string();
    let mut fields = Vec::new();
    let mut signed = Vec::new();
    // Some gates take no partial amounts, so a request for the whole amount names none.
    if !is_for_whole_amount(call, &state) {
        fields.extend([("amount", amount.text), ("currency", currency.clone())]);
        signed.extend([amount.signed.as_str(), &currency]);
    }
    // `return` both refunds a sale and releases a hold. The gateway's `void` does neither.
    let command = if operation.kind == OperationKind::Capture { "capture" } else { "return" };
    if command == "return" {
        fields.push(("comment", comment(operation)));
    }
    let order = OrderRef::of(payment, &state.endpoint);
    let reply = client.order_command(command, order, fields, &signed).await?;
    let outcome = change_outcome(&reply)?;
    let serial =
        reply.serial().map(|serial| Evidence::OperationRegistered(operation.id.clone(), serial));
    Ok(CallResult::new(outcome, Vec::from_iter(serial)))
}

/// A request without an amount moves all that the gateway has. So this goes by the gateway's word, and
/// not by the captured amount, which an operator may have set.
fn is_for_whole_amount(call: OperationCall<'_>, state: &State) -> bool {
    let amount = call.operation.amount;
    match call.operation.kind {
        OperationKind::Refund => {
            state.is_intact && call.view.summary.paid_amount == Some(amount.minor())
        }
        _ => amount == call.view.payment.amount,
    }
}

/// The gateway requires a comment of at most 50 characters.
fn comment(operation: &Operation) -> String {
    let fits = (1..=50).contains(&operation.reason.chars().count());
    if fits { operation.reason.clone() } else { operation.id.to_string() }
}

fn change_outcome(reply: &Form) -> Result<CallOutcome> {
    if reply.is_accepted() {
        return Ok(CallOutcome::Accepted);
    }
    if !reply.is_error() {
        return Err(CallError::unreadable().into());
    }
    let error = errors::explain(reply);
    if error.is_refusal {
        return Err(ProviderError::Refused(error.failure));
    }
    let number = error.failure.provider_code;
    Ok(CallOutcome::Unknown(format!("the gateway failed with error {number}")))
}
