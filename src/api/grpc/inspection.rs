//! Turns what the engine has found out about a payment into the reply of InspectPayment.

use super::enums::ProtoEnum;
use super::reconciliation::discrepancy;
use super::reply::{self, Images};
use crate::engine::Caller;
use crate::engine::accounts::Accounts;
use crate::engine::payer_links::PayerLinks;
use crate::engine::support::{Inspection, PaymentChange, PossibleDecision};
use crate::engine::webhooks::WebhookDelivery;
use crate::v1;

pub(super) fn inspection(
    accounts: &Accounts,
    links: &PayerLinks,
    caller: &Caller,
    found: Inspection,
) -> v1::InspectPaymentResponse {
    let discrepancies = found.discrepancies.into_iter().map(|it| discrepancy(accounts, it));
    v1::InspectPaymentResponse {
        payment: Some(reply::payment(accounts, links, caller, found.payment, Images::Omit)),
        changes: found.changes.iter().map(change).collect(),
        possible_operations: found.operations.into_iter().map(ProtoEnum::number).collect(),
        possible_decisions: found.decisions.into_iter().map(decision).collect(),
        webhooks: found.webhooks.into_iter().map(webhook).collect(),
        discrepancies: discrepancies.collect(),
    }
}

fn change(PaymentChange { payment, occurrences, operations }: &PaymentChange) -> v1::PaymentChange {
    let mut review_reasons =
        Vec::from_iter(payment.review_items.iter().map(|it| it.reason.number()));
    review_reasons.dedup();
    v1::PaymentChange {
        version: payment.version.into(),
        time: Some(reply::time(payment.updated)),
        status: payment.status.number(),
        review_reasons,
        webhook_types: occurrences.iter().map(|it| it.kind.name().to_owned()).collect(),
        operations: operations.iter().map(|it| reply::operation(payment, it)).collect(),
    }
}

fn decision(decision: PossibleDecision) -> v1::PossibleDecision {
    v1::PossibleDecision {
        outcome: decision.outcome.number(),
        operation_id: decision.operation.map(|id| id.to_string()).unwrap_or_default(),
        needs_override: decision.needs_override,
        takes_amount: decision.takes_amount,
        needs_amount: decision.needs_amount,
        stated_amount: decision.stated_amount.map(reply::money),
        resulting_status: decision.resulting_status.number(),
    }
}

fn webhook(delivery: WebhookDelivery) -> v1::WebhookDelivery {
    v1::WebhookDelivery {
        id: delivery.id.to_string(),
        endpoint: delivery.endpoint,
        r#type: delivery.kind.name().to_owned(),
        event_time: Some(reply::time(delivery.time)),
        state: delivery.state.number(),
        attempts: delivery.attempts.try_into().unwrap_or(i32::MAX),
        last_error: delivery.last_error,
        next_attempt_time: delivery.next_attempt.map(reply::time),
    }
}
