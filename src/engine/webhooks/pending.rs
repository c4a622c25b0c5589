//! The webhooks that a sender has read from the event log, and has neither delivered nor stored.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::endpoint::Batch;
use crate::domain::ids::PaymentId;

/// It lets only one task at a time work on a payment, which keeps the payment's webhooks in order.
#[derive(Default)]
pub(super) struct Pending {
    /// The batches that no task has taken yet.
    queued: BTreeMap<PaymentId, Batch>,
    /// Their payments, in order of arrival. One that is busy at its turn comes back when it is free.
    line: VecDeque<PaymentId>,
    busy: BTreeSet<PaymentId>,
    /// The first event of each batch that is queued or taken.
    first_events: BTreeSet<u64>,
}

impl Pending {
    /// How many batches are queued or taken.
    pub(super) fn len(&self) -> usize {
        self.first_events.len()
    }

    pub(super) fn oldest_event(&self) -> Option<u64> {
        self.first_events.first().copied()
    }

    /// Events must be added in their order.
    pub(super) fn add(&mut self, event: u64, batch: Batch) {
        if let Some(earlier) = self.queued.get_mut(&batch.payment) {
            // The payment may have failed over in between.
            earlier.account = batch.account;
            earlier.webhooks.extend(batch.webhooks);
            return;
        }
        self.first_events.insert(event);
        self.line.push_back(batch.payment.clone());
        self.queued.insert(batch.payment.clone(), batch);
    }

    /// The next batch whose payment is free. That payment is then busy.
    pub(super) fn take(&mut self) -> Option<Batch> {
        while let Some(payment) = self.line.pop_front() {
            if self.queued.contains_key(&payment) && self.occupy(&payment) {
                return self.queued.remove(&payment);
            }
        }
        None
    }

    /// Makes a payment busy. False if it is already.
    pub(super) fn occupy(&mut self, payment: &PaymentId) -> bool {
        self.busy.insert(payment.clone())
    }

    /// Frees a payment, once the batch that begins at `first_event`, if any, is delivered or stored.
    pub(super) fn finish(&mut self, payment: PaymentId, first_event: Option<u64>) {
        self.busy.remove(&payment);
        if let Some(event) = first_event {
            self.first_events.remove(&event);
        }
        if self.queued.contains_key(&payment) {
            self.line.push_front(payment);
        }
    }
}
