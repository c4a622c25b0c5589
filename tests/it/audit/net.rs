//! Checks a payment's movements, and that `net_amount` is what the ledger says.
//!
//! A difference is excused only if it is exactly a sum of amounts that a flag names, and of
//! movements whose notification a fault dropped and which no poll can show.

use std::collections::BTreeSet;

use v1::OperationKind;

use super::books::unpollable;
use super::ledger::{Movement, MovementKind};
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;

/// The review notes that name a difference from the provider's books, by some of their words. Any
/// other note excuses nothing, even if it has an amount.
const NOTES_OF_A_DIFFERENCE: [&str; 4] = [
    "it is not certain which came last",
    "but the provider does not show it",
    "which no look-up has confirmed",
    "in refunds than this payment shows",
];

pub(super) fn movements_are_only_added(subject: &Subject) -> Checked {
    let mut before: &[v1::Movement] = &[];
    for (.., snapshot) in subject.events {
        let movements = &snapshot.movements;
        let lost = before.iter().find(|earlier| !movements.contains(earlier));
        ensure!(lost.is_none(), "version {} has changed or lost {lost:?}", snapshot.version);
        let ids = BTreeSet::from_iter(movements.iter().map(|moved| &moved.id));
        ensure!(ids.len() == movements.len(), "two movements of {snapshot} have one id");
        let times = movements.iter().map(|moved| moved.time.map(|at| (at.seconds, at.nanos)));
        ensure!(times.is_sorted(), "the movements of {snapshot} are not oldest first");
        let sum: i64 = movements.iter().map(|it| it.amount.as_ref().unwrap().minor_units).sum();
        ensure!(sum == snapshot.net, "the movements of {snapshot} add up to {sum}");
        before = movements;
    }
    Ok(())
}

/// How the report counts the payment, if its net amount rightly differs from the ledger's.
pub(super) fn agrees_with_ledger(subject: &Subject) -> Result<Option<&'static str>, String> {
    let ledger: i64 = subject.provider.movements.iter().map(Movement::signed).sum();
    let difference = ledger - subject.end.net;
    let flagged = flagged_amounts(subject);
    if difference == 0 {
        Ok(None)
    } else if is_sum_of(difference, &flagged) {
        Ok(Some("net amount: a flag names the difference"))
    } else if is_sum_of(difference, &[flagged, unannounced_amounts(subject)].concat()) {
        Ok(Some("net amount: a movement was never announced"))
    } else {
        Err(format!(
            "its net amount is {}, but the ledger's is {ledger}; its notes are {:?}",
            subject.end.net, subject.payment.review_notes
        ))
    }
}

/// What the ledger may have beyond the books, by the payment's own flags.
fn flagged_amounts(subject: &Subject) -> Vec<i64> {
    let unknown = subject.end.operations.iter().filter(|op| op.state == OperationState::Unknown);
    let unknown = unknown.filter_map(|operation| match operation.kind {
        OperationKind::Refund => Some(-operation.amount),
        OperationKind::Capture => Some(operation.amount),
        _ => None,
    });
    let notes = (subject.payment.review_notes.iter())
        .filter(|note| NOTES_OF_A_DIFFERENCE.iter().any(|words| note.contains(words)));
    let named = notes.filter_map(|note| amount_in(note)).flat_map(|amount| [amount, -amount]);
    unknown.chain(named).collect()
}

/// The first amount in a text, such as `2.50 EUR` or `250 JPY`, in minor units.
fn amount_in(text: &str) -> Option<i64> {
    let words = Vec::from_iter(text.split([' ', ',']));
    let is_currency = |word: &str| word.len() == 3 && word.bytes().all(|b| b.is_ascii_uppercase());
    words.windows(2).find(|pair| is_currency(pair[1]))?[0].replace('.', "").parse().ok()
}

fn unannounced_amounts(subject: &Subject) -> Vec<i64> {
    let movements = &subject.provider.movements;
    let is_lost = |moved: &Movement| moved.is_unannounced && unpollable(subject, moved).is_some();
    // The hold was the only thing to be announced, so its capture cannot be known either.
    let follows_lost_hold = |moved: &Movement| {
        let mut holds = subject.movements(MovementKind::Hold);
        holds.any(|hold| is_lost(hold) && hold.transaction == moved.transaction)
    };
    let lost = movements.iter().filter(|moved| is_lost(moved) || follows_lost_hold(moved));
    lost.map(Movement::signed).collect()
}

/// Whether some of the amounts add up to `total`. There are only ever a few.
fn is_sum_of(total: i64, amounts: &[i64]) -> bool {
    match amounts.split_first() {
        Some((first, others)) => is_sum_of(total, others) || is_sum_of(total - first, others),
        None => total == 0,
    }
}
