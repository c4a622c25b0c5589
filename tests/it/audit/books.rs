//! Checks that a payment's final status, amounts and currency are what the ledger says.
//!
//! A difference is excused only by a cause that explains exactly that difference:
//!
//! | Cause | It may explain |
//! |---|---|
//! | An `UNKNOWN` operation | That its own movement is missing from the books |
//! | A notification that a fault dropped | That its movement is missing, if polling cannot show it |
//! | `CONFLICTING_EVIDENCE`, where there is a real conflict | Any difference in status or amounts, but [`super::net`] is stricter |

use v1::OperationKind;

use super::ledger::{self, Movement, MovementKind};
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;
use crate::workload::journal::{OperationSnapshot, Verdict};

/// One reason why the books may rightly differ from the ledger.
struct Excuse {
    /// How the report counts it, if the payment does not show it already.
    label: Option<&'static str>,
    /// Places in the ledger's movements that the books may lack.
    missing: Vec<usize>,
}

/// The labels of the excuses that were needed.
pub(super) fn agree_with_ledger(subject: &Subject) -> Result<Vec<&'static str>, String> {
    currency_agrees(subject)?;
    let Err(difference) = compare(subject, &subject.provider.movements) else {
        return Ok(Vec::new());
    };
    let excuses = excuses(subject);
    // Each bit of `choice` says whether one excuse is used. There are only ever a few.
    for choice in 1..1_u32 << excuses.len() {
        let used = || {
            excuses
                .iter()
                .enumerate()
                .filter(|(bit, _)| choice >> bit & 1 == 1)
                .map(|(_, excuse)| excuse)
        };
        let kept = subject
            .provider
            .movements
            .iter()
            .enumerate()
            .filter(|(place, _)| !used().any(|excuse| excuse.missing.contains(place)));
        if compare(subject, &Vec::from_iter(kept.map(|(_, moved)| moved.clone()))).is_ok() {
            return Ok(used().filter_map(|excuse| excuse.label).collect());
        }
    }
    ensure!(
        subject.is_flagged(ReviewReason::ConflictingEvidence) && subject.has_real_conflict(),
        "{difference}"
    );
    Ok(Vec::new())
}

fn currency_agrees(subject: &Subject) -> Checked {
    let payment = subject.payment;
    let asked = &payment.amount.as_ref().unwrap().currency;
    let ours = [&payment.authorized_amount, &payment.captured_amount, &payment.refunded_amount];
    let ours = ours.into_iter().flatten().map(|money| &money.currency);
    let mut all = ours.chain(subject.provider.movements.iter().map(|moved| &moved.currency));
    all.find(|currency| *currency != asked)
        .map_or(Ok(()), |other| Err(format!("{asked} was asked, but {other} moved")))
}

fn excuses(subject: &Subject) -> Vec<Excuse> {
    let movements = &subject.provider.movements;
    let places = |is_wanted: &dyn Fn(&Movement) -> bool| {
        Vec::from_iter((0..movements.len()).filter(|&place| is_wanted(&movements[place])))
    };
    let unknown =
        subject.end.operations.iter().filter(|op| op.state == OperationState::Unknown).map(|op| {
            let mut missing = places(&|moved| is_effect_of(op, moved));
            if op.kind == OperationKind::Refund {
                missing.truncate(1);
            }
            Excuse { label: None, missing }
        });
    let unannounced = movements.iter().filter(|moved| moved.is_unannounced).filter_map(|moved| {
        let label = unpollable(subject, moved)?;
        // What follows from money that Tillway never heard of cannot be known either.
        let is_first = matches!(moved.kind, MovementKind::Payment | MovementKind::Hold);
        let missing = places(&|other| {
            std::ptr::eq(other, moved)
                || (is_first && other.transaction == moved.transaction && other.time >= moved.time)
        });
        Some(Excuse { label: Some(label), missing })
    });
    unknown.chain(unannounced).collect()
}

fn is_effect_of(operation: &OperationSnapshot, moved: &Movement) -> bool {
    match operation.kind {
        OperationKind::Refund => {
            (moved.kind, moved.amount) == (MovementKind::Refund, operation.amount)
        }
        OperationKind::Capture => {
            matches!(moved.kind, MovementKind::Payment | MovementKind::Release)
        }
        OperationKind::Cancel => moved.kind == MovementKind::Release,
        // A look-up can always tell what became of a create.
        _ => false,
    }
}

/// Names a movement that providers report only by notification.
pub(super) fn unpollable(subject: &Subject, moved: &Movement) -> Option<&'static str> {
    match moved.kind {
        MovementKind::Payment if subject.is_link() => Some("never announced: a link's payment"),
        MovementKind::Payment | MovementKind::Hold
            if moved.is_late || subject.was_never_shown_to_its_payer() =>
        {
            Some("never announced: money after a final status")
        }
        MovementKind::Reversal => Some("never announced: a reversal"),
        MovementKind::RefundReturned => Some("never announced: a refund that failed later"),
        MovementKind::ReversalReturned => Some("never announced: a dispute that was won"),
        MovementKind::Refund if subject.story.was_overturned => {
            Some("never announced: a refund that was approved later")
        }
        MovementKind::Refund if subject.story.outside_refunds.contains(&moved.amount) => {
            Some("never announced: an outside refund")
        }
        _ => None,
    }
}

/// Compares the payment with what `movements` and the operators' decisions make of it.
fn compare(subject: &Subject, movements: &[Movement]) -> Checked {
    let movements = &ledger::standing(movements);
    let Expected { statuses, captured } = expect(subject, movements)?;
    let end = &subject.end;
    ensure!(
        statuses.contains(&end.status),
        "it is {:?}, but by the ledger it is {:?}",
        end.status,
        statuses[0]
    );
    ensure!(
        captured.contains(&end.captured),
        "it shows {} captured, but the ledger has {captured:?}",
        end.captured
    );
    let refunded = sum(movements, MovementKind::Refund);
    ensure!(
        end.refunded == refunded,
        "it shows {} refunded, but the ledger has {refunded}",
        end.refunded
    );
    Ok(())
}

/// Each list holds the values that would be right.
struct Expected {
    statuses: Vec<PaymentStatus>,
    captured: Vec<i64>,
}

fn expect(subject: &Subject, movements: &[Movement]) -> Result<Expected, String> {
    let decisions = &subject.story.decisions;
    let was_returned = |paid: &Movement| {
        let is_its_return = |back: &Movement| {
            back.kind == MovementKind::Reversal && back.transaction == paid.transaction
        };
        subject.was_asked(paid.amount) && movements.iter().any(is_its_return)
    };
    let is_reinstated = |paid: &Movement| {
        decisions.last().is_some_and(
            |last| matches!(last.verdict, Verdict::Accept(amount) if amount == paid.amount),
        )
    };
    // A decision overrides only the movements that its operator saw.
    let is_overridden = |moved: &Movement| {
        decisions.iter().filter(|decision| moved.time <= decision.looked).any(|decision| {
            match decision.verdict {
                Verdict::WriteOff if was_returned(moved) || is_reinstated(moved) => false,
                Verdict::WriteOff => {
                    moved.kind == MovementKind::Hold
                        || (moved.kind == MovementKind::Payment
                            && decision.shown.contains(&moved.transaction))
                }
                _ => false,
            }
        })
    };
    let movements = Vec::from_iter(movements.iter().filter(|moved| !is_overridden(moved)).cloned());
    let of = |kind| movements.iter().filter(move |moved| moved.kind == kind);
    let is_kept = |paid: &&Movement| {
        !of(MovementKind::Reversal).any(|back| back.transaction == paid.transaction)
    };
    let is_accepted = |amount: &i64| {
        subject.was_asked(*amount) || decisions.iter().any(|decision| matches!(decision.verdict, Verdict::Accept(accepted) if accepted == *amount))
    };
    let paid = Vec::from_iter(of(MovementKind::Payment).map(|moved| moved.amount));
    let kept = Vec::from_iter(of(MovementKind::Payment).filter(is_kept).map(|moved| moved.amount));
    let accepted = |amounts: &[i64]| Vec::from_iter(amounts.iter().copied().filter(is_accepted));
    let hold = sum(&movements, MovementKind::Hold);
    let still_held =
        hold - sum(&movements, MovementKind::Payment) - sum(&movements, MovementKind::Release);
    ensure!(hold == 0 || still_held >= 0, "more was taken and released than was held");

    let expected = |statuses: &[PaymentStatus], captured: Vec<i64>| Expected {
        statuses: statuses.to_vec(),
        captured: if captured.is_empty() { vec![0] } else { captured },
    };
    Ok(if !accepted(&kept).is_empty() {
        expected(&[PaymentStatus::Succeeded], accepted(&kept))
    } else if !kept.is_empty() {
        expected(&[PaymentStatus::Pending], Vec::new())
    } else if !paid.is_empty() {
        expected(&[PaymentStatus::Reversed], accepted(&paid))
    } else if still_held > 0 {
        expected(&[PaymentStatus::Authorized], Vec::new())
    } else {
        expected(
            &[PaymentStatus::Failed, PaymentStatus::Canceled, PaymentStatus::Expired],
            Vec::new(),
        )
    })
}

fn sum(movements: &[Movement], kind: MovementKind) -> i64 {
    movements.iter().filter(|moved| moved.kind == kind).map(|moved| moved.amount).sum()
}
