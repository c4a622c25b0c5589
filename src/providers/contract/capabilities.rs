//! What an account can do, and how long its provider may take.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::domain::admission::Overlaps;
use crate::domain::method::MethodKind;
use crate::domain::money::Currency;
use crate::domain::payment::OperationKind;

pub(crate) struct Capabilities {
    pub(crate) offers: Vec<Offer>,
    /// It takes an order that only saves a card, with each of its methods that can save one.
    pub(crate) saves_cards_without_charge: bool,
    /// The keys that `provider_options` may have.
    pub(crate) options: &'static [&'static str],
    pub(crate) overlaps: Overlaps,
    /// How long the provider may take to give a final result before the payment goes to review.
    pub(crate) result_timeout: Duration,
    /// How long look-ups must find no trace of a create before it counts as failed.
    pub(crate) missing_grace: Duration,
}

impl Capabilities {
    /// What can be done with payments of a method, in any of its currencies.
    pub(crate) fn operations_for(&self, method: MethodKind) -> BTreeSet<OperationKind> {
        let offers = self.offers.iter().filter(|offer| offer.method == method);
        offers.flat_map(|offer| offer.operations.iter().copied()).collect()
    }
}

/// One method in one currency, and what can be done with such payments besides creating them.
/// Manual capture is on offer if `operations` includes a capture.
pub(crate) struct Offer {
    pub(crate) method: MethodKind,
    pub(crate) currency: Currency,
    pub(crate) operations: Vec<OperationKind>,
}
