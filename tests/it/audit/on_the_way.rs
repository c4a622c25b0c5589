//! Checks what Tillway said while the run went on: its events, and its replies to callers.

use std::collections::BTreeSet;

use v1::OperationKind;

use super::ledger::{self, Movement, MovementKind};
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;
use crate::workload::journal::{Millis, Snapshot, Verdict};

pub(super) fn events_are_whole(subject: &Subject) -> Checked {
    let snapshots = || subject.events.iter().map(|(.., snapshot)| snapshot);
    let versions = Vec::from_iter(snapshots().map(|snapshot| snapshot.version));
    ensure!(
        versions.iter().copied().eq((1..).take(versions.len())),
        "its events have the versions {versions:?}"
    );
    ensure!(snapshots().any(|snapshot| *snapshot == subject.end), "no event shows it as it is");
    for pair in subject.events.windows(2) {
        let [(.., before), (_, kind, after)] = pair else { unreachable!() };
        let is_status_change = *kind == v1::EventType::StatusChanged;
        ensure!(
            is_status_change == (before.status != after.status),
            "version {} has the type {kind:?}",
            after.version
        );
    }
    for (_, id, told) in &subject.story.told {
        let is_kept = *id == subject.payment.id && snapshots().any(|snapshot| snapshot == told);
        ensure!(is_kept, "a caller was told {id} {told}, and that was then lost");
    }
    Ok(())
}

/// A refund that has failed leaves its amount to later ones. If it then turns out to have been made,
/// no rule could have kept it within the sum, and the other checks judge why it had failed.
pub(super) fn sums_hold(subject: &Subject) -> Checked {
    let mut ever_failed = BTreeSet::new();
    for (.., snapshot) in subject.events {
        let refunds = || snapshot.operations(OperationKind::Refund).enumerate();
        let failed = refunds().filter(|(_, refund)| refund.state == OperationState::Failed);
        ever_failed.extend(failed.map(|(place, _)| place));
        let never_failed = refunds().filter(|(place, _)| !ever_failed.contains(place));
        let reserved: i64 = never_failed.map(|(_, refund)| refund.amount).sum();
        let is_within = snapshot.captured <= snapshot.authorized
            && snapshot.refunded.max(reserved) <= snapshot.captured;
        ensure!(is_within, "the sums broke: {snapshot}");
    }
    Ok(())
}

/// Each refund in the ledger belongs to one operation that did not fail, or was made outside
/// Tillway. Each payment in the ledger is one that a payer meant to make.
pub(super) fn money_moved_once(subject: &Subject) -> Checked {
    let payments = subject.movements(MovementKind::Payment).count();
    ensure!(payments <= subject.story.link_payments.max(1), "it was paid {payments} times");
    ensure!(subject.movements(MovementKind::Hold).count() <= 1, "its funds were held twice");

    let ours = || subject.payment.operations.iter().filter(|op| op.kind() == OperationKind::Refund);
    let keys = BTreeSet::from_iter(ours().map(|refund| &refund.reason));
    ensure!(keys.len() == ours().count(), "one key made two refunds");

    // Nobody can know of a change of mind whose notification was dropped.
    let is_knowable = |moved: &&Movement| !(subject.story.was_overturned && moved.is_unannounced);
    let standing = ledger::standing(&subject.provider.movements);
    let refunds = standing.iter().filter(|moved| moved.kind == MovementKind::Refund);
    let mut unexplained = Vec::from_iter(refunds.filter(is_knowable).map(|moved| moved.amount));
    let not_failed = subject
        .end
        .operations(OperationKind::Refund)
        .filter(|op| op.state != OperationState::Failed);
    for amount in
        not_failed.map(|refund| refund.amount).chain(subject.story.outside_refunds.iter().copied())
    {
        if let Some(place) = unexplained.iter().position(|&made| made == amount) {
            unexplained.remove(place);
        }
    }
    ensure!(
        unexplained.is_empty(),
        "refunds of {unexplained:?} were made twice, or though they count as FAILED"
    );
    Ok(())
}

/// Callers act on a final status at once, so it must be true when they are told it. What an
/// operator has decided is judged by the books instead.
pub(super) fn told_the_truth(subject: &Subject) -> Checked {
    let replies = subject.story.told.iter().map(|(time, _, told)| (*time, told));
    let events = subject.events.iter().map(|(time, _, told)| (*time, told));
    let is_decided = |told: &Snapshot| told.has_resolution;
    replies
        .chain(events)
        .filter(|(_, told)| !is_decided(told))
        .try_for_each(|(time, told)| is_true(subject, time, told))?;
    // A refund that succeeded only after a decision on something else must be real too.
    let is_by_operator = |amount| {
        let is_claim = |verdict: &Verdict| matches!(*verdict, Verdict::Operation { amount: claimed, happened: true, .. } if claimed == amount);
        subject.story.decisions.iter().any(|decision| is_claim(&decision.verdict))
    };
    for refund in subject
        .end
        .operations(OperationKind::Refund)
        .filter(|op| op.state == OperationState::Succeeded)
    {
        let is_real =
            subject.movements(MovementKind::Refund).any(|moved| moved.amount == refund.amount);
        ensure!(
            is_real || is_by_operator(refund.amount),
            "a refund of {} never happened",
            refund.amount
        );
    }
    Ok(())
}

/// A clock that stays ahead ends payments early. Money that comes in spite of that must be flagged.
fn expired_by_a_wrong_clock(subject: &Subject) -> bool {
    let expiry = subject.events.iter().find(|(.., told)| told.status == PaymentStatus::Expired);
    let is_flagged = |told: &Snapshot| told.reasons.contains(&ReviewReason::LatePayment);
    expiry.is_some_and(|(time, ..)| subject.believed_ahead.iter().any(|it| it.contains(time)))
        && subject.events.iter().any(|(.., told)| is_flagged(told))
}

fn is_true(subject: &Subject, time: Millis, told: &Snapshot) -> Checked {
    let had_moved = |kind, amount| {
        subject.movements(kind).any(|moved| moved.amount == amount && moved.time <= time)
    };
    match told.status {
        PaymentStatus::Succeeded if subject.provider.has_saved_card_alone => {}
        PaymentStatus::Succeeded => {
            let is_paid =
                had_moved(MovementKind::Payment, told.captured) && subject.was_asked(told.captured);
            ensure!(
                is_paid,
                "a caller was told \"{told}\", but that amount was not asked and paid"
            );
        }
        // A link ends by Tillway's clock, while a till may still be taking its cash.
        PaymentStatus::Expired if subject.is_link() => {}
        PaymentStatus::Expired if expired_by_a_wrong_clock(subject) => {}
        // Only the fault `notify_before_reply` can pay a barcode or a page that no payer was
        // shown. That money counts as late, so the books must show it and it must be flagged.
        PaymentStatus::Failed if subject.was_never_shown_to_its_payer() => {}
        PaymentStatus::Failed | PaymentStatus::Canceled | PaymentStatus::Expired => {
            let is_in_time = |moved: &Movement| !moved.is_late;
            let is_paid = subject.movements(MovementKind::Payment).any(is_in_time);
            let is_released =
                subject.movements(MovementKind::Release).any(|moved| moved.time <= time);
            let is_held = subject.movements(MovementKind::Hold).any(is_in_time) && !is_released;
            ensure!(
                !is_paid && !is_held,
                "a caller was told \"{told}\", but the provider had not ended it and took the money"
            );
        }
        _ => {}
    }
    for refund in
        told.operations(OperationKind::Refund).filter(|op| op.state == OperationState::Succeeded)
    {
        ensure!(
            had_moved(MovementKind::Refund, refund.amount),
            "a caller was told \"{told}\" before that refund was made"
        );
    }
    Ok(())
}
