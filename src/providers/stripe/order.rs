//! Checks an order, and builds the requests that create its payment.

use std::time::Duration;

use super::amounts;
use super::state::{Draft, State, is_setup};
use super::token::Token;
use super::wire::{Form, PAYMENT_KEY, is_id};
use crate::domain::method::{Card, Method};
use crate::domain::order::Order;
use crate::domain::payment::{CaptureMode, Payment};
use crate::domain::time::{DAY, HOUR, MINUTE};
use crate::domain::violation::Violations;
use crate::providers::contract::PaymentView;

const DEFAULT_PAYER_TIME: Duration = HOUR;
/// Stripe ends a Checkout Session after this long. Tillway ends it earlier itself, because Stripe's
/// own `expires_at` cannot be below 30 minutes, and would depend on two clocks.
const MAX_PAYER_TIME: Duration = DAY;

pub(super) fn check(order: &Order, violations: &mut Violations) {
    violations.check("amount.minor_units", amounts::write(order.amount));
    if order.expires_in.is_some_and(|time| !(MINUTE..=MAX_PAYER_TIME).contains(&time)) {
        violations.add("expires_in", "must be from 1 minute to 24 hours");
    }
    match &order.method {
        Method::CardToken { token, .. } if !is_id(token.expose(), "pm_") => {
            violations
                .add("card_token.token", "must be a PaymentMethod's id, which begins with pm_");
        }
        Method::SavedCard { token, cvc, .. } => {
            if Token::parse(token.expose()).is_none() {
                let hint = "must be the saved_card.token of a payment at this account";
                violations.add("saved_card.token", hint);
            }
            if cvc.is_some() {
                let hint = "must be empty: this account cannot check the code of a saved card";
                violations.add("saved_card.cvc", hint);
            }
        }
        _ => {}
    }
}

pub(super) fn first_state(view: &PaymentView<'_>, order: &Order) -> State {
    let success_url = order.success_url.as_ref().unwrap_or(&view.urls.payer_return);
    let mut draft = Draft { success_url: success_url.clone(), ..Draft::default() };
    match &order.method {
        Method::CardForm { .. } => {
            draft.failure_url = order.failure_url.as_ref().unwrap_or(success_url).clone();
            draft.email = order.customer.email.as_ref().map_or("", |it| it.as_str()).to_owned();
        }
        Method::CardToken { token, .. } => draft.payment_method = token.expose().to_owned(),
        Method::SavedCard { token, browser, .. } => {
            if let Some(token) = Token::parse(token.expose()) {
                draft.customer = token.customer.to_owned();
                draft.payment_method = token.payment_method.to_owned();
            }
            draft.is_off_session = browser.is_none();
        }
        _ => {}
    }
    State {
        deadline: view.payment.created + order.expires_in.unwrap_or(DEFAULT_PAYER_TIME),
        saves_card: order.method.saves_card(),
        draft,
        ..State::default()
    }
}

pub(super) fn payment_method(card: &Card) -> Form {
    Form::default()
        .with("type", "card")
        .with("card[number]", card.number.expose())
        .with("card[exp_month]", card.expiry_month)
        .with("card[exp_year]", card.expiry_year)
        .with("card[cvc]", card.cvc.expose())
        .with("billing_details[name]", &card.holder_name)
}

/// The parameters that name the payment on any object. They are all that a customer is given: one
/// exists only to hold a saved card.
pub(super) fn reference(payment: &Payment) -> Form {
    Form::default().with(&format!("metadata[{PAYMENT_KEY}]"), payment.id.token())
}

fn currency(payment: &Payment) -> String {
    payment.amount.currency().code().to_ascii_lowercase()
}

/// Stripe's default would book the money some time after it has said `succeeded`.
fn capture_method(payment: &Payment) -> &'static str {
    match payment.capture_mode {
        CaptureMode::Automatic => "automatic",
        CaptureMode::Manual => "manual",
    }
}

/// The request for an intent. It has no `confirm`, so it moves no money.
pub(super) fn intent(payment: &Payment, state: &State, amount: i64) -> Form {
    let form = reference(payment)
        .with("allowed_payment_method_types[0]", "card")
        .with("payment_method", &state.draft.payment_method)
        .with("customer", &state.draft.customer)
        .with("description", &payment.description);
    if is_setup(payment) {
        return form.with("usage", "off_session");
    }
    form.with("amount", amount)
        .with("currency", currency(payment))
        .with("capture_method", capture_method(payment))
        .with_if(state.saves_card, "setup_future_usage", "off_session")
}

/// With a `return_url`, 3-D Secure is a page to send the payer to.
pub(super) fn confirm(draft: &Draft) -> Form {
    if draft.is_off_session {
        Form::default().with("off_session", true)
    } else {
        Form::default().with("return_url", &draft.success_url)
    }
}

pub(super) fn session(payment: &Payment, state: &State, amount: i64) -> Form {
    let token = payment.id.token();
    let form = reference(payment)
        .with("client_reference_id", token)
        .with("allowed_payment_method_types[0]", "card")
        .with("success_url", &state.draft.success_url)
        .with("cancel_url", &state.draft.failure_url)
        .with("customer_email", &state.draft.email)
        .with_if(state.saves_card, "customer_creation", "always");
    if is_setup(payment) {
        return form
            .with("mode", "setup")
            .with("currency", currency(payment))
            .with(&format!("setup_intent_data[metadata][{PAYMENT_KEY}]"), token);
    }
    let name = Some(payment.description.as_str()).filter(|text| !text.is_empty());
    form.with("mode", "payment")
        // Otherwise the dashboard decides whether the payer may pay in another currency.
        .with("adaptive_pricing[enabled]", false)
        .with("line_items[0][quantity]", 1)
        .with("line_items[0][price_data][currency]", currency(payment))
        .with("line_items[0][price_data][unit_amount]", amount)
        .with("line_items[0][price_data][product_data][name]", name.unwrap_or("Payment"))
        .with(&format!("payment_intent_data[metadata][{PAYMENT_KEY}]"), token)
        .with("payment_intent_data[capture_method]", capture_method(payment))
        .with_if(state.saves_card, "payment_intent_data[setup_future_usage]", "off_session")
}
