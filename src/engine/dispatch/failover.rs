//! Moves a new payment to another account, and says when that is safe. No I/O.
//!
//! A payment moves only while it is certain that nothing of it is at its account. The move and the
//! intent for the next account are one commit. So after a crash, the record names the only account
//! that can have the payment.

use std::sync::Arc;

use super::{calls, change_log};
use crate::domain::facts::Facts;
use crate::domain::failure::FailureCode;
use crate::domain::order::Order;
use crate::domain::payment::{OperationKind, OperationState, Payment, Status};
use crate::domain::state::PaymentState;
use crate::domain::time::Timestamp;
use crate::domain::tried_account::{FailoverReason, TriedAccount};
use crate::engine::accounts::Account;
use crate::engine::accounts::health::sentence;
use crate::providers::contract::{CallOutcome, CallResult};
use crate::providers::http::CallError;
use crate::store::payment_record::{CallState, Dispatch, PaymentRecord};
use crate::telemetry::metrics::METRICS;

/// Whether the payment has nothing but a create whose first call is in `state`, no call has ever
/// been known or suspected to arrive, and nobody has said anything about it.
pub(super) fn is_untouched(record: &PaymentRecord, state: CallState) -> bool {
    let payment = record.payment();
    let [create] = &payment.operations[..] else { return false };
    let has_never_arrived = (record.dispatch.calls.get(&create.id)).is_some_and(|call| {
        call.state == state && !call.may_have_arrived && call.unknown_sends == 0
    });
    has_never_arrived
        && create.kind == OperationKind::Create
        && create.state == OperationState::Pending
        && payment.status == Status::Pending
        && payment.provider_id.is_empty()
        && payment.resolutions.is_empty()
        && record.state.facts == Facts::default()
        // A notification or a report that asks for a look-up is a sign that the provider has it.
        && record.dispatch.pending_lookups == 0
}

/// The note of a try whose result proves that nothing was done, and that the account is to blame.
/// `None` for any other result.
pub(super) fn failed_try(
    account: &Account,
    result: &CallResult,
    now: Timestamp,
) -> Option<TriedAccount> {
    let (reason, message) = match &result.outcome {
        CallOutcome::NotSent(why @ CallError::NotSent(_)) => {
            (FailoverReason::Unreachable, why.to_string())
        }
        CallOutcome::NotSent(why @ CallError::Throttled(_)) => {
            (FailoverReason::RateLimited, why.to_string())
        }
        CallOutcome::Refused(failure) => match failure.code {
            FailureCode::AccountMisconfigured => {
                (FailoverReason::Misconfigured, failure.message.clone())
            }
            FailureCode::ProviderUnavailable => {
                (FailoverReason::Unreachable, failure.message.clone())
            }
            _ => return None,
        },
        CallOutcome::NotSent(CallError::Unknown(_))
        | CallOutcome::Unknown(_)
        | CallOutcome::Accepted
        | CallOutcome::Next
        | CallOutcome::Done => return None,
    };
    let has_news = !result.evidence.is_empty() || result.needs_lookup;
    let account = account.name.clone();
    (!has_news).then(|| TriedAccount { account, reason, message: sentence(&message), time: now })
}

/// The note for the account at which an earlier request has left the payment unsent.
pub(super) fn earlier_try(record: &PaymentRecord, now: Timestamp) -> TriedAccount {
    let (reason, message) = if record.dispatch.calls.values().any(|call| call.is_throttled) {
        (FailoverReason::RateLimited, "The provider's rate limit held an earlier request back.")
    } else {
        (FailoverReason::Unreachable, "An earlier request could not be sent.")
    };
    let account = record.payment().account.clone();
    TriedAccount { account, reason, message: message.to_owned(), time: now }
}

/// Gives a payment that no account has prepared yet its adapter's first state and evidence.
pub(in crate::engine) fn prepare(
    record: &mut PaymentRecord,
    account: &Account,
    order: &Order,
    now: Timestamp,
) {
    let (adapter_state, evidence) = account.adapter.prepare(&account.view(record, now), order);
    record.adapter_state = adapter_state;
    record.provider = account.provider.name.to_owned();
    record.state.apply(evidence);
    calls::forget_ended_calls(record);
}

/// Makes an untouched payment what it would be if it had begun at `account`. It is built again from
/// the order, so that nothing of the earlier adapter's is left. Its lease stays.
pub(super) fn move_to(
    record: &mut PaymentRecord,
    account: &Account,
    order: &Order,
    tried: &[TriedAccount],
    now: Timestamp,
) {
    let before = record.payment().clone();
    let Some(create) = before.operations.first().cloned() else { return };
    let mut fresh = PaymentRecord::new(PaymentState::new(before.id, create, &account.name, order));
    fresh.state.payment = Payment {
        version: before.version,
        event_after: before.event_after,
        updated: before.updated,
        tried_accounts: before.tried_accounts,
        ..fresh.state.payment
    };
    record.state = fresh.state;
    record.adapter_state = fresh.adapter_state;
    record.dispatch =
        Dispatch { lease: record.dispatch.lease, last_activity: now, ..fresh.dispatch };
    record.state.payment.add_tried_accounts(tried);
    prepare(record, account, order, now);
}

/// Logs and counts the tries that a commit has added to `payment`.
pub(in crate::engine) fn report(payment: &Payment, tried: &[TriedAccount]) {
    for TriedAccount { account, reason, message, .. } in tried {
        let to = &payment.account;
        let names =
            [("from", account), ("to", to)].map(|(key, name)| (key, Arc::new(name.clone())));
        METRICS.failovers.get_or_create(&(names, [("reason", reason.name())])).inc();
        tracing::info!(
            payment = %payment.id, from = account, to, reason = reason.name(), why = message,
            "failed over"
        );
        if *reason == FailoverReason::Misconfigured {
            change_log::record_refused_create(account, payment, message);
        }
    }
}
