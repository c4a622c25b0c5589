//! Checks a payment's movements, and that `net_amount` is what the ledger says.
//!
//! A difference is excused only if the payment's open discrepancies add up to exactly that, and
//! somebody other than the provider has caused it. So no movement may be unseen, and no discrepancy
//! may be false.

use std::collections::BTreeSet;

use super::ledger::Movement;
use super::reports::gap;
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;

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

pub(super) fn agrees_with_ledger(subject: &Subject) -> Checked {
    let ledger: i64 = subject.provider.movements.iter().map(Movement::signed).sum();
    let discrepancies = &subject.discrepancies;
    let named: i64 = discrepancies.iter().map(|it| gap(it)).sum();
    ensure!(
        ledger - subject.end.net == named,
        "its net amount is {}, but the ledger's is {ledger}; it has {discrepancies:?} and the notes {:?}",
        subject.end.net,
        subject.payment.review_notes
    );
    let is_wrong = |decision| subject.contradicts(decision);
    // Tillway may rightly count cash as returned that the provider never booked as returned.
    let has_extra_return = |it: &&v1::Discrepancy| {
        subject.story.was_cash_handed_back
            && (it.kind(), it.transaction_kind())
                == (v1::DiscrepancyKind::OnlyInTillway, v1::TransactionKind::CashReturn)
    };
    ensure!(
        discrepancies.is_empty()
            || (named != 0
                && (subject.story.decisions.iter().any(is_wrong)
                    || discrepancies.iter().all(has_extra_return))),
        "nothing explains why it has {discrepancies:?}"
    );
    Ok(())
}
