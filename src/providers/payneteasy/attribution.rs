//! Works out which transaction a status reply is about, and whether its amount is that transaction's.
//! A reply may name no type, lag behind the request that it was asked about, or show the amount that
//! the order began with.

use std::time::Duration;

use super::state::{PreviousTransaction, State};
use super::wire::Form;
use super::wire::TransactionStatus::Approved;
use super::wire::TransactionType::{self, Chargeback, Hold, Sale, Unnamed, Void};
use super::{reading, refunds};
use crate::domain::chargeback::{AnnouncementKind, agree};
use crate::domain::evidence::Evidence;
use crate::domain::ids::OperationId;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::{CaptureMode, Operation, OperationKind, OperationState};
use crate::domain::violation::excerpt;
use crate::providers::contract::PaymentView;

/// For so long after a request, the gateway may still answer with the transaction before it.
const QUEUE_TIME: Duration = Duration::from_secs(600);

fn amount_in(view: &PaymentView<'_>, reply: &Form) -> Option<Money> {
    reply.money("amount", view.payment.amount.currency())
}

/// Whether we know of a transaction that may have followed the sale or hold. The operation `unsent`
/// cannot have caused one.
fn has_later_transaction(
    view: &PaymentView<'_>,
    unsent: Option<&OperationId>,
    reply: &Form,
) -> bool {
    let was_refused = |op: &Operation| {
        op.state == OperationState::Failed
            && op.provider_id.is_empty()
            && !view.summary.decided().any(|decided| decided.id == op.id)
    };
    let may_have_arrived = |op: &Operation| {
        op.kind != OperationKind::Create && Some(&op.id) != unsent && !was_refused(op)
    };
    view.payment.operations.iter().any(may_have_arrived)
        || !view.summary.chargebacks.is_empty()
        || view.summary.refunded_elsewhere > 0
        || refunds::excess(view, reply).is_some_and(|excess| excess > 0)
}

/// Takes a transaction without a type as the order's sale or hold, where nothing speaks against that.
/// Such a reply can give the order its first result, but can never take an approval back.
pub(super) fn as_first(view: &PaymentView<'_>, unsent: Option<&OperationId>, reply: Form) -> Form {
    if reply.transaction_type() != Unnamed {
        return reply;
    }
    let payment = view.payment;
    if !view.summary.is_approved {
        let is_hold = payment.capture_mode == CaptureMode::Manual;
        return reply.with_inferred_type(if is_hold { Hold } else { Sale });
    }
    let approved = view.summary.paid_amount.unwrap_or(payment.amount.minor());
    let is_unchanged = reply.status() == Approved
        && agree(amount_in(view, &reply).map(Money::minor), Some(approved))
        && !has_later_transaction(view, unsent, &reply);
    match is_unchanged {
        true => reply.with_inferred_type(if view.summary.is_paid { Sale } else { Hold }),
        false => reply,
    }
}

/// Whether two replies show different transactions, or one transaction in two states.
pub(super) fn differ(one: &Form, other: &Form) -> bool {
    let differs = |name| one.has(name) && other.has(name) && one.get(name) != other.get(name);
    one.status() != other.status()
        || differs("processor-tx-id")
        || differs("paynet-processing-date")
}

/// Flags a latest transaction without a type, if it is none that we know of.
pub(super) fn unexplained(
    view: &PaymentView<'_>,
    unsent: Option<&OperationId>,
    latest: &Form,
) -> Option<Evidence> {
    let is_new = latest.transaction_type() == Unnamed
        && latest.is_final()
        && !has_later_transaction(view, unsent, latest);
    is_new.then(|| reading::unrecognized_type(latest, ""))
}

/// What to remember of the order's latest transaction before `operation` is sent.
pub(super) fn previous(
    view: &PaymentView<'_>,
    operation: &Operation,
    latest: &Form,
) -> PreviousTransaction {
    PreviousTransaction {
        before: operation.id.clone(),
        type_name: excerpt(latest.type_name()),
        is_approved: latest.status() == Approved,
        amount: amount_in(view, latest),
        mark: latest.mark(),
        date: excerpt(latest.get("paynet-processing-date")),
    }
}

/// Returns the reply to the serial number of an operation without a result, unless it may describe an
/// earlier transaction.
pub(super) fn as_own(
    view: &PaymentView<'_>,
    state: &State,
    operation: &Operation,
    reply: Form,
) -> Option<Form> {
    let expected = reading::transaction_type(operation)?;
    let shown = reply.transaction_type();
    let is_refund = operation.kind == OperationKind::Refund;
    if ![expected, Unnamed].contains(&shown)
        || (is_refund && refunds::has_other_amount(view, operation, &reply))
    {
        return None;
    }
    let excess = refunds::excess(view, &reply).filter(|_| is_refund && reply.status() == Approved);
    let has_earlier_refund =
        !view.summary.done_refunds.is_empty() || view.summary.refunded_elsewhere > 0;
    let previous = state.previous.as_ref().filter(|previous| previous.before == operation.id);
    let is_own = match (excess, previous) {
        // A precheck lets an operation through only after a final status.
        _ if !reply.is_final() => true,
        (Some(excess), _) if excess >= operation.amount.minor() => true,
        (Some(0), _) if has_earlier_refund => false,
        (_, Some(previous)) => match is_same(view, previous, &reply) {
            Some(is_same) => !is_same,
            // Nothing tells the two apart, so in the end we rely on the serial number, as documented.
            None => {
                let sent = state.precheck_time(&operation.id).unwrap_or(operation.created);
                shown != Unnamed && view.has_passed(sent + QUEUE_TIME)
            }
        },
        (_, None) => shown != Unnamed,
    };
    is_own.then(|| reply.with_inferred_type(expected))
}

/// Whether a final reply shows the `previous` transaction. `None` if there is too little to compare.
fn is_same(view: &PaymentView<'_>, previous: &PreviousTransaction, reply: &Form) -> Option<bool> {
    let compare = |was: &str, is: &str| (!was.is_empty() && !is.is_empty()).then(|| was == is);
    let mark = compare(&previous.mark, &reply.mark());
    let date = compare(&previous.date, &excerpt(reply.get("paynet-processing-date")));
    let previous_type = TransactionType::named(&previous.type_name);
    let differs = ![previous_type, Unnamed].contains(&reply.transaction_type())
        || previous.is_approved != (reply.status() == Approved)
        || !agree(previous.amount, amount_in(view, reply))
        || [mark, date].contains(&Some(false));
    if differs { Some(false) } else { mark.or(date) }
}

/// Drops the amount of a chargeback or void if it is zero, or may be only the amount of the order.
/// One of the gateway's pages defines the field that way.
pub(super) fn without_doubtful_amount(
    view: &PaymentView<'_>,
    state: &mut State,
    reply: Form,
) -> Form {
    let kind = match reply.transaction_type() {
        Chargeback => AnnouncementKind::Chargeback,
        Void => AnnouncementKind::Void,
        _ => return reply,
    };
    if amount_in(view, &reply).is_some_and(|shown| shown.minor() == 0) {
        return reply.without("amount");
    }
    let Some(shown) =
        amount_in(view, &reply).filter(|&shown| refunds::is_order_amount(view, shown))
    else {
        return reply;
    };
    let announcements = view.summary.announcements.iter().filter(|open| open.kind == kind);
    let announced = Vec::from_iter(announcements.filter_map(|open| open.amount));
    let is_announced = announced.contains(&shown);
    state.shows_initial_amount |= !announced.is_empty() && !is_announced;
    // A reply that gives the initial amount in a field of its own means something else by `amount`.
    let is_backed = reply.has("initial-amount")
        || (is_announced && view.payment.method != MethodKind::MobileSms);
    if is_backed && !state.shows_initial_amount { reply } else { reply.without("amount") }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::payment::Status;
    use crate::domain::time::Timestamp;
    use crate::providers::testing::{add_operation, payment, view};

    #[test]
    fn a_reply_that_looks_like_the_previous_transaction_is_not_a_refunds_result() {
        let form = |more: &str| {
            Form::parse(
                format!("{more}&transaction-type=reversal&status=declined&amount=3.00").as_bytes(),
            )
        };
        let mut payment = payment(MethodKind::Card, Status::Succeeded);
        let refund = add_operation(&mut payment, OperationKind::Refund, 300);
        // The previous transaction, the reply, and whether it counts at once and after the queue time.
        let table = [
            ("processor-tx-id=A", "processor-tx-id=A", [false, false]),
            ("processor-tx-id=A", "processor-tx-id=B", [true, true]),
            ("", "status=approved", [true, true]),
            ("amount=2.00", "", [true, true]),
            ("amount=1.00", "amount=2.00", [false, false]),
            ("", "", [false, true]),
        ];
        for (before, reply, expected) in table {
            let previous = Some(previous(&view(&payment), &refund, &form(before)));
            let state = State { previous, ..State::default() };
            let counts = [Timestamp::default(), Timestamp::default() + QUEUE_TIME].map(|now| {
                as_own(&PaymentView { now, ..view(&payment) }, &state, &refund, form(reply))
                    .is_some()
            });
            assert_eq!(counts, expected, "{before}, then {reply}");
        }
    }
}
