//! When the poller should next look at a payment. No I/O.

use std::time::Duration;

use super::{calls, timeouts};
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};
use crate::engine::accounts::Account;
use crate::providers::contract::backoff;
use crate::runtime::random::Random;
use crate::store::payment_record::{CallState, PaymentRecord};

/// Polling stops this long after the last activity or the payer's deadline, which is longer than
/// any hold lasts. A notification or a refresh is still taken in afterwards.
const HORIZON_DAYS: u32 = 35;
const SECOND: Duration = Duration::from_secs(1);

/// Whether a look-up could tell us anything new.
pub(in crate::engine) fn provider_may_know_more(record: &PaymentRecord) -> bool {
    let payment = record.payment();
    let facts = &record.state.facts;
    let dispatch = &record.dispatch;
    let create_call = payment.operations.first().and_then(|create| dispatch.calls.get(&create.id));
    if create_call.is_some_and(|call| !call.may_have_arrived) {
        return false;
    }
    let lacks_an_amount = (facts.transactions.values())
        .any(|t| t.paid && t.decision.is_none() && t.amounts().is_empty());
    payment.status.is_open()
        || dispatch.pending_lookups > 0
        || dispatch.calls.values().any(|call| call.may_have_arrived)
        || (payment.status.is_unpaid_end() && facts.endings.is_presumed())
        || lacks_an_amount
}

/// The earliest of the next poll, the payer's deadline and the timeouts. `None` if there is none.
pub(super) fn next_due(
    account: &Account,
    record: &PaymentRecord,
    now: Timestamp,
    random: &Random,
) -> Option<Timestamp> {
    let payment = record.payment();
    let pauses = [lookup_pause(account, record, now), call_pause(account, record, now)];
    // Without jitter, payments that were made together would always be polled together.
    let jittered = |pause: Duration| now + pause * random.in_range(85..=115) / 100;
    let poll = pauses.into_iter().flatten().min().map(jittered);
    let expiry = (payment.expires.map(|end| end + MINUTE))
        .filter(|&end| end > now && payment.status.is_open());
    timeouts::deadlines(record, account.adapter.capabilities()).chain(poll).chain(expiry).min()
}

/// The pause before the next look-up.
fn lookup_pause(account: &Account, record: &PaymentRecord, now: Timestamp) -> Option<Duration> {
    let payment = record.payment();
    let dispatch = &record.dispatch;
    let horizon =
        dispatch.last_activity.max(payment.expires.unwrap_or_default()) + DAY * HORIZON_DAYS;
    if !provider_may_know_more(record) || now >= horizon {
        return None;
    }
    // A payment that we have given up on is only watched for late money, ever more rarely.
    let is_given_up = payment.status.is_unpaid_end() && dispatch.calls.is_empty();
    let least =
        if is_given_up { backoff(now.since(payment.updated), MINUTE, DAY) } else { Duration::ZERO };
    let waited = now.since(dispatch.last_activity);
    let routine = account.adapter.poll_delay(&account.view(record, now), waited);
    let requested = (dispatch.pending_lookups > 0).then(|| backoff(waited, SECOND, HOUR));
    routine.map(|pause| pause.max(least)).into_iter().chain(requested).min()
}

/// The pause before the poller sends a call that no caller will come back for.
fn call_pause(account: &Account, record: &PaymentRecord, now: Timestamp) -> Option<Duration> {
    let dispatch = &record.dispatch;
    let has_call_ready =
        dispatch.calls.values().any(|call| call.state == CallState::Ready && !call.is_unsent());
    (has_call_ready || needs_automatic_capture(account, record, now))
        .then(|| backoff(now.since(dispatch.last_activity), SECOND, 5 * MINUTE))
}

pub(super) fn needs_automatic_capture(
    account: &Account,
    record: &PaymentRecord,
    now: Timestamp,
) -> bool {
    calls::awaits_automatic_capture(record)
        && account.adapter.needs_capture_call(&account.view(record, now))
}
