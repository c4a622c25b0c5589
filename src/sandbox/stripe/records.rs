//! The objects that the simulator keeps. Nothing is ever removed, so they refer to each other by
//! their index in the state.

use super::cards::{Card, Decline};
use super::currency::StripeCurrency;
use super::params::Metadata;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ObjectKind {
    PaymentIntent,
    SetupIntent,
    Session,
    Charge,
    Refund,
    Dispute,
    PaymentMethod,
    Customer,
    BalanceTransaction,
    Payout,
}

impl ObjectKind {
    pub(super) fn prefix(self) -> &'static str {
        match self {
            Self::PaymentIntent => "pi",
            Self::SetupIntent => "seti",
            Self::Session => "cs_test",
            Self::Charge => "ch",
            Self::Refund => "re",
            Self::Dispute => "du",
            Self::PaymentMethod => "pm",
            Self::Customer => "cus",
            Self::BalanceTransaction => "txn",
            Self::Payout => "po",
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum IntentStatus {
    #[default]
    RequiresPaymentMethod,
    RequiresConfirmation,
    RequiresAction,
    Processing,
    RequiresCapture,
    Succeeded,
    Canceled,
}

impl IntentStatus {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::RequiresPaymentMethod => "requires_payment_method",
            Self::RequiresConfirmation => "requires_confirmation",
            Self::RequiresAction => "requires_action",
            Self::Processing => "processing",
            Self::RequiresCapture => "requires_capture",
            Self::Succeeded => "succeeded",
            Self::Canceled => "canceled",
        }
    }

    /// Whether an attempt to pay can begin.
    pub(super) fn is_open(self) -> bool {
        matches!(
            self,
            Self::RequiresPaymentMethod | Self::RequiresConfirmation | Self::RequiresAction
        )
    }
}

/// A PaymentIntent or a SetupIntent.
#[derive(Clone, Default)]
pub(super) struct Intent {
    pub(super) id: String,
    pub(super) is_setup: bool,
    pub(super) status: IntentStatus,
    pub(super) amount: u64,
    pub(super) received: u64,
    pub(super) currency: StripeCurrency,
    pub(super) capture_method: Option<String>,
    /// What the card is saved for: `setup_future_usage`, or a SetupIntent's `usage`.
    pub(super) usage: Option<String>,
    pub(super) customer: Option<String>,
    pub(super) method: Option<usize>,
    pub(super) description: Option<String>,
    pub(super) metadata: Metadata,
    pub(super) return_url: Option<String>,
    /// Why the latest attempt failed, and the payment method that it used.
    pub(super) last_error: Option<(Decline, usize)>,
    pub(super) attempts: usize,
    pub(super) canceled_at: Option<u64>,
    pub(super) cancellation_reason: Option<String>,
    pub(super) session: Option<usize>,
    pub(super) latest_charge: Option<usize>,
    pub(super) refunds: Vec<usize>,
    pub(super) disputes: Vec<usize>,
}

impl Intent {
    pub(super) fn kind(&self) -> ObjectKind {
        if self.is_setup { ObjectKind::SetupIntent } else { ObjectKind::PaymentIntent }
    }

    /// Its `object`, with which its events and error codes also begin.
    pub(super) fn object(&self) -> &'static str {
        if self.is_setup { "setup_intent" } else { "payment_intent" }
    }

    pub(super) fn client_secret(&self) -> String {
        format!("{}_secret_sandbox", self.id)
    }
}

pub(super) struct Session {
    pub(super) id: String,
    pub(super) status: &'static str,
    pub(super) expires_at: u64,
    /// The intent that is made when the payer first submits the form.
    pub(super) draft: Intent,
    pub(super) intent: Option<usize>,
    pub(super) product: String,
    pub(super) success_url: String,
    pub(super) cancel_url: Option<String>,
    pub(super) client_reference_id: Option<String>,
    pub(super) customer_email: Option<String>,
    pub(super) creates_customer: bool,
    pub(super) metadata: Metadata,
}

pub(super) struct Charge {
    pub(super) id: String,
    pub(super) intent: usize,
    pub(super) method: usize,
    pub(super) amount: u64,
    pub(super) status: &'static str,
    pub(super) decline: Option<Decline>,
    pub(super) capture_before: Option<u64>,
    pub(super) transaction: Option<String>,
}

pub(super) struct Refund {
    pub(super) id: String,
    pub(super) intent: usize,
    pub(super) amount: u64,
    pub(super) status: &'static str,
    pub(super) reason: Option<String>,
    pub(super) metadata: Metadata,
    pub(super) transaction: Option<String>,
    pub(super) failure_transaction: Option<String>,
}

pub(super) struct Dispute {
    pub(super) id: String,
    pub(super) intent: usize,
    pub(super) amount: u64,
    pub(super) status: &'static str,
    pub(super) due_by: u64,
    pub(super) transactions: Vec<String>,
}

impl Dispute {
    /// Whether the payer's bank has the money.
    pub(super) fn stands(&self) -> bool {
        matches!(self.status, "needs_response" | "lost")
    }
}

pub(super) struct PaymentMethod {
    pub(super) id: String,
    pub(super) card: Card,
    pub(super) customer: Option<String>,
    /// It was used without being saved, or it was detached, and so works no more.
    pub(super) is_spent: bool,
}

#[derive(Default)]
pub(super) struct Customer {
    pub(super) email: Option<String>,
    pub(super) name: Option<String>,
    pub(super) description: Option<String>,
    pub(super) metadata: Metadata,
}

pub(super) struct BalanceTransaction {
    pub(super) kind: &'static str,
    pub(super) amount: i64,
    pub(super) fee: u64,
    pub(super) currency: StripeCurrency,
    pub(super) source: Option<String>,
}

impl BalanceTransaction {
    pub(super) fn net(&self) -> i64 {
        self.amount - self.fee.cast_signed()
    }
}
