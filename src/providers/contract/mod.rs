//! What the engine asks of an adapter, and what it gets back.

mod call;
mod capabilities;
mod look_up;
mod notification;
mod reports;
mod view;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

pub(crate) use self::call::{CallOutcome, CallResult, Input, OperationCall};
pub(crate) use self::capabilities::{Capabilities, Offer};
pub(crate) use self::look_up::{CallProgress, LookupResult, backoff};
pub(crate) use self::notification::{
    Notification, NotificationEvidence, Rejection, VerifiedNotification,
};
pub(crate) use self::reports::{Completeness, FetchTools, FetchedReport, ReportError, Reports};
pub(crate) use self::view::{EvidenceSink, PaymentView, Urls};
use super::diagnosis::Diagnosis;
use super::error::ProviderError;
use super::http::CallError;
use super::wallet::Wallet;
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::Country;
use crate::domain::evidence::Evidence;
use crate::domain::money::Money;
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::{Barcode, OperationKind};
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;

/// One account at one provider.
///
/// An adapter translates between Tillway and the provider. It reads a payment through a
/// [`PaymentView`], and reports what the provider said as [`Evidence`]; the engine decides what
/// that means for the payment. An adapter keeps nothing about a payment except its
/// [`AdapterState`], and never resends a request whose outcome is unknown.
///
/// For one payment, the engine runs only one of `send`, `look_up` and `barcodes` at a time, across
/// all replicas. It allows each of them the time of three HTTP calls.
#[async_trait]
pub(crate) trait Adapter: Send + Sync {
    fn capabilities(&self) -> &Capabilities;

    /// Adds a violation for everything in the order that the provider would refuse. The engine
    /// calls it only for an order that matches an [`Offer`].
    fn check_order(&self, order: &Order, now: Timestamp, violations: &mut Violations);

    /// Returns the first state and evidence of a new payment, which the engine saves before
    /// anything is sent. If the evidence already tells the payer what to do, the create is
    /// complete and `send` is not called for it.
    fn prepare(&self, view: &PaymentView<'_>, order: &Order) -> (AdapterState, Vec<Evidence>);

    /// What can be done with an existing payment. It must not depend on whether the account would
    /// still take such a payment, because the settings may have changed since.
    fn operations(&self, view: &PaymentView<'_>) -> BTreeSet<OperationKind>;

    /// Says why the provider cannot do an operation that the payment's status and sums allow.
    fn check_operation(
        &self,
        view: &PaymentView<'_>,
        asked: &OperationRequest,
        amount: Money,
    ) -> Result<(), String>;

    /// Makes an operation's next call, with at most one request that changes anything. Only the
    /// last call of an operation may move money.
    async fn send(&self, call: OperationCall<'_>, sink: &mut dyn EvidenceSink) -> CallResult;

    /// Asks the provider about the payment and its open operations. A look-up moves no money, and
    /// is safe to repeat.
    async fn look_up(
        &self,
        view: &PaymentView<'_>,
        sink: &mut dyn EvidenceSink,
    ) -> Result<LookupResult, CallError>;

    /// The pause before the next look-up, or `None` if there is nothing to ask. `waited` is the
    /// time since an operation last began or a notification last arrived.
    fn poll_delay(&self, view: &PaymentView<'_>, waited: Duration) -> Option<Duration>;

    /// The next time at which a look-up has to act, such as to end a payment whose time is up. No
    /// backlog of polls delays it. After that look-up, the result must be a later time or `None`.
    fn next_deadline(&self, _view: &PaymentView<'_>) -> Option<Timestamp> {
        None
    }

    /// Whether the engine must send a capture when the funds of an automatic payment are held.
    fn needs_capture_call(&self, _view: &PaymentView<'_>) -> bool {
        false
    }

    /// Authenticates a notification. A forged one must cause no call to the provider.
    async fn read_notification(
        &self,
        request: &Notification,
        now: Timestamp,
    ) -> Result<VerifiedNotification, Rejection>;

    /// Does periodic work, such as fetching a key. The engine calls it at start, and again after
    /// the pause that it returns.
    async fn maintain(&self) -> Option<Duration> {
        None
    }

    /// Answers the questions of `tillway doctor`.
    fn diagnosis(&self) -> &dyn Diagnosis;

    fn reports(&self) -> &dyn Reports;

    fn wallet(self: Arc<Self>) -> Option<Arc<dyn Wallet>> {
        None
    }

    /// Returns a payment's barcodes, and the adapter's state if that changed. If the payment has
    /// no barcode for `country`, the provider is asked to make one.
    async fn barcodes(
        &self,
        _view: &PaymentView<'_>,
        _country: Option<&Country>,
    ) -> Result<(Vec<Barcode>, Option<AdapterState>), ProviderError> {
        Ok((Vec::new(), None))
    }
}
