//! Notices a refund total that lags behind the refunds. The gateway does not document how soon its
//! total counts a refund that has ended.

use super::reading;
use super::refunds::{TOTAL, excess, untraceable};
use super::wire::TransactionStatus::{Approved, Refused};
use super::wire::{Form, TransactionType};
use crate::domain::evidence::Evidence;
use crate::providers::contract::PaymentView;

/// Begins the source of each finding that a change of the total explains.
pub(super) const OLD_TOTAL: &str = "old total:";

/// Drops a total of zero from an approved refund, which that total cannot have counted yet.
pub(super) fn without_impossible_total(view: &PaymentView<'_>, reply: Form) -> Form {
    let is_zero =
        reply.money(TOTAL, view.payment.amount.currency()).is_some_and(|total| total.minor() == 0);
    if is_zero && (reply.transaction_type(), reply.status()) == (TransactionType::Refund, Approved)
    {
        reply.without(TOTAL)
    } else {
        reply
    }
}

/// Whether the total has stayed as it was, although a callback has announced the refund `named`.
/// Either the callback is a repeat, or the total lags behind.
pub(super) fn is_total_unchanged(view: &PaymentView<'_>, named: &Form, latest: &Form) -> bool {
    named.transaction_type() == TransactionType::Refund
        && named.is_final()
        && excess(view, latest) == Some(0)
        && excess(view, named).is_none_or(|excess| excess == 0)
}

/// Flags an unchanged total if the refund `named`, which has this serial number, must have changed it.
pub(super) fn contrary_to_total(
    view: &PaymentView<'_>,
    named: &Form,
    serial: &str,
) -> Option<Evidence> {
    let counted = view.summary.done_refunds.iter().find(|refund| refund.provider_id == serial);
    let note = match (named.status(), counted) {
        _ if !named.answers(serial) => return None,
        (Refused, Some(refund)) => format!(
            "The gateway has declined the refund {} of {}, but its refund total still counts it.",
            refund.id, refund.amount
        ),
        (Approved, None) if untraceable(view) == 0 && !reading::may_be_ours(view, serial) => {
            "A refund was made at the gateway, but its refund total does not count it.".to_owned()
        }
        _ => return None,
    };
    Some(Evidence::conflict(note, &format!("{OLD_TOTAL} {}", named.identity(serial))))
}
