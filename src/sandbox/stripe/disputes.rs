//! Disputes, and the inquiries that may come before them.

use super::records::{Dispute, ObjectKind};
use super::report::book;
use super::state::StripeState;
use super::webhooks::announce;
use crate::sandbox::ledger::MovementKind;

pub(super) const INQUIRY: &str = "warning_needs_response";
pub(super) const OPEN: &str = "needs_response";

/// In whole euros, dollars or yen.
const FEE: u64 = 15;
const SECONDS_TO_RESPOND: u64 = 14 * 86_400;

/// `status` is [`INQUIRY`] or [`OPEN`].
pub(super) fn open(state: &mut StripeState, intent: usize, amount: u64, status: &'static str) {
    let index = state.disputes.len();
    let id = state.register(ObjectKind::Dispute, index, Some(state.intents[intent].id.clone()));
    state.intents[intent].disputes.push(index);
    state.disputes.push(Dispute {
        id,
        intent,
        amount,
        status: INQUIRY,
        due_by: 0,
        transactions: Vec::new(),
    });
    change(state, index, status, "created");
}

pub(super) fn set_status(state: &mut StripeState, index: usize, status: &'static str) {
    change(state, index, status, if status == OPEN { "updated" } else { "closed" });
}

fn change(state: &mut StripeState, index: usize, status: &'static str, event: &str) {
    let now = state.seconds();
    let dispute = &mut state.disputes[index];
    let stood = dispute.stands();
    dispute.status = status;
    if matches!(status, INQUIRY | OPEN) {
        dispute.due_by = now + SECONDS_TO_RESPOND;
    }
    let money = match (stood, dispute.stands()) {
        (false, true) => Some((MovementKind::Reversal, "charge.dispute.funds_withdrawn")),
        (true, false) => Some((MovementKind::ReversalReturned, "charge.dispute.funds_reinstated")),
        _ => None,
    };
    let id = dispute.id.clone();
    if let Some((movement, _)) = money {
        let Dispute { intent, amount, .. } = *dispute;
        // The fee is charged once, and a win does not give it back.
        let fee = if dispute.transactions.is_empty() {
            FEE * state.intents[intent].currency.one()
        } else {
            0
        };
        let transaction = book(state, intent, &id, movement, amount, fee);
        state.disputes[index].transactions.push(transaction);
    }
    announce(state, &format!("charge.dispute.{event}"), &id);
    if let Some((_, event_type)) = money {
        announce(state, event_type, &id);
    }
}
