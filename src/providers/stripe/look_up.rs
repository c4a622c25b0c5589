//! Asks Stripe about a payment: its intent or session first, and then its refunds and disputes.

use super::client::Client;
use super::state::{Draft, State, Step, is_setup};
use super::wire::{Form, Intent, Transaction};
use super::{closing, disputes, reading, refunds, windows};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::{Ending, Evidence, OperationResult};
use crate::domain::payment::{Operation, OperationKind};
use crate::providers::contract::{CallProgress, LookupResult, PaymentView};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;
use crate::providers::loose::Scalar;

pub(super) async fn look_up(
    client: &Client,
    view: &PaymentView<'_>,
) -> Result<LookupResult, ProviderError> {
    let before: State = view.state()?;
    let mut state = before.clone();
    let mut found = LookupResult::default();
    match (&before.session, &before.intent) {
        (Some(id), _) => {
            let session = closing::current_session(client, view, &state, id).await?;
            found.evidence = reading::session(view, &state, &session);
            let intent = reading::intent_of(&session);
            if let Some(intent) = intent {
                state.intent = Some(intent.id.as_str().to_owned());
                after_payment(client, view, intent, &mut found).await;
            }
            let is_open = session.status.as_str() == "open";
            if is_open || intent.is_some_and(Intent::is_held) {
                note_no_trace(view, &mut found, is_capture_or_cancel);
            }
        }
        (None, Some(id)) => {
            let intent = closing::current_intent(client, view, &state, id).await?;
            found.evidence = reading::intent(view, &state, &intent);
            note_progress(view, &intent, &mut found);
            if intent.status.as_str() == "requires_payment_method" {
                found.is_partial = !closing::close_failed(client, view, id).await;
            }
            after_payment(client, view, &intent, &mut found).await;
            if intent.status.as_str() != "requires_confirmation" {
                state.draft = Draft::default();
            }
        }
        (None, None) => before_any_id(client, view, &mut state, &mut found).await,
    }
    found.state = (state != before).then(|| AdapterState::new(&state));
    Ok(found)
}

fn is_capture_or_cancel(operation: &Operation) -> bool {
    matches!(operation.kind, OperationKind::Capture | OperationKind::Cancel)
}

/// Notes that Stripe shows nothing of the operations that `is_absent` picks.
fn note_no_trace(
    view: &PaymentView<'_>,
    found: &mut LookupResult,
    is_absent: impl Fn(&Operation) -> bool,
) {
    for operation in view.sent_operations.iter().filter(|operation| is_absent(operation)) {
        let progress = if windows::is_key_alive(view, operation) {
            CallProgress::Repeatable { needs_caller: false }
        } else {
            CallProgress::Missing
        };
        found.progress.push((operation.id.clone(), progress));
    }
    let decided = view.summary.decided().filter(|operation| is_absent(operation));
    let untraced = decided.map(|it| Evidence::Operation(it.id.clone(), OperationResult::NoTrace));
    found.evidence.extend(untraced);
}

/// What an intent that Tillway made says of the operations which its evidence does not end.
fn note_progress(view: &PaymentView<'_>, intent: &Intent, found: &mut LookupResult) {
    match intent.status.as_str() {
        "requires_confirmation" => note_no_trace(view, found, |_| true),
        "requires_action" | "requires_capture" => note_no_trace(view, found, is_capture_or_cancel),
        "processing" => {
            note_no_trace(view, found, |operation| operation.kind == OperationKind::Cancel);
            let working = view.sent_operations.iter().filter(|op| op.kind != OperationKind::Cancel);
            found.progress.extend(working.map(|op| (op.id.clone(), CallProgress::Working)));
        }
        _ => {}
    }
}

/// Without the id of an intent or a session, no confirm has left and no payer has a page. So it is
/// certain that no money has moved, whatever became of the calls so far.
async fn before_any_id(
    client: &Client,
    view: &PaymentView<'_>,
    state: &mut State,
    found: &mut LookupResult,
) {
    let payment = view.payment;
    let step = state.step(payment);
    let has_ended = payment.status.is_unpaid_end();
    if !has_ended && !view.has_passed(windows::create_ends(payment, state)) {
        return go_on(client, view, state, found).await;
    }
    // This also makes certain a failure that the engine had only presumed.
    let failure =
        if has_ended { payment.failure.clone() } else { Some(reading::never_confirmed()) };
    found.evidence.extend(failure.map(Ending::Failed).map(Evidence::Ended));
    if step == Step::Intent {
        let Ok(lost) = closing::find_lost_intent(client, view, state).await else {
            found.is_partial = true;
            return;
        };
        if let Some(id) = lost {
            found.is_partial = !closing::close_failed(client, view, &id).await;
            found.evidence.push(Evidence::Registered(id.clone()));
            state.intent = Some(id);
        }
    }
    state.draft = Draft::default();
}

/// Lets the create's lost call be sent again. If Stripe has saved an error under that call's key, every
/// repeat gets the error, so after a while the list is searched too.
async fn go_on(
    client: &Client,
    view: &PaymentView<'_>,
    state: &mut State,
    found: &mut LookupResult,
) {
    let step = state.step(view.payment);
    let is_stuck = step == Step::Intent && windows::is_stuck(view, view.payment.created);
    if is_stuck {
        state.intent = closing::find_lost_intent(client, view, state).await.ok().flatten();
        found.evidence.extend(state.intent.clone().map(Evidence::Registered));
    }
    for operation in &view.sent_operations {
        let progress = match operation.kind {
            OperationKind::Create if state.intent.is_some() => CallProgress::Next,
            kind => CallProgress::Repeatable {
                needs_caller: (kind, step) == (OperationKind::Create, Step::PaymentMethod),
            },
        };
        found.progress.push((operation.id.clone(), progress));
    }
}

/// Adds the refunds and disputes of a paid intent. If they cannot be read, the payment itself still
/// counts, and the engine looks again.
async fn after_payment(
    client: &Client,
    view: &PaymentView<'_>,
    intent: &Intent,
    found: &mut LookupResult,
) {
    if intent.status.as_str() == "succeeded"
        && !is_setup(view.payment)
        && let Err(error) = refunds_and_disputes(client, view, intent, found).await
    {
        let error = CallError::from(error);
        tracing::warn!(payment = %view.payment.id, %error, "refunds or disputes were not read");
        found.is_partial = true;
    }
}

async fn refunds_and_disputes(
    client: &Client,
    view: &PaymentView<'_>,
    intent: &Intent,
    found: &mut LookupResult,
) -> Result<(), ProviderError> {
    let filter = Form::default().with("payment_intent", intent.id.as_str());
    let id_of: fn(&Transaction) -> &Scalar = |listed| &listed.id;
    // The charge's own total cannot stand in for this list, because it leaves failed refunds out.
    let with_returns = filter.clone().expanding(&["data.failure_balance_transaction"]);
    let (refunds, is_whole) = client.list("refunds", &with_returns, id_of).await?;
    let seen = refunds::read(view, &refunds, is_whole, found);
    note_no_trace(view, found, |operation| {
        is_whole && operation.kind == OperationKind::Refund && !seen.contains(&operation.id)
    });
    let charge = intent.latest_charge.object.as_ref();
    let may_have_disputes = !view.summary.chargebacks.is_empty()
        || charge.is_none_or(|charge| charge.disputed.as_str() != "false");
    if may_have_disputes {
        let (all, _) = client.list("disputes", &filter, id_of).await?;
        found.evidence.extend(all.iter().rev().flat_map(|it| disputes::evidence(view, it)));
    }
    Ok(())
}
