//! The changes that an intent and its Checkout session go through, with their ledger entries and
//! events. Callers check first that the intent's status allows the change.

use std::time::Duration;

use super::cards::{self, Card, CardBehaviour, Decline};
use super::records::{Charge, Customer, IntentStatus, ObjectKind};
use super::report::book;
use super::state::{StripeState, Timer};
use super::webhooks::announce;
use crate::domain::time::MINUTE;
use crate::sandbox::ledger::MovementKind;

const HOLD_TIME: Duration = Duration::from_secs(7 * 86_400);
/// How long the test cards wait before they dispute a payment or change a refund.
pub(super) const TEST_CARD_DELAY: Duration = MINUTE;

/// Asks the bank. If nobody is there to pass 3-D Secure, a demand for it is a decline.
pub(super) fn attempt(state: &mut StripeState, index: usize, method: usize, can_challenge: bool) {
    use_method(state, index, method);
    let is_setup = state.intents[index].is_setup;
    match state.methods[method].card.behaviour {
        CardBehaviour::Declines(why) => decline(state, index, why),
        CardBehaviour::OnlySaves if !is_setup => decline(state, index, cards::GENERIC),
        CardBehaviour::Challenges if !can_challenge => {
            decline(state, index, cards::NEEDS_AUTHENTICATION)
        }
        CardBehaviour::Challenges => set_status(state, index, IntentStatus::RequiresAction),
        CardBehaviour::Stalls => {
            set_charge(state, index, "pending", None);
            set_status(state, index, IntentStatus::Processing);
            update_session(state, index);
        }
        _ => approve(state, index),
    }
}

/// Gives an intent that has no card one that works.
pub(super) fn ensure_card(state: &mut StripeState, index: usize) {
    if state.intents[index].method.is_none() {
        let method = state.add_method(Card::good());
        use_method(state, index, method);
    }
}

fn use_method(state: &mut StripeState, index: usize, method: usize) {
    let intent = &mut state.intents[index];
    intent.method = Some(method);
    intent.last_error = None;
    intent.attempts += 1;
    let method = &mut state.methods[method];
    method.is_spent = method.customer.is_none();
}

pub(super) fn approve(state: &mut StripeState, index: usize) {
    save_card(state, index);
    let charge = set_charge(state, index, "succeeded", None);
    let intent = &state.intents[index];
    let amount = intent.amount;
    match charge {
        None => set_status(state, index, IntentStatus::Succeeded),
        Some(charge) if intent.capture_method.as_deref() == Some("manual") => {
            state.charges[charge].capture_before = Some(state.seconds() + HOLD_TIME.as_secs());
            state.timers.insert((state.now + HOLD_TIME, Timer::HoldExpires(index)));
            state.record(index, MovementKind::Hold, amount);
            set_status(state, index, IntentStatus::RequiresCapture);
        }
        Some(_) => capture(state, index, amount),
    }
    update_session(state, index);
}

/// Makes the customer that a Checkout session asked for, and attaches the card if it is to be saved.
fn save_card(state: &mut StripeState, index: usize) {
    let session = state.intents[index].session.map(|session| &state.sessions[session]);
    if let Some(session) = session.filter(|session| session.creates_customer) {
        let customer = Customer { email: session.customer_email.clone(), ..Customer::default() };
        state.intents[index].customer = Some(state.add_customer(customer));
    }
    let intent = &state.intents[index];
    if let Some(method) =
        intent.method.filter(|_| intent.usage.is_some() && intent.customer.is_some())
    {
        let method = &mut state.methods[method];
        method.customer.clone_from(&intent.customer);
        method.is_spent = false;
        method.card.behaviour = method.card.saved_behaviour;
    }
}

/// Takes `amount`, and releases the rest of a hold.
pub(super) fn capture(state: &mut StripeState, index: usize, amount: u64) {
    let intent = &mut state.intents[index];
    let Some(charge) = intent.latest_charge else { return };
    intent.received = amount;
    let rest = intent.amount.saturating_sub(amount);
    let fee = intent.currency.round_down(amount * 15 / 1000 + 25);
    let source = state.charges[charge].id.clone();
    state.charges[charge].transaction =
        Some(book(state, index, &source, MovementKind::Payment, amount, fee));
    state.record(index, MovementKind::Release, rest);
    if behaviour(state, index) == Some(CardBehaviour::Disputes) {
        state.timers.insert((state.now + TEST_CARD_DELAY, Timer::PayerDisputes(index)));
    }
    set_status(state, index, IntentStatus::Succeeded);
}

pub(super) fn behaviour(state: &StripeState, index: usize) -> Option<CardBehaviour> {
    state.intents[index].method.map(|method| state.methods[method].card.behaviour)
}

/// Fails the attempt. The intent stays open for another card.
pub(super) fn decline(state: &mut StripeState, index: usize, why: Decline) {
    // After a failed 3-D Secure step, the bank is never asked for the money.
    if !why.1.is_empty() {
        set_charge(state, index, "failed", Some(why));
    }
    let intent = &mut state.intents[index];
    intent.last_error = intent.method.take().map(|method| (why, method));
    set_status(state, index, IntentStatus::RequiresPaymentMethod);
    update_session(state, index);
}

pub(super) fn cancel(state: &mut StripeState, index: usize, reason: Option<&str>) {
    let now = state.seconds();
    let intent = &mut state.intents[index];
    let held = if intent.status == IntentStatus::RequiresCapture { intent.amount } else { 0 };
    intent.last_error = None;
    intent.canceled_at = Some(now);
    intent.cancellation_reason = reason.map(str::to_owned);
    state.record(index, MovementKind::Release, held);
    state.world.ledger.record_ending(state.summary(&state.intents[index]).provider_payment_id);
    set_status(state, index, IntentStatus::Canceled);
}

pub(super) fn expire_hold(state: &mut StripeState, index: usize) {
    cancel(state, index, Some("expired"));
    if let Some(charge) = state.intents[index].latest_charge {
        announce(state, "charge.expired", &state.charges[charge].id);
    }
}

pub(super) fn expire_session(state: &mut StripeState, session: usize) {
    state.sessions[session].status = "expired";
    match state.sessions[session].intent {
        Some(intent) => cancel(state, intent, Some("abandoned")),
        None => state.world.ledger.record_ending(state.sessions[session].id.clone()),
    }
    announce(state, "checkout.session.expired", &state.sessions[session].id);
}

/// The intent of a session whose payer submits the form. The first time, this makes it.
pub(super) fn submit(state: &mut StripeState, session: usize) -> usize {
    let made = state.sessions[session].intent;
    let intent = made.unwrap_or_else(|| state.add_intent(state.sessions[session].draft.clone()));
    state.sessions[session].intent = Some(intent);
    intent
}

/// Tells an intent's session how the attempt went.
fn update_session(state: &mut StripeState, index: usize) {
    let intent = &state.intents[index];
    let Some(session) = intent.session.map(|session| &mut state.sessions[session]) else { return };
    let id = session.id.clone();
    let is_declined = intent.status == IntentStatus::RequiresPaymentMethod;
    let event_type = match (session.status, is_declined) {
        ("open", true) => return,
        ("open", false) => "checkout.session.completed",
        (_, false) => "checkout.session.async_payment_succeeded",
        (_, true) => {
            // The payer has left the page, so there can be no other attempt.
            state.world.ledger.record_ending(id.clone());
            "checkout.session.async_payment_failed"
        }
    };
    session.status = "complete";
    announce(state, event_type, &id);
}

/// Gives the attempt's charge a status, and makes it unless it is pending. A SetupIntent has none.
fn set_charge(
    state: &mut StripeState,
    index: usize,
    status: &'static str,
    decline: Option<Decline>,
) -> Option<usize> {
    let intent = &state.intents[index];
    let method = intent.method.filter(|_| !intent.is_setup)?;
    let amount = intent.amount;
    if let Some(pending) =
        intent.latest_charge.filter(|&charge| state.charges[charge].status == "pending")
    {
        let charge = &mut state.charges[pending];
        charge.amount = amount;
        charge.status = status;
        charge.decline = decline;
        return Some(pending);
    }
    let charge = state.charges.len();
    let id = state.register(ObjectKind::Charge, charge, None);
    state.charges.push(Charge {
        id,
        intent: index,
        method,
        amount,
        status,
        decline,
        capture_before: None,
        transaction: None,
    });
    state.intents[index].latest_charge = Some(charge);
    Some(charge)
}

fn set_status(state: &mut StripeState, index: usize, status: IntentStatus) {
    state.intents[index].status = status;
    let intent = &state.intents[index];
    let event = match (status, intent.is_setup) {
        (IntentStatus::RequiresPaymentMethod, false) => "payment_failed",
        (IntentStatus::RequiresPaymentMethod, true) => "setup_failed",
        (IntentStatus::RequiresCapture, _) => "amount_capturable_updated",
        (IntentStatus::Processing, true) => return,
        _ => status.name(),
    };
    announce(state, &format!("{}.{event}", intent.object()), &intent.id);
}
