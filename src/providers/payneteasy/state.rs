//! What the adapter keeps about a payment. The serde names are the stored format.

use serde::{Deserialize, Serialize};

use super::settings::Endpoint;
use crate::domain::ids::OperationId;
use crate::domain::money::Money;
use crate::domain::payment::{Operation, OperationKind, Payment};
use crate::domain::stored::{NewerFields, is_default};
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
    /// Format 1 kept the serial number of the latest capture, cancel or refund here. Now each
    /// operation has its own, as its `provider_id`.
    pub(super) later_serial: Option<(OperationId, String)>,
    /// The operation that last passed its precheck, and when. No other has been sent since.
    #[serde(rename = "cleared")]
    pub(super) prechecked: Option<(OperationId, Timestamp)>,
    /// That precheck showed that the order still had all the money that was paid.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) is_intact: bool,
    /// The order's latest transaction at that precheck.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) previous: Option<PreviousTransaction>,
    /// A callback has shown that `amount` in status replies is not that of their transaction.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) shows_initial_amount: bool,
    /// When a look-up found the refund total unchanged, although a callback had announced a refund.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) total_awaited_since: Option<Timestamp>,
    /// At the last look-up, the order's latest transaction had no final status.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) has_open_transaction: bool,
    #[serde(flatten)]
    pub(super) newer: NewerFields,
}

/// What tells the transaction before one of our operations from that operation's own. The texts are
/// empty if the reply did not have them.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct PreviousTransaction {
    /// The operation that it came before.
    pub(super) before: OperationId,
    pub(super) type_name: String,
    pub(super) is_approved: bool,
    pub(super) amount: Option<Money>,
    pub(super) mark: String,
    pub(super) date: String,
}

impl State {
    /// When `operation` passed its precheck, if it has.
    pub(super) fn precheck_time(&self, operation: &OperationId) -> Option<Timestamp> {
        self.prechecked.as_ref().filter(|(id, _)| id == operation).map(|(_, time)| *time)
    }

    /// False for an open operation that has not got past its precheck. One that is open again, because
    /// a decision was withdrawn, is not the latest of `payment`.
    pub(super) fn may_have_sent(&self, payment: &Payment, operation: &Operation) -> bool {
        let is_latest = payment.operations.last().is_some_and(|last| last.id == operation.id);
        let is_unchecked = is_latest && self.precheck_time(&operation.id).is_none();
        operation.kind == OperationKind::Create || !operation.state.is_open() || !is_unchecked
    }

    /// The serial number of the request that sent a capture, cancel or refund, if its reply reached us.
    pub(super) fn serial_of<'a>(&'a self, operation: &'a Operation) -> Option<&'a str> {
        let old = self.later_serial.as_ref().filter(|(id, _)| *id == operation.id);
        let serial = old.map_or(&operation.provider_id, |(_, serial)| serial);
        (!serial.is_empty()).then_some(serial)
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
