//! Grants leases, and tells which are still live. A lease counts only once it is committed.

use std::sync::Arc;
use std::time::Duration;

use crate::runtime::random::Random;
use crate::store::lease::Lease;
use crate::store::records::Records;

/// A lease outlasts the longest call by this much, for the commits before and after the call.
const MARGIN: Duration = Duration::from_secs(15);

pub(super) struct Leases {
    records: Arc<Records>,
    random: Random,
    /// Names this process.
    owner: u64,
}

impl Leases {
    pub(super) fn new(records: Arc<Records>, random: Random) -> Self {
        Self { records, owner: random.value(), random }
    }

    /// A new lease that is long enough for one call of at most `call_limit`.
    pub(super) fn grant(&self, call_limit: Duration) -> Lease {
        self.renew(self.random.value(), call_limit)
    }

    /// Our lease with this token, made long enough for one more call.
    pub(super) fn renew(&self, token: u64, call_limit: Duration) -> Lease {
        Lease { owner: self.owner, token, until: self.records.now() + call_limit + MARGIN }
    }

    pub(super) fn is_ours(&self, lease: Lease) -> bool {
        lease.owner == self.owner
    }

    /// In a store that only one process can open, another owner is an earlier process, and is dead.
    pub(super) fn is_live(&self, lease: Lease) -> bool {
        lease.until > self.records.now() && (self.is_ours(lease) || !self.records.is_exclusive())
    }

    /// Whether a call that begins now is sure to end before the lease does.
    pub(super) fn has_time_for(&self, lease: Lease, call_limit: Duration) -> bool {
        self.records.now() + call_limit < lease.until
    }
}
