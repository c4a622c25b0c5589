//! What the adapter keeps about a payment. The serde names are the stored format.

use serde::{Deserialize, Serialize};

use super::settings::Endpoint;
use crate::domain::ids::OperationId;
use crate::domain::time::Timestamp;

/// The gateway's order id is not here, because it is the payment's `provider_id`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    /// An order stays with the endpoint that made it, even if the settings change.
    pub(super) endpoint: Endpoint,
    /// The caller asked to save the card, and that has not been done yet.
    #[serde(rename = "save")]
    pub(super) must_save_card: bool,
    /// The gateway's serial number for the request that made the order.
    pub(super) create_serial: Option<String>,
    /// The gateway's serial number for our latest capture, cancel or refund.
    pub(super) later_serial: Option<(OperationId, String)>,
    /// The operation that last passed its precheck, and when. No other has been sent since.
    #[serde(rename = "cleared")]
    pub(super) prechecked: Option<(OperationId, Timestamp)>,
}

impl State {
    /// When `operation` passed its precheck, if it has.
    pub(super) fn precheck_time(&self, operation: &OperationId) -> Option<Timestamp> {
        self.prechecked.as_ref().filter(|(id, _)| id == operation).map(|(_, time)| *time)
    }

    /// The serial number of the request that sent `operation`, if its reply reached us.
    pub(super) fn serial_of(&self, operation: &OperationId) -> Option<&str> {
        let (id, serial) = self.later_serial.as_ref()?;
        (id == operation).then_some(serial)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_is_read_and_written_unchanged() {
        let stored = concat!(
            r#"{"endpoint":{"id":"1234","is_group":true,"digits":2},"save":true,"#,
            r#""create_serial":"s1","later_serial":["0123456789abcdefghjk","s2"],"#,
            r#""cleared":["0123456789abcdefghjk",1700000000000]}"#,
        );
        let state: State = serde_json::from_str(stored).unwrap();
        assert_eq!(serde_json::to_string(&state).unwrap(), stored);
    }
}
