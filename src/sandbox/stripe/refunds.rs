//! Refunds, which can wait before they succeed, and can fail afterwards.

use super::backend::{TEST_CARD_DELAY, behaviour};
use super::cards::CardBehaviour;
use super::errors::{ApiError, Changed};
use super::params::{Metadata, Params};
use super::records::{IntentStatus, ObjectKind, Refund};
use super::report::book;
use super::state::{MAX_PER_INTENT, StripeState, Timer};
use super::webhooks::announce;
use crate::sandbox::ledger::MovementKind;

pub(super) fn create(state: &mut StripeState, params: &Params) -> Changed {
    let intent = match params.get("charge") {
        Some(id) => state.charges[state.find(ObjectKind::Charge, "charge", id)?].intent,
        None => state.find(
            ObjectKind::PaymentIntent,
            "payment_intent",
            params.require("payment_intent")?,
        )?,
    };
    let amount = check(state, intent, params.integer("amount"))?;
    Ok(begin(state, intent, amount, params.text("reason"), params.map("metadata")))
}

/// The amount to refund, which is all that is left unless one is `asked` for.
pub(super) fn check(
    state: &StripeState,
    index: usize,
    asked: Option<u64>,
) -> Result<u64, ApiError> {
    let intent = &state.intents[index];
    let left = state.kept(index);
    let (message, code) = if intent.status != IntentStatus::Succeeded || intent.is_setup {
        ("Nothing has been captured.", "payment_intent_unexpected_state")
    } else if state.disputed(index) > 0 {
        ("The payment is disputed.", "charge_disputed")
    } else if left == 0 {
        ("The whole payment has been refunded.", "charge_already_refunded")
    } else if intent.refunds.len() >= MAX_PER_INTENT {
        return Err(ApiError::full());
    } else {
        return intent.currency.check_part("amount", asked.unwrap_or(left), left);
    };
    Err(ApiError::refused(400, message).code(code))
}

pub(super) fn begin(
    state: &mut StripeState,
    intent: usize,
    amount: u64,
    reason: Option<String>,
    metadata: Metadata,
) -> String {
    let index = state.refunds.len();
    let id = state.register(ObjectKind::Refund, index, Some(state.intents[intent].id.clone()));
    state.intents[intent].refunds.push(index);
    state.refunds.push(Refund {
        id: id.clone(),
        intent,
        amount,
        status: "pending",
        reason,
        metadata,
        transaction: None,
        failure_transaction: None,
    });
    let later = state.now + TEST_CARD_DELAY;
    match behaviour(state, intent) {
        Some(CardBehaviour::DelaysRefunds) => {
            _ = state.timers.insert((later, Timer::RefundSucceeds(index)))
        }
        Some(CardBehaviour::FailsRefunds) => {
            send_money(state, index);
            state.timers.insert((later, Timer::RefundFails(index)));
        }
        _ => send_money(state, index),
    }
    announce(state, "refund.created", &id);
    if let Some(charge) = state.intents[intent].latest_charge {
        announce(state, "charge.refunded", &state.charges[charge].id);
    }
    id
}

fn send_money(state: &mut StripeState, index: usize) {
    state.refunds[index].transaction = Some(book_refund(state, index, MovementKind::Refund));
    state.refunds[index].status = "succeeded";
}

fn book_refund(state: &mut StripeState, index: usize, movement: MovementKind) -> String {
    let refund = &state.refunds[index];
    book(state, refund.intent, &refund.id.clone(), movement, refund.amount, 0)
}

pub(super) fn succeed(state: &mut StripeState, index: usize) {
    if state.refunds[index].status == "pending" {
        send_money(state, index);
        announce(state, "refund.updated", &state.refunds[index].id);
    }
}

pub(super) fn fail(state: &mut StripeState, index: usize) {
    match std::mem::replace(&mut state.refunds[index].status, "failed") {
        "failed" => return,
        "succeeded" => {
            let transaction = book_refund(state, index, MovementKind::RefundReturned);
            state.refunds[index].failure_transaction = Some(transaction);
        }
        _ => {}
    }
    announce(state, "refund.updated", &state.refunds[index].id);
    announce(state, "refund.failed", &state.refunds[index].id);
}
