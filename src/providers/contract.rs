//! What the engine asks of an adapter, and what it gets back.

use std::collections::BTreeMap;
use std::time::Duration;

use async_trait::async_trait;

use super::http::CallError;
use super::wallet::Wallet;
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::Country;
use crate::domain::evidence::Evidence;
use crate::domain::failure::Failure;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::method::MethodKind;
use crate::domain::money::{Currency, Money};
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::{Barcode, Operation, OperationKind, Payment};
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;
use crate::store::payment_record::PaymentRecord;

/// One account at one provider.
///
/// An adapter translates and never decides. It keeps nothing about a payment but its
/// [`AdapterState`], reports only what the provider has said, and never resends. The engine
/// calls `send`, `look_up` and `barcodes` for one payment one at a time, across all replicas,
/// and gives each the time of three HTTP calls.
#[async_trait]
pub(crate) trait Adapter: Send + Sync {
    fn capabilities(&self) -> &Capabilities;

    /// Notes all that the provider would refuse in an order that it has an [`Offer`] for.
    fn check_order(&self, order: &Order, now: Timestamp, violations: &mut Violations);

    /// The first state of a checked order's payment, stored before anything is sent. If the
    /// evidence already tells the payer what to do, nothing will be.
    fn prepare(&self, context: Context<'_>, order: &Order) -> (AdapterState, Vec<Evidence>);

    /// Says why the provider cannot do an operation that the payment's status and sums allow.
    fn check_operation(
        &self,
        context: Context<'_>,
        asked: &OperationRequest,
        amount: Money,
    ) -> Result<(), String>;

    /// Makes an operation's next call: at most one request that changes anything. Only the last
    /// call of an operation may move money.
    async fn send(&self, job: Job<'_>) -> CallResult;

    /// Asks the provider about the payment and its open operations. It moves no money, and is
    /// safe to repeat.
    async fn look_up(&self, context: Context<'_>) -> Result<LookupResult, CallError>;

    /// The pause before the next look-up, `waited` after the last thing that was set in motion.
    /// `None` if there is nothing to ask.
    fn poll_delay(&self, context: Context<'_>, waited: Duration) -> Option<Duration>;

    /// Whether held funds of an automatic payment are taken only if we call for it.
    fn needs_capture_call(&self, _context: Context<'_>) -> bool {
        false
    }

    /// Authenticates a notification. A forged one must cause no call to the provider.
    async fn read_notification(
        &self,
        request: &Notification,
    ) -> Result<VerifiedNotification, Rejection>;

    /// Upkeep, such as fetching a key. It runs at start, and again after the pause that it gives.
    async fn maintain(&self) -> Option<Duration> {
        None
    }

    fn wallet(&self) -> Option<&dyn Wallet> {
        None
    }

    /// The barcodes of a payment, made for `country` if it has none, and the new state.
    async fn barcodes(
        &self,
        _context: Context<'_>,
        _country: Option<&Country>,
    ) -> Result<(Vec<Barcode>, Option<AdapterState>), ProviderError> {
        Ok((Vec::new(), None))
    }
}

pub(crate) struct Capabilities {
    pub(crate) offers: Vec<Offer>,
    /// The keys that `provider_options` may have.
    pub(crate) options: &'static [&'static str],
    /// Refunds have ids of their own, so one may begin while another is in doubt.
    pub(crate) refunds_overlap: bool,
    /// How long the provider may take over its final word before a person is told.
    pub(crate) result_timeout: Duration,
    /// How long a create must stay [`CallProgress::Missing`] before it counts as failed.
    pub(crate) missing_grace: Duration,
}

/// One method in one currency, and what can be done with such payments besides creating them.
/// Manual capture is on offer where `operations` has a capture.
pub(crate) struct Offer {
    pub(crate) method: MethodKind,
    pub(crate) currency: Currency,
    pub(crate) operations: Vec<OperationKind>,
}

/// Where providers and payers reach this service.
pub(crate) struct Urls {
    pub(crate) notification: String,
    /// A page for payers whose merchant gave no return URL.
    pub(crate) payer_return: String,
}

impl Urls {
    /// The notification URL with one more parameter, which must need no escaping.
    pub(crate) fn notification_with(&self, name: &str, value: &str) -> String {
        let separator = if self.notification.contains('?') { '&' } else { '?' };
        format!("{}{separator}{name}={value}", self.notification)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) record: &'a PaymentRecord,
    pub(crate) urls: &'a Urls,
    pub(crate) now: Timestamp,
}

impl<'a> Context<'a> {
    pub(crate) fn payment(&self) -> &'a Payment {
        &self.record.state.payment
    }

    pub(crate) fn state<T: serde::de::DeserializeOwned>(&self) -> Result<T, CallError> {
        self.record.adapter_state.read().ok_or_else(|| {
            CallError::NotSent("the payment was made through another provider".to_owned())
        })
    }

    /// The open operations of which some call may have reached the provider.
    pub(crate) fn begun_operations(&self) -> impl Iterator<Item = &'a Operation> {
        let calls = &self.record.dispatch.calls;
        self.payment()
            .open_operations()
            .filter(|op| calls.get(&op.id).is_some_and(|call| call.may_have_arrived))
    }
}

/// The caller's request. It is never stored, so it is absent when the reconciler carries on.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Order(&'a Order),
    OperationRequest(&'a OperationRequest),
    Absent,
}

#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub(crate) context: Context<'a>,
    pub(crate) operation: &'a Operation,
    pub(crate) input: Input<'a>,
}

impl<'a> Job<'a> {
    pub(crate) fn order(&self) -> Result<&'a Order, CallError> {
        match self.input {
            Input::Order(order) => Ok(order),
            _ => Err(CallError::NotSent("only the caller's retry can send this".to_owned())),
        }
    }
}

/// How one call went.
pub(crate) struct CallResult {
    pub(crate) outcome: CallOutcome,
    pub(crate) evidence: Vec<Evidence>,
    pub(crate) state: Option<AdapterState>,
}

impl CallResult {
    pub(crate) fn new(outcome: CallOutcome, evidence: Vec<Evidence>) -> Self {
        Self { outcome, evidence, state: None }
    }

    pub(crate) fn with_state(self, state: &impl serde::Serialize) -> Self {
        Self { state: Some(AdapterState::new(state)), ..self }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum CallOutcome {
    /// It cannot have reached the provider, or a rate limit turned it away.
    NotSent(CallError),
    /// The provider said no, and did nothing.
    Refused(Failure),
    /// The operation is complete.
    Done,
    /// The provider took it on, and look-ups will tell the result.
    Accepted,
    /// This call is complete, and the operation has another.
    Next,
    /// Anything else. The text says why.
    Unknown(String),
}

impl CallOutcome {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::NotSent(_) => "not_sent",
            Self::Refused(_) => "refused",
            Self::Done | Self::Accepted | Self::Next => "accepted",
            Self::Unknown(_) => "unknown",
        }
    }
}

/// A call that gave no result.
#[derive(Debug)]
pub(crate) enum ProviderError {
    Call(CallError),
    Refused(Failure),
}

impl From<CallError> for ProviderError {
    fn from(error: CallError) -> Self {
        Self::Call(error)
    }
}

impl From<ProviderError> for CallResult {
    fn from(error: ProviderError) -> Self {
        let outcome = match error {
            ProviderError::Call(CallError::Unknown(why)) => CallOutcome::Unknown(why),
            ProviderError::Call(error) => CallOutcome::NotSent(error),
            ProviderError::Refused(failure) => CallOutcome::Refused(failure),
        };
        Self::new(outcome, Vec::new())
    }
}

/// A refused look-up, such as one with a bad key, says nothing about the payment.
impl From<ProviderError> for CallError {
    fn from(error: ProviderError) -> Self {
        match error {
            ProviderError::Call(error) => error,
            ProviderError::Refused(failure) => Self::Unknown(failure.message),
        }
    }
}

/// What a look-up found. An operation's final result is [`Evidence`]; one that appears in
/// neither list stays as it was.
#[derive(Default)]
pub(crate) struct LookupResult {
    pub(crate) evidence: Vec<Evidence>,
    pub(crate) progress: Vec<(OperationId, CallProgress)>,
    /// Something could not be asked, so look again even if the payment is settled.
    pub(crate) is_partial: bool,
    pub(crate) state: Option<AdapterState>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallProgress {
    /// The provider has the call in hand.
    Working,
    /// The call took effect, and the operation has another.
    Next,
    /// No trace of it, and a second one can do no harm even if the first arrives.
    Repeatable {
        /// It is made from the request, which only a retry brings.
        needs_caller: bool,
    },
    /// No trace of it, but it may yet turn up.
    Missing,
}

/// An HTTP request from a provider, unchanged but for its header names, which are in lower case.
pub(crate) struct Notification {
    pub(crate) query: String,
    pub(crate) headers: BTreeMap<String, String>,
    pub(crate) body: Vec<u8>,
}

/// An authentic notification.
pub(crate) struct VerifiedNotification {
    pub(crate) event_type: String,
    pub(crate) provider_id: String,
    /// The same for each delivery of one notification.
    pub(crate) identity: String,
    /// The payment that it names by our reference.
    pub(crate) payment: Option<PaymentId>,
    /// What it says of that payment; `None` if it turns out to be about something else.
    pub(crate) read: Reader,
}

pub(crate) type Reader = Box<dyn Fn(&PaymentRecord) -> Option<NotificationEvidence> + Send + Sync>;

pub(crate) struct NotificationEvidence {
    pub(crate) evidence: Vec<Evidence>,
    /// A look-up would tell more.
    pub(crate) needs_lookup: bool,
}

/// Why a notification was not accepted. The texts never quote a signature.
#[derive(Debug)]
pub(crate) enum Rejection {
    Signature(String),
    /// Authentic, but meant for another merchant.
    OtherMerchant(String),
    /// Authentic, but not in the provider's format.
    Malformed(String),
    /// It cannot be checked now, and should be sent again.
    NotYet(String),
}

/// A pause of half the time waited so far, which spreads polls geometrically.
pub(crate) fn backoff(waited: Duration, least: Duration, most: Duration) -> Duration {
    (waited / 2).clamp(least, most)
}
