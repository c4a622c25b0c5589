//! Estimates when the money of a format 1 payment moved. Format 1 kept no such times, but its
//! history shows when Tillway learnt of each movement, for as long as that history is kept.

use crate::domain::method::MethodKind;
use crate::domain::movement::{Cause, Movement, MovementSource};
use crate::domain::payment::{AttemptState, OperationKind, OperationState, Payment, Status};
use crate::domain::review_item::ReviewReason;
use crate::domain::time::Timestamp;
use crate::domain::transaction::OWN;

/// Gives each movement its time, and sorts them. Returns the first version that has each.
pub(super) fn date(
    movements: &mut Vec<Movement>,
    history: &[Payment],
    current: &Payment,
) -> Vec<u32> {
    movements.sort_by_key(|movement| movement.number);
    let mut dated = Vec::new();
    let mut paid = current.created;
    for mut movement in movements.drain(..) {
        let (first, is_exact) = first_showing(history, current, |it| shows(it, current, &movement));
        let estimate = if is_exact { None } else { estimate(&movement, current) };
        movement.time = estimate.map_or(first.updated, |time| time.min(first.updated)).max(paid);
        movement.recorded = movement.time;
        movement.is_time_estimated = true;
        if movement.number == 1 {
            paid = movement.time;
        }
        dated.push((movement, first.version));
    }
    dated.sort_by_key(|(movement, _)| movement.time);
    let versions = dated.iter().map(|(_, version)| *version).collect();
    movements.extend(dated.into_iter().map(|(movement, _)| movement));
    versions
}

/// A time by which Tillway knew that the payment was reversed.
pub(super) fn first_reversed(history: &[Payment], current: &Payment) -> Timestamp {
    first_showing(history, current, |version| version.status == Status::Reversed).0.updated
}

/// The oldest version that passes `shows`, or else the current one. Also says whether the version
/// before it is kept and does not pass, so that this one is really the first.
fn first_showing<'a>(
    history: &'a [Payment],
    current: &'a Payment,
    shows: impl Fn(&Payment) -> bool,
) -> (&'a Payment, bool) {
    let first = history.iter().find(|version| shows(version)).unwrap_or(current);
    (first, shows(first) && history.iter().any(|before| before.version + 1 == first.version))
}

fn shows(version: &Payment, current: &Payment, movement: &Movement) -> bool {
    let attempt = |key: &str| version.attempts.iter().find(|attempt| attempt.provider_id == key);
    match &movement.cause {
        Cause::Refund(Some(id)) => {
            version.operation(id).is_some_and(|op| op.state == OperationState::Succeeded)
        }
        _ if movement.source == MovementSource::Operator => {
            version.resolutions.len() == deciding_resolutions(current)
        }
        Cause::Payment(key) if key == OWN => {
            let is_wrong = |reason| reason == ReviewReason::AmountMismatch;
            version.captured > 0 || version.review_items.iter().any(|item| is_wrong(item.reason))
        }
        Cause::Payment(key) => attempt(key).is_some_and(|attempt| attempt.amount.is_some()),
        Cause::Refund(None) => {
            version.refunded > version.refund_total(|state| state == OperationState::Succeeded)
        }
        Cause::CashReturn(key) if key != OWN => {
            attempt(key).is_some_and(|attempt| attempt.state == AttemptState::Returned)
        }
        Cause::CashReturn(_) | Cause::Chargeback(_) | Cause::Reversal(_) => {
            version.status == Status::Reversed
        }
    }
}

/// How many resolutions there are up to the last one that was more than an acknowledgement.
fn deciding_resolutions(payment: &Payment) -> usize {
    use crate::domain::resolution::ResolutionOutcome::Acknowledged;
    payment.resolutions.iter().rposition(|made| made.outcome != Acknowledged).map_or(0, |at| at + 1)
}

/// The likeliest time, where the history no longer shows it.
fn estimate(movement: &Movement, payment: &Payment) -> Option<Timestamp> {
    let operation = movement.operation.as_ref().and_then(|id| payment.operation(id));
    let waits_for_payer = matches!(
        payment.method,
        MethodKind::CashBarcode | MethodKind::CashLink | MethodKind::WalletRedirect
    );
    match &movement.cause {
        Cause::Refund(Some(_)) => operation.map(|refund| refund.created),
        _ if movement.source == MovementSource::Operator => {
            let last = deciding_resolutions(payment).checked_sub(1)?;
            payment.resolutions.get(last).map(|made| made.time)
        }
        Cause::Payment(_) => match operation {
            Some(op) if op.kind == OperationKind::Capture || !waits_for_payer => Some(op.created),
            // The payer paid before the deadline, and before any refund.
            _ => {
                let refund = payment.operations.iter().find(|op| op.kind == OperationKind::Refund);
                refund.map(|refund| refund.created).into_iter().chain(payment.expires).min()
            }
        },
        _ => None,
    }
}
