//! Checks that a payment has the review reasons that fit what happened to it, and no others.

use v1::OperationKind;

use super::ledger::{Movement, MovementKind};
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;

pub(super) fn fit(subject: &Subject) -> Checked {
    for &reason in &subject.end.reasons {
        ensure!(
            has_cause(subject, reason),
            "it is flagged {reason:?} without a cause: {:?}",
            subject.payment.review_notes
        );
    }
    for reason in needed(subject) {
        ensure!(subject.is_flagged(reason), "it is not flagged {reason:?}");
    }
    let is_known_at_till = subject.story.is_cash_at_till && subject.provider.drops.is_empty();
    if is_known_at_till && !subject.has(MovementKind::Payment) && !subject.has(MovementKind::Hold) {
        ensure!(
            !subject.end.reasons.is_empty(),
            "it is {:?} and not in review, while the till has the cash",
            subject.end.status
        );
    }
    Ok(())
}

fn has_cause(subject: &Subject, reason: ReviewReason) -> bool {
    let is_held = subject.end.status == PaymentStatus::Authorized;
    match reason {
        // A hold that nobody has captured is overdue after a month.
        ReviewReason::OutcomeUnknown => {
            has_unknown_operation(subject) || is_held || subject.story.is_cash_at_till
        }
        ReviewReason::AmountMismatch => {
            money_in(subject).any(|moved| !subject.was_asked(moved.amount))
        }
        ReviewReason::LatePayment => {
            money_in(subject).any(|moved| moved.is_late || was_revived(subject))
        }
        ReviewReason::PaidMoreThanOnce => subject.movements(MovementKind::Payment).count() > 1,
        ReviewReason::ConflictingEvidence => {
            let may_be_at_till =
                subject.story.was_cash_handed_back && !subject.provider.drops.is_empty();
            subject.has_real_conflict() || subject.story.is_cash_at_till || may_be_at_till
        }
        ReviewReason::CaptureFailed => {
            is_held
                && subject
                    .end
                    .operations(OperationKind::Capture)
                    .any(|op| op.state == OperationState::Failed)
        }
        // The simulators always name an amount in the end, and say nothing that adapters do not know.
        _ => false,
    }
}

/// An operator who saw a movement has dealt with it.
fn needed(subject: &Subject) -> Vec<ReviewReason> {
    let is_kept = |paid: &&Movement| {
        !subject.movements(MovementKind::Reversal).any(|back| back.transaction == paid.transaction)
    };
    let known = Vec::from_iter(subject.movements(MovementKind::Payment).filter(is_kept));
    let undecided = || known.iter().filter(|paid| !subject.was_decided_on(paid));
    let is_undecided = !subject.end.has_resolution;
    let table = [
        (ReviewReason::OutcomeUnknown, has_unknown_operation(subject)),
        (ReviewReason::AmountMismatch, undecided().any(|paid| !subject.was_asked(paid.amount))),
        (
            ReviewReason::PaidMoreThanOnce,
            undecided().count() > 1 || (is_undecided && known.len() > 1),
        ),
        (ReviewReason::LatePayment, was_revived(subject) && is_undecided),
    ];
    table.into_iter().filter(|(_, is_needed)| *is_needed).map(|(reason, _)| reason).collect()
}

fn has_unknown_operation(subject: &Subject) -> bool {
    subject.end.operations.iter().any(|operation| operation.state == OperationState::Unknown)
}

fn money_in<'a>(subject: &'a Subject) -> impl Iterator<Item = &'a Movement> {
    subject.movements(MovementKind::Payment).chain(subject.movements(MovementKind::Hold))
}

/// Whether callers were told that it had ended without money, and then that there was some.
fn was_revived(subject: &Subject) -> bool {
    use PaymentStatus::{Canceled, Expired, Failed, Reversed};
    subject.events.windows(2).any(|pair| {
        let [(.., before), (.., after)] = pair else { unreachable!() };
        // The money was not late if a dispute was won, or if the order of two webhooks came out.
        let was_there = before.status == Reversed
            && (!subject.payment.disputes.is_empty() || subject.story.was_cash_handed_back);
        !was_there
            && matches!(before.status, Failed | Canceled | Expired | Reversed)
            && (!matches!(after.status, Failed | Canceled | Expired | Reversed)
                || after.authorized > before.authorized)
            && after.status != before.status
    })
}
