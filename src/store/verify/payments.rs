//! What a check remembers of each payment, and how the later tables are compared with that.

use std::collections::BTreeMap;
use std::ops::Range;

use super::findings::Findings;
use crate::domain::event::Event;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;

struct Known {
    version: u32,
    created: Timestamp,
    operations: Vec<OperationId>,
    /// The versions that the history holds.
    history: Range<u32>,
    /// The version that its latest event so far names.
    last_event: Option<u32>,
    has_key: bool,
}

/// A payment whose record is damaged is `None`. That is one fault, whatever else refers to it.
#[derive(Default)]
pub(super) struct KnownPayments(BTreeMap<PaymentId, Option<Known>>);

impl KnownPayments {
    pub(super) fn add(&mut self, id: PaymentId, payment: Option<&Payment>) {
        let known = payment.map(|payment| Known {
            version: payment.version,
            created: payment.created,
            operations: payment.operations.iter().map(|operation| operation.id.clone()).collect(),
            history: if payment.first.is_some() { 1..2 } else { 0..0 },
            last_event: None,
            has_key: false,
        });
        self.0.insert(id, known);
    }

    pub(super) fn is_damaged(&self, id: &PaymentId) -> bool {
        matches!(self.0.get(id), Some(None))
    }

    /// A payment that is missing is reported once, and then counts as damaged.
    fn find(
        &mut self,
        id: &PaymentId,
        named_by: &str,
        findings: &mut Findings,
    ) -> Option<&mut Known> {
        let missing = || {
            findings.fault(format_args!("the record of {id} is missing, but {named_by} names it"));
            None
        };
        self.0.entry(id.clone()).or_insert_with(missing).as_mut()
    }

    /// With `has_first`, the version stands for the first one too.
    pub(super) fn see_version(
        &mut self,
        id: &PaymentId,
        version: u32,
        has_first: bool,
        findings: &mut Findings,
    ) {
        let Some(known) = self.find(id, "the history", findings) else { return };
        let start = if known.history.end == version { known.history.start } else { version };
        known.history = if has_first { 1 } else { start }..version.saturating_add(1);
    }

    /// False if the payment that the books name is lost or damaged.
    pub(super) fn see_booking(&mut self, id: &PaymentId, findings: &mut Findings) -> bool {
        self.find(id, "an entry of the books", findings).is_some()
    }

    pub(super) fn see_event(&mut self, number: u64, event: &Event, findings: &mut Findings) {
        let Event { payment: id, version, .. } = event;
        let Some(known) = self.find(id, "an event", findings) else { return };
        if *version != known.version && !known.history.contains(version) {
            findings.fault(format_args!(
                "version {version} of {id}, which event {number} names, is missing"
            ));
        }
        if known.last_event.replace(*version).is_some_and(|last| last >= *version) {
            findings.fault(format_args!("event {number} is out of order for {id}"));
        }
    }

    pub(super) fn see_key(
        &mut self,
        id: &PaymentId,
        operation: Option<&OperationId>,
        findings: &mut Findings,
    ) {
        let Some(known) = self.find(id, "an idempotency key", findings) else { return };
        known.has_key |= operation.is_some() && operation == known.operations.first();
        if let Some(operation) = operation.filter(|id| !known.operations.contains(id)) {
            findings.fault(format_args!("{id} lacks {operation}, which an idempotency key names"));
        }
    }

    /// A payment made after `keys_kept_since` must still have its key. Unless some events have
    /// expired, every payment must have its events.
    pub(super) fn finish(
        &self,
        keys_kept_since: Timestamp,
        has_all_events: bool,
        findings: &mut Findings,
    ) {
        for (id, known) in self.0.iter().filter_map(|(id, known)| Some((id, known.as_ref()?))) {
            if known.last_event.map_or(has_all_events, |last| last < known.version) {
                findings.fault(format_args!(
                    "the event of version {} of {id} is missing",
                    known.version
                ));
            }
            if !known.has_key && known.created > keys_kept_since {
                findings.fault(format_args!("the idempotency key of {id} is missing"));
            }
        }
    }
}
