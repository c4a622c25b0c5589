//! Takes a payment through its entry points as the engine does, and reads what callers would see.

use super::*;

/// Each step leaves `self` as it is, so that one payment can start several stories.
impl PaymentState {
    /// The provider's word, heard at the time 1.
    pub(super) fn told(&self, evidence: &[Evidence]) -> Self {
        self.told_at(1, evidence)
    }

    pub(super) fn told_at(&self, time: u64, evidence: &[Evidence]) -> Self {
        let mut state = self.clone();
        state.apply(evidence.to_vec());
        state.record_movements(MovementSource::Provider, at(time));
        state
    }

    /// Begins the operation with the next number.
    pub(super) fn begun(&self, kind: OperationKind, minor: i64) -> Self {
        self.begun_at(1, kind, minor)
    }

    pub(super) fn begun_at(&self, time: u64, kind: OperationKind, minor: i64) -> Self {
        let mut state = self.clone();
        let id = operation(self.payment.operations.len() as u64);
        state.begin(Operation::new(id, kind, eur(minor), at(time)));
        state
    }

    /// Begins the next operation, and loses its reply.
    pub(super) fn lost(&self, kind: OperationKind, minor: i64) -> Self {
        self.begun(kind, minor).told(&[unknown(self.payment.operations.len() as u64)])
    }

    #[track_caller]
    pub(super) fn decided(&self, resolution: Resolution) -> Self {
        let mut state = self.clone();
        state.resolve(resolution).unwrap();
        state
    }

    pub(super) fn acknowledged(&self) -> Self {
        self.decided(decision(ResolutionOutcome::Acknowledged))
    }

    pub(super) fn refuses(&self, resolution: Resolution) -> bool {
        matches!(self.clone().resolve(resolution), Err(ResolveError::DoesNotFit(_)))
    }

    pub(super) fn needs_override(&self, resolution: Resolution) -> bool {
        matches!(self.clone().resolve(resolution), Err(ResolveError::ContradictsProvider(_)))
    }

    /// Takes the lines in at the time 20.
    pub(super) fn read(&self, lines: &[KnownLine]) -> Self {
        self.read_at(20, lines)
    }

    pub(super) fn read_at(&self, time: u64, lines: &[KnownLine]) -> Self {
        let mut state = self.clone();
        state.take_in_lines(lines, at(time));
        state
    }

    pub(super) fn is_looked_up_after(&self, lines: &[KnownLine]) -> bool {
        self.clone().take_in_lines(lines, at(20))
    }

    /// Asserts the status, the captured amount, the net amount and the review reasons.
    #[track_caller]
    pub(super) fn shows(&self, status: Status, captured: i64, net: i64, reasons: &[ReviewReason]) {
        let payment = &self.payment;
        assert_eq!(
            (payment.status, payment.captured, payment.net(), &self.reasons()[..]),
            (status, captured, net, reasons),
            "{:#?}",
            payment.review_items
        );
    }

    /// Each reason once, in the order of their enum.
    pub(super) fn reasons(&self) -> Vec<ReviewReason> {
        let mut reasons = Vec::from_iter(self.payment.review_items.iter().map(|item| item.reason));
        reasons.dedup();
        reasons
    }

    pub(super) fn notes(&self) -> String {
        self.payment.review_items.iter().map(|item| item.note.as_str()).collect()
    }

    pub(super) fn moves(&self) -> Vec<(MovementKind, i64)> {
        self.payment.movements.iter().map(|moved| (moved.kind, moved.minor)).collect()
    }

    pub(super) fn move_times(&self) -> Vec<u64> {
        self.payment.movements.iter().map(|moved| moved.time.millis()).collect()
    }

    pub(super) fn state_of(&self, number: u64) -> OperationState {
        self.payment.operation(&operation(number)).unwrap().state
    }

    pub(super) fn failure_of(&self, number: u64) -> Option<FailureCode> {
        let failure = &self.payment.operation(&operation(number)).unwrap().failure;
        failure.as_ref().map(|failure| failure.code)
    }

    pub(super) fn dispute_states(&self) -> Vec<DisputeState> {
        self.payment.disputes.iter().map(|dispute| dispute.state).collect()
    }

    pub(super) fn discrepancies(&self) -> Vec<DiscrepancyKind> {
        self.differences().iter().map(|difference| difference.kind).collect()
    }
}
