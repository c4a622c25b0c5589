//! Converts one payment from format 1, which had no movements and mixed operators' decisions into
//! the provider's word.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::dating;
use crate::domain::chargeback::Chargeback;
use crate::domain::decisions::{Basis, Decisions, MoneyDecision};
use crate::domain::failure::FailureCode;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::movement::MovementSource;
use crate::domain::payment::{
    CardSummary, DisputeState, OperationKind, OperationState, Payment, Status,
};
use crate::domain::resolution::ResolutionOutcome;
use crate::domain::review_item::ReviewItem;
use crate::domain::state::PaymentState;
use crate::domain::transaction::OWN;
use crate::store::payment_record::{PaymentRecord, RECORD_FORMAT};

/// The fields of a format 1 record that format 2 does not have.
#[derive(Deserialize)]
pub(super) struct OldRecord {
    case: OldState,
}

#[derive(Deserialize)]
struct OldState {
    facts: OldFacts,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct OldFacts {
    transactions: BTreeMap<String, OldTransaction>,
    acknowledged: BTreeSet<ReviewItem>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct OldTransaction {
    hold_written_off: bool,
    ruling: Option<Ruling>,
}

#[derive(Clone, Copy, Deserialize)]
enum Ruling {
    Accepted { amount: Money, despite_return: bool },
    WrittenOff,
}

/// `history` holds the earlier versions that are kept, oldest first. They get their movements too.
pub(super) fn convert(record: &mut PaymentRecord, old: OldRecord, history: &mut [Payment]) {
    record.format = RECORD_FORMAT;
    let state = &mut record.state;
    let OldFacts { transactions, acknowledged } = old.case.facts;
    state.decisions.acknowledged = acknowledged;
    separate_rulings(state, transactions);
    separate_operation_decisions(state);
    separate_endings(state);
    explain_returns(state, history);
    add_movements(state, history);
    state.payment.card = state.payment.saved_card.as_ref().map(|card| CardSummary {
        brand: card.brand.clone(),
        last_four_digits: card.last_four_digits.clone(),
    });
}

/// Format 1 stopped polling a payment whose account was missing for a while, whose cash went back
/// before it was booked, or on which an operator had decided.
pub(super) fn needs_look_up(record: &PaymentRecord) -> bool {
    let payment = record.payment();
    let may_be_wrong = payment.status == Status::Reversed || !payment.resolutions.is_empty();
    record.dispatch.lease.is_none()
        && (payment.status.is_open()
            || !record.dispatch.calls.is_empty()
            || (may_be_wrong && record.state.needs_watching()))
}

fn was_resolved(payment: &Payment, outcome: ResolutionOutcome) -> bool {
    payment.resolutions.iter().any(|made| made.operation.is_none() && made.outcome == outcome)
}

fn separate_rulings(state: &mut PaymentState, old: BTreeMap<String, OldTransaction>) {
    for (key, old) in old {
        let Some(facts) = state.facts.transactions.get(&key) else { continue };
        let mut decision =
            MoneyDecision { hold_written_off: old.hold_written_off, ..MoneyDecision::default() };
        match old.ruling {
            Some(Ruling::Accepted { amount, despite_return }) => {
                decision.accepted = Some(amount);
                decision.overrides_amount = !facts.amounts().contains(&amount);
                decision.overruled_return = despite_return.then_some(facts.returned_at);
            }
            Some(Ruling::WrittenOff) => decision.written_off = true,
            None => {}
        }
        if decision != MoneyDecision::default() {
            state.decisions.transactions.insert(key, decision);
        }
    }
}

fn separate_operation_decisions(state: &mut PaymentState) {
    let PaymentState { payment, facts, decisions } = state;
    for made in &payment.resolutions {
        let Some(operation) = made.operation.as_ref().and_then(|id| payment.operation(id)) else {
            continue;
        };
        let has_succeeded = operation.state == OperationState::Succeeded;
        if has_succeeded != (made.outcome == ResolutionOutcome::Succeeded) {
            // The provider has overruled the operator since.
            continue;
        }
        match (operation.kind, facts.transactions.get_mut(OWN)) {
            (OperationKind::Create, _) => continue,
            (OperationKind::Capture, Some(own)) if has_succeeded && own.stated.is_empty() => {
                own.paid = false;
                own.implied.clear();
            }
            (OperationKind::Cancel, _) if has_succeeded => facts.endings.canceled = false,
            _ => {}
        }
        decisions.operations.insert(operation.id.clone(), Basis::Operation.into());
    }
}

fn separate_endings(state: &mut PaymentState) {
    let endings = &mut state.facts.endings;
    if was_resolved(&state.payment, ResolutionOutcome::Canceled) {
        endings.canceled = false;
        state.decisions.ending = Some(Status::Canceled);
    }
    let by_operator =
        endings.presumed_failed.take_if(|it| it.code == FailureCode::ResolvedByOperator);
    if by_operator.is_some() {
        state.decisions.ending = Some(Status::Failed);
    }
}

/// Format 1 had one flag for returned cash, a chargeback, a void and an operator's `REVERSED`.
fn explain_returns(state: &mut PaymentState, history: &[Payment]) {
    let parts = take_partial_chargebacks(state);
    state.facts.may_lack_chargebacks = !parts.is_empty();
    let payment = &state.payment;
    let outcomes = payment.resolutions.iter().filter(|made| made.operation.is_none());
    let is_by_operator = outcomes.map(|made| made.outcome).find(|outcome| {
        matches!(outcome, ResolutionOutcome::Succeeded | ResolutionOutcome::Reversed)
    }) == Some(ResolutionOutcome::Reversed);
    let is_cash = matches!(payment.method, MethodKind::CashBarcode | MethodKind::CashLink);
    for (key, facts) in state.facts.transactions.iter_mut().filter(|(_, facts)| facts.returned) {
        let is_by_operator = is_by_operator || (!facts.paid && was_accepted(&state.decisions, key));
        if is_cash && !is_by_operator {
            continue;
        }
        facts.returned = false;
        let decision = state.decisions.transactions.entry(key.clone()).or_default();
        let is_overruled = decision.overruled_return.take().is_some();
        let paid = decision.accepted.or(facts.amounts().first().copied());
        let left = paid.map(|paid| paid.with_minor(paid.minor() - payment.refunded));
        if is_by_operator {
            decision.reversed = (!is_overruled).then_some(left.map_or(0, Money::minor));
            continue;
        }
        let whole = left.filter(|left| left.minor() > 0).or(paid);
        let amounts =
            if parts.is_empty() { vec![whole] } else { parts.iter().copied().map(Some).collect() };
        for amount in amounts {
            if is_overruled {
                state.decisions.disputes.insert(state.facts.chargebacks.len(), DisputeState::Won);
            }
            state.facts.chargebacks.push(Chargeback {
                amount,
                time: Some(dating::first_reversed(history, payment)),
                is_reconstructed: true,
                ..Chargeback::default()
            });
        }
    }
}

fn was_accepted(decisions: &Decisions, key: &str) -> bool {
    decisions.transactions.get(key).is_some_and(|decision| decision.accepted.is_some())
}

/// Format 1 kept the amounts of partial chargebacks only in findings. Format 2 derives that note.
fn take_partial_chargebacks(state: &mut PaymentState) -> Vec<Money> {
    let currency = state.payment.amount.currency();
    let amount_in = |item: &ReviewItem| {
        let amount = item.note.strip_prefix("Only ")?.strip_suffix(" was taken back.")?;
        Money::from_decimal(amount.strip_suffix(currency.code())?.trim_end(), currency)
    };
    let amounts = state.facts.findings.iter().filter_map(amount_in).collect();
    state.facts.findings.retain(|item| amount_in(item).is_none());
    amounts
}

/// Works on copies, because deriving a payment again may change it, and every change needs an event.
fn add_movements(state: &mut PaymentState, history: &mut [Payment]) {
    let now = state.payment.updated;
    let mut reported = PaymentState { decisions: Decisions::default(), ..state.clone() };
    reported.payment.operations.retain(|op| !state.decisions.operations.contains_key(&op.id));
    reported.derive();
    reported.record_movements(MovementSource::Provider, now);

    let mut decided = state.clone();
    decided.payment.movements = reported.payment.movements;
    decided.derive();
    decided.record_movements(MovementSource::Operator, now);
    let first_versions = dating::date(&mut decided.payment.movements, history, &state.payment);
    // This adds no movement, but takes `succeeded` from the new times.
    decided.record_movements(MovementSource::Operator, now);

    let payment = &mut state.payment;
    payment.movements = decided.payment.movements;
    payment.disputes = decided.payment.disputes;
    payment.succeeded = decided.payment.succeeded;
    for operation in payment.operations.iter_mut().filter(|op| !op.state.is_open()) {
        operation.ended = Some(now);
    }
    for earlier in history {
        let known = payment.movements.iter().zip(&first_versions);
        let known = known.filter(|(_, first)| **first <= earlier.version);
        earlier.movements = known.map(|(movement, _)| movement.clone()).collect();
        earlier.succeeded = payment.succeeded.filter(|_| earlier.captured > 0);
    }
}
