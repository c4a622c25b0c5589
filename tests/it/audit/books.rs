//! Checks that a payment's final status, amounts and currency are what the ledger says.
//!
//! A difference is excused only by a cause that explains exactly that difference:
//!
//! | Cause | It may explain |
//! |---|---|
//! | An `UNKNOWN` operation | That its own movement is missing from the books |
//! | `CONFLICTING_EVIDENCE`, where there is a real conflict | Any difference in status or amounts, but [`super::net`] is stricter |

use v1::OperationKind;

use super::ledger::{self, Movement, MovementKind};
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;
use crate::workload::journal::{OperationSnapshot, Verdict};

pub(super) fn agree_with_ledger(subject: &Subject) -> Checked {
    currency_agrees(subject)?;
    let movements = &subject.provider.movements;
    let Err(difference) = compare(subject, movements) else { return Ok(()) };
    let excuses = excuses(subject);
    // Each bit of `choice` says whether one excuse is used. There are only ever a few.
    for choice in 1..1_u32 << excuses.len() {
        let is_excused = |place: &usize| {
            excuses
                .iter()
                .enumerate()
                .any(|(bit, missing)| choice >> bit & 1 == 1 && missing.contains(place))
        };
        let kept = (0..movements.len()).filter(|place| !is_excused(place));
        if compare(subject, &Vec::from_iter(kept.map(|place| movements[place].clone()))).is_ok() {
            return Ok(());
        }
    }
    ensure!(
        subject.is_flagged(ReviewReason::ConflictingEvidence) && subject.has_real_conflict(),
        "{difference}"
    );
    Ok(())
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

/// For each unknown operation, the places in the ledger's movements that the books may lack.
fn excuses(subject: &Subject) -> Vec<Vec<usize>> {
    let movements = &subject.provider.movements;
    let effects = |operation: &OperationSnapshot| {
        let places =
            (0..movements.len()).filter(|&place| is_effect_of(operation, &movements[place]));
        let most = if operation.kind == OperationKind::Refund { 1 } else { usize::MAX };
        places.take(most).collect()
    };
    subject
        .end
        .operations
        .iter()
        .filter(|op| op.state == OperationState::Unknown)
        .map(effects)
        .collect()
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
    let is_accepted = |amount: &i64| {
        subject.was_asked(*amount) || decisions.iter().any(|decision| matches!(decision.verdict, Verdict::Accept(accepted) if accepted == *amount))
    };
    let was_returned = |paid: &Movement| {
        let is_its_return = |back: &Movement| {
            back.kind == MovementKind::Reversal && back.transaction == paid.transaction
        };
        is_accepted(&paid.amount) && movements.iter().any(is_its_return)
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
    Ok(if !accepted(&kept).is_empty() || subject.provider.has_saved_card_alone {
        expected(&[PaymentStatus::Succeeded], accepted(&kept))
    } else if !kept.is_empty() {
        expected(&[PaymentStatus::Pending], Vec::new())
    } else if !paid.is_empty() {
        // A write-off ends an operator's acceptance, so only an amount that was asked stays captured.
        let is_written_off =
            decisions.last().is_some_and(|it| matches!(it.verdict, Verdict::WriteOff));
        let mut captured = accepted(&paid);
        captured.retain(|&amount| !is_written_off || subject.was_asked(amount));
        expected(&[PaymentStatus::Reversed], captured)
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
