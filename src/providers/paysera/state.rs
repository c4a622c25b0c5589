//! What the adapter keeps about a payment. The serde names are the stored format.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::domain::stored::NewerFields;
use crate::domain::time::Timestamp;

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
    #[serde(flatten)]
    pub(super) newer: NewerFields,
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
