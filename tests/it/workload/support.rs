//! A support desk that works on some stories while they run: it searches, erases and reads the audit
//! log. Its calls do not count as the run's operations.

use v1::support_service_client::SupportServiceClient as Support;
use v1::{AuditAction, ErasureOutcome, OperationKind};

use super::backend::{Backend, rpc};
use super::journal::Check;
use crate::harness::*;

fn customer_id(backend: &Backend) -> String {
    format!("payer-of-{}", backend.story)
}

/// Gives the order a payer of its own, so that an erasure touches no other story.
pub(super) fn with_own_payer(
    backend: &Backend,
    mut request: v1::CreatePaymentRequest,
) -> v1::CreatePaymentRequest {
    request.customer.get_or_insert_default().id = customer_id(backend);
    request
}

/// `payment` may be out of date, and the story may go on afterwards.
pub(super) async fn attend(backend: &mut Backend, payment: &Payment) -> Option<()> {
    let mut desk = Backend { is_counted: false, ..backend.fork() };
    desk.chance(12).then_some(())?;
    let seen = find(&mut desk, payment.reference.clone()).await?.pop();
    let Some(seen) = seen.filter(|seen| seen.id == payment.id) else {
        desk.violation(Check::Answers, "its reference does not find it".to_owned());
        return None;
    };
    search(&mut desk, &seen).await?;
    // The audit tells a story's refunds apart by their reasons, which an erasure removes.
    let has_refunds = seen.operations.iter().any(|op| op.kind() == OperationKind::Refund);
    if !has_refunds && desk.chance(50) {
        erase(&mut desk, &seen).await?;
    }
    check_audit_log(&mut desk, &seen).await
}

async fn find(desk: &mut Backend, text: String) -> Option<Vec<Payment>> {
    let request = v1::FindPaymentsRequest { text, ..Default::default() };
    Some(desk.retried("find", rpc!(Support.find_payments(request))).await.ok()?.payments)
}

async fn search(desk: &mut Backend, payment: &Payment) -> Option<()> {
    let texts = [
        Some(payment.provider_payment_id.clone()),
        payment.operations.last().map(|operation| operation.id.clone()),
        payment.movements.last().map(|movement| movement.id.clone()),
        payment.erase_time.is_none().then(|| customer_id(desk)),
    ];
    for text in texts.into_iter().flatten().filter(|text| !text.is_empty()) {
        let found = find(desk, format!(" \"{text}\",")).await?;
        // An erasure whose caller has hung up may still be running.
        let may_be_erased = text == customer_id(desk) && was_erasure_asked(desk);
        if !may_be_erased && !found.iter().any(|it| it.id == payment.id) {
            desk.violation(Check::Answers, format!("{text} does not find it"));
        }
    }
    Some(())
}

const ERASING: &str = "support asks for an erasure";

fn was_erasure_asked(desk: &Backend) -> bool {
    desk.run.journal().story(&desk.story).lines.iter().any(|(_, line)| line == ERASING)
}

async fn erase(desk: &mut Backend, payment: &Payment) -> Option<()> {
    desk.run.note(&desk.story, ERASING.to_owned());
    let request = v1::EraseCustomerRequest { customer_id: customer_id(desk), ..Default::default() };
    let reply = desk.retried("erase", rpc!(Support.erase_customer(request))).await.ok()?;
    if reply.results.iter().any(|result| result.outcome() != ErasureOutcome::Erased) {
        return Some(());
    }
    let now = find(desk, payment.id.clone()).await?.pop()?;
    let is_clean = now.erase_time.is_some() && now.card.is_none() && now.saved_card.is_none();
    if !is_clean || !find(desk, customer_id(desk)).await?.is_empty() {
        desk.violation(Check::Answers, "its payer's data outlived an erasure".to_owned());
    }
    Some(())
}

/// Each act that `payment` shows has one entry, whatever was retried or has crashed.
async fn check_audit_log(desk: &mut Backend, payment: &Payment) -> Option<()> {
    let request =
        v1::ListAuditEntriesRequest { payment_id: payment.id.clone(), ..Default::default() };
    let reply = desk.retried("audit", rpc!(Support.list_audit_entries(request))).await.ok()?;
    let (decisions, others): (Vec<_>, Vec<_>) =
        reply.entries.iter().partition(|entry| entry.action() == AuditAction::Resolve);
    let mut asked = payment.operations.iter().skip(1).filter(|op| !op.requested_by.is_empty());
    let is_whole = asked.all(|op| others.iter().filter(|it| it.subject_id == op.id).count() == 1)
        && decisions.len() >= payment.resolutions.len()
        && (payment.erase_time.is_none()
            || others.iter().any(|entry| entry.action() == AuditAction::Erase));
    if !is_whole {
        desk.violation(Check::Events, format!("the audit log has {:?}", reply.entries));
    }
    Some(())
}
