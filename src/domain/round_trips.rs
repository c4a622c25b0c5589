//! Money that left and came back between two look-ups. Its cause is then worth what it was before, so
//! only the provider's own history can show the two movements.

use super::evidence::{RoundTrip, RoundTripSubject};
use super::movement::{Cause, MovementSource};
use super::review_item::ReviewReason;
use super::state::PaymentState;
use super::time::Timestamp;

impl PaymentState {
    /// Adds what the movements lack of `trips`, which are all that `subject` has had.
    pub(super) fn record_round_trips(
        &mut self,
        subject: &RoundTripSubject,
        mut trips: Vec<RoundTrip>,
        now: Timestamp,
    ) {
        let Some(cause) = self.cause_of(subject) else { return };
        let mut recorded = self.sum_of(&cause, |minor| minor > 0);
        trips.retain(|trip| trip.amount.currency() == self.payment.amount.currency());
        trips.sort_by_key(|trip| trip.returned);
        for trip in trips {
            let minor = trip.amount.minor();
            recorded -= minor;
            if recorded >= 0 {
                continue;
            }
            let has_left = self.has_left(&cause, trip);
            // A refund whose failure has lowered the total was flagged when it did.
            let is_unflagged = cause == Cause::Refund(None) && !self.has_lowered_total(minor);
            let steps = [(-minor, trip.left), (minor, trip.returned)];
            for (minor, time) in steps.into_iter().skip(has_left.into()) {
                let currency = trip.amount.currency();
                self.add_movement(
                    cause.clone(),
                    minor,
                    currency,
                    MovementSource::Provider,
                    time,
                    now,
                );
            }
            if is_unflagged {
                let note = format!(
                    "A refund of {} that was made outside Tillway has failed.",
                    trip.amount
                );
                self.flag(ReviewReason::ConflictingEvidence, note);
                self.derive();
            }
        }
    }

    fn cause_of(&self, subject: &RoundTripSubject) -> Option<Cause> {
        match subject {
            RoundTripSubject::Refund(refund) => Some(Cause::Refund(refund.clone())),
            RoundTripSubject::Dispute(id) => {
                let mut known = self.facts.chargebacks.iter();
                known.position(|it| it.provider_id == *id).map(Cause::Chargeback)
            }
        }
    }

    fn sum_of(&self, cause: &Cause, is_wanted: impl Fn(i64) -> bool) -> i64 {
        let its = self.payment.movements.iter().filter(|moved| moved.cause == *cause);
        its.map(|moved| moved.minor).filter(|&minor| is_wanted(minor)).sum()
    }

    /// Whether the movements already show this money leaving.
    fn has_left(&self, cause: &Cause, trip: RoundTrip) -> bool {
        if *cause != Cause::Refund(None) {
            return -self.sum_of(cause, |_| true) >= trip.amount.minor();
        }
        // The refunds that were made outside Tillway share one cause. This one is among its movements
        // if one was recorded while the money was away, or if the others cannot explain them.
        let away = trip.left.zip(trip.returned).map(|(left, returned)| left..returned);
        let was_seen = self.payment.movements.iter().any(|moved| {
            moved.cause == *cause
                && -moved.minor >= trip.amount.minor()
                && away.as_ref().is_some_and(|away| away.contains(&moved.recorded))
        });
        was_seen || self.has_lowered_total(trip.amount.minor())
    }

    /// Whether the refunds made outside Tillway now come to this much less than their movements.
    fn has_lowered_total(&self, minor: i64) -> bool {
        -self.sum_of(&Cause::Refund(None), |_| true) - self.facts.refunded_elsewhere >= minor
    }
}
