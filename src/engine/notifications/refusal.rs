//! Logs and counts each notification that is not acknowledged. A provider gives up after a few
//! tries, so a refusal that nobody notices can lose a payment.

use std::sync::Arc;

use crate::engine::accounts::Account;
use crate::engine::error::{Error, Reason};
use crate::providers::contract::Rejection;
use crate::telemetry::metrics::METRICS;

/// Stands in for the account in metrics, if the request names none that is configured. No account can
/// have this name.
const NO_ACCOUNT: &str = "(unknown)";

/// Makes the counters that alerts read exist, because `increase` misses a counter's first step.
pub(in crate::engine) fn begin_counting(accounts: &[Arc<Account>]) {
    let known = accounts.iter().flat_map(|account| {
        ["no_key", "overloaded", "store", "internal"].map(|reason| (account.name.as_str(), reason))
    });
    for (name, reason) in known.chain([(NO_ACCOUNT, "unknown_account")]) {
        let labels = ([("account", Arc::new(name.to_owned()))], [("reason", reason)]);
        METRICS.notification_refusals.get_or_create(&labels).inc_by(0);
    }
}

/// `reason` is a label in the metrics, and `why` goes to the log.
pub(crate) fn record(account: Option<&Account>, reason: &'static str, why: &str) {
    let name = account.map_or(NO_ACCOUNT, |account| &account.name);
    let label = [("account", Arc::new(name.to_owned()))];
    METRICS.notifications.get_or_create(&(label.clone(), [("result", "refused")])).inc();
    METRICS.notification_refusals.get_or_create(&(label, [("reason", reason)])).inc();
    tracing::warn!(account = name, reason, why, "notification refused");
}

pub(crate) fn record_error(account: Option<&Account>, error: &Error) {
    let reason = match error.reason {
        Reason::AccountNotFound => "unknown_account",
        Reason::SignatureInvalid => "signature",
        Reason::MerchantMismatch => "other_merchant",
        Reason::NotificationMalformed | Reason::InvalidRequest => "malformed",
        Reason::ProviderUnavailable => "no_key",
        Reason::TooManyCalls | Reason::PaymentBusy => "overloaded",
        Reason::StoreUnavailable | Reason::RecordUnreadable => "store",
        Reason::ShuttingDown => "shutting_down",
        _ => "internal",
    };
    record(account, reason, &error.message);
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::Signature(why) => Self::new(Reason::SignatureInvalid, why),
            Rejection::OtherMerchant(why) => Self::new(Reason::MerchantMismatch, why),
            Rejection::Malformed(why) => Self::new(Reason::NotificationMalformed, why),
            Rejection::NotYet(why) => Self::new(Reason::ProviderUnavailable, why),
        }
    }
}
