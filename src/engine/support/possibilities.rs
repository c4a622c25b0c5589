//! Finds out what can be done to a payment, by trying each operation and each decision on a copy of
//! its record. So it has no rules of its own, which could differ from the real ones. No I/O.

use crate::domain::ids::OperationId;
use crate::domain::money::Money;
use crate::domain::order::OperationRequest;
use crate::domain::payment::{OperationKind, Status};
use crate::domain::resolution::ResolutionOutcome;
use crate::domain::time::Timestamp;
use crate::engine::accounts::Account;
use crate::engine::caller::Caller;
use crate::engine::payments::operate::admit;
use crate::engine::payments::resolve::{ResolveRequest, decide};
use crate::store::payment_record::PaymentRecord;

pub(crate) struct PossibleDecision {
    pub(crate) outcome: ResolutionOutcome,
    /// Without one, the decision is about the payment itself.
    pub(crate) operation: Option<OperationId>,
    pub(crate) needs_override: bool,
    pub(crate) takes_amount: bool,
    pub(crate) needs_amount: bool,
    pub(crate) stated_amount: Option<Money>,
    pub(crate) resulting_status: Status,
}

/// The operations that would begin, for all that is left or for a part. `record` has no lease.
pub(super) fn operations(
    account: &Account,
    record: &PaymentRecord,
    now: Timestamp,
) -> Vec<OperationKind> {
    let payment = record.payment();
    let is_admitted = |kind, amount| {
        let asked = OperationRequest {
            kind,
            payment_id: payment.id.clone(),
            amount,
            reason: String::new(),
            customer_email: None,
            customer_phone: None,
            customer_account_id: String::new(),
        };
        admit(account, &mut record.clone(), &asked, now).is_ok()
    };
    // A provider may refuse all that is left, and may also take only whole major units.
    let parts = [1, 10_i64.pow(payment.amount.currency().exponent())]
        .map(|minor| Some(payment.amount.with_minor(minor)));
    let is_possible = |&kind: &OperationKind| {
        let takes_amount = kind != OperationKind::Cancel;
        is_admitted(kind, None) || (takes_amount && parts.iter().any(|&it| is_admitted(kind, it)))
    };
    let kinds = [OperationKind::Capture, OperationKind::Cancel, OperationKind::Refund];
    kinds.into_iter().filter(is_possible).collect()
}

/// The decisions on the payment, and then those on each of its operations. `record` has no lease.
pub(super) fn decisions(
    caller: &Caller,
    record: &PaymentRecord,
    now: Timestamp,
) -> Vec<PossibleDecision> {
    let operations = record.payment().operations.iter().map(|operation| Some(&operation.id));
    let on = |subject| {
        let attempt = move |outcome| try_decision(caller, record, subject, outcome, now);
        ResolutionOutcome::ALL.into_iter().filter_map(attempt)
    };
    [None].into_iter().chain(operations).flat_map(on).collect()
}

/// Tries the forms of one decision, beginning with the one that asks least of the operator.
fn try_decision(
    caller: &Caller,
    record: &PaymentRecord,
    operation: Option<&OperationId>,
    outcome: ResolutionOutcome,
    now: Timestamp,
) -> Option<PossibleDecision> {
    let payment = record.payment();
    let takes_amount = operation.is_none() && outcome == ResolutionOutcome::Succeeded;
    let stated_amount = record.state.stated_amount().filter(|_| takes_amount);
    let mut amounts = vec![None];
    if takes_amount {
        // A correction must change the amount, so one above and one below stand for all others.
        let others = [payment.captured + 1, payment.captured - 1];
        let others = others.map(|minor| payment.amount.with_minor(minor));
        amounts.extend(stated_amount.into_iter().chain(others).map(Some));
    }
    let attempt = |amount: Option<Money>, overrides_provider| {
        let asked = ResolveRequest {
            payment: payment.id.clone(),
            operation: operation.cloned(),
            outcome,
            amount,
            note: String::new(),
            expected_version: None,
            overrides_provider,
        };
        let decided = decide(record.clone(), caller, &asked, now).ok()?;
        Some(PossibleDecision {
            outcome,
            operation: asked.operation,
            needs_override: overrides_provider,
            takes_amount,
            needs_amount: amount.is_some(),
            stated_amount,
            resulting_status: decided.payment().status,
        })
    };
    // An override only ever allows more, so what is refused with one needs no second try.
    amounts.into_iter().find_map(|amount| {
        let with_override = attempt(amount, true)?;
        attempt(amount, false).or(Some(with_override))
    })
}
