//! What the adapter keeps about a payment. The serde names are the stored format.

use serde::{Deserialize, Serialize};

use crate::domain::method::MethodKind;
use crate::domain::payment::Payment;
use crate::domain::stored::{NewerFields, is_default};
use crate::domain::time::Timestamp;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    /// The id of the PaymentIntent or SetupIntent. Checkout makes one only when the payer submits.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) intent: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) session: Option<String>,
    /// The payer has until then. Stripe would wait for 3-D Secure for ever.
    pub(super) deadline: Timestamp,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) saves_card: bool,
    /// It is dropped once the create has made its last call.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) draft: Draft,
    #[serde(flatten)]
    pub(super) newer: NewerFields,
}

/// What the calls of a create are built from, so that one that is sent again is exactly the same. An
/// empty text is absent.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Draft {
    pub(super) payment_method: String,
    pub(super) customer: String,
    /// The payer is not there to pass 3-D Secure.
    pub(super) is_off_session: bool,
    pub(super) email: String,
    pub(super) success_url: String,
    pub(super) failure_url: String,
    #[serde(flatten)]
    pub(super) newer: NewerFields,
}

/// The calls of a create. Only `Confirm` can move money.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Session,
    PaymentMethod,
    Customer,
    Intent,
    Confirm,
}

impl Step {
    /// Its part of the idempotency key.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Session => "session",
            Self::PaymentMethod => "card",
            Self::Customer => "customer",
            Self::Intent => "intent",
            Self::Confirm => "confirm",
        }
    }
}

impl State {
    /// The call of the create that comes next, or whose result is not known.
    pub(super) fn step(&self, payment: &Payment) -> Step {
        if payment.method == MethodKind::CardForm {
            Step::Session
        } else if self.intent.is_some() {
            Step::Confirm
        } else if self.draft.payment_method.is_empty() {
            Step::PaymentMethod
        } else if self.saves_card && self.draft.customer.is_empty() {
            Step::Customer
        } else {
            Step::Intent
        }
    }

    /// Whether `id` names the payment's intent or session.
    pub(super) fn has_id(&self, id: &str) -> bool {
        [&self.intent, &self.session].iter().any(|known| known.as_deref() == Some(id))
    }

    pub(super) fn forget_payer(&mut self) {
        self.saves_card = false;
        self.draft = Draft::default();
    }
}

/// Whether the payment only saves a card, and so has a SetupIntent in place of a PaymentIntent.
pub(super) fn is_setup(payment: &Payment) -> bool {
    payment.amount.minor() == 0
}
