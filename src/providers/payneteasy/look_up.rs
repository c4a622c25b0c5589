//! A look-up: reads the order, and saves its card if that is still to be done.

use super::client::Client;
use super::order_reader::{OrderReader, Reading};
use super::state::State;
use super::wire::Form;
use super::{errors, reading};
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::is_digits;
use crate::domain::evidence::Evidence;
use crate::domain::payment::{CardOnFile, CardSummary, Payment, Status};
use crate::providers::contract::{CallProgress, EvidenceSink, LookupResult, PaymentView};
use crate::providers::http::CallError;

/// `before` is the payment as it was when the look-up began.
pub(super) async fn look_up(
    client: &Client,
    before: &PaymentView<'_>,
    sink: &mut dyn EvidenceSink,
) -> Result<LookupResult, CallError> {
    let mut state: State = before.state()?;
    let reader = OrderReader { client, state: &state, sink, unsent: None };
    let Some(Reading { latest, progress }) = reader.read().await? else {
        return Ok(not_found(before));
    };
    let mut result = LookupResult { progress, ..LookupResult::default() };
    let payment = sink.view().payment;
    if state.must_save_card && matches!(payment.status, Status::Authorized | Status::Succeeded) {
        match save_card(client, payment, &state, &latest).await {
            Ok(card) => {
                result.evidence.extend(card.map(Evidence::CardSaved));
                state.must_save_card = false;
            }
            Err(_) => result.is_partial = true,
        }
    }
    result.state = Some(AdapterState::new(&state));
    Ok(result)
}

/// Returns `None` if the gateway refuses to keep the card.
async fn save_card(
    client: &Client,
    payment: &Payment,
    state: &State,
    status: &Form,
) -> Result<Option<CardOnFile>, CallError> {
    let reply =
        client.order_command("create-card-ref", payment, &state.endpoint, Vec::new(), &[]).await?;
    let error = errors::explain(&reply);
    if reply.is_error() && error.is_refusal {
        let why = error.failure.message;
        tracing::warn!(payment = %payment.id, why, "the card was not saved");
        return Ok(None);
    }
    let token = reply.get("card-ref-id");
    if !is_digits(token, 1..=20) {
        return Err(CallError::unreadable());
    }
    let CardSummary { brand, last_four_digits } = reading::card(status);
    Ok(Some(CardOnFile {
        token: token.to_owned(),
        brand,
        last_four_digits,
        expiry_month: status.get("card-exp-month").parse().unwrap_or_default(),
        expiry_year: status.get("card-exp-year").parse().unwrap_or_default(),
    }))
}

/// The gateway does not document how soon a new order can be found. So an order for which it has
/// given us an id is never reported as missing.
fn not_found(view: &PaymentView<'_>) -> LookupResult {
    let mut result = LookupResult::default();
    if view.payment.provider_id.is_empty() {
        let missing = view.sent_operations.iter().map(|op| (op.id.clone(), CallProgress::Missing));
        result.progress.extend(missing);
    } else {
        result.is_partial = view.is_lookup_requested;
    }
    result
}
