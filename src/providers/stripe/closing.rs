//! Closes what could still be paid at Stripe when it should not be: the intent or session of a
//! payment that has ended, whose time is up, or whose cancel does not get through. Closing moves no
//! money, and is safe to repeat.

use super::client::{Client, intent_in, intents, session_in};
use super::reading::ABANDONED;
use super::state::State;
use super::windows;
use super::wire::{Form, Intent, Session};
use crate::domain::failure::FailureCode;
use crate::domain::payment::{Operation, OperationKind};
use crate::domain::time::{MINUTE, Timestamp};
use crate::providers::contract::PaymentView;
use crate::providers::error::ProviderError;
use crate::providers::http::Reply;

fn is_over(view: &PaymentView<'_>, deadline: Timestamp) -> bool {
    let is_stuck_cancel = |operation: &&Operation| {
        operation.kind == OperationKind::Cancel && windows::is_stuck(view, operation.created)
    };
    view.payment.status.is_unpaid_end()
        || view.has_passed(deadline)
        || view.sent_operations.iter().any(is_stuck_cancel)
}

/// `None` if Stripe refuses, as it does when the payer has got there first.
async fn close(
    client: &Client,
    view: &PaymentView<'_>,
    path: &[&str],
    form: &Form,
) -> Result<Option<Reply>, ProviderError> {
    // Each try has a key of its own, so that an error which Stripe has saved cannot block the next.
    let key = format!("{}-close-{}", view.payment.id.token(), view.now.millis());
    match client.post(path, &key, form).await {
        Err(ProviderError::Refused(failure))
            if failure.code != FailureCode::AccountMisconfigured =>
        {
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// The payment's intent, after closing it if its time is up. A declined one is returned as it is,
/// because closing erases the reason.
pub(super) async fn current_intent(
    client: &Client,
    view: &PaymentView<'_>,
    state: &State,
    id: &str,
) -> Result<Intent, ProviderError> {
    let payment = view.payment;
    let intent = client.intent(payment, id).await?;
    let is_due = match intent.status.as_str() {
        "requires_confirmation" => is_over(view, windows::create_ends(payment, state)),
        "requires_action" => is_over(view, state.deadline),
        _ => false,
    };
    if !is_due {
        return Ok(intent);
    }
    match close_intent(client, view, id).await? {
        Some(reply) => Ok(intent_in(&reply, id)?),
        None => client.intent(payment, id).await,
    }
}

async fn close_intent(
    client: &Client,
    view: &PaymentView<'_>,
    id: &str,
) -> Result<Option<Reply>, ProviderError> {
    let (collection, expanded) = intents(view.payment);
    let form = Form::default().with("cancellation_reason", ABANDONED).expanding(expanded);
    close(client, view, &[collection, id, "cancel"], &form).await
}

/// Closes the intent of a payment that has failed either way. False if it must be tried again.
pub(super) async fn close_failed(client: &Client, view: &PaymentView<'_>, id: &str) -> bool {
    let reply = close_intent(client, view, id).await.ok().flatten();
    let intent = reply.and_then(|reply| intent_in(&reply, id).ok());
    intent.is_some_and(|intent| intent.status.as_str() == "canceled")
}

/// The payment's session, after closing it if that is due.
pub(super) async fn current_session(
    client: &Client,
    view: &PaymentView<'_>,
    state: &State,
    id: &str,
) -> Result<Session, ProviderError> {
    let session = client.session(view.payment, id).await?;
    if session.status.as_str() != "open" || !is_over(view, state.deadline) {
        return Ok(session);
    }
    match close(client, view, &["checkout", "sessions", id, "expire"], &Form::default()).await? {
        Some(reply) => Ok(session_in(&reply, id)?),
        None => client.session(view.payment, id).await,
    }
}

/// Lists the intents of the create's time, to find one whose reply never came. A busy account may have
/// too many. Missing one costs nothing, because an intent that nobody confirms moves no money.
pub(super) async fn find_lost_intent(
    client: &Client,
    view: &PaymentView<'_>,
    state: &State,
) -> Result<Option<String>, ProviderError> {
    let payment = view.payment;
    let margin = 5 * MINUTE;
    let seconds = |time: Timestamp| time.millis() / 1000;
    let filter = Form::default()
        .with("created[gte]", seconds(payment.created - margin))
        .with("created[lte]", seconds(windows::create_ends(payment, state) + margin));
    let (made, _) = client.list(intents(payment).0, &filter, |intent: &Intent| &intent.id).await?;
    let ours = made.iter().find(|intent| intent.metadata.payment().as_ref() == Some(&payment.id));
    Ok(ours.map(|intent| intent.id.as_str().to_owned()))
}
