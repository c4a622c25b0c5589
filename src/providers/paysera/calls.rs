//! The calls that change something: make a transaction, reserve, confirm, revoke and refund.

use std::time::Duration;

use serde_json::{Value, json};

use super::client::Call;
use super::look_up::read;
use super::{Paysera, State, order, wire};
use crate::domain::evidence::Evidence;
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::money::Money;
use crate::domain::payment::{NextAction, OperationKind, OperationState};
use crate::providers::contract::{CallOutcome, CallResult, Context, Job, ProviderError};
use crate::providers::http::{CallError, Method, Reply};
use crate::providers::wallet::{User, WalletError};

/// A payer who showed a code has left the till after this long, so it is no longer sent.
pub(super) const CODE_LIFE: Duration = Duration::from_secs(300);

type Result<T, E = ProviderError> = std::result::Result<T, E>;

fn refusal(code: FailureCode, message: &str) -> ProviderError {
    ProviderError::Refused(Failure::new(code, message))
}

fn price(amount: Money) -> Value {
    json!({ "price": wire::hundredths(amount), "currency": amount.currency() })
}

impl Paysera {
    /// A call below `/rest/v1`, as the merchant.
    pub(super) async fn request(
        &self,
        context: Context<'_>,
        state: &State,
        method: Method,
        path: &[&str],
        body: Option<Value>,
    ) -> Result<Reply> {
        let work = &context.record.dispatch;
        let is_routine =
            method == Method::GET && work.pending_lookups == 0 && work.calls.is_empty();
        let can_wait = is_routine || method == Method::POST;
        let mut call: Call<'_> = self.client.call(method, &[&["rest", "v1"], path].concat());
        call.can_wait = can_wait;
        let location = state.location_id.as_deref().or(self.settings.location_id.as_deref());
        let ids = [("project_id", self.settings.project_id.as_deref()), ("location_id", location)];
        call.extra.extend(ids.into_iter().filter_map(|(name, id)| Some((name, id?))));
        if let Some(body) = &body {
            call = call.json(body);
        }
        self.client.send(User { token: None, now: context.now }, &call).await.map_err(|error| {
            match error {
                WalletError::Provider(error) => error,
                WalletError::GrantRefused => refusal(
                    FailureCode::AccountMisconfigured,
                    "The provider refused the client id.",
                ),
            }
        })
    }

    pub(super) async fn call(&self, job: Job<'_>) -> Result<CallResult> {
        let (payment, operation, mut state) =
            (job.context.payment(), job.operation, job.context.state::<State>()?);
        let (key, id) =
            (payment.provider_id.as_str(), state.payment_id.unwrap_or_default().to_string());
        let (method, path, body): (_, &[&str], _) = match operation.kind {
            OperationKind::Create if key.is_empty() => {
                return self.create(job.context, state).await;
            }
            OperationKind::Create if job.context.now.since(payment.created) > CODE_LIFE => {
                return Err(refusal(FailureCode::Expired, "The code could not be sent in time."));
            }
            OperationKind::Create => (
                Method::PUT,
                &["transaction", key, "reserve"],
                Some(json!({ self.settings.code_field: state.code })),
            ),
            OperationKind::Capture => {
                let lower = (operation.amount != payment.amount)
                    .then(|| json!({ &id: price(operation.amount) }));
                (Method::PUT, &["transaction", key, "confirm"], lower)
            }
            OperationKind::Cancel => (Method::DELETE, &["transaction", key], None),
            OperationKind::Refund if operation.amount.minor() == payment.captured => {
                (Method::DELETE, &["payment", &id], None)
            }
            // It names what we keep, so a repeat could not refund more. It also ends the freeze.
            OperationKind::Refund => {
                let kept = payment.amount.with_minor(payment.captured - operation.amount.minor());
                (Method::PUT, &["payment", &id, "finalize"], Some(price(kept)))
            }
        };
        let (reply, unless_settled) = match self
            .request(job.context, &state, method, path, body)
            .await
        {
            Ok(reply) => {
                reply.json::<serde::de::IgnoredAny>()?;
                if operation.kind == OperationKind::Refund {
                    state.frozen_until = None;
                    return Ok(CallResult::new(CallOutcome::Done, Vec::new()).with_state(&state));
                }
                (reply.json::<wire::Transaction>().ok(), CallOutcome::Accepted)
            }
            // The state may be the very one that an earlier sending of this call brought about.
            Err(ProviderError::Refused(failure)) if failure.code == FailureCode::InvalidState => {
                (None, CallOutcome::Refused(failure))
            }
            Err(ProviderError::Refused(failure)) => {
                state.code = None;
                return Ok(
                    CallResult::new(CallOutcome::Refused(failure), Vec::new()).with_state(&state)
                );
            }
            Err(error) => return Err(error),
        };
        // A reply may be just `{}`.
        let transaction = match reply
            .filter(|reply| reply.transaction_key == key && !reply.payments.is_empty())
        {
            Some(transaction) => Ok(transaction),
            None => self.retrieve(job.context, &state).await,
        };
        let evidence = transaction
            .map_err(CallError::from)
            .and_then(|found| read(job.context, &mut state, &found));
        let evidence = match (evidence, &unless_settled) {
            (Err(error), CallOutcome::Refused(_)) => {
                return Err(
                    CallError::Unknown(format!("the state was in conflict, and {error}")).into()
                );
            }
            (evidence, _) => evidence.unwrap_or_default(),
        };
        let mut case = job.context.record.state.clone();
        case.apply(evidence.iter().cloned());
        let is_done = case
            .payment
            .operation(&operation.id)
            .is_some_and(|op| op.state == OperationState::Succeeded);
        Ok(CallResult::new(if is_done { CallOutcome::Done } else { unless_settled }, evidence)
            .with_state(&state))
    }

    /// The key is stored before anything is reserved with it.
    async fn create(&self, context: Context<'_>, mut state: State) -> Result<CallResult> {
        let body = order::transaction(&self.settings, context, &state);
        let made: wire::Transaction = self
            .request(context, &state, Method::POST, &["transaction"], Some(body))
            .await?
            .json()?;
        let key = made.transaction_key;
        let is_key = (1..=100).contains(&key.len())
            && key.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b));
        match &made.payments[..] {
            [only] if is_key && only.money() == Some(context.payment().amount) => {
                state.payment_id = Some(only.id)
            }
            _ => {
                return Err(refusal(
                    FailureCode::ProviderError,
                    "The provider made another transaction than was asked.",
                ));
            }
        }
        let page = state
            .redirect_uri
            .as_ref()
            .map(|_| self.settings.page(state.language.as_deref(), &["wallet", "confirm", &key]));
        let outcome = if page.is_some() { CallOutcome::Done } else { CallOutcome::Next };
        let action = page.map(|page| Evidence::Action(NextAction::Redirect(page.into())));
        let evidence = [Evidence::Registered(key)].into_iter().chain(action).collect();
        Ok(CallResult::new(outcome, evidence).with_state(&state))
    }
}
