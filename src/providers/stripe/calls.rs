//! The calls that capture, cancel and refund. Each has its operation's id in its idempotency key.

use super::client::{Client, intent_in, intents, session_in};
use super::create::Sent;
use super::state::State;
use super::wire::{self, Form, OPERATION_KEY, Transaction};
use super::{amounts, create, order, reading, refunds, windows};
use crate::domain::evidence::{Ending, Evidence};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::payment::{OperationKind, OperationState};
use crate::domain::report_line::LineState;
use crate::providers::contract::{CallOutcome, CallResult, OperationCall};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

pub(super) async fn send(client: &Client, call: OperationCall<'_>) -> Sent {
    let state: State = call.view.state()?;
    let is_repeat = call.operation.state == OperationState::Unknown;
    if is_repeat && !windows::is_key_alive(call.view, call.operation) {
        return Err(CallError::NotSent("the idempotency key may have expired".to_owned()).into());
    }
    let mut result = match call.operation.kind {
        OperationKind::Create => create::send(client, call, state).await,
        OperationKind::Capture => capture(client, call, &state).await,
        OperationKind::Cancel => cancel(client, call, &state).await,
        OperationKind::Refund => refund(client, call, &state).await,
    }?;
    // The reply to a repeat is the first reply again, which may be out of date.
    result.needs_lookup |= is_repeat;
    Ok(result)
}

/// The id of the intent that has the money, and the operation's amount as Stripe counts it.
fn intent_and_amount<'a>(
    call: OperationCall<'_>,
    state: &'a State,
) -> Result<(&'a str, i64), ProviderError> {
    let intent = state.intent.as_deref().ok_or_else(|| {
        ProviderError::refused(FailureCode::InvalidState, "The provider has named no payment yet.")
    })?;
    Ok((intent, amounts::write_for_call(call.operation.amount)?))
}

async fn capture(client: &Client, call: OperationCall<'_>, state: &State) -> Sent {
    let (id, amount) = intent_and_amount(call, state)?;
    let (collection, expanded) = intents(call.view.payment);
    let form = Form::default().with("amount_to_capture", amount).expanding(expanded);
    let reply = client.post(&[collection, id, "capture"], call.operation.id.token(), &form).await?;
    // The evidence ends the operation if it shows the money.
    let evidence = reading::intent(call.view, state, &intent_in(&reply, id)?);
    Ok(CallResult::new(CallOutcome::Accepted, evidence))
}

async fn cancel(client: &Client, call: OperationCall<'_>, state: &State) -> Sent {
    let view = call.view;
    let key = call.operation.id.token();
    let canceled = CallResult::new(CallOutcome::Done, vec![Evidence::Ended(Ending::Canceled)]);
    let is_ended = match (&state.session, &state.intent) {
        // A session's intent can be canceled only once it holds funds.
        (Some(id), _) if !view.summary.is_approved => {
            let path = ["checkout", "sessions", id, "expire"];
            match client.post(&path, &format!("{key}-expire"), &Form::default()).await {
                Err(ProviderError::Refused(failure))
                    if failure.code != FailureCode::AccountMisconfigured =>
                {
                    return after_refused_expiry(client, call, state, id).await;
                }
                reply => session_in(&reply?, id)?.status.as_str() == "expired",
            }
        }
        (_, Some(id)) => {
            let path = [intents(view.payment).0, id, "cancel"];
            let reply = client.post(&path, key, &Form::default()).await?;
            intent_in(&reply, id)?.status.as_str() == "canceled"
        }
        // Whatever a lost create has made, nobody can confirm or open it without its id.
        (_, None) => return Ok(CallResult { needs_lookup: true, ..canceled }),
    };
    if is_ended { Ok(canceled) } else { Err(CallError::unreadable().into()) }
}

/// The payer has submitted the form first. If that has only held the funds, the cancel goes on with
/// their release.
async fn after_refused_expiry(
    client: &Client,
    call: OperationCall<'_>,
    state: &State,
    id: &str,
) -> Sent {
    let message = "The payment form is no longer open at the provider.";
    let refused = CallOutcome::Refused(Failure::new(FailureCode::InvalidState, message));
    let session = client.session(call.view.payment, id).await.ok();
    let held = session.as_ref().and_then(reading::intent_of).filter(|intent| intent.is_held());
    let Some((session, held)) = session.as_ref().zip(held) else {
        return Ok(CallResult::new(refused, Vec::new()));
    };
    let evidence = reading::session(call.view, state, session);
    // Without this evidence, the next call would try to expire the session again.
    if !evidence.iter().any(|said| matches!(said, Evidence::Transaction(_))) {
        return Ok(CallResult::new(refused, Vec::new()));
    }
    let state = State { intent: Some(held.id.as_str().to_owned()), ..state.clone() };
    Ok(CallResult::new(CallOutcome::Next, evidence).with_state(&state))
}

/// No `reason` is sent: Stripe has a fixed list of them, and one of those blocks the card for good.
async fn refund(client: &Client, call: OperationCall<'_>, state: &State) -> Sent {
    let (intent, amount) = intent_and_amount(call, state)?;
    let key = call.operation.id.token();
    let form = order::reference(call.view.payment)
        .with(&format!("metadata[{OPERATION_KEY}]"), key)
        .with("payment_intent", intent)
        .with("amount", amount);
    let refund: Transaction = client.post(&["refunds"], key, &form).await?.json()?;
    wire::id(&refund.id).ok_or_else(CallError::unreadable)?;
    let outcome = match refunds::state_of(&refund) {
        LineState::Done => CallOutcome::Done,
        LineState::Open => CallOutcome::Accepted,
        LineState::Refused => CallOutcome::Refused(refunds::failure(&refund)),
    };
    Ok(CallResult::new(outcome, refunds::details(call.view, call.operation, &refund)))
}
