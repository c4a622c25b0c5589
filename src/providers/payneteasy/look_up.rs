//! A look-up: reads the order, and saves its card if that is still to be done.

use std::time::Duration;

use super::client::{Client, OrderRef};
use super::order_reader::{OrderReader, Reading};
use super::state::State;
use super::{refunds, saved_cards};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::Evidence;
use crate::domain::payment::Status;
use crate::providers::contract::{CallProgress, EvidenceSink, LookupResult, PaymentView};
use crate::providers::http::CallError;

/// If a reply lacked the amount of a refund or a chargeback, or its refund total may lag behind,
/// look-ups go on for this long, because a later reply may have it. That is about eight look-ups.
const AMOUNT_WAIT: Duration = Duration::from_secs(30);

/// `before` is the payment as it was when the look-up began.
pub(super) async fn look_up(
    client: &Client,
    before: &PaymentView<'_>,
    sink: &mut dyn EvidenceSink,
) -> Result<LookupResult, CallError> {
    let mut state: State = before.state()?;
    let reader = OrderReader { client, state: &mut state, sink, unsent: None };
    let Some(Reading { latest, progress }) = reader.read().await? else {
        return Ok(not_found(before));
    };
    state.has_open_transaction = !latest.is_final();
    let is_recent =
        sink.has_new_review_item() || before.now.since(before.payment.updated) < AMOUNT_WAIT;
    state.total_awaited_since.take_if(|since| before.now.distance(*since) >= AMOUNT_WAIT);
    let is_partial =
        state.total_awaited_since.is_some() || (is_recent && lacks_an_amount(&sink.view()));
    let mut result = LookupResult { progress, is_partial, ..LookupResult::default() };
    let payment = sink.view().payment;
    if state.must_save_card && matches!(payment.status, Status::Authorized | Status::Succeeded) {
        match saved_cards::save(client, OrderRef::of(payment, &state.endpoint), &latest).await {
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

fn lacks_an_amount(view: &PaymentView<'_>) -> bool {
    view.summary.chargebacks.iter().any(|chargeback| chargeback.amount.is_none())
        || view.payment.review_items.iter().any(|item| item.evidence.starts_with(refunds::NO_TOTAL))
}

/// The gateway does not document how soon a new order can be found. So an order that it has
/// accepted is never reported as missing.
fn not_found(view: &PaymentView<'_>) -> LookupResult {
    let mut result = LookupResult::default();
    if view.payment.provider_id.is_empty() && view.accepted_operations.is_empty() {
        let missing = view.sent_operations.iter().map(|op| (op.id.clone(), CallProgress::Missing));
        result.progress.extend(missing);
    } else {
        result.is_partial = view.is_lookup_requested;
    }
    result
}
