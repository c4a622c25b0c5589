//! Entries of the event log.

use serde::{Deserialize, Serialize};

use super::ids::PaymentId;
use super::occurrence::{Occurrence, type_of_status};
use super::payment::{OperationState, Payment, Status};
use super::time::Timestamp;
use super::webhook_type::WebhookType;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum EventType {
    PaymentCreated,
    StatusChanged,
    OperationChanged,
    ReviewChanged,
    PaymentUpdated,
}

/// Names one version of one payment, and carries enough to filter on without reading it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Event {
    pub(crate) kind: EventType,
    pub(crate) payment: PaymentId,
    pub(crate) version: u32,
    pub(crate) account: String,
    pub(crate) status: Status,
    pub(crate) time: Timestamp,
    /// Empty only in an event of format 1.
    #[serde(default)]
    pub(crate) occurrences: Vec<Occurrence>,
}

fn states(payment: &Payment) -> impl Iterator<Item = OperationState> {
    payment.operations.iter().map(|operation| operation.state)
}

impl Event {
    pub(crate) fn between(before: Option<&Payment>, after: &Payment) -> Self {
        let kind = match before {
            None => EventType::PaymentCreated,
            Some(before) if before.status != after.status => EventType::StatusChanged,
            Some(before) if !states(before).eq(states(after)) => EventType::OperationChanged,
            Some(before) if before.review_items != after.review_items => EventType::ReviewChanged,
            Some(_) => EventType::PaymentUpdated,
        };
        Self {
            kind,
            payment: after.id.clone(),
            version: after.version,
            account: after.account.clone(),
            status: after.status,
            time: after.updated,
            occurrences: Occurrence::between(before, after),
        }
    }

    /// What can be told of an event without its occurrences.
    pub(crate) fn main_webhook_type(&self) -> WebhookType {
        match self.kind {
            EventType::PaymentCreated => WebhookType::PaymentCreated,
            EventType::StatusChanged => type_of_status(self.status),
            _ => WebhookType::PaymentUpdated,
        }
    }
}
