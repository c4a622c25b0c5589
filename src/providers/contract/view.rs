//! All that an adapter can see of a payment.

use serde::de::DeserializeOwned;

use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::Evidence;
use crate::domain::ids::OperationId;
use crate::domain::payment::{Operation, Payment};
use crate::domain::summary::EvidenceSummary;
use crate::domain::time::Timestamp;
use crate::providers::http::CallError;

/// A read-only view of one payment, which the engine builds for each call into an adapter.
pub(crate) struct PaymentView<'a> {
    /// The payment as callers see it.
    pub(crate) payment: &'a Payment,
    pub(crate) adapter_state: &'a AdapterState,
    pub(crate) summary: EvidenceSummary<'a>,
    /// The open operations of which some call may have reached the provider, oldest first.
    pub(crate) sent_operations: Vec<&'a Operation>,
    /// The open operations whose latest call the provider has accepted and is working on.
    pub(crate) accepted_operations: Vec<&'a OperationId>,
    /// Something asked for a look-up, such as a notification, and none has answered it yet.
    pub(crate) is_lookup_requested: bool,
    pub(crate) urls: &'a Urls,
    pub(crate) now: Timestamp,
    /// False for a few minutes after a start at which the clock may have jumped.
    pub(crate) is_clock_trusted: bool,
}

impl PaymentView<'_> {
    /// Whether it is certain that `deadline` has come. Ask this before ending anything for its age.
    pub(crate) fn has_passed(&self, deadline: Timestamp) -> bool {
        self.is_clock_trusted && self.now >= deadline
    }

    /// The adapter's own state, parsed.
    pub(crate) fn state<T: DeserializeOwned>(&self) -> Result<T, CallError> {
        self.adapter_state.read().ok_or_else(|| {
            CallError::NotSent("the payment was made through another provider".to_owned())
        })
    }
}

/// Takes evidence from an adapter in the middle of a call or a look-up.
///
/// Most adapters just return their evidence with the result. The sink is for an adapter whose next
/// step depends on what the engine makes of the evidence so far. Evidence given to the sink is
/// part of the result: the engine saves it ahead of the result's own evidence, in the same write,
/// and drops it if there is no result.
pub(crate) trait EvidenceSink: Send + Sync {
    fn report(&mut self, evidence: Vec<Evidence>);

    /// The payment with all the evidence that has been reported to this sink.
    fn view(&self) -> PaymentView<'_>;

    /// Whether the reported evidence gives the payment a review item that it did not have before.
    fn has_new_review_item(&self) -> bool;
}

/// Where providers and payers reach this service.
pub(crate) struct Urls {
    pub(crate) notification: String,
    /// A page for payers whose merchant gave no return URL.
    pub(crate) payer_return: String,
}

impl Urls {
    /// The notification URL with one more parameter, which must need no escaping.
    pub(crate) fn notification_with(&self, name: &str, value: &str) -> String {
        let separator = if self.notification.contains('?') { '&' } else { '?' };
        format!("{}{separator}{name}={value}", self.notification)
    }
}
