//! Payment links. A link is unsigned and can be used many times, so the payer controls its
//! amount, and each use is an attempt with a transaction of its own.

use std::time::Duration;

use super::settings::Settings;
use super::state::State;
use crate::domain::evidence::Evidence;
use crate::domain::method::Method;
use crate::domain::money::{Currency, Money};
use crate::domain::order::Order;
use crate::domain::payment::{NextAction, Payment};
use crate::providers::contract::PaymentView;

/// How long after its deadline a payment may still turn out to be paid in time. A till takes about
/// five minutes to book cash, and the provider then tries to deliver its webhook for five more.
pub(super) const EXPIRY_GRACE: Duration = Duration::from_secs(15 * 60);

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

/// An attempt's id ends in its currency.
pub(super) fn attempt_currency(id: &str) -> Option<Currency> {
    Currency::parse(id.rsplit('_').next()?).ok()
}

/// The amount to take on trust for an attempt. A payer who switched to our merchant id for another
/// currency is never trusted.
pub(super) fn trusted_amount(payment: &Payment, id: &str) -> Option<Money> {
    let in_currency = attempt_currency(id) == Some(payment.amount.currency());
    (in_currency && !payment.open_amount).then_some(payment.amount)
}

/// Whether it is certain that the payer's time, and the wait for the till, have run out.
pub(super) fn is_past_grace(view: &PaymentView<'_>) -> bool {
    view.payment.expires.is_some_and(|end| view.has_passed(end + EXPIRY_GRACE))
}

/// Whether an open link's time is up with nothing paid. The provider expires only single
/// attempts, so the link itself must end by our clock.
pub(super) fn is_due_to_expire(view: &PaymentView<'_>) -> bool {
    let may_be_paid = view.summary.is_paid || view.summary.is_cash_at_till;
    is_past_grace(view) && !may_be_paid && view.payment.status.is_open()
}
