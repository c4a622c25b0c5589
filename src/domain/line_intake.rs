//! Takes report lines in as evidence, and records their fees.
//!
//! A report may be older than what a look-up has shown. So a line that the provider can change is
//! believed only where the provider has said nothing else. Otherwise it is a reason to look up.

use std::collections::{BTreeMap, BTreeSet};

use super::chargeback::Chargeback;
use super::evidence::{Evidence, OperationResult, PaidAmount, TransactionUpdate};
use super::ids::OperationId;
use super::line_matching::{Pairing, may_be_chargeback};
use super::money::Currency;
use super::movement::{Cause, Fee, MovementSource};
use super::payment::{OperationState, Status};
use super::report_line::{KnownLine, LineKind, LineState, ReportLine};
use super::state::PaymentState;
use super::time::Timestamp;
use super::transaction::OWN;

/// Bounds the size of a payment's record, like the bound on its movements.
const MAX_LINES: usize = 1000;
const MAX_FEES: usize = 2 * MAX_LINES;

impl PaymentState {
    pub(crate) fn has_line(&self, id: &str) -> bool {
        self.facts.report.lines.contains_key(id)
    }

    /// Whether the payment can keep a line with this id, after `more` other new ones.
    pub(crate) fn has_room_for_line(&self, id: &str, more: usize) -> bool {
        self.facts.report.lines.len() + more < MAX_LINES || self.has_line(id)
    }

    /// Takes the lines in, with all that follows from them. True if a look-up could now tell more.
    pub(crate) fn take_in_lines(&mut self, lines: &[KnownLine], now: Timestamp) -> bool {
        let movements = self.payment.movements.len();
        let mut has_news = false;
        let mut has_setback = false;
        for known in lines.iter().filter(|known| self.keep_line(known, now)).collect::<Vec<_>>() {
            has_news = true;
            has_setback |= !known.line.is_done();
        }
        let registered = lines
            .iter()
            .find(|known| known.transaction == OWN && !known.line.provider_payment_id.is_empty());
        let registered = registered.filter(|_| self.payment.provider_id.is_empty());
        self.apply(registered.map(|it| Evidence::Registered(it.line.provider_payment_id.clone())));
        // What a refund, a return or a chargeback means depends on what was paid.
        self.apply(self.evidence_of_payments());
        self.apply(self.evidence_of_refunds_and_returns());
        let has_new_id = self.take_in_chargebacks();
        self.record_movements(MovementSource::Report, now);
        self.record_fees(now);

        let is_overturned = has_setback && (self.facts.is_paid() || self.facts.endings.canceled);
        let lacks_movements = || self.lacks_a_step() || self.lacks_a_round_trip();
        self.payment.movements.len() > movements
            || (has_new_id && !self.agrees_with_lines())
            || (has_news && (is_overturned || !self.agrees_with_lines() || lacks_movements()))
    }

    /// False if the line says nothing new.
    fn keep_line(&mut self, new: &KnownLine, now: Timestamp) -> bool {
        let id = &self.id_for_line(new);
        let new =
            &KnownLine { line: ReportLine { id: id.clone(), ..new.line.clone() }, ..new.clone() };
        let Some(known) = self.facts.report.lines.get(id).cloned() else {
            self.facts.report.lines.insert(id.clone(), new.clone());
            return true;
        };
        let merged = known.merged_with(new, now);
        if merged == known {
            return false;
        }
        // That the provider still says the same is news only if Tillway has since heard otherwise.
        let differences = (merged.line == known.line).then(|| self.differences());
        self.facts.report.lines.insert(id.clone(), merged);
        if differences.is_some_and(|before| before == self.differences()) {
            self.facts.report.lines.insert(id.clone(), known);
            return false;
        }
        true
    }

    /// Whether a line shows a step of the payment that its status does not.
    fn lacks_a_step(&self) -> bool {
        let status = self.payment.status;
        let is_approved = self.facts.transactions.values().any(|it| it.is_paid_or_held());
        let mut done = self.facts.report.lines.values().filter(|known| known.line.is_done());
        done.any(|known| match known.line.kind {
            LineKind::Balance => !self.facts.is_paid(),
            LineKind::Hold => !is_approved,
            LineKind::Release => status != Status::Canceled,
            _ => false,
        })
    }

    /// Whether a line's money has moved more often than the movements show.
    fn lacks_a_round_trip(&self) -> bool {
        self.pairings().iter().any(|pairing| {
            let its = self
                .payment
                .movements
                .iter()
                .filter(|it| Some(&it.cause) == pairing.cause.as_ref());
            its.count() < pairing.line().times_moved
        })
    }

    fn has_movement(&self, cause: &Cause, is_wanted: impl Fn(i64) -> bool) -> bool {
        self.payment.movements.iter().any(|moved| moved.cause == *cause && is_wanted(moved.minor))
    }

    fn done_lines(&self, kind: LineKind) -> impl Iterator<Item = &KnownLine> {
        let all = self.facts.report.lines.values();
        all.filter(move |known| known.line.kind == kind && known.line.is_done())
    }

    fn evidence_of_payments(&self) -> Vec<Evidence> {
        let is_believed = |known: &&KnownLine| {
            let key = &known.transaction;
            let transaction = self.facts.transactions.get(key);
            let is_paid = transaction.is_some_and(|it| it.paid);
            let was_taken_back = self.has_movement(&Cause::Payment(key.clone()), |minor| minor < 0);
            let is_denied = was_taken_back || (key == OWN && self.facts.endings.is_certain());
            let mut its = self.done_lines(LineKind::Payment).filter(|it| it.transaction == *key);
            (known.line.is_final || is_paid || !is_denied)
                && its.all(|it| it.line.amount == known.line.amount)
                && !transaction.is_some_and(|it| it.stated.contains(&known.line.amount))
        };
        let paid = |known: &KnownLine| {
            about(known, TransactionUpdate::Paid(PaidAmount::Stated(known.line.amount)))
        };
        self.done_lines(LineKind::Payment).filter(is_believed).map(paid).collect()
    }

    fn evidence_of_refunds_and_returns(&self) -> Vec<Evidence> {
        let mut evidence = Vec::new();
        let mut elsewhere = 0_i64;
        let mut is_all_final = true;
        let left = self.payment.captured
            - self.payment.refund_total(|state| state == OperationState::Succeeded);
        for pairing in self.pairings().iter().filter(|pairing| pairing.line().is_done()) {
            let line = pairing.line();
            match &pairing.cause {
                Some(Cause::Refund(Some(id))) => {
                    evidence.extend(self.evidence_of_refund(id, pairing))
                }
                // A larger line cannot be right, and stays a discrepancy.
                Some(Cause::Refund(None)) if line.amount.minor() <= left => {
                    elsewhere = elsewhere.saturating_add(line.amount.minor());
                    is_all_final &= line.is_final;
                }
                Some(Cause::CashReturn(key)) => {
                    let paid = self.facts.transactions.get(key).filter(|it| it.paid);
                    let is_whole = paid.is_some_and(|it| it.amounts().contains(&line.amount));
                    evidence
                        .extend(is_whole.then(|| {
                            about(pairing.known, TransactionUpdate::ReturnedAfterBooking)
                        }));
                }
                _ => {}
            }
        }
        let has_come_back = self.has_movement(&Cause::Refund(None), |minor| minor > 0);
        if is_all_final || !has_come_back {
            // Lines that together exceed what is left take all of it, whichever came first.
            evidence.push(Evidence::RefundedElsewhere(elsewhere.min(left)));
        }
        evidence
    }

    fn evidence_of_refund(&self, id: &OperationId, pairing: &Pairing<'_>) -> Vec<Evidence> {
        let line = pairing.line();
        let Some(refund) = self.payment.operation(id).filter(|op| op.amount == line.amount) else {
            return Vec::new();
        };
        let is_believed = match refund.state {
            _ if self.decisions.operations.contains_key(id) => true,
            OperationState::Unknown => true,
            OperationState::Pending => pairing.is_certain,
            OperationState::Failed => pairing.is_certain && line.is_final,
            OperationState::Succeeded => false,
        };
        let has_new_id =
            pairing.is_certain && refund.provider_id.is_empty() && !line.provider_id.is_empty();
        let registered = Evidence::OperationRegistered(id.clone(), line.provider_id.clone());
        let succeeded = Evidence::Operation(id.clone(), OperationResult::Succeeded);
        has_new_id
            .then_some(registered)
            .into_iter()
            .chain(is_believed.then_some(succeeded))
            .collect()
    }

    /// Adds the chargebacks that only a line shows, and completes those that are known. True if one
    /// has got an id that it can be looked up by.
    fn take_in_chargebacks(&mut self) -> bool {
        if !self.facts.transactions.get(self.chargeable_key()).is_some_and(|it| it.paid) {
            return false;
        }
        let currency = self.payment.amount.currency();
        let is_wanted = |pairing: &Pairing<'_>| {
            matches!(pairing.line().kind, LineKind::Chargeback | LineKind::Void)
                && pairing.line().amount.currency() == currency
        };
        let paired = self.pairings().into_iter().filter(is_wanted);
        let mut has_new_id = false;
        for (line, cause) in Vec::from_iter(paired.map(|it| (it.line().clone(), it.cause))) {
            match cause {
                Some(Cause::Chargeback(place)) => {
                    let known = self.facts.chargebacks.get_mut(place);
                    let Some(known) = known.filter(|it| may_be_chargeback(&line, it)) else {
                        continue;
                    };
                    if known.provider_id.is_empty() && !line.provider_id.is_empty() {
                        known.provider_id = line.provider_id;
                        has_new_id = true;
                    }
                    if known.amount.is_none() || known.is_reconstructed {
                        known.amount = Some(line.amount);
                        known.time = known.time.filter(|_| !known.is_reconstructed);
                        known.is_reconstructed = false;
                    }
                }
                // It gets no time, because a look-up must recognise it, and may give another one.
                _ if line.state == LineState::Done => self.add_chargeback(Chargeback {
                    provider_id: line.provider_id,
                    mark: line.mark,
                    is_void: line.kind == LineKind::Void,
                    amount: Some(line.amount),
                    ..Chargeback::default()
                }),
                _ => {}
            }
        }
        self.mark_duplicate_chargebacks();
        self.derive();
        has_new_id
    }

    /// Look-ups cannot rely on a mark being unique. So they count a chargeback again if they saw it
    /// without an id, and it was then won and reopened unnoticed. Lines that each have a mark of
    /// their own show that the two are one.
    fn mark_duplicate_chargebacks(&mut self) {
        let lines = &self.facts.report.lines;
        let marks = BTreeSet::from_iter(
            lines.values().map(|known| &known.line.mark).filter(|mark| !mark.is_empty()),
        );
        if marks.len() < lines.len().max(2) {
            return;
        }
        let paired = BTreeSet::from_iter(self.pairings().into_iter().filter_map(|it| it.cause));
        let all = self.facts.chargebacks.clone();
        let is_paired = |place| paired.contains(&Cause::Chargeback(place));
        for (place, known) in self.facts.chargebacks.iter_mut().enumerate() {
            let is_its_twin = |(other_place, other): (usize, &Chargeback)| {
                is_paired(other_place) && other.mark == known.mark && other.amount == known.amount
            };
            known.is_duplicate |= known.provider_id.is_empty()
                && marks.contains(&known.mark)
                && !is_paired(place)
                && all.iter().enumerate().any(is_its_twin);
        }
    }

    /// The latest time that a line gives for the money of this cause.
    pub(super) fn line_time(&self, cause: &Cause) -> Option<Timestamp> {
        let pairings = self.pairings();
        let its =
            pairings.iter().filter(|it| it.cause.as_ref() == Some(cause) && it.line().is_done());
        its.filter_map(|pairing| pairing.line().time).max()
    }

    /// Any difference between the lines' fees and the fees so far becomes a further fee.
    fn record_fees(&mut self, now: Timestamp) {
        let mut differences = BTreeMap::<(usize, Currency), (i64, Option<Timestamp>)>::new();
        for pairing in self.pairings() {
            let line = pairing.line();
            let Some(fee) = line.fee else { continue };
            let its = self
                .payment
                .movements
                .iter()
                .filter(|it| Some(&it.cause) == pairing.cause.as_ref());
            let movement = its.map(|moved| moved.number).min().unwrap_or(Fee::NO_MOVEMENT);
            let (minor, time) = differences.entry((movement, line.fee_currency())).or_default();
            *minor -= fee;
            *time = line.time.max(*time);
        }
        let fees = &mut self.payment.fees;
        for fee in fees.iter() {
            differences.entry((fee.movement, fee.currency)).or_default().0 -= fee.minor;
        }
        for ((movement, currency), (minor, time)) in differences {
            if minor != 0 && fees.len() < MAX_FEES {
                let time = time.map_or(now, |time| time.max(self.payment.created).min(now));
                fees.push(Fee {
                    number: fees.len() + 1,
                    movement,
                    minor,
                    currency,
                    time,
                    recorded: now,
                });
            }
        }
    }
}

fn about(known: &KnownLine, update: TransactionUpdate) -> Evidence {
    match known.transaction.as_str() {
        OWN => Evidence::Transaction(update),
        attempt => Evidence::Attempt(attempt.to_owned(), update),
    }
}
