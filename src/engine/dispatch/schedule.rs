//! When the poller should next look at a payment, and with which priority. No I/O.

use std::time::Duration;

use super::{calls, timeouts};
use crate::domain::payment::Status;
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};
use crate::engine::accounts::Account;
use crate::providers::contract::backoff;
use crate::runtime::clock::{PROBATION, TOLERANCE};
use crate::runtime::random::Random;
use crate::store::payment_record::{CallState, PaymentRecord, Priority, ProviderCall};

/// Polling stops this long after the last activity or the payer's deadline, which is longer than
/// any hold lasts. A notification or a refresh is still taken in afterwards.
const HORIZON_DAYS: u32 = 35;
const SECOND: Duration = Duration::from_secs(1);

/// Whether a look-up could tell us anything new.
pub(in crate::engine) fn provider_may_know_more(record: &PaymentRecord) -> bool {
    let payment = record.payment();
    let dispatch = &record.dispatch;
    let create_call = payment.operations.first().and_then(|create| dispatch.calls.get(&create.id));
    if create_call.is_some_and(|call| !call.may_have_arrived) {
        return false;
    }
    payment.status.is_open()
        || dispatch.pending_lookups > 0
        || has_sent_call(record)
        || record.state.needs_watching()
}

/// Whether a poll must look the payment up before it sends any call. An automatic capture that has
/// never left needs no look-up, and under a rate limit that look-up would take the capture's place.
pub(in crate::engine) fn needs_lookup(record: &PaymentRecord, priority: Priority) -> bool {
    let dispatch = &record.dispatch;
    let is_unsent_capture = |call: &ProviderCall| {
        call.automatic && call.state == CallState::Ready && !call.may_have_arrived
    };
    let is_only_for_capture = priority == Priority::Urgent
        && dispatch.pending_lookups == 0
        && dispatch.calls.len() == 1
        && dispatch.calls.values().all(is_unsent_capture);
    provider_may_know_more(record) && !is_only_for_capture
}

/// Makes the next poll come no later than the end of a rate limit's `wait`, though pauses grow with
/// each try that fails. [`plan`] keeps this time only if the payment is urgent.
pub(super) fn retry_after(record: &mut PaymentRecord, wait: Duration, now: Timestamp) {
    record.dispatch.urgent_due = Some(now + wait.max(SECOND));
}

fn has_sent_call(record: &PaymentRecord) -> bool {
    record.dispatch.calls.values().any(|call| call.may_have_arrived)
}

/// Sets the payment's places in the poller's queues. `account` is `None` if the payment's account is
/// not configured.
pub(super) fn plan(
    account: Option<&Account>,
    record: &mut PaymentRecord,
    now: Timestamp,
    random: &Random,
) {
    forget_the_future(record, now);
    if record.dispatch.lease.is_some() {
        return record.dispatch.leave_queues();
    }
    let Some(account) = account else {
        // The payment keeps a place, so that polling goes on when its account is back.
        if provider_may_know_more(record) || !record.dispatch.calls.is_empty() {
            record.dispatch.due.get_or_insert(now);
        }
        return;
    };
    // Without jitter, payments that were made together would always be polled together.
    let jittered = |pause: Duration| now + pause * random.in_range(85..=115) / 100;
    let poll = poll_pause(account, record, now);
    let is_awaited = is_awaited(record);
    let urgent = [
        poll.filter(|_| is_awaited),
        requested_pause(record, now),
        call_pause(account, record, now),
    ];
    let urgent = urgent.into_iter().flatten().min().map(jittered);
    let deadline = timeouts::deadlines(record, account.adapter.capabilities())
        .chain(account.adapter.next_deadline(&account.view(record, now)))
        .min();

    let dispatch = &mut record.dispatch;
    dispatch.due = poll.filter(|_| !is_awaited).map(jittered);
    // A stream of changes must not keep putting an urgent look-up off.
    dispatch.urgent_due = urgent.map(|due| dispatch.urgent_due.map_or(due, |known| known.min(due)));
    dispatch.deadline = deadline;
}

/// After the clock was set back, what seems to lie ahead is taken to have happened just now.
fn forget_the_future(record: &mut PaymentRecord, now: Timestamp) {
    let keep_before = |latest: Timestamp, time: &mut Timestamp| {
        if *time > latest + TOLERANCE {
            *time = latest;
        }
    };
    keep_before(now, &mut record.dispatch.last_activity);
    for call in record.dispatch.calls.values_mut() {
        // A call that a rate limit has kept back is ready only when that limit ends.
        let latest = if call.state == CallState::Ready { now + HOUR } else { now };
        keep_before(latest, &mut call.since);
        call.missing_since.iter_mut().for_each(|time| keep_before(now, time));
    }
}

/// By a clock that is in doubt, a payment may seem too old to be polled. It keeps a place until that
/// can be told.
pub(super) fn wait_for_the_clock(record: &mut PaymentRecord, now: Timestamp) {
    if record.dispatch.lease.is_none() && provider_may_know_more(record) {
        record.dispatch.due.get_or_insert(now + PROBATION);
    }
}

/// Whether a payer or a caller is waiting for the provider's next word. A payment that waits for its
/// payer, or for an operator, is not.
fn is_awaited(record: &PaymentRecord) -> bool {
    let facts = &record.state.facts;
    let is_at_provider = record.payment().status == Status::Pending
        && !facts.overdue
        && facts.transactions.values().all(|transaction| transaction.amounts().is_empty());
    is_at_provider || has_sent_call(record)
}

fn is_polled(record: &PaymentRecord, now: Timestamp) -> bool {
    let last = record.dispatch.last_activity.max(record.payment().expires.unwrap_or_default());
    provider_may_know_more(record) && now < last + DAY * HORIZON_DAYS
}

/// The pause before the next look-up on the adapter's own schedule.
fn poll_pause(account: &Account, record: &PaymentRecord, now: Timestamp) -> Option<Duration> {
    if !is_polled(record, now) {
        return None;
    }
    let payment = record.payment();
    let waited = now.since(record.dispatch.last_activity);
    // A payment that has ended is only watched for late money, ever more rarely.
    let has_ended = !payment.status.is_open() && record.dispatch.calls.is_empty();
    let least =
        if has_ended { backoff(now.since(payment.updated), MINUTE, DAY) } else { Duration::ZERO };
    account.adapter.poll_delay(&account.view(record, now), waited).map(|pause| pause.max(least))
}

/// The pause before a look-up that something, such as a notification, has asked for.
fn requested_pause(record: &PaymentRecord, now: Timestamp) -> Option<Duration> {
    let dispatch = &record.dispatch;
    (dispatch.pending_lookups > 0 && is_polled(record, now))
        .then(|| backoff(now.since(dispatch.last_activity), SECOND, HOUR))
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
