//! The calls of a create. Each stores what it made before the next one leaves, and only the last,
//! the confirm, can move money. So whatever becomes of that one can be read by the intent's id.

use super::client::{Client, intent_in, intents};
use super::state::{Draft, State, Step};
use super::wire::{self, Intent, Named, Session};
use super::{amounts, order, reading, windows};
use crate::domain::evidence::{Ending, Evidence};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::Method;
use crate::domain::payment::{NextAction, OperationState};
use crate::providers::contract::{CallOutcome, CallResult, OperationCall};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;
use crate::providers::loose::Scalar;

pub(super) type Sent = Result<CallResult, ProviderError>;

pub(super) async fn send(client: &Client, call: OperationCall<'_>, mut state: State) -> Sent {
    let payment = call.view.payment;
    if call.view.has_passed(windows::create_ends(payment, &state)) {
        let outcome = match call.operation.state {
            OperationState::Unknown => {
                CallOutcome::NotSent(CallError::NotSent("it is too late".to_owned()))
            }
            _ => CallOutcome::Refused(reading::never_confirmed()),
        };
        // The look-up closes whatever the earlier calls have made.
        return Ok(CallResult { needs_lookup: true, ..CallResult::new(outcome, Vec::new()) });
    }
    let step = state.step(payment);
    let key = format!("{}-{}", payment.id.token(), step.name());
    let amount = amounts::write_for_call(payment.amount)?;
    let mut evidence = Vec::new();
    match step {
        Step::Session => return open_session(client, call, state, &key, amount).await,
        Step::Confirm => return confirm(client, call, state, &key).await,
        Step::PaymentMethod => state.draft.payment_method = tokenize(client, call, &key).await?,
        Step::Customer => {
            let made = client.post(&["customers"], &key, &order::reference(payment)).await?;
            state.draft.customer = id_of(&made.json::<Named>()?.id)?;
        }
        Step::Intent => {
            let form = order::intent(payment, &state, amount);
            let intent: Intent = client.post(&[intents(payment).0], &key, &form).await?.json()?;
            if intent.money(&intent.amount).is_some_and(|made| made != payment.amount) {
                let message = "The provider made the payment for another amount.";
                return Err(ProviderError::refused(FailureCode::ProviderError, message));
            }
            let id = id_of(&intent.id)?;
            evidence.push(Evidence::Registered(id.clone()));
            state.intent = Some(id);
        }
    }
    Ok(CallResult::new(CallOutcome::Next, evidence).with_state(&state))
}

fn id_of(field: &Scalar) -> Result<String, CallError> {
    wire::id(field).map(str::to_owned).ok_or_else(CallError::unreadable)
}

/// Exchanges the card's number for an id, which unlike the number may be stored.
async fn tokenize(
    client: &Client,
    call: OperationCall<'_>,
    key: &str,
) -> Result<String, ProviderError> {
    let Method::Card(card) = &call.order()?.method else {
        return Err(CallError::NotSent("the payment has no card".to_owned()).into());
    };
    match client.post(&["payment_methods"], key, &order::payment_method(card)).await {
        Ok(made) => Ok(id_of(&made.json::<Named>()?.id)?),
        // A fault in the card itself would be a card error.
        Err(ProviderError::Refused(failure)) if failure.code == FailureCode::InvalidRequest => {
            let message = "The provider takes no card numbers from this account: ask it to, or \
                           remove raw_cards.";
            let refusal = Failure::new(FailureCode::AccountMisconfigured, message);
            Err(ProviderError::Refused(refusal.with_provider_code(&failure.provider_code)))
        }
        Err(error) => Err(error),
    }
}

async fn open_session(
    client: &Client,
    call: OperationCall<'_>,
    state: State,
    key: &str,
    amount: i64,
) -> Sent {
    let form = order::session(call.view.payment, &state, amount);
    let session: Session = client.post(&["checkout", "sessions"], key, &form).await?.json()?;
    let id = id_of(&session.id)?;
    let page = NextAction::redirect(session.url.as_str()).ok_or_else(CallError::unreadable)?;
    let evidence = vec![
        Evidence::Registered(id.clone()),
        Evidence::Deadline(state.deadline),
        Evidence::Action(page),
    ];
    let state = State { session: Some(id), draft: Draft::default(), ..state };
    Ok(CallResult::new(CallOutcome::Done, evidence).with_state(&state))
}

async fn confirm(client: &Client, call: OperationCall<'_>, state: State, key: &str) -> Sent {
    let view = call.view;
    let id = state.intent.clone().unwrap_or_default();
    let (collection, expanded) = intents(view.payment);
    let form = order::confirm(&state.draft).expanding(expanded);
    let is_repeat = call.operation.state == OperationState::Unknown;
    let (outcome, evidence) = match client.post(&[collection, &id, "confirm"], key, &form).await {
        Ok(reply) => {
            let intent = intent_in(&reply, &id)?;
            if intent.status.as_str() == "requires_confirmation" {
                return Err(CallError::unreadable().into());
            }
            (CallOutcome::Accepted, reading::intent(view, &state, &intent))
        }
        // A refusal of a repeat says nothing about the first try, and one for the intent's state
        // means that something else has happened to it. The intent itself tells what.
        Err(ProviderError::Refused(failure))
            if is_repeat || failure.code == FailureCode::InvalidState =>
        {
            return Err(CallError::Unknown(failure.message).into());
        }
        Err(ProviderError::Refused(failure)) => (CallOutcome::Refused(failure), Vec::new()),
        Err(error) => return Err(error),
    };
    // A declined intent could still be paid, so a look-up cancels it.
    let is_declined = matches!(outcome, CallOutcome::Refused(_))
        || evidence.iter().any(|said| matches!(said, Evidence::Ended(Ending::Failed(_))));
    let result = CallResult { needs_lookup: is_declined, ..CallResult::new(outcome, evidence) };
    Ok(result.with_state(&State { draft: Draft::default(), ..state }))
}
