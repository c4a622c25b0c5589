//! Retrieves a payment's transaction, and finds out what became of the open operations.

use super::client::Client;
use super::state::{CODE_LIFETIME, State};
use super::{reading, wire};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::{Ending, Evidence, OperationResult};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{Operation, OperationKind, Status};
use crate::providers::contract::{CallProgress, LookupResult, PaymentView};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Method};

/// The provider refuses each of our calls once it has taken effect, so a repeat is harmless. The
/// adapter's state has all that a repeat needs.
const REPEATABLE: CallProgress = CallProgress::Repeatable { needs_caller: false };

pub(super) async fn look_up(
    client: &Client,
    view: &PaymentView<'_>,
) -> Result<LookupResult, CallError> {
    let mut state: State = view.state()?;
    let key = &view.payment.provider_id;
    if key.is_empty() {
        // A transaction whose key nobody has can take no money, so another may be made.
        let lost = view.sent_operations.iter().map(|op| (op.id.clone(), lost_create(view)));
        return Ok(LookupResult { progress: lost.collect(), ..LookupResult::default() });
    }
    let mut transaction = match client.retrieve(view, &state).await {
        Err(ProviderError::Refused(failure)) if failure.code == FailureCode::NotFound => {
            return Ok(not_found(view));
        }
        other => other?,
    };
    // A payer who showed a code has left by the deadline, and may have paid in some other way. A
    // hold from the wallet's page has no time, so it counts as in time unless we saw that it was not.
    let is_too_late = transaction.status() == "reserved"
        && (view.payment.method == MethodKind::WalletCode || state.has_missed_deadline);
    if (transaction.is_unpaid_and_open() || is_too_late) && reading::has_expired(view) {
        // Unless we delete the transaction, the provider keeps it payable for a month.
        let path = ["transaction", key];
        let deleted = client.send_for_payment(view, &state, Method::DELETE, &path, None).await;
        if deleted.is_err() && !is_too_late && !state.has_missed_deadline {
            // An error would not store this. The next look-up tries again, and reports its failure.
            let state = Some(AdapterState::new(&State { has_missed_deadline: true, ..state }));
            return Ok(LookupResult { state, is_partial: true, ..LookupResult::default() });
        }
        deleted?;
        transaction = client.retrieve(view, &state).await?;
    }
    let mut evidence = reading::transaction_evidence(view, &mut state, &transaction)?;
    // This changes nothing for an operation whose result the evidence has just given.
    let no_trace = |op: &Operation| Evidence::Operation(op.id.clone(), OperationResult::NoTrace);
    evidence.extend(view.summary.decided().map(no_trace));
    let progress = (view.sent_operations.iter())
        .filter_map(|op| Some((op.id.clone(), progress(view, &state, op, &transaction)?)))
        .collect();
    Ok(LookupResult {
        evidence,
        progress,
        state: Some(AdapterState::new(&state)),
        is_partial: false,
    })
}

/// A create that left no trace is repeated only while the payer may still be waiting for it.
fn lost_create(view: &PaymentView<'_>) -> CallProgress {
    let is_in_time = view.now.since(view.payment.created) <= CODE_LIFETIME;
    if is_in_time { REPEATABLE } else { CallProgress::Missing }
}

fn progress(
    view: &PaymentView<'_>,
    state: &State,
    operation: &Operation,
    transaction: &wire::Transaction,
) -> Option<CallProgress> {
    let status = transaction.status();
    let is_unpaid = transaction.is_unpaid_and_open();
    let is_frozen =
        transaction.payment(state.payment_id).is_some_and(wire::TransactionPayment::is_frozen);
    Some(match operation.kind {
        _ if view.accepted_operations.contains(&&operation.id) => CallProgress::Working,
        OperationKind::Create if matches!(status, "new" | "waiting") => lost_create(view),
        OperationKind::Create if is_unpaid => CallProgress::Working,
        OperationKind::Capture if status == "reserved" => REPEATABLE,
        OperationKind::Cancel if status == "reserved" || is_unpaid => REPEATABLE,
        OperationKind::Refund if is_frozen => REPEATABLE,
        _ => return None,
    })
}

fn not_found(view: &PaymentView<'_>) -> LookupResult {
    let evidence = match view.payment.status {
        Status::Authorized | Status::Succeeded => {
            Evidence::conflict("The provider no longer finds the transaction.", "")
        }
        // The provider removes transactions that were never paid.
        ended if ended.is_unpaid_end() => return LookupResult::default(),
        _ if reading::has_expired(view) => Evidence::Ended(Ending::PresumedExpired),
        _ => Evidence::Ended(Ending::PresumedFailed(Failure::new(
            FailureCode::NotFound,
            "The provider no longer finds the transaction.",
        ))),
    };
    LookupResult { evidence: vec![evidence], ..LookupResult::default() }
}
