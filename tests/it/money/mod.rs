//! Every movement of money is recorded, whatever providers, operators and the configuration do.

mod chargebacks;
mod checkpoints;
mod clocks;
mod decisions;
mod intake;
mod longevity;
mod movements;
mod overturns;
mod priorities;
pub(crate) mod shop;
mod tills;
mod waiting;

use v1::ResolutionOutcome as Outcome;

use crate::cards::{CAPTURE, RETURN, STATUS};
use crate::harness::*;

const CONFLICT: [ReviewReason; 1] = [ReviewReason::ConflictingEvidence];

fn of(minor_units: i64) -> Value {
    json!({ "minor_units": minor_units })
}

fn notes(payment: &Payment) -> String {
    payment.review_notes.join("\n")
}

/// Makes the gateway's status replies as bare as its documents allow, until the faults are cleared.
async fn make_terse(rig: &Rig) {
    rig.fault(json!({ "kind": "terse_reply", "path": "status", "count": 1000 })).await;
}

/// Waits until the payment has so many movements.
async fn until_moved(rig: &Rig, payment: &Payment, count: usize) -> Payment {
    rig.until(payment, |now| now.movements.len() >= count).await
}
