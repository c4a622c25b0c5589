//! Keeps a payment's movements in step with its facts and decisions. Each cause of a movement is
//! worth some amount now, and any difference from its movements so far becomes a further movement.

use std::collections::BTreeMap;
use std::time::Duration;

use super::ids::OperationId;
use super::money::{Currency, Money};
use super::movement::{Cause, Movement, MovementKind, MovementSource};
use super::payment::{CaptureMode, OperationKind, OperationState};
use super::review_item::{ReviewItem, ReviewReason};
use super::standing::Standing;
use super::state::PaymentState;
use super::stored::is_default;
use super::time::{DAY, Timestamp};
use super::transaction::OWN;

/// Bounds the size of a payment's record. It leaves room for every attempt and refund to change
/// direction more than once.
const MAX_MOVEMENTS: usize = 1000;
/// Some providers give their times in whole seconds.
const PRECISION: Duration = Duration::from_secs(1);

type Balances = BTreeMap<(Cause, Currency), i64>;

impl PaymentState {
    /// Records the movements that have become known since the last call, and the ends of
    /// operations. `source` is whose word has changed the payment since then.
    pub(crate) fn record_movements(&mut self, source: MovementSource, now: Timestamp) {
        for (subject, trips) in std::mem::take(&mut self.facts.round_trips) {
            // Money arrives before it can leave.
            self.record_differences(|cause| matches!(cause, Cause::Payment(_)), source, now);
            self.record_round_trips(&subject, trips, now);
        }
        self.record_differences(|_| true, source, now);
        self.facts.refund_times.clear();
        self.payment.succeeded = self.succeed_time();
        for operation in &mut self.payment.operations {
            operation.ended = (!operation.state.is_open()).then(|| operation.ended.unwrap_or(now));
        }
    }

    fn record_differences(
        &mut self,
        is_wanted: fn(&Cause) -> bool,
        source: MovementSource,
        now: Timestamp,
    ) {
        let mut differences = self.balances();
        for movement in &self.payment.movements {
            *differences.entry((movement.cause.clone(), movement.currency)).or_default() -=
                movement.minor;
        }
        differences.retain(|(cause, _), minor| *minor != 0 && is_wanted(cause));
        for ((cause, currency), minor) in differences {
            let reported = match source {
                MovementSource::Provider => {
                    self.reported_time(&cause, self.kind_of(&cause, minor, currency))
                }
                MovementSource::Report => self.line_time(&cause),
                MovementSource::Operator => None,
            };
            self.add_movement(cause, minor, currency, source, reported, now);
        }
    }

    /// What each cause is worth now.
    fn balances(&self) -> Balances {
        let payment = &self.payment;
        let mut all = Balances::new();
        let mut put = |cause, sign: i64, amount: Money| {
            all.insert((cause, amount.currency()), sign * amount.minor());
        };
        for transaction in self.standings() {
            let Some(brought) = transaction.brought() else { continue };
            let key = || transaction.key.to_owned();
            put(Cause::Payment(key()), 1, brought);
            if transaction.is_cash_returned() {
                put(Cause::CashReturn(key()), -1, brought);
            }
            // What the provider reports later explains part of the same loss.
            if let Some(reversed) = transaction.decision.reversed {
                let explained = if transaction.is_charged_back { self.charged_back() } else { 0 };
                let unexplained = (reversed - explained).clamp(0, self.left_of(&transaction));
                put(Cause::Reversal(key()), -1, brought.with_minor(unexplained));
            }
        }
        for refund in payment.operations.iter().filter(|op| op.kind == OperationKind::Refund) {
            if refund.state == OperationState::Succeeded {
                put(Cause::Refund(Some(refund.id.clone())), -1, refund.amount);
            }
        }
        put(Cause::Refund(None), -1, payment.amount.with_minor(self.facts.refunded_elsewhere));
        for place in self.standing_chargebacks() {
            if let Some(amount) = self.facts.chargebacks.get(place).and_then(|known| known.amount) {
                put(Cause::Chargeback(place), -1, amount);
            }
        }
        all
    }

    /// What is left of a transaction's money after its refunds, chargebacks and returned cash.
    pub(super) fn left_of(&self, transaction: &Standing<'_>) -> i64 {
        let brought = transaction.brought().filter(|_| !transaction.is_cash_returned());
        let has_refunds =
            [OWN, self.chargeable_key(), &self.payment.provider_id].contains(&transaction.key);
        let gone = if has_refunds { self.refunds_reported() + self.charged_back() } else { 0 };
        (brought.map_or(0, Money::minor) - gone).max(0)
    }

    /// The sum of the chargebacks and voids that stand, as far as their amounts are known.
    pub(super) fn charged_back(&self) -> i64 {
        let amount = |place: usize| self.facts.chargebacks.get(place)?.amount;
        self.standing_chargebacks().filter_map(amount).map(Money::minor).sum()
    }

    /// `reported` is the provider's time for the movement.
    pub(super) fn add_movement(
        &mut self,
        cause: Cause,
        minor: i64,
        currency: Currency,
        source: MovementSource,
        reported: Option<Timestamp>,
        now: Timestamp,
    ) {
        if self.payment.movements.len() >= MAX_MOVEMENTS {
            let note = format!("Money moved more than {MAX_MOVEMENTS} times; not all are listed.");
            self.add_finding(
                ReviewItem::new(ReviewReason::ConflictingEvidence, note).about("limit"),
            );
            return self.derive();
        }
        let kind = self.kind_of(&cause, minor, currency);
        // A time from before the payment existed is not the time of this movement.
        let reported = reported.filter(|&time| time + DAY >= self.payment.created);
        let movement = Movement {
            number: self.payment.movements.len() + 1,
            kind,
            minor,
            currency,
            time: self.in_order(&cause, reported.map_or(now, |time| time.min(now))),
            is_time_estimated: reported.is_none(),
            recorded: now,
            provider_id: self.provider_id_of(&cause),
            operation: self.operation_of(&cause),
            source,
            cause,
        };
        let movements = &mut self.payment.movements;
        movements.insert(movements.partition_point(|known| known.time <= movement.time), movement);
    }

    fn kind_of(&self, cause: &Cause, minor: i64, currency: Currency) -> MovementKind {
        let earlier = || {
            (self.payment.movements.iter())
                .filter(|known| known.cause == *cause && known.currency == currency)
        };
        let is_fresh = earlier().map(|known| known.minor).sum::<i64>() == 0;
        let rests_on_operator =
            earlier().next_back().is_some_and(|last| last.source == MovementSource::Operator);
        let is_dispute = |place: usize| {
            self.facts.chargebacks.get(place).is_some_and(|it| !it.is_void && !it.is_duplicate)
        };
        match (cause, minor > 0) {
            (Cause::Payment(_), true) if is_fresh => MovementKind::Payment,
            (Cause::Refund(_), false) => MovementKind::Refund,
            (Cause::Refund(_), true) if !rests_on_operator => MovementKind::RefundReturned,
            (Cause::Chargeback(place), false) if is_dispute(*place) => MovementKind::Chargeback,
            (Cause::Chargeback(place), true) if is_dispute(*place) => {
                MovementKind::ChargebackReturned
            }
            (Cause::CashReturn(_), false) if is_fresh => MovementKind::CashReturned,
            _ => MovementKind::Correction,
        }
    }

    fn reported_time(&self, cause: &Cause, kind: MovementKind) -> Option<Timestamp> {
        let transaction = |key: &str| self.facts.transactions.get(key);
        match (cause, kind) {
            (Cause::Payment(key), MovementKind::Payment) => transaction(key)?.paid_at,
            (Cause::CashReturn(key), MovementKind::CashReturned) => {
                Some(transaction(key)?.returned_at).filter(|time| !is_default(time))
            }
            (Cause::Refund(refund), _) => self.facts.refund_times.get(refund).copied(),
            (Cause::Chargeback(place), _) => self.facts.chargebacks.get(*place)?.time,
            _ => None,
        }
    }

    /// Clocks differ, and times are rounded. That must not put a movement before one that it follows
    /// from, or before an earlier one of the same second.
    fn in_order(&self, cause: &Cause, time: Timestamp) -> Timestamp {
        let comes_first = |known: &&Movement| {
            known.cause == *cause
                || known.time < time + PRECISION
                || (known.number == 1 && !matches!(cause, Cause::Payment(_)))
        };
        let earlier = self.payment.movements.iter().filter(comes_first).map(|known| known.time);
        earlier.fold(time.max(self.payment.created), Timestamp::max)
    }

    /// The provider's id for the cause itself, or else for the payment.
    fn provider_id_of(&self, cause: &Cause) -> String {
        let own = match cause {
            Cause::Payment(key) | Cause::CashReturn(key) | Cause::Reversal(key) => Some(key),
            Cause::Refund(refund) => {
                refund.as_ref().and_then(|id| self.payment.operation(id)).map(|op| &op.provider_id)
            }
            Cause::Chargeback(place) => {
                self.facts.chargebacks.get(*place).map(|it| &it.provider_id)
            }
        };
        own.filter(|id| !id.is_empty()).unwrap_or(&self.payment.provider_id).clone()
    }

    fn operation_of(&self, cause: &Cause) -> Option<OperationId> {
        let operations = &self.payment.operations;
        match cause {
            Cause::Refund(refund) => refund.clone(),
            Cause::Payment(_) => {
                let earlier = self.payment.movements.iter().rfind(|known| known.cause == *cause);
                let capture = operations.iter().find(|op| {
                    (op.kind, op.state) == (OperationKind::Capture, OperationState::Succeeded)
                });
                let is_automatic = self.payment.capture_mode == CaptureMode::Automatic;
                (capture.map(|capture| capture.id.clone()))
                    .or_else(|| earlier?.operation.clone())
                    .or_else(|| operations.first().filter(|_| is_automatic).map(|op| op.id.clone()))
            }
            _ => None,
        }
    }

    /// When the money that counts as captured arrived.
    fn succeed_time(&self) -> Option<Timestamp> {
        let cause = Cause::Payment(self.counted()?.key.to_owned());
        let arrivals = (self.payment.movements.iter())
            .filter(|known| known.cause == cause && known.kind == MovementKind::Payment);
        arrivals.map(|arrival| arrival.time).max().filter(|_| self.payment.captured > 0)
    }
}
