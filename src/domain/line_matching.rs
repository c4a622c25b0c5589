//! Pairs each of a payment's report lines with the cause of the movements that it is about.
//!
//! The pairs are worked out afresh each time, so the order in which the lines came cannot matter.
//! Ids decide where there are any. Otherwise a line goes to a known refund or chargeback of its
//! amount before it counts as a new one, because counting money twice is the worse mistake.

use std::collections::BTreeSet;

use super::chargeback::{Chargeback, agree};
use super::movement::Cause;
use super::payment::{Operation, OperationKind, OperationState};
use super::report_line::{KnownLine, LineKind, ReportLine};
use super::state::PaymentState;
use super::time::DAY;

pub(super) struct Pairing<'a> {
    pub(super) known: &'a KnownLine,
    /// `None` if the payment has nothing that the line could be about.
    pub(super) cause: Option<Cause>,
    /// An id says so, and not just the amount.
    pub(super) is_certain: bool,
}

impl<'a> Pairing<'a> {
    pub(super) fn line(&self) -> &'a ReportLine {
        &self.known.line
    }

    fn is_unpaired(&self, kinds: &[LineKind]) -> bool {
        self.cause.is_none() && kinds.contains(&self.line().kind)
    }
}

/// Whether two ids are both known, and are not the same.
fn differ(one: &str, other: &str) -> bool {
    !one.is_empty() && !other.is_empty() && one != other
}

fn are_same(one: &str, other: &str) -> bool {
    !one.is_empty() && one == other
}

/// Gives each unpaired line of these kinds the first of the `causes` that fits it and is still free.
fn pair_up<T>(
    pairings: &mut [Pairing<'_>],
    kinds: &[LineKind],
    causes: &[(Cause, T)],
    fits: impl Fn(&ReportLine, &T) -> bool,
) {
    let mut taken = BTreeSet::from_iter(pairings.iter().filter_map(|it| it.cause.clone()));
    for pairing in pairings.iter_mut().filter(|pairing| pairing.is_unpaired(kinds)) {
        let free =
            causes.iter().find(|(cause, it)| !taken.contains(cause) && fits(pairing.line(), it));
        pairing.cause = free.map(|(cause, _)| cause.clone());
        taken.extend(pairing.cause.clone());
    }
}

impl PaymentState {
    pub(super) fn pairings(&self) -> Vec<Pairing<'_>> {
        let by_id = |known| {
            let cause = self.cause_by_id(known);
            Pairing { known, is_certain: cause.is_some(), cause }
        };
        let all = self.facts.report.lines.values().map(by_id);
        // Refunds and chargebacks exist only in the payment's own currency.
        let currency = self.payment.amount.currency();
        let (mut pairings, others): (Vec<_>, Vec<_>) =
            all.partition(|it| it.line().is_done() && it.line().amount.currency() == currency);
        self.pair_refunds(&mut pairings);
        self.pair_chargebacks(&mut pairings);
        pairings.extend(others);
        pairings
    }

    fn cause_by_id(&self, known: &KnownLine) -> Option<Cause> {
        let line = &known.line;
        match line.kind {
            LineKind::Payment | LineKind::Balance => {
                Some(Cause::Payment(known.transaction.clone()))
            }
            LineKind::CashReturn => Some(Cause::CashReturn(known.transaction.clone())),
            LineKind::Refund => {
                let is_named = |refund: &&Operation| {
                    line.operation.as_ref() == Some(&refund.id)
                        || are_same(&line.provider_id, &refund.provider_id)
                };
                self.refunds().find(is_named).map(|refund| Cause::Refund(Some(refund.id.clone())))
            }
            LineKind::Chargeback | LineKind::Void => {
                let chargebacks = || self.facts.chargebacks.iter();
                // Several chargebacks may share a mark, so lines that add money are paired one to one.
                let has_mark = |it: &Chargeback| !line.is_done() && has_mark_of(line, it);
                (chargebacks().position(|it| are_same(&line.provider_id, &it.provider_id)))
                    .or_else(|| chargebacks().position(has_mark))
                    .map(Cause::Chargeback)
            }
            LineKind::Hold | LineKind::Release | LineKind::Other => None,
        }
    }

    fn refunds(&self) -> impl Iterator<Item = &Operation> {
        self.payment.operations.iter().filter(|op| op.kind == OperationKind::Refund)
    }

    fn pair_refunds(&self, pairings: &mut [Pairing<'_>]) {
        const REFUND: &[LineKind] = &[LineKind::Refund];
        let ours =
            Vec::from_iter(self.refunds().map(|op| (Cause::Refund(Some(op.id.clone())), op)));
        let is_done = |op: &Operation| op.state == OperationState::Succeeded;
        let may_be = |line: &ReportLine, op: &Operation| {
            line.amount == op.amount && !differ(&line.provider_id, &op.provider_id)
        };
        // A report's time zone may be wrong, which a day makes up for.
        let is_in_time = |line: &ReportLine, op: &Operation| {
            let latest = op.ended.filter(|_| is_done(op));
            line.time.is_none_or(|time| {
                op.created <= time + DAY && latest.is_none_or(|latest| time <= latest + DAY)
            })
        };
        pair_up(pairings, REFUND, &ours, |line, op| is_done(op) && may_be(line, op));
        // The report may have another kind of id than the one that we were given.
        pair_up(pairings, REFUND, &ours, |line, op| {
            is_done(op) && line.amount == op.amount && is_in_time(line, op)
        });

        let may_have_arrived = |op: &Operation| {
            op.state.is_open()
                || !op.provider_id.is_empty()
                || self.decisions.operations.contains_key(&op.id)
        };
        let may_be_unfinished = |line: &ReportLine, op: &Operation| {
            !is_done(op) && may_have_arrived(op) && may_be(line, op) && is_in_time(line, op)
        };
        // What is already counted as refunded elsewhere explains a line before an unfinished refund does.
        let mut unexplained = self.facts.refunded_elsewhere;
        for has_candidate in [false, true] {
            for pairing in pairings.iter_mut().filter(|pairing| pairing.is_unpaired(REFUND)) {
                let line = pairing.line();
                if ours.iter().any(|(_, op)| may_be_unfinished(line, op)) == has_candidate
                    && line.amount.minor() <= unexplained
                {
                    unexplained -= line.amount.minor();
                    pairing.cause = Some(Cause::Refund(None));
                }
            }
        }
        pair_up(pairings, REFUND, &ours, |line, op| {
            op.state.is_open() && may_be_unfinished(line, op)
        });
        pair_up(pairings, REFUND, &ours, |line, op| may_be_unfinished(line, op));
        for pairing in pairings.iter_mut().filter(|pairing| pairing.is_unpaired(REFUND)) {
            pairing.cause = Some(Cause::Refund(None));
        }
    }

    fn pair_chargebacks(&self, pairings: &mut [Pairing<'_>]) {
        const KINDS: &[LineKind] = &[LineKind::Chargeback, LineKind::Void];
        let places = self.facts.chargebacks.iter().enumerate().filter(|(_, it)| !it.is_duplicate);
        let known = Vec::from_iter(places.map(|(place, it)| (Cause::Chargeback(place), it)));
        let is_alike = |line: &ReportLine, it: &Chargeback| {
            it.is_reconstructed
                || (it.is_void == (line.kind == LineKind::Void)
                    && agree(it.amount, Some(line.amount)))
        };
        pair_up(pairings, KINDS, &known, |line, it| has_mark_of(line, it) && is_alike(line, it));
        pair_up(pairings, KINDS, &known, |line, it| {
            !it.is_returned && is_alike(line, it) && may_be_chargeback(line, it)
        });
        pair_up(pairings, KINDS, &known, |line, it| {
            is_alike(line, it) && may_be_chargeback(line, it)
        });
        // The report may have other kinds of ids than those that we were given.
        pair_up(pairings, KINDS, &known, |line, it| {
            let is_near =
                line.time.zip(it.time).is_some_and(|(one, other)| one.distance(other) <= DAY);
            !it.is_returned && is_alike(line, it) && is_near
        });
    }
}

fn has_mark_of(line: &ReportLine, known: &Chargeback) -> bool {
    !known.is_duplicate && are_same(&line.mark, &known.mark) && may_be_chargeback(line, known)
}

/// Whether no id speaks against the line being about this chargeback.
pub(super) fn may_be_chargeback(line: &ReportLine, known: &Chargeback) -> bool {
    !differ(&line.provider_id, &known.provider_id) && !differ(&line.mark, &known.mark)
}
