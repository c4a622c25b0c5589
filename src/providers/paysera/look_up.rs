//! Reads a transaction, and from it what became of the payment and its operations.

use std::time::Duration;

use super::calls::CODE_LIFE;
use super::{Paysera, State, wire};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::money::Money;
use crate::domain::payment::{OperationKind, OperationState, Status};
use crate::domain::violation::excerpt;
use crate::providers::contract::{CallProgress, Context, LookupResult, ProviderError};
use crate::providers::http::{CallError, Method};
use crate::store::payment_record::CallState;

/// The provider refuses each of our calls once it has taken effect, and the state has all that
/// they need.
const AGAIN: CallProgress = CallProgress::Repeatable { needs_caller: false };

fn is_unpaid_and_open(status: &str) -> bool {
    matches!(
        status,
        "new" | "waiting" | "waiting_funds" | "waiting_registration" | "waiting_password"
    )
}

/// The payer's time is over, and nothing of ours is under way.
fn has_expired(context: Context<'_>) -> bool {
    let payment = context.payment();
    let was_cancelled = payment
        .operations
        .iter()
        .any(|op| op.kind == OperationKind::Cancel && op.state != OperationState::Failed);
    // A code payment that waits for funds would otherwise charge a payer who has long since left.
    payment.expires.unwrap_or(payment.created + CODE_LIFE) <= context.now
        && payment.authorized == 0
        && !was_cancelled
}

impl Paysera {
    pub(super) async fn retrieve(
        &self,
        context: Context<'_>,
        state: &State,
    ) -> Result<wire::Transaction, ProviderError> {
        let key = context.payment().provider_id.as_str();
        let found: wire::Transaction =
            self.request(context, state, Method::GET, &["transaction", key], None).await?.json()?;
        if found.transaction_key == key { Ok(found) } else { Err(CallError::unreadable().into()) }
    }

    pub(super) async fn look_up_transaction(
        &self,
        context: Context<'_>,
    ) -> Result<LookupResult, CallError> {
        let (payment, mut state) = (context.payment(), context.state::<State>()?);
        let create = if context.now.since(payment.created) <= CODE_LIFE {
            AGAIN
        } else {
            CallProgress::Missing
        };
        if payment.provider_id.is_empty() {
            // A transaction whose key nobody has can take no money, so another may be made.
            let progress = context.begun_operations().map(|op| (op.id.clone(), create)).collect();
            return Ok(LookupResult { progress, ..LookupResult::default() });
        }
        let mut transaction = match self.retrieve(context, &state).await {
            Err(ProviderError::Refused(failure)) if failure.code == FailureCode::NotFound => {
                return Ok(not_found(context));
            }
            other => other?,
        };
        if is_unpaid_and_open(&transaction.status) && has_expired(context) {
            // The provider would keep its page open for a month.
            self.request(
                context,
                &state,
                Method::DELETE,
                &["transaction", &payment.provider_id],
                None,
            )
            .await?;
            transaction = self.retrieve(context, &state).await?;
        }
        let evidence = read(context, &mut state, &transaction)?;
        let status = transaction.status.as_str();
        let is_frozen =
            transaction.payments.first().is_some_and(|first| first.status == "confirmed");
        let progress = context.begun_operations().filter_map(|operation| {
            let is_accepted = operation.state == OperationState::Pending
                && (context.record.dispatch.calls.get(&operation.id))
                    .is_some_and(|call| call.state == CallState::Sent);
            let progress = match operation.kind {
                _ if is_accepted => CallProgress::Working,
                OperationKind::Create if matches!(status, "new" | "waiting") => create,
                OperationKind::Create if is_unpaid_and_open(status) => CallProgress::Working,
                OperationKind::Capture if status == "reserved" => AGAIN,
                OperationKind::Cancel if status == "reserved" || is_unpaid_and_open(status) => {
                    AGAIN
                }
                OperationKind::Refund if is_frozen => AGAIN,
                _ => return None,
            };
            Some((operation.id.clone(), progress))
        });
        Ok(LookupResult {
            evidence,
            progress: progress.collect(),
            state: Some(AdapterState::new(&state)),
            is_partial: false,
        })
    }
}

fn not_found(context: Context<'_>) -> LookupResult {
    let evidence = match context.payment().status {
        Status::Authorized | Status::Succeeded => {
            Evidence::Conflict("The provider no longer finds the transaction.".to_owned())
        }
        // It removes those that were never paid.
        ended if ended.is_unpaid_end() => return LookupResult::default(),
        _ if has_expired(context) => Evidence::Ended(Ending::PresumedExpired),
        _ => Evidence::Ended(Ending::PresumedFailed(Failure::new(
            FailureCode::NotFound,
            "The provider no longer finds the transaction.",
        ))),
    };
    LookupResult { evidence: vec![evidence], ..LookupResult::default() }
}

/// What a transaction says. It also brings the state up to date.
pub(super) fn read(
    context: Context<'_>,
    state: &mut State,
    transaction: &wire::Transaction,
) -> Result<Vec<Evidence>, CallError> {
    let priced = || {
        let first = transaction.payments.first().filter(|first| Some(first.id) == state.payment_id);
        first.and_then(|first| Some((first, first.money()?))).ok_or_else(CallError::unreadable)
    };
    let evidence = match transaction.status.as_str() {
        open if is_unpaid_and_open(open) => return Ok(Vec::new()),
        "reserved" => vec![Evidence::Transaction(TransactionUpdate::Held(priced()?.1))],
        "confirmed" => {
            let (first, price) = priced()?;
            let since = first.confirmed_at.map_or(context.now, wire::time);
            let end = |freeze: &wire::Freeze| {
                freeze
                    .until
                    .map(wire::time)
                    .or(freeze.r#for.map(|time| since + Duration::from_secs(time)))
            };
            // If the end is not stated, the provider will say when a refund comes too late.
            let end = first.freeze.as_ref().and_then(end).unwrap_or(since + Duration::MAX);
            state.frozen_until = (first.status == "confirmed").then_some(end);
            paid(context, &first.status, price)
        }
        "deleted" | "revoked"
            if has_expired(context) && !context.payment().status.is_unpaid_end() =>
        {
            vec![Evidence::Ended(Ending::Expired)]
        }
        "deleted" | "revoked" if context.payment().status == Status::Expired => Vec::new(),
        "deleted" | "revoked" | "rejected" => vec![Evidence::Ended(Ending::Canceled)],
        // The first of these ends a payment that was never held, and the second a hold.
        "failed" => {
            let failure =
                Failure::new(FailureCode::Declined, "The transaction failed at the provider.");
            vec![
                Evidence::Ended(Ending::Failed(failure.with_provider_code("failed"))),
                Evidence::Ended(Ending::Expired),
            ]
        }
        other => {
            let note = format!("The provider reported the status \"{}\".", excerpt(other));
            return Ok(vec![Evidence::Unrecognized(note)]);
        }
    };
    state.code = None;
    Ok(evidence)
}

/// A refund lowers the price or cancels the payment, so only the first price seen is what was paid.
fn paid(context: Context<'_>, status: &str, price: Money) -> Vec<Evidence> {
    let payment = context.payment();
    let is_new = payment.captured == 0;
    let mut evidence = Vec::from_iter(
        is_new.then_some(Evidence::Transaction(TransactionUpdate::Paid(PaidAmount::Stated(price)))),
    );
    if !matches!(status, "confirmed" | "done" | "canceled") {
        let note = format!("The provider reported the payment as \"{}\".", excerpt(status));
        evidence.push(Evidence::Unrecognized(note));
    }
    let captured = if is_new { price.minor() } else { payment.captured };
    let total = if status == "canceled" { captured } else { captured - price.minor() };
    let mut ours = payment.refund_total(|state| state == OperationState::Succeeded);
    for refund in context.begun_operations().filter(|op| op.kind == OperationKind::Refund) {
        let result = match status {
            _ if total == refund.amount.minor() => OperationResult::Succeeded,
            // Only a cancellation refunds all; and after one, or another price, ours cannot follow.
            "done" | "canceled" if total > 0 || refund.amount.minor() == captured => {
                OperationResult::Failed(Failure::new(
                    FailureCode::Expired,
                    "The freeze period ended first.",
                ))
            }
            _ => continue,
        };
        ours += if result == OperationResult::Succeeded { refund.amount.minor() } else { 0 };
        evidence.push(Evidence::Operation(refund.id.clone(), result));
    }
    evidence.push(Evidence::RefundedElsewhere(total - ours));
    evidence
}
