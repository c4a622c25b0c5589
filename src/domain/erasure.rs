//! Takes what may be about a payer out of a payment. The amounts, times, ids and the reference stay.

use std::time::Duration;

use super::payment::{NextAction, Payment};
use super::state::PaymentState;
use super::time::Timestamp;

/// What became of a request to erase one payment's personal data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErasureOutcome {
    Erased,
    /// Nothing stands in the way, but the request was only a dry run.
    Erasable,
    PaymentOpen,
    OperationOpen,
    Unreadable,
}

impl Payment {
    /// Why the payer's data is still needed, if it is.
    pub(crate) fn obstacle_to_erasure(&self) -> Option<ErasureOutcome> {
        if self.status.is_open() {
            return Some(ErasureOutcome::PaymentOpen);
        }
        self.open_operations().next().map(|_| ErasureOutcome::OperationOpen)
    }

    /// Erases this version, which may be an earlier one. Callers' texts go too, since Tillway cannot
    /// tell which of them name the payer.
    pub(crate) fn erase(&mut self, time: Timestamp) {
        self.erased = Some(time);
        self.description.clear();
        self.metadata.clear();
        self.operations.iter_mut().for_each(|operation| operation.reason.clear());
        self.resolutions.iter_mut().for_each(|resolution| resolution.note.clear());
        self.forget_what_the_provider_said();
    }

    fn forget_what_the_provider_said(&mut self) {
        self.saved_card = None;
        self.card = None;
        blank(&mut self.next_action);
    }
}

impl PaymentState {
    /// False if there was nothing left to erase. Otherwise the payment gets a time of erasure that
    /// differs from any earlier one, which tells the store that its history must be erased too.
    pub(crate) fn erase(&mut self, now: Timestamp) -> bool {
        let earlier = self.payment.erased;
        let before = self.payment.clone();
        self.payment.erase(earlier.unwrap_or(now));
        self.forget_payer_page();
        if self.payment == before {
            return false;
        }
        self.payment.erased = earlier.map(|time| time + Duration::from_millis(1)).max(Some(now));
        true
    }

    /// Drops what later evidence has told about the payer of an erased payment.
    pub(crate) fn keep_erased(&mut self) {
        self.payment.forget_what_the_provider_said();
        self.forget_payer_page();
    }

    /// A page or a link for the payer can hold their name, their address or the shop's own URLs.
    pub(crate) fn forget_payer_page(&mut self) {
        blank(&mut self.facts.action);
    }
}

/// That there was an action stays known, because the status is derived from it.
fn blank(action: &mut Option<NextAction>) {
    if let Some(action) = action {
        *action = NextAction::AwaitPayer;
    }
}
