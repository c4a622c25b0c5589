//! What the adapter keeps about a payment. The serde names are the stored format.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::domain::stored::{NewerFields, is_default};
use crate::domain::time::{HOUR, MINUTE, Timestamp};

/// A payer who showed a code has left the till after this long, so the code is no longer sent.
pub(super) const CODE_LIFETIME: Duration = Duration::from_secs(300);

/// The transaction's key is not here, because it is the payment's `provider_id`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    /// The payer's reservation code. It is erased once the provider has accepted or refused it.
    pub(super) code: Option<String>,
    /// Where the payer returns to from the wallet's page. A payment by code has none.
    pub(super) redirect_uri: Option<String>,
    pub(super) language: Option<String>,
    pub(super) location_id: Option<String>,
    /// The provider's id for the one payment in the transaction.
    pub(super) payment_id: Option<u64>,
    /// The end of the freeze period, during which a refund is possible.
    pub(super) frozen_until: Option<Timestamp>,
    /// When a rate limit lets the code be sent. It is stored so that every replica keeps the wait.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) reserve_at: Option<Timestamp>,
    /// A look-up found the transaction unpaid after its deadline, and could not delete it.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) has_missed_deadline: bool,
    #[serde(flatten)]
    pub(super) newer: NewerFields,
}

impl State {
    /// A shop's return address may name the payer.
    pub(super) fn forget_payer(&mut self) {
        self.code = None;
        self.redirect_uri.iter_mut().for_each(String::clear);
        self.language = None;
    }

    /// How much longer the code must wait. A longer wait than any limit's comes from a wrong clock.
    pub(super) fn reserve_wait(&self, now: Timestamp) -> Option<Duration> {
        let wait = self.reserve_at?.since(now);
        (self.code.is_some() && !wait.is_zero() && wait <= HOUR + MINUTE).then_some(wait)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_is_read_and_written_unchanged() {
        let stored = concat!(
            r#"{"code":"0154","redirect_uri":"https://shop.example/","language":"lt","#,
            r#""location_id":"2","payment_id":10145,"frozen_until":1700000000000,"newer":[1]}"#,
        );
        let state: State = serde_json::from_str(stored).unwrap();
        assert_eq!(serde_json::to_string(&state).unwrap(), stored);
    }
}
