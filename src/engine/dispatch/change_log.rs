//! Logs and counts what a commit has changed in a payment.

use std::sync::Arc;

use crate::domain::failure::{Failure, FailureCode};
use crate::domain::payment::{OperationKind, Payment, Status};
use crate::engine::accounts::Account;
use crate::telemetry::metrics::METRICS;

/// The value of the label `operation` for the failure of a payment itself.
const PAYMENT: &str = "payment";

/// `account` is the name that the payment's account has now.
pub(super) fn record(account: &str, before: Option<&Payment>, after: &Payment) {
    if before.map_or(Status::Pending, |before| before.status) != after.status {
        tracing::info!(payment = %after.id, status = after.status.name(), "status changed");
    }
    for item in &after.review_items {
        if !before.is_some_and(|before| before.review_items.contains(item)) {
            tracing::warn!(payment = %after.id, reason = ?item.reason, note = ?item.note, "needs review");
        }
    }
    if let Some(failure) = &after.failure
        && before.is_none_or(|before| before.failure.is_none())
    {
        record_failure(account, after, PAYMENT, failure);
    }
    // A failed create is the payment's own failure.
    for operation in after.operations.iter().filter(|it| it.kind != OperationKind::Create) {
        if let Some(failure) = &operation.failure
            && (before.and_then(|before| before.operation(&operation.id)))
                .is_none_or(|earlier| earlier.failure.is_none())
        {
            record_failure(account, after, operation.kind.name(), failure);
        }
    }
}

fn record_failure(account: &str, payment: &Payment, operation: &'static str, failure: &Failure) {
    count_failures(account, operation, failure.code, 1);
    let payment = &payment.id;
    let code = failure.code.name();
    let provider_code = &failure.provider_code;
    if failure.code == FailureCode::AccountMisconfigured {
        tracing::warn!(
            account, %payment, operation, code, ?provider_code, why = ?failure.message,
            "the provider refuses this account's settings: run `tillway doctor`"
        );
    } else {
        tracing::info!(account, %payment, operation, code, ?provider_code, "failed");
    }
}

/// A payment that fails over has no failure, but the account that refused it must still be fixed.
pub(super) fn record_refused_create(account: &str, payment: &Payment, why: &str) {
    let failure = Failure::new(FailureCode::AccountMisconfigured, why);
    record_failure(account, payment, OperationKind::Create.name(), &failure);
}

/// Makes the counters that an alert reads exist, because `increase` misses a counter's first step.
pub(in crate::engine) fn begin_counting_failures(account: &Account) {
    let operations = [
        OperationKind::Create,
        OperationKind::Capture,
        OperationKind::Cancel,
        OperationKind::Refund,
    ];
    for operation in operations.map(OperationKind::name).into_iter().chain([PAYMENT]) {
        count_failures(&account.name, operation, FailureCode::AccountMisconfigured, 0);
    }
}

fn count_failures(account: &str, operation: &'static str, code: FailureCode, count: u64) {
    let account = [("account", Arc::new(account.to_owned()))];
    let labels = (account, [("operation", operation), ("code", code.name())]);
    METRICS.failures.get_or_create(&labels).inc_by(count);
}
