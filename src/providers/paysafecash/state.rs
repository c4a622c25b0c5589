//! What the adapter keeps about a payment. The serde names are the stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::wire;
use crate::domain::method::MethodKind;
use crate::domain::payment::{Barcode, Payment};
use crate::domain::stored::{NewerFields, is_default};
use crate::domain::time::{MINUTE, Timestamp};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    /// The merchant id that the payment was made under.
    pub(super) mid: String,
    /// The payer's id as we sent it to the provider. A refund must repeat it.
    pub(super) customer_id: String,
    /// Where a refund goes, unless it names another address.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) email: Option<String>,
    /// The country where the payer will pay. Without one, the payer is sent to the hosted page.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) country: Option<String>,
    /// How long the payer has to pay.
    #[serde(rename = "lifetime")]
    pub(super) lifetime_minutes: u32,
    /// The provider is known to have the payment.
    pub(super) registered: bool,
    /// The barcodes by the country that we asked for. A barcode itself may name another country.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) barcodes: BTreeMap<String, Vec<Barcode>>,
    /// The provider's own customer id for each attempt of a link that we have retrieved.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) link_customers: BTreeMap<String, String>,
    /// The sub-merchant that the payment was made for, or an empty text if there was none. It is
    /// `None` for a link, and for a payment of a release that did not keep it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) submerchant_id: Option<String>,
    #[serde(flatten)]
    pub(super) newer: NewerFields,
}

impl State {
    /// A link's attempts stay listed, because that tells a look-up which of them can be retrieved.
    pub(super) fn forget_payer(&mut self) {
        self.customer_id.clear();
        self.email = None;
        self.link_customers.values_mut().for_each(String::clear);
    }

    pub(super) fn transaction_id(&self, payment: &Payment) -> String {
        wire::payment_id(&self.mid, &payment.id, payment.amount.currency())
    }

    /// When the payer's time runs out, unless the provider names another time.
    pub(super) fn deadline(&self, payment: &Payment) -> Timestamp {
        payment.created + MINUTE * self.lifetime_minutes
    }

    /// The transaction that refunds go against. For a link, it is the attempt that paid.
    pub(super) fn refund_transaction_id(&self, payment: &Payment) -> String {
        match payment.method {
            MethodKind::CashLink => payment.provider_id.clone(),
            _ => self.transaction_id(payment),
        }
    }

    /// The sub-merchant id to send about this payment. `assumed` stands in if none was kept.
    pub(super) fn submerchant_id_or<'a>(&'a self, assumed: Option<&'a str>) -> Option<&'a str> {
        self.submerchant_id.as_deref().or(assumed).filter(|id| !id.is_empty())
    }

    /// The customer id that a refund must carry. For a link, it is known only after a retrieval.
    pub(super) fn refund_customer_id(&self, payment: &Payment) -> Option<&str> {
        match payment.method {
            MethodKind::CashLink => {
                self.link_customers.get(&payment.provider_id).map(String::as_str)
            }
            _ => Some(&self.customer_id),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_is_read_and_written_unchanged() {
        let stored = concat!(
            r#"{"mid":"1000000001","customer_id":"c1","email":"a@b.example","country":"AT","#,
            r#""lifetime":4320,"registered":true,"barcodes":{"AT":[]},"#,
            r#""link_customers":{"pay_1":"c2"}}"#,
        );
        let state: State = serde_json::from_str(stored).unwrap();
        assert_eq!(serde_json::to_string(&state).unwrap(), stored);
    }

    #[test]
    fn a_sub_merchant_is_assumed_only_if_the_state_does_not_say() {
        let cases = [
            ("{}", Some("1")),
            (r#"{"submerchant_id":""}"#, None),
            (r#"{"submerchant_id":"2"}"#, Some("2")),
        ];
        for (stored, sent) in cases {
            let state: State = serde_json::from_str(stored).unwrap();
            assert_eq!(state.submerchant_id_or(Some("1")), sent);
        }
    }
}
