//! Grants leases, and tells which are still live. A lease counts only once it is committed.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::domain::time::Timestamp;
use crate::runtime::clock::Clock;
use crate::runtime::random::Random;
use crate::store::lease::Lease;
use crate::store::records::Records;

/// A lease outlasts the longest call by this much, for the commits before and after the call.
const MARGIN: Duration = Duration::from_secs(15);
/// More than any lease lasts. One that ends later was granted before the clock was set back.
const LONGEST: Duration = Duration::from_secs(600);

pub(super) struct Leases {
    records: Arc<Records>,
    clock: Clock,
    random: Random,
    /// Names this process.
    owner: u64,
}

impl Leases {
    pub(super) fn new(records: Arc<Records>, clock: Clock, random: Random) -> Self {
        Self { records, clock, owner: random.value(), random }
    }

    /// Replicas must agree on who holds a lease, so they go by the database's clock even when it has
    /// jumped. A lease that ends early makes a call's outcome unknown, which is safe.
    fn now(&self) -> Timestamp {
        if self.records.is_exclusive() {
            self.clock.now()
        } else {
            self.clock.advanced(self.records.now())
        }
    }

    /// The times at which a live lease can end.
    pub(super) fn live_ends(&self) -> Range<Timestamp> {
        let now = self.now();
        now + Duration::from_millis(1)..now + LONGEST
    }

    /// A new lease that is long enough for one call of at most `call_limit`.
    pub(super) fn grant(&self, call_limit: Duration) -> Lease {
        self.renew(self.random.value(), call_limit)
    }

    /// Our lease with this token, made long enough for one more call.
    pub(super) fn renew(&self, token: u64, call_limit: Duration) -> Lease {
        Lease { owner: self.owner, token, until: self.now() + call_limit + MARGIN }
    }

    pub(super) fn is_ours(&self, lease: Lease) -> bool {
        lease.owner == self.owner
    }

    /// In a store that only one process can open, another owner is an earlier process, and is dead.
    pub(super) fn is_live(&self, lease: Lease) -> bool {
        self.live_ends().contains(&lease.until)
            && (self.is_ours(lease) || !self.records.is_exclusive())
    }

    /// Whether our lease must be renewed, if no other process is to take it within `time`.
    pub(super) fn needs_renewal(&self, lease: Lease, time: Duration) -> bool {
        !self.records.is_exclusive() && !self.has_time_for(lease, time)
    }

    /// Whether a call that begins now is sure to end before the lease does.
    pub(super) fn has_time_for(&self, lease: Lease, call_limit: Duration) -> bool {
        let live = self.live_ends();
        (live.start + call_limit..live.end).contains(&lease.until)
    }
}
