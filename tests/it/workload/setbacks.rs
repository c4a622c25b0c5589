//! The parts of a story in which money changes direction, or is late to come.

use rand::prelude::*;

use super::backend::Backend;
use super::journal::{Decision, Verdict};
use super::payer::act;
use crate::harness::*;

/// The gateway gives its times in whole seconds, and a dispute takes longer than that.
const UNITS_A_SECOND: u32 = 20;

pub(super) async fn refund_outside(backend: &Backend, payment: &Payment) {
    const AMOUNT: i64 = 7;
    if act(backend, payment, "refund", Some(AMOUNT)).await {
        backend.run.journal().story(&backend.story).outside_refunds.push(AMOUNT);
    }
}

/// The bank, the back office and the merchant's support act in any order.
pub(super) async fn dispute(backend: &mut Backend, payment: Payment) {
    let part = payment.captured() / 4;
    for _ in 0..backend.random.random_range(2..=6) {
        match backend.random.random_range(0..7) {
            0..3 => _ = act(backend, &payment, "chargeback", Some(part)).await,
            3 => refund_outside(backend, &payment).await,
            4 => _ = act(backend, &payment, "reopen-dispute", None).await,
            5 => _ = act(backend, &payment, "win-dispute", None).await,
            _ => win_disputes(backend, &payment).await,
        }
        backend.run.pause(UNITS_A_SECOND).await;
        backend.linger(100).await;
    }
}

/// The merchant wins every dispute. If Tillway does not show that, an operator records it.
async fn win_disputes(backend: &mut Backend, payment: &Payment) {
    while act(backend, payment, "win-dispute", None).await {}
    let looked = backend.run.now();
    let shown = backend.wait(payment.clone(), |now| now.version > payment.version).await;
    let won = v1::ResolvePaymentRequest {
        expected_version: shown.version,
        ..decision_on(payment, v1::ResolutionOutcome::Succeeded)
    };
    if shown.status() == PaymentStatus::Reversed && backend.resolve(won).await.is_ok() {
        let decision = Decision::on(&shown, looked, Verdict::Accept(payment.captured()));
        backend.run.journal().story(&backend.story).decisions.push(decision);
    }
}

/// The gateway gives a refund its final status, and a little later the other one. A backend that
/// sees its refund fail makes another.
pub(super) async fn overturn_refund(backend: &mut Backend, payment: Payment) -> Option<()> {
    let is_declined_first = backend.chance(50);
    if is_declined_first {
        act(backend, &payment, "stall", None).await;
    }
    let request = backend.refund_request(&payment, None);
    let payment = backend.refund(&request).await.ok()?;
    let has_failed = |now: &Payment| now.states().contains(&OperationState::Failed);
    let (action, payment) = if is_declined_first {
        act(backend, &payment, "decline", None).await.then_some(())?;
        ("pay", backend.wait(payment, has_failed).await)
    } else {
        ("fail-refund", backend.wait(payment, |now| now.refunded() > 0).await)
    };
    act(backend, &payment, action, None).await.then_some(())?;
    backend.run.journal().story(&backend.story).was_overturned = true;
    if !is_declined_first && has_failed(&backend.wait(payment.clone(), has_failed).await) {
        let request = backend.refund_request(&payment, None);
        backend.refund(&request).await.ok()?;
    }
    Some(())
}

/// The payer's wallet lacks funds. They may come in time or too late, and the backend may give up
/// before they do.
pub(super) async fn wait_for_funds(backend: &mut Backend, payment: &Payment) {
    backend.linger(200).await;
    if backend.chance(30) {
        _ = backend.cancel(payment).await;
    }
    let mut payer = backend.fork();
    let payment = payment.clone();
    let most_units = if backend.chance(50) { 100 } else { 9000 };
    backend.run.latecomers.spawn(async move {
        payer.linger(most_units).await;
        act(&payer, &payment, "add-funds", None).await;
    });
}
