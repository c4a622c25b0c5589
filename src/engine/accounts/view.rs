//! Shows a payment's record to its adapter as a read-only view, and takes the adapter's evidence.

use std::borrow::Cow;

use crate::domain::evidence::Evidence;
use crate::domain::payment::{Operation, OperationState};
use crate::domain::state::PaymentState;
use crate::domain::summary::EvidenceSummary;
use crate::domain::time::Timestamp;
use crate::providers::contract::{EvidenceSink, PaymentView, Urls};
use crate::store::payment_record::{CallState, PaymentRecord};

pub(super) fn payment_view<'a>(
    record: &'a PaymentRecord,
    urls: &'a Urls,
    now: Timestamp,
) -> PaymentView<'a> {
    view_with_state(record, &record.state, urls, now)
}

/// The view of `record`, with `state` in place of the record's own.
fn view_with_state<'a>(
    record: &'a PaymentRecord,
    state: &'a PaymentState,
    urls: &'a Urls,
    now: Timestamp,
) -> PaymentView<'a> {
    let payment = &state.payment;
    let call_of = |operation: &Operation| record.dispatch.calls.get(&operation.id);
    PaymentView {
        payment,
        adapter_state: &record.adapter_state,
        summary: EvidenceSummary::of(state),
        sent_operations: (payment.open_operations())
            .filter(|op| call_of(op).is_some_and(|call| call.may_have_arrived))
            .collect(),
        // A sent call whose outcome is unknown makes its operation `Unknown`.
        accepted_operations: (payment.open_operations())
            .filter(|op| op.state == OperationState::Pending)
            .filter(|op| call_of(op).is_some_and(|call| call.state == CallState::Sent))
            .map(|op| &op.id)
            .collect(),
        is_lookup_requested: record.dispatch.pending_lookups > 0,
        urls,
        now,
        is_clock_trusted: true,
    }
}

/// Collects the evidence that an adapter reports during one call or look-up.
///
/// The record may change while the adapter works, so the evidence is applied here only to a draft
/// for the adapter to read. It reaches the record with the adapter's result.
pub(super) struct EvidenceBuffer<'a> {
    record: &'a PaymentRecord,
    urls: &'a Urls,
    now: Timestamp,
    pub(super) is_clock_trusted: bool,
    draft: Cow<'a, PaymentState>,
    reported: Vec<Evidence>,
}

impl<'a> EvidenceBuffer<'a> {
    pub(super) fn new(record: &'a PaymentRecord, urls: &'a Urls, now: Timestamp) -> Self {
        Self {
            record,
            urls,
            now,
            is_clock_trusted: true,
            draft: Cow::Borrowed(&record.state),
            reported: Vec::new(),
        }
    }

    /// Puts the reported evidence ahead of the evidence in the adapter's result.
    pub(super) fn prepend_to(self, evidence: &mut Vec<Evidence>) {
        evidence.splice(..0, self.reported);
    }
}

impl EvidenceSink for EvidenceBuffer<'_> {
    fn report(&mut self, evidence: Vec<Evidence>) {
        self.draft.to_mut().apply(evidence.iter().cloned());
        self.reported.extend(evidence);
    }

    fn view(&self) -> PaymentView<'_> {
        let view = view_with_state(self.record, &self.draft, self.urls, self.now);
        PaymentView { is_clock_trusted: self.is_clock_trusted, ..view }
    }

    fn has_new_review_item(&self) -> bool {
        let before = &self.record.payment().review_items;
        self.draft.payment.review_items.iter().any(|item| !before.contains(item))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::evidence::{OperationResult, PaidAmount, TransactionUpdate};
    use crate::domain::facts::Facts;
    use crate::domain::method::MethodKind;
    use crate::domain::payment::{OperationKind, Status};
    use crate::providers::testing::{URLS, add_operation, eur, payment};
    use crate::store::payment_record::ProviderCall;

    fn record(method: MethodKind) -> PaymentRecord {
        let payment = payment(method, Status::Pending);
        PaymentRecord::new(PaymentState {
            payment,
            facts: Facts::default(),
            decisions: Default::default(),
        })
    }

    fn paid(minor: i64) -> TransactionUpdate {
        TransactionUpdate::Paid(PaidAmount::Stated(eur(minor)))
    }

    #[test]
    fn an_unknown_call_counts_as_sent_but_not_as_accepted() {
        let now = Timestamp::default();
        let mut record = record(MethodKind::Card);
        let sent = ProviderCall {
            state: CallState::Sent,
            may_have_arrived: true,
            ..ProviderCall::ready(now)
        };
        let [_, accepted, unknown] = [ProviderCall::ready(now), sent.clone(), sent].map(|call| {
            let id = add_operation(&mut record.state.payment, OperationKind::Refund, 100).id;
            record.dispatch.calls.insert(id.clone(), call);
            id
        });
        record.state.apply([Evidence::Operation(unknown.clone(), OperationResult::Unknown)]);

        let view = payment_view(&record, &URLS, now);
        assert!(view.sent_operations.iter().map(|op| &op.id).eq([&accepted, &unknown]));
        assert_eq!(view.accepted_operations, [&accepted]);
    }

    #[test]
    fn an_attempt_lacks_an_amount_only_if_it_was_or_may_be_paid() {
        let mut record = record(MethodKind::CashLink);
        let updates = [
            ("at-till", TransactionUpdate::HandedOver(Timestamp::default())),
            ("closed", TransactionUpdate::Closed),
            ("stated", paid(1000)),
            ("unverified", TransactionUpdate::Paid(PaidAmount::Unverified)),
        ];
        record.state.apply(updates.map(|(id, update)| Evidence::Attempt(id.to_owned(), update)));

        let summary = payment_view(&record, &URLS, Timestamp::default()).summary;
        let without = summary.attempts_without_amount.iter().map(|a| (a.provider_id, a.is_paid));
        assert_eq!(Vec::from_iter(without), [("at-till", false), ("unverified", true)]);
        assert_eq!(summary.attempts_with_amount, ["stated"]);
    }

    #[test]
    fn reported_evidence_shows_in_the_view_and_comes_first_in_the_result() {
        let record = record(MethodKind::Card);
        let mut buffer = EvidenceBuffer::new(&record, &URLS, Timestamp::default());
        buffer.report(vec![Evidence::Transaction(paid(1000))]);
        assert_eq!(buffer.view().payment.status, Status::Succeeded);

        let mut result = vec![Evidence::Overdue];
        buffer.prepend_to(&mut result);
        assert_eq!(result, [Evidence::Transaction(paid(1000)), Evidence::Overdue]);
    }

    #[test]
    fn a_conflict_that_was_recorded_before_is_not_new() {
        let conflict = |note: &str| vec![Evidence::conflict(note, "")];
        let mut record = record(MethodKind::Card);
        record.state.apply(conflict("old"));
        let mut buffer = EvidenceBuffer::new(&record, &URLS, Timestamp::default());
        buffer.report(conflict("old"));
        assert!(!buffer.has_new_review_item());
        buffer.report(conflict("new"));
        assert!(buffer.has_new_review_item());
    }
}
