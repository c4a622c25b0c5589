//! Requests for a look-up of one payment. Repeats are merged, so that a payer who replays a callback
//! gets about one look-up a second, and takes none from other payments. No I/O.

use std::time::Duration;

use crate::domain::time::Timestamp;
use crate::store::payment_record::Dispatch;

/// Each look-up is charged this much time.
const COST: Duration = Duration::from_secs(1);
/// A notification gets a look-up at once while no more than this is owed.
const MAX_DEBT: Duration = Duration::from_secs(10);

/// Makes the poller look the payment up soon.
pub(in crate::engine) fn request(dispatch: &mut Dispatch, now: Timestamp) {
    dispatch.pending_lookups = dispatch.pending_lookups.saturating_add(1);
    dispatch.last_activity = now;
}

/// Whether a look-up that has not begun yet was requested just now, so a further request adds nothing.
pub(in crate::engine) fn is_waiting(dispatch: &Dispatch, now: Timestamp) -> bool {
    let under_way = dispatch.lease.map_or(0, |_| dispatch.lookups_before_lease);
    dispatch.pending_lookups > under_way && now.since(dispatch.last_activity) < COST
}

pub(in crate::engine) fn may_look_up_at_once(dispatch: &Dispatch, now: Timestamp) -> bool {
    debt(dispatch, now) < MAX_DEBT
}

pub(super) fn charge(dispatch: &mut Dispatch, now: Timestamp) {
    dispatch.lookups_paid_at = now + debt(dispatch, now).min(MAX_DEBT) + COST;
}

/// More than can be owed shows only after the clock was set back, and counts as nothing.
fn debt(dispatch: &Dispatch, now: Timestamp) -> Duration {
    Some(dispatch.lookups_paid_at.since(now))
        .filter(|&owed| owed <= MAX_DEBT + COST)
        .unwrap_or_default()
}
