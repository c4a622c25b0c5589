//! Checks how long money takes to show in Tillway after it has moved at the provider.

use super::ledger::{Movement, MovementKind};
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;
use crate::workload::journal::{Disturbance, Millis, Snapshot};

/// After a disturbance, leases must run out and notifications must be sent again.
const AFTERMATH: Millis = 120_000;
/// So many movements of a run may always be slow. One look-up that hangs delays all the movements of
/// its payment, and in a run with many disturbances those can be over a tenth of the few that are timed.
const SLOW_BY_CHANCE: usize = 4;

/// In the sandbox's time.
#[derive(Clone, Copy)]
pub(crate) struct TimeLimits {
    /// For nine movements in ten.
    pub(crate) usual: Millis,
    /// For each, though its own calls and notifications may meet several faults.
    pub(crate) longest: Millis,
}

/// How long each movement took to show. Left out are those that never showed, those whose
/// notification was dropped or postponed, and those that met a disturbance or the provider's rate limit.
pub(super) fn delays(subject: &Subject, disturbances: &[Disturbance]) -> Vec<Millis> {
    if subject.story.lines.iter().any(|(_, line)| line.contains("RATE_LIMITED")) {
        return Vec::new();
    }
    let delay = |moved: &Movement| {
        let (shown, ..) =
            subject.events.iter().find(|(.., snapshot)| shows(subject, snapshot, moved))?;
        let is_disturbed = disturbances
            .iter()
            .any(|during| during.from <= *shown && moved.time <= during.until + AFTERMATH);
        // After a crash or a store error, it is the provider's schedule of retries that sets the wait.
        let postponed = &subject.provider.postponements;
        let has_waited = postponed.iter().any(|at| (moved.time..*shown).contains(at));
        let is_timed = !is_disturbed && !has_waited && subject.provider.drops.is_empty();
        is_timed.then_some((shown - moved.time).max(0))
    };
    subject.provider.movements.iter().filter_map(delay).collect()
}

fn shows(subject: &Subject, snapshot: &Snapshot, moved: &Movement) -> bool {
    let has = |kind| snapshot.movements.iter().any(|shown| shown.kind() == kind);
    match moved.kind {
        MovementKind::Hold => snapshot.authorized > 0,
        MovementKind::Payment => snapshot.captured == moved.amount && !snapshot.has_resolution,
        MovementKind::Refund => {
            let so_far =
                subject.movements(MovementKind::Refund).filter(|other| other.time <= moved.time);
            snapshot.refunded >= so_far.map(|refund| refund.amount).sum()
        }
        MovementKind::RefundReturned => has(v1::MovementKind::RefundReturned),
        MovementKind::ReversalReturned => has(v1::MovementKind::ChargebackReturned),
        MovementKind::Reversal => snapshot.status == PaymentStatus::Reversed,
        MovementKind::Release => {
            matches!(snapshot.status, PaymentStatus::Canceled | PaymentStatus::Expired)
        }
    }
}

pub(super) fn is_prompt(subject: &Subject, delays: &[Millis], limits: TimeLimits) -> Checked {
    let is_pending =
        subject.end.operations.iter().any(|operation| operation.state == OperationState::Pending);
    ensure!(!is_pending, "an operation is pending for ever");
    let longest = delays.iter().copied().max().unwrap_or(0);
    ensure!(longest <= limits.longest, "a movement showed only after {} s", longest / 1000);
    Ok(())
}

/// `delays` are those of a whole run.
pub(super) fn most_are_prompt(delays: &[Millis], limits: TimeLimits) -> Checked {
    let slow = delays.iter().filter(|&&delay| delay > limits.usual).count();
    ensure!(
        slow <= delays.len().div_ceil(10).max(SLOW_BY_CHANCE),
        "{slow} of {} movements took more than {} s to show",
        delays.len(),
        limits.usual / 1000
    );
    Ok(())
}
