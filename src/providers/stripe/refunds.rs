//! Turns Stripe's refunds into evidence. No I/O.

use std::collections::BTreeSet;

use super::wire::{self, Transaction};
use crate::domain::evidence::{Evidence, OperationResult, Overturn, RoundTrip, RoundTripSubject};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::OperationId;
use crate::domain::payment::{Operation, OperationKind, Payment};
use crate::domain::report_line::LineState;
use crate::providers::contract::{CallProgress, LookupResult, PaymentView};

/// A status that Tillway does not know is taken as no result yet.
pub(super) fn state_of(refund: &Transaction) -> LineState {
    match refund.status.as_str() {
        "succeeded" => LineState::Done,
        "failed" | "canceled" => LineState::Refused,
        _ => LineState::Open,
    }
}

pub(super) fn failure(refund: &Transaction) -> Failure {
    let message = "The refund did not reach the payer, and you have its money again.";
    Failure::new(FailureCode::Declined, message)
        .with_provider_code(refund.failure_reason.given().unwrap_or(refund.status.as_str()))
}

/// What a refund says about its operation, besides its result.
pub(super) fn details(
    view: &PaymentView<'_>,
    operation: &Operation,
    refund: &Transaction,
) -> Vec<Evidence> {
    let id = &operation.id;
    let mut evidence =
        vec![Evidence::OperationRegistered(id.clone(), refund.id.as_str().to_owned())];
    // A refund that had to wait moved its money later than it was made.
    let is_prompt = state_of(refund) == LineState::Done && !view.accepted_operations.contains(&id);
    let time = wire::time(&refund.created).filter(|_| is_prompt);
    evidence.extend(time.map(|time| Evidence::RefundTime(Some(id.clone()), time)));
    if let Some(other) = refund.money().filter(|&amount| amount != operation.amount) {
        let note =
            format!("The provider shows the refund {id} of {} as {other}.", operation.amount);
        evidence.push(Evidence::conflict(note, refund.id.as_str()));
    }
    evidence
}

/// `None` unless the refund failed after its money had left the balance.
fn round_trip(refund: &Transaction) -> Option<RoundTrip> {
    let back = &refund.failure_balance_transaction;
    back.id().filter(|_| state_of(refund) == LineState::Refused)?;
    Some(RoundTrip {
        amount: refund.money()?,
        left: wire::time(&refund.created),
        returned: back.object.as_ref().and_then(|row| wire::time(&row.created)),
    })
}

fn round_trips(of: Option<OperationId>, trips: Vec<RoundTrip>) -> Option<Evidence> {
    (!trips.is_empty()).then_some(Evidence::RoundTrips(RoundTripSubject::Refund(of), trips))
}

/// The operation that made a refund. Its metadata can be edited in the dashboard, so a known id wins.
fn operation_of<'a>(payment: &'a Payment, refund: &Transaction) -> Option<&'a Operation> {
    let ours = || payment.operations.iter().filter(|op| op.kind == OperationKind::Refund);
    let named = refund.metadata.operation();
    (ours().find(|op| op.provider_id == refund.id.as_str()))
        .or_else(|| ours().find(|op| op.provider_id.is_empty() && Some(&op.id) == named.as_ref()))
}

/// Adds what a payment's refunds say to `found`, and returns the operations that are among them.
/// `is_whole` says that the payment has no others.
pub(super) fn read(
    view: &PaymentView<'_>,
    refunds: &[Transaction],
    is_whole: bool,
    found: &mut LookupResult,
) -> BTreeSet<OperationId> {
    let mut seen = BTreeSet::new();
    let mut elsewhere = Vec::new();
    // Stripe lists the newest first.
    for refund in refunds.iter().rev() {
        let ours = operation_of(view.payment, refund).filter(|op| seen.insert(op.id.clone()));
        let Some(operation) = ours else {
            elsewhere.push(refund);
            continue;
        };
        let id = operation.id.clone();
        found.evidence.extend(details(view, operation, refund));
        match state_of(refund) {
            LineState::Open => found.progress.push((id, CallProgress::Working)),
            LineState::Done => {
                found.evidence.push(Evidence::Operation(id, OperationResult::Succeeded))
            }
            LineState::Refused => {
                found
                    .evidence
                    .extend(round_trips(Some(id.clone()), Vec::from_iter(round_trip(refund))));
                found.evidence.push(Evidence::Overturned(Overturn::Refund(id, failure(refund))));
            }
        }
    }
    // A refund that is shown without its metadata may be one of ours whose reply was lost.
    let is_unseen = |op: &&Operation| op.kind == OperationKind::Refund && !seen.contains(&op.id);
    let may_be_ours = view.sent_operations.iter().any(is_unseen)
        && elsewhere.iter().any(|refund| refund.metadata.0.is_none());
    if !may_be_ours {
        let trips = elsewhere.iter().filter_map(|refund| round_trip(refund)).collect();
        found.evidence.extend(round_trips(None, trips).filter(|_| is_whole));
        elsewhere.retain(|refund| match state_of(refund) {
            LineState::Done => true,
            LineState::Open => refund.balance_transaction.id().is_some(),
            LineState::Refused => false,
        });
        found.evidence.extend(outside_tillway(view, &elsewhere, is_whole));
    }
    seen
}

/// The money of `refunds` has left the balance. They are ordered from the oldest.
fn outside_tillway(
    view: &PaymentView<'_>,
    refunds: &[&Transaction],
    is_whole: bool,
) -> Vec<Evidence> {
    let currency = view.payment.amount.currency();
    let add = |sum: i64, refund: &&Transaction| {
        sum.checked_add(refund.money().filter(|it| it.currency() == currency)?.minor())
    };
    let Some(total) = refunds.iter().try_fold(0, add) else {
        let note = "The provider shows a refund that was made outside Tillway, but not its amount.";
        return vec![Evidence::unrecognized(note, "")];
    };
    let time = refunds.last().and_then(|latest| wire::time(&latest.created));
    let known = view.summary.refunded_elsewhere;
    let change = if total < known {
        is_whole.then_some(Evidence::Overturned(Overturn::RefundsElsewhere(total)))
    } else {
        (total > known).then_some(Evidence::RefundedElsewhere(total))
    };
    time.map(|time| Evidence::RefundTime(None, time)).into_iter().chain(change).collect()
}
