//! Compares a payment's movements with its report lines, in both directions.

use std::collections::BTreeMap;

use super::discrepancy::{Difference, DiscrepancyKind};
use super::evidence::{Evidence, OperationResult};
use super::failure::{Failure, FailureCode};
use super::ids::OperationId;
use super::line_matching::Pairing;
use super::money::Currency;
use super::movement::{Cause, Movement, MovementKind, MovementSource};
use super::payment::{Operation, OperationKind, OperationState};
use super::report_line::{KnownLine, LineKind, LineState};
use super::state::PaymentState;
use super::time::{DAY, Timestamp};

/// Something of ours that no report has shown yet.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Unreported {
    pub(crate) subject: UnreportedSubject,
    /// The provider cannot have begun the transaction before this.
    pub(crate) earliest: Timestamp,
    /// When the money moved, if the provider has said so.
    pub(crate) time: Option<Timestamp>,
    pub(crate) latest: Timestamp,
    /// A report has been found to lack it.
    pub(crate) is_missed: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum UnreportedSubject {
    Movement(usize),
    /// A capture, cancel or refund whose outcome is unknown.
    Operation(OperationId),
}

/// The lines and the movements of one cause, in one currency.
#[derive(Default)]
struct Tally<'a> {
    lines: Vec<&'a KnownLine>,
    /// In the order in which they were recorded.
    movements: Vec<&'a Movement>,
}

impl Tally<'_> {
    fn at_provider(&self) -> i64 {
        self.lines.iter().map(|known| known.line.value()).sum()
    }

    fn in_tillway(&self) -> i64 {
        self.movements.iter().map(|moved| moved.minor).sum()
    }

    /// Whether Tillway has money that further lines may yet account for.
    fn lacks_lines(&self, cause: &Cause) -> bool {
        match cause {
            Cause::Refund(None) => self.in_tillway() < self.at_provider(),
            _ => self.lines.is_empty() && self.in_tillway() != 0,
        }
    }

    /// The reported time of a payment that Tillway seems to have recorded over a day before it happened.
    fn time_ahead_of_our_clock(&self) -> Option<Timestamp> {
        let moved = self.movements.first().filter(|moved| moved.kind == MovementKind::Payment)?;
        self.lines.first()?.line.time.filter(|&time| moved.recorded + DAY < time)
    }

    /// Whether the two agreed until the provider itself reported a change, after the lines were read.
    fn is_outdated(&self) -> bool {
        let as_of = self.lines.iter().map(|known| known.as_of).min().unwrap_or_default();
        let is_later = |moved: &&&Movement| {
            moved.source == MovementSource::Provider && moved.recorded >= as_of
        };
        let mut earlier_sum = self.in_tillway();
        self.lines.iter().any(|known| !known.line.is_final)
            && self.movements.iter().skip(1).rev().take_while(is_later).any(|moved| {
                earlier_sum -= moved.minor;
                earlier_sum == self.at_provider()
            })
    }
}

impl PaymentState {
    fn tallies<'a>(&'a self, pairings: &[Pairing<'a>]) -> BTreeMap<(Cause, Currency), Tally<'a>> {
        let mut tallies = BTreeMap::<_, Tally<'a>>::new();
        let mut whole = None;
        for pairing in pairings.iter().filter(|pairing| pairing.line().is_done()) {
            let Some(cause) = &pairing.cause else { continue };
            let key = (cause.clone(), pairing.line().amount.currency());
            tallies.entry(key).or_default().lines.push(pairing.known);
            whole = whole.or((pairing.line().kind == LineKind::Balance).then_some(cause));
        }
        let mut movements = Vec::from_iter(&self.payment.movements);
        movements.sort_by_key(|moved| moved.number);
        for moved in movements {
            let is_refund = matches!(moved.cause, Cause::Refund(_));
            let cause = whole.filter(|_| is_refund).unwrap_or(&moved.cause);
            tallies.entry((cause.clone(), moved.currency)).or_default().movements.push(moved);
        }
        // A report may leave out cash that came and went back. Nothing is missing from it then.
        for key in self.facts.transactions.keys() {
            let is_its = |cause: &Cause| matches!(cause, Cause::Payment(its) | Cause::CashReturn(its) if its == key);
            let its = || tallies.iter().filter(|((cause, _), _)| is_its(cause)).map(|(_, it)| it);
            if its().all(|tally| tally.lines.is_empty())
                && its().map(Tally::in_tillway).sum::<i64>() == 0
            {
                tallies.retain(|(cause, _), _| !is_its(cause));
            }
        }
        tallies
    }

    /// Whether every line is in the movements as they are now.
    pub(super) fn agrees_with_lines(&self) -> bool {
        let pairings = self.pairings();
        let agrees = |((cause, _), tally): (&(Cause, Currency), &Tally<'_>)| {
            tally.lacks_lines(cause) || tally.at_provider() == tally.in_tillway()
        };
        pairings.iter().all(|pairing| pairing.cause.is_some() || pairing.line().value() == 0)
            && self.tallies(&pairings).iter().all(agrees)
    }

    /// Where the payment and the reports disagree.
    pub(crate) fn differences(&self) -> Vec<Difference> {
        let report = &self.facts.report;
        if report.lines.is_empty() && report.missed.is_empty() {
            return Vec::new();
        }
        let pairings = self.pairings();
        let unpaired = pairings.iter().filter(|it| it.cause.is_none() && it.line().value() != 0);
        let mut all = Vec::from_iter(unpaired.map(|it| Difference::only_at_provider(it.line())));
        for ((cause, currency), tally) in self.tallies(&pairings) {
            let at_provider = tally.at_provider();
            let in_tillway = tally.in_tillway();
            if let Some(last) = tally.movements.last().filter(|_| tally.lacks_lines(&cause)) {
                all.extend(report.missed.contains(&last.number).then(|| Difference {
                    kind: DiscrepancyKind::OnlyInTillway,
                    subject: self.payment.id.movement_id(last.number),
                    line_kind: line_kind_of(&cause),
                    provider_id: last.provider_id.clone(),
                    at_provider: 0,
                    in_tillway: in_tillway - at_provider,
                    currency,
                    time: Some(last.time),
                }));
            } else if let Some(last) = tally.lines.last()
                && at_provider != in_tillway
                && !tally.is_outdated()
            {
                let lone = Difference::only_at_provider(&last.line);
                let kind = if in_tillway == 0 { lone.kind } else { DiscrepancyKind::OtherAmount };
                all.push(Difference { kind, at_provider, in_tillway, ..lone });
            }
        }
        all
    }

    /// The movements without a line, and the operations that a report could settle.
    pub(crate) fn unreported(&self) -> Vec<Unreported> {
        let payment = &self.payment;
        let unknown = (payment.operations.iter())
            .filter(|op| op.state == OperationState::Unknown && op.kind != OperationKind::Create);
        let mut all = Vec::from_iter(unknown.map(|op| Unreported {
            subject: UnreportedSubject::Operation(op.id.clone()),
            earliest: op.created,
            time: None,
            latest: op.created,
            is_missed: false,
        }));
        if payment.movements.is_empty() {
            return all;
        }
        let tallies = self.tallies(&self.pairings());
        // By a clock that was far behind, a movement would wait for reports that nobody reads.
        let truly_paid = tallies.values().find_map(Tally::time_ahead_of_our_clock);
        for ((cause, _), tally) in tallies {
            let Some((first, last)) = tally.movements.first().zip(tally.movements.last()) else {
                continue;
            };
            if !tally.lacks_lines(&cause) {
                continue;
            }
            let time = (!first.is_time_estimated).then_some(first.time);
            let earliest =
                match (first.operation.as_ref().and_then(|id| payment.operation(id)), &cause) {
                    (Some(operation), _) => operation.created,
                    (None, Cause::Payment(_)) => payment.created,
                    (None, _) => time.unwrap_or(payment.created),
                };
            let earliest = earliest.max(truly_paid.unwrap_or_default());
            let subject = UnreportedSubject::Movement(last.number);
            let is_missed = self.facts.report.missed.contains(&last.number);
            all.push(Unreported {
                subject,
                earliest,
                time,
                latest: last.time.max(earliest),
                is_missed,
            });
        }
        all
    }

    /// Notes that the reports which should have this movement do not.
    pub(crate) fn note_missed(&mut self, movement: usize) {
        self.facts.report.missed.insert(movement);
    }

    /// Fails an unknown operation that complete reports do not have, unless some line may be it.
    pub(crate) fn fail_if_unreported(&mut self, id: &OperationId) -> bool {
        let unknown = self.payment.operation(id).filter(|op| op.state == OperationState::Unknown);
        // Reports that do not even have the payment may be those of another merchant or endpoint.
        let is_listed = self.facts.report.lines.values().any(|known| known.line.is_done());
        let is_absent = unknown.is_some_and(|operation| {
            is_listed
                && self.facts.refund_difference == 0
                && !self.pairings().iter().any(|pairing| self.may_show(pairing, operation))
        });
        if is_absent {
            self.facts.report.absent.insert(id.clone(), self.facts.refunded_elsewhere);
            let message = "The call was lost, and the provider's complete reports do not have it.";
            let failure = Failure::new(FailureCode::NotFound, message);
            self.apply([Evidence::Operation(id.clone(), OperationResult::Failed(failure))]);
        }
        is_absent
    }

    fn may_show(&self, pairing: &Pairing<'_>, operation: &Operation) -> bool {
        let line = pairing.line();
        let is_recent = |time: Timestamp| time + DAY >= operation.created;
        let is_another_refund = match &pairing.cause {
            Some(Cause::Refund(Some(other))) if *other == operation.id => {
                return line.state != LineState::Refused;
            }
            Some(Cause::Refund(Some(other))) => {
                pairing.is_certain
                    || self.payment.operation(other).is_some_and(|op| is_recent(op.created))
            }
            _ => line.amount != operation.amount,
        };
        let is_of_its_kind = match line.kind {
            LineKind::Refund => operation.kind == OperationKind::Refund && !is_another_refund,
            LineKind::Payment => operation.kind == OperationKind::Capture,
            LineKind::Release => operation.kind == OperationKind::Cancel,
            LineKind::Balance | LineKind::Other => true,
            LineKind::Chargeback | LineKind::Void | LineKind::CashReturn | LineKind::Hold => false,
        };
        is_of_its_kind && line.state != LineState::Refused && line.time.is_none_or(is_recent)
    }
}

fn line_kind_of(cause: &Cause) -> LineKind {
    match cause {
        Cause::Payment(_) => LineKind::Payment,
        Cause::Refund(_) => LineKind::Refund,
        Cause::Chargeback(_) => LineKind::Chargeback,
        Cause::CashReturn(_) => LineKind::CashReturn,
        Cause::Reversal(_) => LineKind::Other,
    }
}
