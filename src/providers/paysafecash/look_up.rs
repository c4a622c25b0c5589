//! Retrieves a payment or a link's attempts, and finds out what became of the open operations.

use super::client::Client;
use super::replies::Transaction;
use super::settings::Settings;
use super::state::State;
use super::{barcodes, link, reading};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{Operation, OperationKind, Payment};
use crate::domain::summary::AttemptWithoutAmount;
use crate::domain::time::{MINUTE, Timestamp};
use crate::providers::contract::{CallOutcome, CallProgress, LookupResult, PaymentView};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;
use crate::runtime::random::Random;

/// With the retrieval for refunds, this keeps a link's look-up within three HTTP calls.
const ATTEMPTS_PER_LOOKUP: usize = 2;

/// Looks up a payment that we initiated by API.
pub(super) async fn barcode_payment(
    client: Client<'_>,
    view: &PaymentView<'_>,
    mut state: State,
) -> Result<LookupResult, CallError> {
    let payment = view.payment;
    let reply = match client.retrieve(&state.transaction_id(payment)).await {
        Err(ProviderError::Refused(failure)) if failure.code == FailureCode::NotFound => {
            return Ok(not_found(view, &state));
        }
        other => other?,
    };
    let mut evidence = reading::status_evidence(&reply, payment.amount)?;
    evidence.extend(reading::refund_evidence(payment, &reply));
    // The provider's test system never expires payments, so we do if the provider has not.
    if reply.is_unpaid_and_open() && link::is_past_grace(view) {
        evidence.push(Evidence::Ended(Ending::PresumedExpired));
    }
    let returned = view.summary.cash_returned_at.filter(|_| !view.summary.is_approved);
    evidence.extend(unpaid_after(returned, &reply).map(Evidence::Transaction));
    if reply.is_unpaid_and_open() || reply.is_authorized() {
        let no_trace =
            |op: &Operation| Evidence::Operation(op.id.clone(), OperationResult::NoTrace);
        evidence.extend(view.summary.decided().map(no_trace));
    }
    // The provider refuses a second capture or cancel, so one that left no trace may be sent
    // again. A refund has no such guard, and is never sent again.
    let repeatable = Some(CallProgress::Repeatable { needs_caller: false });
    let mut progress = Vec::new();
    for operation in &view.sent_operations {
        let found = match operation.kind {
            OperationKind::Create => {
                recover_create(client, payment, &mut state, &reply, &mut evidence).await?
            }
            OperationKind::Cancel if reply.is_unpaid_and_open() => repeatable,
            OperationKind::Capture if reply.is_authorized() => repeatable,
            OperationKind::Cancel if reply.is_authorized() => {
                evidence.push(too_late_to_cancel(operation));
                None
            }
            _ => None,
        };
        progress.extend(found.map(|found| (operation.id.clone(), found)));
    }
    Ok(LookupResult {
        evidence,
        progress,
        state: Some(AdapterState::new(&state)),
        is_partial: false,
    })
}

/// A return never changes a transaction's status. So if the transaction is still unpaid after one,
/// the cash that went back had not been booked, and the payer can pay again.
fn unpaid_after(returned: Option<Timestamp>, reply: &Transaction) -> Option<TransactionUpdate> {
    let is_unpaid = reply.is_unpaid_and_open()
        || (reply.has_ended_unpaid() && !reply.expired_while_authorized());
    returned.filter(|_| is_unpaid).map(TransactionUpdate::UnpaidAfterReturn)
}

/// Continues a create whose reply was lost, from the payment that the provider turns out to have.
async fn recover_create(
    client: Client<'_>,
    payment: &Payment,
    state: &mut State,
    reply: &Transaction,
    evidence: &mut Vec<Evidence>,
) -> Result<Option<CallProgress>, CallError> {
    let may_have_barcode = state.registered;
    match reading::after_initiation(payment, state, reply, evidence) {
        CallOutcome::Next if may_have_barcode => {
            let existing = barcodes::made_earlier(client, &reply.id).await?;
            let Some(shown) = barcodes::first_evidence(payment, state, &existing) else {
                return Ok(Some(CallProgress::Next));
            };
            evidence.extend(shown);
        }
        CallOutcome::Next => return Ok(Some(CallProgress::Next)),
        CallOutcome::Refused(failure) => evidence.push(Evidence::Ended(Ending::Failed(failure))),
        _ => {}
    }
    Ok(None)
}

fn not_found(view: &PaymentView<'_>, state: &State) -> LookupResult {
    let mut result = LookupResult::default();
    let progress = if state.registered {
        let note = "The provider no longer finds a payment that it had confirmed.";
        result.evidence.push(Evidence::conflict(note, ""));
        if link::is_past_grace(view) {
            result.evidence.push(Evidence::Ended(Ending::PresumedExpired));
        }
        CallProgress::Missing
    } else {
        // The first call may still arrive, but one Correlation-ID cannot make two payments.
        CallProgress::Repeatable { needs_caller: true }
    };
    let creates = view.sent_operations.iter().filter(|op| op.kind == OperationKind::Create);
    result.progress.extend(creates.map(|create| (create.id.clone(), progress)));
    result
}

/// The next time at which a payment that is still open may have to end.
pub(super) fn next_deadline(view: &PaymentView<'_>) -> Option<Timestamp> {
    let payment = view.payment;
    if payment.method == MethodKind::CashLink && link::is_due_to_expire(view) {
        return Some(view.now);
    }
    let end = payment.expires.filter(|_| payment.status.is_open())?;
    // The provider expires a barcode itself, so it is asked soon after the deadline.
    let first_look = (payment.method != MethodKind::CashLink).then(|| end + MINUTE);
    first_look.into_iter().chain([end + link::EXPIRY_GRACE]).find(|&time| time > view.now)
}

fn too_late_to_cancel(cancel: &Operation) -> Evidence {
    let failure = Failure::new(FailureCode::InvalidState, "The payer paid first.");
    Evidence::Operation(cancel.id.clone(), OperationResult::Failed(failure))
}

/// Looks up a link: the amounts of its attempts, and the refunds of the attempt that paid. It ends
/// by our clock even without a `client`.
pub(super) async fn link_payment(
    client: Option<Client<'_>>,
    settings: &Settings,
    random: &Random,
    view: &PaymentView<'_>,
    mut state: State,
) -> Result<LookupResult, CallError> {
    let payment = view.payment;
    let mut evidence = Vec::new();
    let client = client.filter(|client| client.merchant.api_key().is_some());
    // The expiry must not wait for a provider that is down, so a further look-up asks the questions.
    let is_expiring = link::is_due_to_expire(view);
    let Some(client) = client.filter(|_| !is_expiring) else {
        evidence.extend(is_expiring.then_some(Evidence::Ended(Ending::PresumedExpired)));
        return Ok(LookupResult { evidence, ..LookupResult::default() });
    };
    // Start at a random attempt, so that one which cannot be retrieved does not block the others.
    let attempts = attempts_to_retrieve(view, &state);
    let start = random.in_range(0..=attempts.len());
    let count = attempts.len().min(ATTEMPTS_PER_LOOKUP);
    for &attempt in attempts.iter().cycle().skip(start).take(count) {
        for update in attempt_updates(client, settings, payment, &mut state, attempt).await? {
            evidence.push(Evidence::Attempt(attempt.provider_id.to_owned(), update));
        }
    }
    let paying_attempt = state.refund_transaction_id(payment);
    if payment.captured > 0 && state.link_customers.contains_key(&paying_attempt) {
        let reply = client.retrieve(&paying_attempt).await?;
        evidence.extend(reading::refund_evidence(payment, &reply));
    }
    Ok(LookupResult { evidence, state: Some(AdapterState::new(&state)), ..LookupResult::default() })
}

/// Those whose amount is not known. A report gives the amount but not the customer id that a refund
/// needs, so it asks for a look-up, which retrieves such an attempt too.
fn attempts_to_retrieve<'a>(
    view: &PaymentView<'a>,
    state: &State,
) -> Vec<AttemptWithoutAmount<'a>> {
    let summary = &view.summary;
    let reported = (summary.reported_attempts.iter())
        .filter(|id| view.is_lookup_requested && !state.link_customers.contains_key(**id))
        .map(|id| AttemptWithoutAmount { provider_id: id, is_paid: true, cash_returned_at: None });
    summary.attempts_without_amount.iter().copied().chain(reported).collect()
}

/// Retrieves one attempt of a link. If it was paid, its customer id is kept for refunds.
async fn attempt_updates(
    client: Client<'_>,
    settings: &Settings,
    payment: &Payment,
    state: &mut State,
    attempt: AttemptWithoutAmount<'_>,
) -> Result<Vec<TransactionUpdate>, CallError> {
    Ok(match client.retrieve(attempt.provider_id).await {
        Ok(reply) if reply.is_success() => {
            if let Some(customer) = reply.customer_id() {
                state.link_customers.insert(reply.id.clone(), customer.to_owned());
            }
            let currency = link::attempt_currency(&reply.id);
            let stated = currency.and_then(|currency| reply.amount(currency).stated());
            let amount = stated.map_or(PaidAmount::Unverified, PaidAmount::Stated);
            reading::paid(amount, &reply).collect()
        }
        Ok(reply) => {
            let unpaid =
                unpaid_after(attempt.cash_returned_at.filter(|_| !attempt.is_paid), &reply);
            unpaid
                .into_iter()
                .chain(reply.has_ended_unpaid().then_some(TransactionUpdate::Closed))
                .collect()
        }
        // An amount taken on trust is never checked again, so only "not found" leads to trust. Any
        // other refusal, such as of our IP address, may be temporary.
        Err(ProviderError::Refused(failure))
            if failure.code == FailureCode::NotFound && attempt.is_paid && settings.trust_links =>
        {
            let trusted = link::trusted_amount(payment, attempt.provider_id);
            Vec::from_iter(
                trusted.map(|amount| TransactionUpdate::Paid(PaidAmount::Implied(amount))),
            )
        }
        Err(ProviderError::Refused(_)) => Vec::new(),
        Err(ProviderError::Call(error)) => return Err(error),
    })
}
