//! The calls that change something: make a transaction, reserve, confirm, revoke and refund.

use serde::de::IgnoredAny;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::client::Client;
use super::state::State;
use super::{order, reading, wire};
use crate::domain::evidence::{Ending, Evidence};
use crate::domain::failure::FailureCode;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::{NextAction, OperationKind, OperationState};
use crate::providers::contract::{
    CallOutcome, CallResult, EvidenceSink, OperationCall, PaymentView,
};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Method, Reply};

type Result<T, E = ProviderError> = std::result::Result<T, E>;

/// A create by code has two calls: it makes the transaction, and then reserves the funds with the
/// code. Every other operation has one.
pub(super) async fn send(
    client: &Client,
    call: OperationCall<'_>,
    sink: &mut dyn EvidenceSink,
) -> Result<CallResult> {
    let view = call.view;
    let state: State = view.state()?;
    match call.operation.kind {
        OperationKind::Create if is_too_late(view) => {
            let message = "The payer's time ran out before the request could be sent.";
            Err(ProviderError::refused(FailureCode::Expired, message))
        }
        OperationKind::Create if view.payment.provider_id.is_empty() => {
            make_transaction(client, view, state).await
        }
        // A transaction whose key nobody has can take no money.
        OperationKind::Cancel if view.payment.provider_id.is_empty() => {
            let canceled =
                CallResult::new(CallOutcome::Done, vec![Evidence::Ended(Ending::Canceled)]);
            Ok(canceled.with_state(&State { code: None, ..state }))
        }
        _ => change_transaction(client, call, state, sink).await,
    }
}

/// A code takes money at once, so it is not sent late even by a clock that is in doubt.
fn is_too_late(view: &PaymentView<'_>) -> bool {
    let deadline = reading::deadline(view.payment);
    match view.payment.method {
        MethodKind::WalletCode => view.now > deadline,
        _ => view.has_passed(deadline),
    }
}

/// This is a call of its own, so that the transaction's key is on disk before anything is reserved.
async fn make_transaction(
    client: &Client,
    view: &PaymentView<'_>,
    mut state: State,
) -> Result<CallResult> {
    let body = Some(order::transaction(&client.settings, view, &state));
    let reply = client.send_for_payment(view, &state, Method::POST, &["transaction"], body).await?;
    let made: wire::Transaction = reply.json()?;
    // Without its key, the transaction is as good as lost.
    let key = made.key().ok_or_else(CallError::unreadable)?;
    let is_key =
        key.len() <= 100 && key.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b));
    // A price that is left out here is checked when the funds are held.
    let asked = view.payment.amount;
    let mut prices = made.payments().filter_map(|payment| payment.money(asked.currency()));
    if !is_key || made.payments().count() > 1 || prices.any(|price| price != asked) {
        let message = "The provider made another transaction than was asked.";
        return Err(ProviderError::refused(FailureCode::ProviderError, message));
    }
    state.payment_id = made.payment(None).and_then(wire::TransactionPayment::id);
    let mut evidence = vec![Evidence::Registered(key.to_owned())];
    let outcome = if state.redirect_uri.is_some() {
        let page = client.settings.page(state.language.as_deref(), &["wallet", "confirm", key]);
        evidence.push(Evidence::Action(NextAction::Redirect(page.into())));
        CallOutcome::Done
    } else {
        CallOutcome::Next
    };
    Ok(CallResult::new(outcome, evidence).with_state(&state))
}

/// Reserves, confirms, revokes or refunds. The transaction's status afterwards tells whether the
/// operation is done.
async fn change_transaction(
    client: &Client,
    call: OperationCall<'_>,
    mut state: State,
    sink: &mut dyn EvidenceSink,
) -> Result<CallResult> {
    let started = Instant::now();
    let outcome_unless_done = match send_change(client, call, &state).await {
        Ok(reply) => {
            reply.json::<IgnoredAny>()?;
            if call.operation.kind == OperationKind::Refund {
                state.frozen_until = None;
                let mut evidence = reading::refund_id(&call.operation.id, &state);
                evidence.push(Evidence::RefundTime(Some(call.operation.id.clone()), call.view.now));
                return Ok(CallResult::new(CallOutcome::Done, evidence).with_state(&state));
            }
            // The provider has accepted the call. If the status cannot be read now, a look-up will.
            let evidence = read_status(client, call.view, &mut state, reply.json().ok()).await;
            sink.report(evidence.unwrap_or_default());
            CallOutcome::Accepted
        }
        // An earlier send of this same call may have caused the state that now conflicts with it.
        Err(ProviderError::Refused(failure)) if failure.code == FailureCode::InvalidState => {
            let evidence = read_status(client, call.view, &mut state, None).await;
            sink.report(evidence.map_err(|error| {
                CallError::Unknown(format!("the state was in conflict, and {error}"))
            })?);
            CallOutcome::Refused(failure)
        }
        Err(ProviderError::Refused(failure)) => {
            state.code = None;
            return Ok(CallResult::from(ProviderError::Refused(failure)).with_state(&state));
        }
        Err(error @ ProviderError::Call(CallError::Throttled(wait)))
            if call.operation.kind == OperationKind::Create =>
        {
            state.reserve_at = Some(call.view.now + started.elapsed() + wait);
            return Ok(CallResult::from(error).with_state(&state));
        }
        Err(error) => return Err(error),
    };
    let operation = sink.view().payment.operation(&call.operation.id);
    let is_done = operation.is_some_and(|operation| operation.state == OperationState::Succeeded);
    let outcome = if is_done { CallOutcome::Done } else { outcome_unless_done };
    Ok(CallResult::new(outcome, Vec::new()).with_state(&state))
}

async fn send_change(client: &Client, call: OperationCall<'_>, state: &State) -> Result<Reply> {
    let payment = call.view.payment;
    let amount = call.operation.amount;
    // An operator may have set the captured amount, but the provider counts from its own.
    let paid = call.view.summary.paid_amount.unwrap_or(payment.captured);
    let key = payment.provider_id.as_str();
    let id = || {
        let why = "The provider has not given its id for the payment, which this call needs.";
        let id = state.payment_id.map(|id| id.to_string());
        id.ok_or_else(|| ProviderError::refused(FailureCode::ProviderError, why))
    };
    let send = async |method, path: &[&str], body| {
        client.send_for_payment(call.view, state, method, path, body).await
    };
    match call.operation.kind {
        OperationKind::Create => {
            let body = json!({ client.settings.code_field: state.code });
            send(Method::PUT, &["transaction", key, "reserve"], Some(body)).await
        }
        OperationKind::Capture => {
            let is_whole = amount == payment.amount;
            let lower_price = if is_whole { None } else { Some(json!({ id()?: price(amount) })) };
            send(Method::PUT, &["transaction", key, "confirm"], lower_price).await
        }
        OperationKind::Cancel => send(Method::DELETE, &["transaction", key], None).await,
        OperationKind::Refund if amount.minor() == paid => {
            send(Method::DELETE, &["payment", &id()?], None).await
        }
        // A partial refund names the amount that we keep, so a repeat could not refund more. It
        // also ends the freeze period.
        OperationKind::Refund => {
            let kept = payment.amount.with_minor(paid - amount.minor());
            send(Method::PUT, &["payment", &id()?, "finalize"], Some(price(kept))).await
        }
    }
}

fn price(amount: Money) -> Value {
    json!({ "price": wire::hundredths(amount), "currency": amount.currency() })
}

/// Reads the transaction in a reply. If the reply says too little, as `{}` does, the transaction is
/// retrieved instead.
async fn read_status(
    client: &Client,
    view: &PaymentView<'_>,
    state: &mut State,
    reply: Option<wire::Transaction>,
) -> Result<Vec<Evidence>, CallError> {
    if let Some(reply) = reply.filter(|reply| reply.is(&view.payment.provider_id, state.payment_id))
        && let Ok(evidence) = reading::transaction_evidence(view, state, &reply)
    {
        return Ok(evidence);
    }
    let transaction = client.retrieve(view, state).await?;
    reading::transaction_evidence(view, state, &transaction)
}
