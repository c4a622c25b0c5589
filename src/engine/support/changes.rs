//! Sums up each version of a payment by what it changed. No I/O.

use crate::domain::occurrence::{Occurrence, Subject};
use crate::domain::payment::{Operation, Payment};
use crate::engine::events::PaymentEvents;

pub(crate) struct PaymentChange {
    /// The payment after the change.
    pub(crate) payment: Payment,
    pub(crate) occurrences: Vec<Occurrence>,
    /// The operations that it began, or whose state it changed.
    pub(crate) operations: Vec<Operation>,
}

/// `versions` are oldest first, and may have gaps. A version whose event has expired is left out.
pub(super) fn changes(versions: Vec<Payment>, events: &PaymentEvents) -> Vec<PaymentChange> {
    let summaries = Vec::from_iter(versions.iter().enumerate().map(|(place, payment)| {
        let before = versions[..place].last().filter(|it| it.version + 1 == payment.version);
        summary(before, payment, events)
    }));
    let change = |(payment, summary): (Payment, Option<_>)| {
        summary.map(|(occurrences, operations)| PaymentChange { payment, occurrences, operations })
    };
    versions.into_iter().zip(summaries).filter_map(change).collect()
}

fn summary(
    before: Option<&Payment>,
    payment: &Payment,
    events: &PaymentEvents,
) -> Option<(Vec<Occurrence>, Vec<Operation>)> {
    let can_compare = before.is_some() || payment.version == 1;
    // The version before is deleted together with this one's event.
    let is_kept = before.is_some() || events.floor <= payment.event_after.unwrap_or(0);
    let occurrences = match events.by_version.get(&payment.version) {
        Some((_, event)) => event.occurrences.clone(),
        None if !is_kept => return None,
        None if can_compare => Occurrence::between(before, payment),
        None => Vec::new(),
    };
    let has_changed = |operation: &&Operation| {
        if can_compare {
            let earlier = before.and_then(|before| before.operation(&operation.id));
            earlier.is_none_or(|earlier| earlier.state != operation.state)
        } else {
            let subject = Some(Subject::Operation(operation.id.clone()));
            occurrences.iter().any(|occurrence| occurrence.subject == subject)
        }
    };
    let operations = payment.operations.iter().filter(has_changed).cloned().collect();
    Some((occurrences, operations))
}
