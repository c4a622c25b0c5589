//! Entries of the audit log: who did what, and when. No entry holds anything about a payer.

use serde::{Deserialize, Serialize};

use super::ids::{AuditId, PaymentId};
use super::money::Money;
use super::payment::Payment;
use super::stored::is_default;
use super::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum AuditAction {
    Capture,
    Refund,
    Cancel,
    Resolve,
    Erase,
    Backup,
    /// A provider's report was reconciled.
    Import,
    Export,
    LinkDiscrepancy,
    DismissDiscrepancy,
    ReplayWebhooks,
    DiscardWebhooks,
}

/// What a caller did.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Act {
    pub(crate) action: AuditAction,
    /// If this is empty, only a caller that may use every account sees the entry.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) account: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) payment: Option<PaymentId>,
    /// The id of what else the act was about, such as an operation or a report.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) subject: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) amount: Option<Money>,
    /// A few words of Tillway's own. A caller's text must not go here, because it may name a payer,
    /// and an entry is never erased.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) detail: String,
}

impl Act {
    pub(crate) fn new(action: AuditAction) -> Self {
        Self {
            action,
            account: String::new(),
            payment: None,
            subject: String::new(),
            amount: None,
            detail: String::new(),
        }
    }

    /// An act on one payment, in that payment's account.
    pub(crate) fn on(payment: &Payment, action: AuditAction) -> Self {
        Self {
            account: payment.account.clone(),
            payment: Some(payment.id.clone()),
            ..Self::new(action)
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct AuditEntry {
    pub(crate) id: AuditId,
    pub(crate) time: Timestamp,
    /// The name of the caller.
    pub(crate) by: String,
    pub(crate) act: Act,
}
