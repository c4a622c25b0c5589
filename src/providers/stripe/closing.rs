//! Closes what could still be paid at Stripe when it should not be: the intent or session of a
//! payment that has ended, or whose time is up. Closing moves no money, and is safe to repeat.

use super::client::{Client, intent_in, intents, session_in};
use super::reading::ABANDONED;
use super::state::State;
use super::windows;
use super::wire::{Form, Intent, Session};
use crate::domain::failure::FailureCode;
use crate::domain::time::{MINUTE, Timestamp};
use crate::providers::contract::PaymentView;
use crate::providers::error::ProviderError;
use crate::providers::http::Reply;

/// A decline is closed only by the look-up after the one that stores it, because closing erases its
/// reason at Stripe.
fn is_over(view: &PaymentView<'_>, deadline: Timestamp) -> bool {
    view.payment.status.is_unpaid_end() || view.has_passed(deadline)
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

/// The payment's intent, after closing it if that is due.
pub(super) async fn current_intent(
    client: &Client,
    view: &PaymentView<'_>,
    state: &State,
    id: &str,
) -> Result<Intent, ProviderError> {
    let payment = view.payment;
    let intent = client.intent(payment, id).await?;
    let is_due = match intent.status.as_str() {
        "requires_payment_method" => payment.status.is_unpaid_end(),
        "requires_confirmation" => is_over(view, windows::create_ends(payment, state)),
        "requires_action" => is_over(view, state.deadline),
        _ => false,
    };
    if !is_due {
        return Ok(intent);
    }
    let (collection, expanded) = intents(payment);
    let form = Form::default().with("cancellation_reason", ABANDONED).expanding(expanded);
    match close(client, view, &[collection, id, "cancel"], &form).await? {
        Some(reply) => Ok(intent_in(&reply, id)?),
        None => client.intent(payment, id).await,
    }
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
