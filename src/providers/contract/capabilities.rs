//! What an account can do, and how long its provider may take.

use std::time::Duration;

use crate::domain::method::MethodKind;
use crate::domain::money::Currency;
use crate::domain::payment::OperationKind;

pub(crate) struct Capabilities {
    pub(crate) offers: Vec<Offer>,
    /// The keys that `provider_options` may have.
    pub(crate) options: &'static [&'static str],
    /// Refunds have ids of their own, so one may begin while another is pending or unknown.
    pub(crate) refunds_overlap: bool,
    /// How long the provider may take to give a final result before the payment goes to review.
    pub(crate) result_timeout: Duration,
    /// How long look-ups must find no trace of a create before it counts as failed.
    pub(crate) missing_grace: Duration,
}

/// One method in one currency, and what can be done with such payments besides creating them.
/// Manual capture is on offer if `operations` includes a capture.
pub(crate) struct Offer {
    pub(crate) method: MethodKind,
    pub(crate) currency: Currency,
    pub(crate) operations: Vec<OperationKind>,
}
