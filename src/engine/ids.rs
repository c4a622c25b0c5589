//! Makes the ids of new payments, operations, connections, generators and audit entries.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::domain::ids::{
    AuditId, ConnectionId, GeneratorId, OperationId, PaymentId, TICKS_PER_MILLI,
};
use crate::domain::time::{Timestamp, millis};
use crate::runtime::clock::{Clock, TOLERANCE};
use crate::runtime::random::Random;

pub(super) struct IdSource {
    clock: Clock,
    random: Random,
    last_tick: AtomicU64,
}

impl IdSource {
    pub(super) fn new(clock: Clock, random: Random) -> Self {
        Self { clock, random, last_tick: AtomicU64::new(0) }
    }

    /// A payment's id, and the creation time that it encodes.
    pub(super) fn payment(&self) -> (PaymentId, Timestamp) {
        let tick = self.next_tick();
        (PaymentId::new(tick, self.random.value()), Timestamp::from_millis(tick / TICKS_PER_MILLI))
    }

    /// An audit entry's id, and the time that it encodes.
    pub(super) fn audit_entry(&self) -> (AuditId, Timestamp) {
        let tick = self.next_tick();
        (AuditId::new(tick, self.random.value()), Timestamp::from_millis(tick / TICKS_PER_MILLI))
    }

    pub(super) fn operation(&self) -> OperationId {
        OperationId::new(self.next_tick(), self.random.value())
    }

    pub(super) fn connection(&self) -> ConnectionId {
        ConnectionId::new(self.next_tick(), self.random.value())
    }

    pub(super) fn generator(&self) -> GeneratorId {
        GeneratorId::new(self.next_tick(), self.random.value())
    }

    /// Grows with every call, so that ids sort in the order in which they were made. It falls
    /// only with a clock that is set back, since a payment's deadlines count from its id's time.
    fn next_tick(&self) -> u64 {
        let now = self.clock.now().millis() * TICKS_PER_MILLI;
        let latest = now + millis(TOLERANCE) * TICKS_PER_MILLI;
        let next = |last: u64| if last > latest { now } else { now.max(last + 1) };
        let update = self
            .last_tick
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |last| Some(next(last)));
        next(update.unwrap_or_else(|last| last))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_made_in_one_millisecond_sort_in_the_order_they_were_made() {
        let now = Timestamp::from_millis(1_700_000_000_000);
        let source = IdSource::new(Clock::new(move || now), Random::seeded(1));
        let made: Vec<_> = (0..100).map(|_| source.payment()).collect();
        assert!(made.is_sorted_by(|earlier, later| earlier.0 < later.0));
        assert_eq!(made[0].1, now);
        assert!(made.iter().all(|(id, created)| *id >= PaymentId::floor(*created)));
    }
}
