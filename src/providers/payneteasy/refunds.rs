//! What an order's refund total proves. A refund has no id at the gateway, so the total is all that
//! shows one whose reply was lost, or one that was made in the back office.

use super::errors;
use super::wire::TransactionStatus::{Approved, Refused};
use super::wire::{Form, TransactionType};
use crate::domain::evidence::{Evidence, OperationResult, Overturn};
use crate::domain::money::Money;
use crate::domain::payment::{Operation, OperationKind, OperationState};
use crate::providers::contract::PaymentView;

/// The most refunds of unknown outcome that are tried in every combination.
const MAX_CANDIDATES: usize = 8;

/// The field with the sum of an order's refunds.
pub(super) const TOTAL: &str = "total-reversal-amount";
/// Begins the source of each finding that a reply with a total would have made needless.
pub(super) const NO_TOTAL: &str = "no total:";

/// Whether `amount` is what the order asked for or brought. A reply may show that for any transaction.
pub(super) fn is_order_amount(view: &PaymentView<'_>, amount: Money) -> bool {
    amount == view.payment.amount || Some(amount.minor()) == view.summary.paid_amount
}

/// Whether the reply's amount shows that it is about another transaction than `refund`.
pub(super) fn has_other_amount(view: &PaymentView<'_>, refund: &Operation, reply: &Form) -> bool {
    let currency = refund.amount.currency();
    let Some(shown) = reply.money("amount", currency) else { return false };
    // The documents do not say whether the amount is this refund, all refunds, or what is left.
    let counted =
        sum(view.summary.done_refunds.iter().copied().filter(|done| done.id != refund.id));
    let total = counted + view.summary.refunded_elsewhere + refund.amount.minor();
    let left = view.summary.paid_amount.map(|paid| paid - total);
    let is_a_sum = shown.minor() == total || Some(shown.minor()) == left;
    let is_another_refund = view.payment.operations.iter().any(|other| {
        other.kind == OperationKind::Refund && other.id != refund.id && other.amount == shown
    });
    shown != refund.amount && !is_order_amount(view, shown) && (is_another_refund || !is_a_sum)
}

fn sum<'a>(refunds: impl IntoIterator<Item = &'a Operation>) -> i64 {
    refunds.into_iter().map(|refund| refund.amount.minor()).sum()
}

fn result_of(refund: &Operation, result: OperationResult) -> Evidence {
    Evidence::Operation(refund.id.clone(), result)
}

/// By how much the reply's total exceeds the refunds that the gateway has reported so far. `None` if
/// the reply has no total.
pub(super) fn excess(view: &PaymentView<'_>, reply: &Form) -> Option<i64> {
    let total = reply.money(TOTAL, view.payment.amount.currency())?;
    let counted = sum(view.summary.done_refunds.iter().copied()) + view.summary.refunded_elsewhere;
    Some(total.minor() - counted)
}

/// The sum of the refunds that count as done, and whose serial numbers we do not have.
pub(super) fn untraceable(view: &PaymentView<'_>) -> i64 {
    let ours = view.summary.done_refunds.iter().filter(|refund| refund.provider_id.is_empty());
    sum(ours.copied()) + view.summary.refunded_elsewhere
}

/// Whether the gateway may have changed the final status of one of our refunds.
pub(super) fn needs_recheck(view: &PaymentView<'_>, latest: &Form) -> bool {
    let has_no_refund =
        matches!(latest.transaction_type(), TransactionType::Sale | TransactionType::Capture);
    excess(view, latest).map_or(!has_no_refund, |excess| excess != 0)
}

/// What the transaction of a refund that had ended says now.
pub(super) fn rechecked(view: &PaymentView<'_>, refund: &Operation, own: &Form) -> Vec<Evidence> {
    let result = match (own.transaction_type(), own.status()) {
        _ if has_other_amount(view, refund, own) => return Vec::new(),
        (TransactionType::Refund, Approved) => result_of(refund, OperationResult::Succeeded),
        (TransactionType::Refund, Refused) => {
            Evidence::Overturned(Overturn::Refund(refund.id.clone(), errors::decline(own)))
        }
        _ => return Vec::new(),
    };
    let time = own.time().map(|time| Evidence::RefundTime(Some(refund.id.clone()), time));
    [result].into_iter().chain(time).collect()
}

/// `unanswered` are our refunds that may have reached the gateway, and have no result from it.
pub(super) fn by_total(
    view: &PaymentView<'_>,
    unanswered: &[Operation],
    latest: &Form,
) -> Vec<Evidence> {
    let Some(excess) = excess(view, latest) else { return without_total(view, unanswered, latest) };
    let (mut evidence, difference) = match excess {
        ..0 => shortfall(view, -excess, latest),
        _ => surplus(view, unanswered, excess, latest),
    };
    evidence.push(Evidence::RefundDifference(difference));
    evidence
}

/// Explains a total that has grown. Also returns the part that stays unexplained.
fn surplus(
    view: &PaymentView<'_>,
    unanswered: &[Operation],
    excess: i64,
    latest: &Form,
) -> (Vec<Evidence>, i64) {
    let time = latest.time().filter(|_| latest.transaction_type() == TransactionType::Refund);
    let dated = |refund: Option<&Operation>| {
        time.map(|time| Evidence::RefundTime(refund.map(|refund| refund.id.clone()), time))
    };
    let is_believed = |refund: &Operation| {
        let decided = &view.summary.decided_operations;
        decided.iter().any(|it| it.operation.id == refund.id && it.is_believed_done)
    };
    // A refund whose own transaction is still open is not in the total, unless an operator knows it is.
    let may_count =
        |op: &&Operation| op.provider_id.is_empty() || op.state != OperationState::Failed;
    let mut candidates = Vec::from_iter(unanswered.iter().filter(may_count));
    candidates.sort_by_key(|refund| (!is_believed(refund), !refund.state.is_open()));
    candidates.truncate(MAX_CANDIDATES);

    let mut evidence = Vec::new();
    let no_trace = |refund: &&Operation| result_of(refund, OperationResult::NoTrace);
    if let Some(done) = combination(&candidates, excess) {
        evidence.extend(candidates.iter().filter(|refund| !done.contains(refund)).map(no_trace));
        for refund in done {
            evidence.push(result_of(refund, OperationResult::Succeeded));
            evidence.extend(dated(Some(refund)));
        }
        return (evidence, 0);
    }
    let (fitting, too_large): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|refund| refund.amount.minor() <= excess);
    evidence.extend(too_large.iter().map(no_trace));
    let rest = excess - sum(fitting.iter().copied().filter(|refund| is_believed(refund)));
    if rest < 0 || fitting.iter().any(|refund| refund.state.is_open()) {
        return (evidence, rest);
    }
    evidence.push(Evidence::RefundedElsewhere(view.summary.refunded_elsewhere + rest));
    evidence.extend(dated(None));
    (evidence, 0)
}

/// The refunds whose amounts add up to exactly `total`. Earlier candidates are preferred.
fn combination<'a>(candidates: &[&'a Operation], total: i64) -> Option<Vec<&'a Operation>> {
    let Some((first, others)) = candidates.split_first().filter(|_| total > 0) else {
        return (total == 0).then(Vec::new);
    };
    let with_first = combination(others, total - first.amount.minor());
    with_first.map(|rest| [vec![*first], rest].concat()).or_else(|| combination(others, total))
}

/// Explains a total that has fallen, though no refund with a serial number was overturned.
fn shortfall(view: &PaymentView<'_>, missing: i64, latest: &Form) -> (Vec<Evidence>, i64) {
    let elsewhere = view.summary.refunded_elsewhere;
    let fits =
        |refund: &&&Operation| refund.provider_id.is_empty() && refund.amount.minor() == missing;
    let overturn = match view.summary.done_refunds.iter().rfind(fits) {
        Some(refund) if elsewhere < missing => {
            Overturn::Refund(refund.id.clone(), errors::decline(latest))
        }
        None if elsewhere >= missing => Overturn::RefundsElsewhere(elsewhere - missing),
        _ => return (Vec::new(), -missing),
    };
    (vec![Evidence::Overturned(overturn)], 0)
}

fn without_total(view: &PaymentView<'_>, unanswered: &[Operation], latest: &Form) -> Vec<Evidence> {
    let is_refund = latest.transaction_type() == TransactionType::Refund;
    let may_be_ours = match latest.status() {
        Approved => !view.summary.done_refunds.is_empty() || !unanswered.is_empty(),
        _ => view.payment.operations.last().is_some_and(|last| {
            (last.kind, last.state) == (OperationKind::Refund, OperationState::Failed)
                && !last.provider_id.is_empty()
        }),
    };
    let is_known =
        may_be_ours || (latest.status() == Approved && view.summary.refunded_elsewhere > 0);
    let mut evidence = Vec::from_iter(foreign(view, latest, "").filter(|_| is_refund && !is_known));
    evidence.extend(contrary_to_operator(view, unanswered, latest));
    let is_named = latest.transaction_type() != TransactionType::Unnamed;
    if is_named && (!is_refund || latest.status() == Refused) {
        evidence
            .extend(unanswered.iter().map(|refund| result_of(refund, OperationResult::NoTrace)));
    }
    evidence
}

/// Flags an approved refund that may be the one which an operator has failed.
fn contrary_to_operator(
    view: &PaymentView<'_>,
    unanswered: &[Operation],
    latest: &Form,
) -> Option<Evidence> {
    let is_only_one = view.summary.done_refunds.is_empty() && view.summary.refunded_elsewhere == 0;
    let may_be_it = |refund: &&Operation| {
        (latest.transaction_type(), latest.status()) == (TransactionType::Refund, Approved)
            && refund.state == OperationState::Failed
            && refund.provider_id.is_empty()
            && (is_only_one || !has_other_amount(view, refund, latest))
    };
    let refund = unanswered.iter().rfind(may_be_it)?;
    let note = format!(
        "An operator recorded the refund {} of {} as failed, but the gateway shows an approved \
         refund that may be it.",
        refund.id, refund.amount
    );
    Some(Evidence::conflict(note, &format!("{NO_TOTAL} {}", refund.id.token())))
}

/// What a refund transaction means that is not one of ours, if its reply has no total to tell.
pub(super) fn foreign(view: &PaymentView<'_>, reply: &Form, serial: &str) -> Option<Evidence> {
    let at_stake = untraceable(view);
    let note = match reply.status() {
        _ if excess(view, reply).is_some() => return None,
        Approved => "A refund was made at the gateway, which does not say how much.".to_owned(),
        Refused if at_stake > 0 => format!(
            "The gateway has declined a refund, which may be among the {} that count as refunded.",
            view.payment.amount.with_minor(at_stake)
        ),
        _ => return None,
    };
    Some(Evidence::conflict(note, &format!("{NO_TOTAL} {}", reply.identity(serial))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::method::MethodKind;
    use crate::domain::payment::Status;
    use crate::providers::testing::{add_operation, payment, view};

    #[test]
    fn a_lost_refund_succeeds_only_if_the_total_grew_by_exactly_its_amount() {
        let mut payment = payment(MethodKind::Card, Status::Succeeded);
        let mut refund = add_operation(&mut payment, OperationKind::Refund, 300);
        refund.state = OperationState::Unknown;
        let mut view = view(&payment);
        view.summary.refunded_elsewhere = 200;
        let no_trace = result_of(&refund, OperationResult::NoTrace);
        let table = [
            ("2.00", vec![no_trace.clone()], 0),
            ("3.00", vec![no_trace, Evidence::RefundedElsewhere(300)], 0),
            ("5.00", vec![result_of(&refund, OperationResult::Succeeded)], 0),
            ("6.00", vec![], 400),
        ];
        for (total, mut expected, difference) in table {
            let reply =
                format!("transaction-type=reversal&status=approved&total-reversal-amount={total}");
            expected.push(Evidence::RefundDifference(difference));
            let evidence =
                by_total(&view, std::slice::from_ref(&refund), &Form::parse(reply.as_bytes()));
            assert_eq!(evidence, expected, "{total}");
        }
    }
}
