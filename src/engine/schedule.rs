//! When the reconciler should next look at a payment.

use std::time::Duration;

use super::account::Account;
use super::progress::{self, RETRY_WINDOW};
use crate::domain::payment::OperationState;
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};
use crate::providers::contract::backoff;
use crate::store::payment_record::CallState;
use crate::store::payment_record::PaymentRecord;

/// Polling stops this long after the last activity or the deadline: longer than any hold lasts.
/// A notification or a refresh is still taken in afterwards.
const HORIZON_DAYS: u32 = 35;
const SECOND: Duration = Duration::from_secs(1);

/// Whether the provider could know something that we do not.
pub(super) fn is_worth_asking(record: &PaymentRecord) -> bool {
    let (payment, facts, work) = (&record.state.payment, &record.state.facts, &record.dispatch);
    let never_sent = payment
        .operations
        .first()
        .and_then(|create| work.calls.get(&create.id))
        .is_some_and(|call| !call.may_have_arrived);
    let is_unsettled = payment.status.is_open()
        || work.pending_lookups > 0
        || work.calls.values().any(|call| call.may_have_arrived)
        || (payment.status.is_unpaid_end() && facts.endings.is_presumed())
        || facts
            .transactions
            .values()
            .any(|t| t.paid && t.decision.is_none() && t.amounts().is_empty());
    is_unsettled && !never_sent
}

pub(super) fn next_look(
    account: &Account,
    record: &PaymentRecord,
    now: Timestamp,
) -> Option<Timestamp> {
    let (payment, work) = (&record.state.payment, &record.dispatch);
    let capabilities = account.adapter.capabilities();
    let context = account.context(record, now);
    let waited = now.since(work.last_activity);

    let mut pauses = Vec::new();
    if is_worth_asking(record)
        && now < work.last_activity.max(payment.expires.unwrap_or_default()) + DAY * HORIZON_DAYS
    {
        // A payment that we gave up on is only watched for late money, ever more rarely.
        let is_given_up = payment.status.is_unpaid_end() && work.calls.is_empty();
        let least = if is_given_up {
            backoff(now.since(payment.updated), MINUTE, DAY)
        } else {
            Duration::ZERO
        };
        pauses.extend(account.adapter.poll_delay(context, waited).map(|pause| pause.max(least)));
        pauses.extend((work.pending_lookups > 0).then(|| backoff(waited, SECOND, HOUR)));
    }
    let has_call_ready =
        work.calls.values().any(|call| call.state == CallState::Ready && !call.is_unsent());
    if has_call_ready
        || (progress::awaits_capture(record) && account.adapter.needs_capture_call(context))
    {
        pauses.push(backoff(waited, SECOND, 5 * MINUTE));
    }
    // Payments made together would otherwise stay in step.
    let poll =
        pauses.into_iter().min().map(|pause| now + pause * rand::random_range(85..=115) / 100);

    let lapses = payment.open_operations().filter_map(|operation| {
        let call = work.calls.get(&operation.id)?;
        let is_in_hand =
            call.state == CallState::Sent && operation.state == OperationState::Pending;
        (call.is_unsent().then(|| call.since + RETRY_WINDOW))
            .or(is_in_hand.then(|| call.since + capabilities.result_timeout))
    });
    let expiry = payment
        .expires
        .map(|end| end + MINUTE)
        .filter(|&end| end > now && payment.status.is_open());
    let deadlines = lapses.chain(expiry).chain(progress::overdue_time(record, capabilities));
    poll.into_iter().chain(deadlines).min()
}
