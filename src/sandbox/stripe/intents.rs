//! The calls for PaymentIntents and SetupIntents.

use super::errors::{ApiError, Changed};
use super::objects::{last_error, render};
use super::params::Params;
use super::records::{Intent, IntentStatus};
use super::state::{MAX_PER_INTENT, StripeState};
use super::{backend, resources};

pub(super) fn create_payment(state: &mut StripeState, params: &Params) -> Changed {
    let amount = params.integer("amount").ok_or_else(|| ApiError::required("amount"))?;
    let currency = params.currency("currency")?;
    let intent = Intent {
        amount: currency.check_payment("amount", amount)?,
        currency,
        capture_method: params.text("capture_method"),
        usage: params.text("setup_future_usage"),
        ..Intent::default()
    };
    create(state, params, intent)
}

pub(super) fn create_setup(state: &mut StripeState, params: &Params) -> Changed {
    let usage = params.get("usage").unwrap_or("off_session").to_owned();
    create(state, params, Intent { is_setup: true, usage: Some(usage), ..Intent::default() })
}

fn create(state: &mut StripeState, params: &Params, mut intent: Intent) -> Changed {
    state.check_room()?;
    check_card_is_allowed(params)?;
    let confirms = params.is_set("confirm");
    for name in ["return_url", "off_session", "error_on_requires_action"] {
        if params.is_set(name) && !confirms {
            return Err(ApiError::invalid(name, &format!("{name} needs confirm=true.")));
        }
    }
    intent.customer = resources::customer(state, params)?;
    intent.description = params.text("description");
    intent.metadata = params.map("metadata");
    intent.method = given_method(state, params, intent.customer.as_deref())?;
    if intent.method.is_some() {
        intent.status = IntentStatus::RequiresConfirmation;
    } else if confirms {
        return Err(ApiError::required("payment_method"));
    }
    let method = intent.method.filter(|_| confirms);
    let index = state.add_intent(intent);
    if let Some(method) = method {
        attempt(state, index, method, params)?;
    }
    Ok(state.intents[index].id.clone())
}

/// Other types are dropped silently, but at least one type must be left.
pub(super) fn check_card_is_allowed(params: &Params) -> Result<(), ApiError> {
    let allowed = Vec::from_iter(params.items("allowed_payment_method_types[]"));
    if allowed.is_empty() || allowed.contains(&"card") {
        return Ok(());
    }
    Err(ApiError::invalid("allowed_payment_method_types", "This account takes only cards."))
}

fn given_method(
    state: &mut StripeState,
    params: &Params,
    customer: Option<&str>,
) -> Result<Option<usize>, ApiError> {
    let Some(id) = params.get("payment_method") else { return Ok(None) };
    let method = resources::find_method(state, id)?;
    resources::check_method(state, method, customer)?;
    Ok(Some(method))
}

pub(super) fn update(
    state: &mut StripeState,
    index: usize,
    params: &Params,
) -> Result<(), ApiError> {
    if params.is_set("payment_method") {
        check_is_open(state, index)?;
    }
    let customer = state.intents[index].customer.clone();
    let method = given_method(state, params, customer.as_deref())?;
    let intent = &mut state.intents[index];
    if method.is_some() {
        intent.method = method;
        intent.status = IntentStatus::RequiresConfirmation;
    }
    intent.description = params.text("description").or(intent.description.take());
    params.update("metadata", &mut intent.metadata);
    intent.last_error = None;
    Ok(())
}

pub(super) fn confirm(
    state: &mut StripeState,
    index: usize,
    params: &Params,
) -> Result<(), ApiError> {
    check_is_open(state, index)?;
    check_card_is_allowed(params)?;
    if state.intents[index].attempts >= MAX_PER_INTENT {
        return Err(ApiError::full());
    }
    let customer = state.intents[index].customer.clone();
    let given = given_method(state, params, customer.as_deref())?;
    let intent = &state.intents[index];
    let method = (given.or(intent.method))
        .ok_or_else(|| unexpected_state(state, index, "It has no payment method."))?;
    // An intent that waits for 3-D Secure has itself spent its card.
    if intent.status != IntentStatus::RequiresAction {
        resources::check_method(state, method, customer.as_deref())?;
    }
    let intent = &mut state.intents[index];
    intent.capture_method = params.text("capture_method").or(intent.capture_method.take());
    intent.usage = params.text("setup_future_usage").or(intent.usage.take());
    attempt(state, index, method, params)
}

/// A decline is a 402 that holds the intent.
fn attempt(
    state: &mut StripeState,
    index: usize,
    method: usize,
    params: &Params,
) -> Result<(), ApiError> {
    state.intents[index].return_url = params.text("return_url");
    let can_challenge = !params.is_set("off_session") && !params.is_set("error_on_requires_action");
    backend::attempt(state, index, method, can_challenge);
    let intent = &state.intents[index];
    let Some(fields) = last_error(state, intent) else { return Ok(()) };
    Err(ApiError { status: 402, fields }.with(intent.object(), render(state, &intent.id)))
}

pub(super) fn capture(
    state: &mut StripeState,
    index: usize,
    params: &Params,
) -> Result<(), ApiError> {
    let intent = &mut state.intents[index];
    if intent.cancellation_reason.as_deref() == Some("expired") {
        return Err(unexpected_state(state, index, "Its hold has expired.")
            .code("charge_expired_for_capture"));
    }
    if intent.status != IntentStatus::RequiresCapture {
        return Err(unexpected_state(state, index, "It holds no money."));
    }
    let asked = params.integer("amount_to_capture").unwrap_or(intent.amount);
    let amount = intent.currency.check_part("amount_to_capture", asked, intent.amount)?;
    params.update("metadata", &mut intent.metadata);
    backend::capture(state, index, amount);
    Ok(())
}

pub(super) fn cancel(
    state: &mut StripeState,
    index: usize,
    params: &Params,
) -> Result<(), ApiError> {
    if state.intents[index].status != IntentStatus::RequiresCapture {
        check_is_open(state, index)?;
    }
    backend::cancel(state, index, params.get("cancellation_reason"));
    Ok(())
}

fn check_is_open(state: &StripeState, index: usize) -> Result<(), ApiError> {
    let intent = &state.intents[index];
    if intent.session.is_some() {
        return Err(unexpected_state(state, index, "It belongs to a Checkout session."));
    }
    if !intent.status.is_open() {
        return Err(unexpected_state(state, index, "It is too late for this call."));
    }
    Ok(())
}

fn unexpected_state(state: &StripeState, index: usize, why: &str) -> ApiError {
    let intent = &state.intents[index];
    ApiError::refused(400, &format!("The intent's status is {}. {why}", intent.status.name()))
        .code(&format!("{}_unexpected_state", intent.object()))
        .with(intent.object(), render(state, &intent.id))
}
