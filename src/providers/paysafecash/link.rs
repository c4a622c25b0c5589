//! Payment links. A link is unsigned and can be used many times, so the payer controls its
//! amount, and each use is a transaction of its own.

use super::calls::refunded_transaction;
use super::look_up::refund_evidence;
use super::settings::Settings;
use super::{Paysafecash, State};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::{Ending, Evidence, PaidAmount, TransactionUpdate};
use crate::domain::facts::Transaction;
use crate::domain::failure::FailureCode;
use crate::domain::method::Method;
use crate::domain::money::Money;
use crate::domain::order::Order;
use crate::domain::payment::{NextAction, Payment, Status};
use crate::domain::time::MINUTE;
use crate::providers::contract::{Context, LookupResult, ProviderError};
use crate::providers::http::CallError;
use crate::store::payment_record::PaymentRecord;

/// The link and its deadline; nothing for an order of another method.
pub(super) fn issue(
    settings: &Settings,
    context: Context<'_>,
    order: &Order,
    state: &State,
) -> Vec<Evidence> {
    let (Method::CashLink(link), Some(base)) = (&order.method, &settings.link_url) else {
        return Vec::new();
    };
    let deadline = context.payment().created + MINUTE * state.lifetime;
    let parameters = [
        ("mid", Some(state.mid.clone())),
        ("amount", (!link.open_amount).then(|| order.amount.decimal())),
        ("currency", Some(order.amount.currency().to_string())),
        ("validUntil", Some(deadline.millis().to_string())),
        ("reference", Some(context.payment().id.token().to_owned())),
        ("recipientName", Some(link.recipient_name.clone()).filter(|name| !name.is_empty())),
        ("iban", link.iban.clone()),
        ("bic", link.bic.clone()),
    ];
    let mut query = form_urlencoded::Serializer::new(base.query().unwrap_or_default().to_owned());
    query.extend_pairs(parameters.iter().filter_map(|(name, value)| Some((name, value.as_ref()?))));
    let mut url = base.clone();
    // Every reader takes %20 for a space; not every one takes a plus.
    url.set_query(Some(&query.finish().replace('+', "%20")));
    vec![Evidence::Deadline(deadline), Evidence::Action(NextAction::Link(url.into()))]
}

/// Cash was handed over, and we have not heard what became of it.
fn is_at_the_till(attempt: &Transaction) -> bool {
    attempt.processing && !attempt.paid && !attempt.closed && !attempt.returned
}

/// The uses of a link that were or may have been paid, in an amount that nobody has told us.
pub(super) fn unverified(record: &PaymentRecord) -> Vec<&str> {
    (record.state.facts.transactions.iter())
        .filter(|(_, t)| is_at_the_till(t) || (t.paid && t.amounts().is_empty()))
        .map(|(id, _)| id.as_str())
        .collect()
}

/// The amount to take on trust for a use of the link. The currency is in the id, so a payer who
/// switched to another of our merchant ids is never trusted.
pub(super) fn trusted_amount(payment: &Payment, id: &str) -> Option<Money> {
    let in_currency = id.rsplit('_').next() == Some(payment.amount.currency().code());
    (in_currency && !payment.open_amount).then_some(payment.amount)
}

/// The provider expires only single uses. The link itself ends by our clock.
pub(super) fn has_just_expired(context: Context<'_>) -> bool {
    let is_past = context.payment().expires.is_some_and(|end| context.now >= end + MINUTE);
    let is_unpaid =
        context.record.state.facts.transactions.values().all(|t| !t.paid && !is_at_the_till(t));
    is_past && is_unpaid && context.payment().status.is_open()
}

impl Paysafecash {
    pub(super) async fn look_up_link(
        &self,
        context: Context<'_>,
    ) -> Result<LookupResult, CallError> {
        let (mut state, merchant) = self.state_and_merchant(context)?;
        let payment = context.payment();
        let mut evidence = Vec::new();
        if has_just_expired(context) {
            evidence.push(Evidence::Ended(Ending::PresumedExpired));
        }
        if merchant.api_key.is_none() {
            return Ok(LookupResult { evidence, ..LookupResult::default() });
        }
        // Two at a time, from a random place, so that one that cannot be read blocks no other.
        let unverified = unverified(context.record);
        let start = self.random.in_range(0..=unverified.len());
        for id in unverified.iter().cycle().skip(start).take(unverified.len().min(2)) {
            let is_paid = context.record.state.facts.transactions.get(*id).is_some_and(|t| t.paid);
            let report = match self.retrieve(merchant, id).await {
                Ok(reply) if reply.is_success() => {
                    state
                        .link_customers
                        .extend(reply.customer_id().map(|c| (reply.id.clone(), c.to_owned())));
                    reply
                        .money(None)
                        .map(|amount| TransactionUpdate::Paid(PaidAmount::Stated(amount)))
                }
                Ok(reply) if reply.status.eq_ignore_ascii_case("EXPIRED") => {
                    Some(TransactionUpdate::Closed)
                }
                // Any other refusal, such as of our address, may pass; trust would be for good.
                Err(ProviderError::Refused(failure))
                    if failure.code == FailureCode::NotFound
                        && is_paid
                        && self.settings.trust_links =>
                {
                    trusted_amount(payment, id)
                        .map(|amount| TransactionUpdate::Paid(PaidAmount::Implied(amount)))
                }
                Ok(_) | Err(ProviderError::Refused(_)) => None,
                Err(ProviderError::Call(error)) => return Err(error),
            };
            evidence.extend(report.map(|report| Evidence::Attempt((*id).to_owned(), report)));
        }
        let counted = refunded_transaction(&state, payment);
        if payment.status == Status::Succeeded && state.link_customers.contains_key(&counted) {
            evidence.extend(refund_evidence(payment, &self.retrieve(merchant, &counted).await?));
        }
        Ok(LookupResult {
            evidence,
            state: Some(AdapterState::new(&state)),
            ..LookupResult::default()
        })
    }
}
