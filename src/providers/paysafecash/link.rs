//! Payment links. A link is unsigned and can be used many times, so the payer controls its
//! amount, and each use is an attempt with a transaction of its own.

use super::settings::Settings;
use super::state::State;
use crate::domain::evidence::Evidence;
use crate::domain::method::Method;
use crate::domain::money::Money;
use crate::domain::order::Order;
use crate::domain::payment::{NextAction, Payment};
use crate::domain::time::MINUTE;
use crate::providers::contract::PaymentView;

/// Builds the link, and reports it with its deadline. An order of another method gives nothing.
pub(super) fn issue(
    settings: &Settings,
    payment: &Payment,
    order: &Order,
    state: &State,
) -> Vec<Evidence> {
    let (Method::CashLink(link), Some(base)) = (&order.method, &settings.link_url) else {
        return Vec::new();
    };
    let deadline = state.deadline(payment);
    let parameters = [
        ("mid", Some(state.mid.clone())),
        ("amount", (!link.open_amount).then(|| order.amount.decimal())),
        ("currency", Some(order.amount.currency().to_string())),
        ("validUntil", Some(deadline.millis().to_string())),
        ("reference", Some(payment.id.token().to_owned())),
        ("recipientName", Some(link.recipient_name.clone()).filter(|name| !name.is_empty())),
        ("iban", link.iban.clone()),
        ("bic", link.bic.clone()),
    ];
    let mut query = form_urlencoded::Serializer::new(base.query().unwrap_or_default().to_owned());
    query.extend_pairs(parameters.iter().filter_map(|(name, value)| Some((name, value.as_ref()?))));
    let mut url = base.clone();
    // Every URL parser reads %20 as a space, but not every one reads a plus that way.
    url.set_query(Some(&query.finish().replace('+', "%20")));
    vec![Evidence::Deadline(deadline), Evidence::Action(NextAction::Link(url.into()))]
}

/// The amount to take on trust for an attempt. The attempt's id ends in its currency, so a payer
/// who switched to another of our merchant ids is never trusted.
pub(super) fn trusted_amount(payment: &Payment, id: &str) -> Option<Money> {
    let in_currency = id.rsplit('_').next() == Some(payment.amount.currency().code());
    (in_currency && !payment.open_amount).then_some(payment.amount)
}

/// Whether an open link is past its deadline with nothing paid. The provider expires only single
/// attempts, so the link itself must end by our clock.
pub(super) fn is_due_to_expire(view: &PaymentView<'_>) -> bool {
    let is_past = view.payment.expires.is_some_and(|end| view.has_passed(end + MINUTE));
    let may_be_paid = view.summary.is_paid || view.summary.is_cash_at_till;
    is_past && !may_be_paid && view.payment.status.is_open()
}
