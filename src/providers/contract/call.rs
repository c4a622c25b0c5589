//! One call of an operation: what the adapter is given, and how the call ended.

use super::view::PaymentView;
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::Evidence;
use crate::domain::failure::Failure;
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::Operation;
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

/// The caller's request. It is never saved, so it is absent when the poller makes the call.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Order(&'a Order),
    OperationRequest(&'a OperationRequest),
    Absent,
}

/// The operation whose next call the adapter is to make.
#[derive(Clone, Copy)]
pub(crate) struct OperationCall<'a> {
    pub(crate) view: &'a PaymentView<'a>,
    pub(crate) operation: &'a Operation,
    pub(crate) input: Input<'a>,
}

impl<'a> OperationCall<'a> {
    /// The caller's order, for a create that cannot be sent without it.
    pub(crate) fn order(&self) -> Result<&'a Order, CallError> {
        match self.input {
            Input::Order(order) => Ok(order),
            _ => Err(needs_caller()),
        }
    }

    /// The caller's request, for any other operation that cannot be sent without it.
    pub(crate) fn operation_request(&self) -> Result<&'a OperationRequest, CallError> {
        match self.input {
            Input::OperationRequest(request) => Ok(request),
            _ => Err(needs_caller()),
        }
    }
}

fn needs_caller() -> CallError {
    CallError::NotSent("only the caller's retry can send this".to_owned())
}

/// How one call went.
pub(crate) struct CallResult {
    pub(crate) outcome: CallOutcome,
    pub(crate) evidence: Vec<Evidence>,
    /// The adapter's new state. `None` keeps the old one.
    pub(crate) state: Option<AdapterState>,
    /// A look-up must follow soon, even if the payment has ended.
    pub(crate) needs_lookup: bool,
}

impl CallResult {
    pub(crate) fn new(outcome: CallOutcome, evidence: Vec<Evidence>) -> Self {
        Self { outcome, evidence, state: None, needs_lookup: false }
    }

    pub(crate) fn with_state(self, state: &impl serde::Serialize) -> Self {
        Self { state: Some(AdapterState::new(state)), ..self }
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

#[derive(Clone, Debug)]
pub(crate) enum CallOutcome {
    /// The call cannot have reached the provider, or a rate limit turned it away.
    NotSent(CallError),
    /// The provider refused the call, and did nothing.
    Refused(Failure),
    /// The operation is complete.
    Done,
    /// The provider accepted the call, and look-ups will tell the result.
    Accepted,
    /// This call is complete, and the operation has another.
    Next,
    /// The provider may or may not have acted on the call. The text says why we cannot tell.
    Unknown(String),
}

impl CallOutcome {
    /// The outcome's label in metrics.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::NotSent(_) => "not_sent",
            Self::Refused(_) => "refused",
            Self::Done | Self::Accepted | Self::Next => "accepted",
            Self::Unknown(_) => "unknown",
        }
    }
}
