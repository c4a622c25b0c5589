//! Makes and checks the addresses of the payer's page.
//!
//! A token is a payment's id and a keyed hash of it. The key is the store's data key, which all
//! replicas share and which never changes. So nothing is stored, and every payment has a token.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use subtle::ConstantTimeEq;

use crate::domain::ids::PaymentId;
use crate::domain::method::Method;
use crate::domain::order::Order;
use crate::domain::payment::Payment;
use crate::domain::return_urls::ReturnKind;
use crate::store::tables::payments::PaymentTable;

const SIGNATURE_BYTES: usize = 16;

#[derive(Clone, Copy, Default)]
pub(crate) struct LinkSettings {
    /// Whether payers return from the provider through our page. That is only safe once the
    /// operator has said that payers can reach it.
    pub(crate) relays_returns: bool,
    /// How long a link works after its payment has ended.
    pub(crate) time_after_end: Duration,
}

/// Who is given a token. One is of no use in the other's place.
#[derive(Clone, Copy)]
pub(crate) enum Audience {
    Payer,
    /// Providers learn this token from the return address, and their HTML can read it in its own.
    Provider,
}

#[derive(Default)]
struct Configured {
    /// The public URL, up to and including `/pay/`.
    base: String,
    settings: LinkSettings,
}

pub(crate) struct PayerLinks {
    payments: PaymentTable,
    configured: ArcSwap<Configured>,
}

impl PayerLinks {
    pub(super) fn new(payments: PaymentTable) -> Self {
        Self { payments, configured: ArcSwap::default() }
    }

    pub(super) fn configure(&self, public_url: &str, settings: LinkSettings) {
        let base = format!("{}/pay/", public_url.trim_end_matches('/'));
        self.configured.store(Arc::new(Configured { base, settings }));
    }

    pub(super) fn settings(&self) -> LinkSettings {
        self.configured.load().settings
    }

    /// It is empty for an erased payment, which has no page.
    pub(crate) fn url(&self, payment: &Payment) -> String {
        if payment.erased.is_some() {
            return String::new();
        }
        [self.configured.load().base.as_str(), &self.token(Audience::Payer, &payment.id)].concat()
    }

    pub(crate) fn token(&self, audience: Audience, id: &PaymentId) -> String {
        [id.token(), &hex::encode(self.signature(audience, id))].concat()
    }

    /// The payment that a genuine token names. It reads nothing from the store.
    pub(crate) fn check(&self, audience: Audience, token: &str) -> Option<PaymentId> {
        let (id, signature) =
            token.split_at_checked(token.len().checked_sub(2 * SIGNATURE_BYTES)?)?;
        let id = PaymentId::from_token(id)?;
        let signature = hex::decode(signature).ok()?;
        bool::from(signature.ct_eq(&self.signature(audience, &id))).then_some(id)
    }

    fn signature(&self, audience: Audience, id: &PaymentId) -> [u8; SIGNATURE_BYTES] {
        let purpose = match audience {
            Audience::Payer => "payer's page",
            Audience::Provider => "payer's return",
        };
        self.payments.sign(purpose, id)
    }

    /// Whether [`PayerLinks::relay_return`] changes this order.
    pub(super) fn relays(&self, order: &Order) -> bool {
        // Our own page shows such a barcode, so its payer never leaves.
        let is_drawn = matches!(order.method, Method::CashBarcode { country: Some(_) });
        self.settings().relays_returns && order.method.kind().may_visit_provider() && !is_drawn
    }

    /// Puts our own addresses in place of the shop's, so that a payer who came by our page returns
    /// to it, even if the shop gave none. The payment's record must hold the shop's addresses.
    pub(super) fn relay_return(&self, id: &PaymentId, order: &mut Order) {
        if !self.relays(order) {
            return;
        }
        let base = &self.configured.load().base;
        let token = self.token(Audience::Provider, id);
        let ours = |kind: ReturnKind| format!("{base}return/{token}/{}", kind.name());
        order.success_url = Some(ours(ReturnKind::Success));
        order.failure_url = order.failure_url.take().map(|_| ours(ReturnKind::Failure));
    }
}
