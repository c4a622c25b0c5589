//! Turns an intent or a Checkout Session into evidence. No I/O.

use super::errors;
use super::state::{State, is_setup};
use super::token::Token;
use super::wire::{self, Card, Intent, Session};
use crate::domain::evidence::{Ending, Evidence, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::input::is_digits;
use crate::domain::payment::{
    CaptureMode, CardOnFile, CardSummary, NextAction, OperationKind, Payment, Status,
};
use crate::domain::violation::excerpt;
use crate::providers::contract::PaymentView;

/// The `cancellation_reason` with which Tillway cancels an intent whose time is up.
pub(super) const ABANDONED: &str = "abandoned";

/// The failure of a create that was never confirmed, and now never will be.
pub(super) fn never_confirmed() -> Failure {
    let message = "The provider did not complete the payment in time, and nothing was charged.";
    Failure::new(FailureCode::ProviderUnavailable, message)
}

/// What an intent says that Tillway made itself.
pub(super) fn intent(view: &PaymentView<'_>, state: &State, intent: &Intent) -> Vec<Evidence> {
    let mut evidence = Vec::from_iter(card_of(intent).map(summary).map(Evidence::Card));
    match intent.status.as_str() {
        "requires_confirmation" => {}
        "requires_action" => evidence.extend(three_d_secure(state, intent)),
        // Stripe has no status for a failure. A declined intent asks for another card.
        "requires_payment_method" => {
            let declined = || Failure::new(FailureCode::Declined, "The card was declined.");
            let failure = intent.last_error().map_or_else(declined, errors::failure);
            evidence.push(Evidence::Ended(Ending::Failed(failure)));
        }
        _ => evidence.extend(result(view, state, intent, None)),
    }
    evidence
}

fn three_d_secure(state: &State, intent: &Intent) -> Vec<Evidence> {
    // The next look-up may show it.
    let Some(next) = &intent.next_action.0 else { return Vec::new() };
    let redirect = next.redirect_to_url.0.as_ref();
    match redirect.and_then(|redirect| NextAction::redirect(redirect.url.as_str())) {
        Some(action) => vec![Evidence::Deadline(state.deadline), Evidence::Action(action)],
        None => {
            let note = "The provider asks the payer for a step that has no page to send them to.";
            vec![Evidence::unrecognized(note, "")]
        }
    }
}

/// The session's intent, if the payer has submitted a card.
pub(super) fn intent_of(session: &Session) -> Option<&Intent> {
    let intent = session.payment_intent.object.as_ref().or(session.setup_intent.object.as_ref());
    intent.filter(|intent| wire::id(&intent.id).is_some())
}

/// Whether an intent has come as far as money, or a saved card.
fn is_submitted(intent: &Intent) -> bool {
    matches!(intent.status.as_str(), "processing" | "requires_capture" | "succeeded")
}

/// What a session says. While it is open, the payer can try another card after a decline.
pub(super) fn session(view: &PaymentView<'_>, state: &State, session: &Session) -> Vec<Evidence> {
    let status = session.status.as_str();
    let mut evidence = Vec::new();
    let intent = intent_of(session);
    // The payment's own id stays the session's, so the intent's is kept with the create.
    evidence.extend(intent.map(|intent| {
        Evidence::OperationRegistered(view.payment.id.create_id(), intent.id.as_str().to_owned())
    }));
    match intent {
        Some(submitted) if status == "complete" && submitted.is_payable() => {
            evidence.extend(self::intent(view, state, submitted));
        }
        Some(intent) if status == "complete" || is_submitted(intent) => {
            evidence.extend(card_of(intent).map(summary).map(Evidence::Card));
            evidence.extend(result(view, state, intent, session.customer.id()));
        }
        _ if status == "expired" => {
            let ending = if is_called_off(view) { Ending::Canceled } else { Ending::Expired };
            evidence.push(Evidence::Ended(ending));
        }
        _ => {}
    }
    evidence
}

/// What an intent says that waits for nobody. `customer` is that of its session.
fn result(
    view: &PaymentView<'_>,
    state: &State,
    intent: &Intent,
    customer: Option<&str>,
) -> Vec<Evidence> {
    let approval = match intent.status.as_str() {
        "processing" => return vec![Evidence::ActionUsed],
        "canceled" => return vec![Evidence::Ended(cancellation(view, intent))],
        "succeeded" => paid(view.payment, intent),
        "requires_capture" => {
            let held = intent.money(&intent.amount_capturable).or(intent.money(&intent.amount));
            Vec::from_iter(held.map(TransactionUpdate::Held))
        }
        other => {
            let note = format!("The provider gave the status \"{}\".", excerpt(other));
            return vec![Evidence::unrecognized(note, "")];
        }
    };
    let saved = state.saves_card.then(|| saved_card(intent, customer)).flatten();
    if is_setup(view.payment) && state.saves_card && saved.is_none() {
        // Without a token, the caller would have nothing. The next look-up may show it.
        return Vec::new();
    }
    approval.into_iter().map(Evidence::Transaction).chain(saved.map(Evidence::CardSaved)).collect()
}

fn paid(payment: &Payment, intent: &Intent) -> Vec<TransactionUpdate> {
    if is_setup(payment) {
        return vec![TransactionUpdate::Paid(PaidAmount::Implied(payment.amount))];
    }
    let amount = intent.money(&intent.amount_received);
    // A charge is as old as its hold, so its time says nothing about a later capture.
    let charge = intent.latest_charge.object.as_ref();
    let time = charge.filter(|_| payment.capture_mode == CaptureMode::Automatic);
    let time = time.and_then(|charge| wire::time(&charge.created)).map(TransactionUpdate::PaidAt);
    let paid = TransactionUpdate::Paid(amount.map_or(PaidAmount::Unverified, PaidAmount::Stated));
    [paid].into_iter().chain(time).collect()
}

/// Whether somebody has canceled the payment in Tillway, or is about to.
fn is_called_off(view: &PaymentView<'_>) -> bool {
    let mut ours = view.sent_operations.iter().copied().chain(view.summary.decided());
    view.payment.status == Status::Canceled || ours.any(|it| it.kind == OperationKind::Cancel)
}

fn cancellation(view: &PaymentView<'_>, intent: &Intent) -> Ending {
    match intent.cancellation_reason.as_str() {
        ABANDONED if view.summary.is_approved || is_called_off(view) => Ending::Canceled,
        ABANDONED if !view.summary.was_payer_instructed => Ending::Failed(never_confirmed()),
        ABANDONED | "expired" | "automatic" => Ending::Expired,
        _ => Ending::Canceled,
    }
}

fn card_of(intent: &Intent) -> Option<&Card> {
    let charged = intent.latest_charge.object.as_ref();
    let details = charged.and_then(|charge| charge.payment_method_details.0.as_ref());
    details.or(intent.payment_method.object.as_ref())?.card.0.as_ref()
}

fn summary(card: &Card) -> CardSummary {
    let last_four = Some(card.last4.as_str()).filter(|digits| is_digits(digits, 4..=4));
    CardSummary {
        // Other providers write a brand in capitals.
        brand: excerpt(card.brand.as_str()).to_uppercase(),
        last_four_digits: last_four.unwrap_or_default().to_owned(),
    }
}

/// The token works without the card's details, so those may be missing.
fn saved_card(intent: &Intent, customer: Option<&str>) -> Option<CardOnFile> {
    let token = Token {
        customer: intent.customer.id().or(customer)?,
        payment_method: intent.payment_method.id()?,
    };
    let card = card_of(intent);
    let CardSummary { brand, last_four_digits } = card.map(summary).unwrap_or_default();
    Some(CardOnFile {
        token: token.text(),
        brand,
        last_four_digits,
        expiry_month: card.and_then(|card| card.exp_month.whole()).unwrap_or_default(),
        expiry_year: card.and_then(|card| card.exp_year.whole()).unwrap_or_default(),
    })
}
