//! Saved cards. Each gets two ids, and each id works only in the calls that are documented for it.

use std::collections::BTreeMap;

use super::account::LOGIN;
use super::checks::{self, GatewayError, ensure};
use super::request::{GatewayReply, GatewayRequest};
use super::state::{PayneteasyState, StoredCard};

pub(super) fn save(state: &mut PayneteasyState, order_id: u64) -> GatewayReply {
    let order = state.orders.entry(order_id).or_default();
    let has_card = order.approved(&["sale", "preauth"]) > 0 && !order.is_sms();
    ensure(has_card, 121, "Card data not found")?;
    let card_ref = (order_id + 1_000_000).to_string();
    let recurring_id = (order_id + 2_000_000).to_string();
    state.card_refs.insert(card_ref.clone(), order.card.clone());
    state.recurring_ids.insert(recurring_id.clone(), order.card.clone());
    Ok(vec![
        ("type", "create-card-ref-response".to_owned()),
        ("status", "approved".to_owned()),
        ("card-ref-id", card_ref),
        ("recurring-payment-id", recurring_id),
    ])
}

pub(super) fn find(
    cards: &BTreeMap<String, StoredCard>,
    id: &str,
) -> Result<StoredCard, GatewayError> {
    cards.get(id).cloned().ok_or(("error", 121, "Card data not found".to_owned()))
}

pub(super) fn describe(state: &PayneteasyState, call: &GatewayRequest<'_>) -> GatewayReply {
    let card_ref = call.form.get("cardrefid");
    checks::login(&call.form)?;
    checks::control(&call.form, &format!("{LOGIN}{card_ref}"))?;
    let card = find(&state.card_refs, card_ref)?;
    Ok(vec![
        ("type", "get-card-info-response".to_owned()),
        ("card-printed-name", card.holder),
        ("expire-month", card.month),
        ("expire-year", card.year),
        ("bin", card.bin),
        ("last-four-digits", card.last_four),
    ])
}
