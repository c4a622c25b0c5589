//! What `tillway doctor` asks of an adapter: answers to the questions that the provider's documents
//! leave open.

use async_trait::async_trait;

use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::{OperationState, Status};
use crate::domain::time::Timestamp;

/// No method of this trait may move money or change anything at the provider.
#[async_trait]
pub(crate) trait Diagnosis: Send + Sync {
    /// Answers what needs no payment, such as whether the provider accepts the credentials.
    /// `unknown_payment` is an id that no payment has.
    async fn probe(&self, unknown_payment: &PaymentId, now: Timestamp) -> Vec<Answer>;

    /// The questions that take a payment to answer. The doctor lists those that stay unanswered.
    fn payment_questions(&self) -> Vec<&'static Question>;

    /// Answers what the trial payment shows so far. The doctor calls it after each step, and a
    /// later yes or no replaces an earlier answer to the same question.
    async fn examine(&self, trial: &TrialPayment, now: Timestamp) -> Vec<Answer>;
}

/// The payment that the operator makes through the running service, as callers see it.
pub(crate) struct TrialPayment {
    pub(crate) id: PaymentId,
    /// Empty until the provider has named the payment.
    pub(crate) provider_id: String,
    pub(crate) method: MethodKind,
    pub(crate) amount: Money,
    pub(crate) status: Status,
    /// The provider's own code for the payment's failure, or empty.
    pub(crate) provider_code: String,
    pub(crate) refund: Option<TrialRefund>,
}

pub(crate) struct TrialRefund {
    pub(crate) amount: Money,
    pub(crate) state: OperationState,
}

/// A question that is worded so that yes is the good answer.
pub(crate) struct Question {
    pub(crate) text: &'static str,
    /// The setting to change, or else what a no means for the merchant.
    pub(crate) if_no: &'static str,
    /// Whether a no must be fixed before going live. If not, it is a limit that Tillway copes with.
    pub(crate) must_be_yes: bool,
}

impl Question {
    /// `seen` says what the answer rests on. It goes into a transcript for bug reports, so it may
    /// hold statuses, error codes and field names, but no id, secret, personal data or free text
    /// from the provider.
    pub(crate) fn answer(&'static self, is_yes: bool, seen: impl Into<String>) -> Answer {
        Answer { question: self, is_yes: Some(is_yes), seen: seen.into() }
    }

    pub(crate) fn unanswered(&'static self, why: impl Into<String>) -> Answer {
        Answer { question: self, is_yes: None, seen: why.into() }
    }
}

pub(crate) struct Answer {
    pub(crate) question: &'static Question,
    /// `None` if the question could not be answered.
    pub(crate) is_yes: Option<bool>,
    pub(crate) seen: String,
}
