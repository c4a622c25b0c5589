//! The shapes that a reply can take: expanded, terse, or a page of a list.

use serde_json::{Value, json};

use super::errors::ApiError;
use super::objects::render;
use super::params::Params;
use super::records::ObjectKind;
use super::state::StripeState;

const MAX_EXPANSION_DEPTH: usize = 4;

/// The kind of object that a field can be expanded to.
fn expands_to(kind: ObjectKind, field: &str) -> Option<ObjectKind> {
    use ObjectKind::*;
    Some(match (kind, field) {
        (PaymentIntent, "latest_charge") | (Refund | Dispute, "charge") => Charge,
        (PaymentIntent | SetupIntent, "payment_method") => PaymentMethod,
        (PaymentIntent | SetupIntent | Session | Charge | PaymentMethod, "customer") => Customer,
        (Session | Charge | Refund | Dispute, "payment_intent") => PaymentIntent,
        (Session, "setup_intent") => SetupIntent,
        (Charge | Refund, "balance_transaction" | "failure_balance_transaction") => {
            BalanceTransaction
        }
        // A source can be of several kinds. A refund has all the fields that lead on from them.
        (BalanceTransaction, "source") => Refund,
        _ => return None,
    })
}

/// Checks `expand` for a reply with one object of this kind, or with a list of them.
pub(super) fn check_expansions(
    params: &Params,
    kind: ObjectKind,
    is_list: bool,
) -> Result<(), ApiError> {
    for path in params.items("expand[]") {
        let fields = if is_list { path.strip_prefix("data.") } else { Some(path) };
        let target = fields.and_then(|fields| fields.split('.').try_fold(kind, expands_to));
        if target.is_none() || path.split('.').count() > MAX_EXPANSION_DEPTH {
            return Err(ApiError::invalid("expand", &format!("{path} cannot be expanded.")));
        }
    }
    Ok(())
}

pub(super) fn expanded(state: &StripeState, params: &Params, mut reply: Value) -> Value {
    for path in params.items("expand[]") {
        expand(state, &mut reply, path);
    }
    reply
}

fn expand(state: &StripeState, value: &mut Value, path: &str) {
    if let Value::Array(items) = value {
        return items.iter_mut().for_each(|item| expand(state, item, path));
    }
    let (name, rest) = path.split_once('.').unwrap_or((path, ""));
    let Some(field) = value.get_mut(name) else { return };
    if let Value::String(id) = field {
        *field = render(state, id);
    }
    expand(state, field, rest);
}

/// One page of the objects of a kind, newest first. With `hides_newest`, the list lacks its first.
pub(super) fn list(
    state: &StripeState,
    params: &Params,
    kind: ObjectKind,
    hides_newest: bool,
) -> Result<Value, ApiError> {
    let limit = params.get("limit").map_or(Some(10), |limit| limit.parse::<usize>().ok());
    let limit = (limit.filter(|limit| (1..=100).contains(limit)))
        .ok_or_else(|| ApiError::invalid("limit", "The limit must be from 1 to 100."))?;
    let mut owner = "";
    for (param, owner_kind) in [
        ("payment_intent", ObjectKind::PaymentIntent),
        ("customer", ObjectKind::Customer),
        ("source", ObjectKind::Charge),
    ] {
        if let Some(id) = params.get(param) {
            state.find(owner_kind, param, id)?;
            owner = id;
        }
    }
    let all = state.lists.get(&(kind, owner.to_owned())).map_or(&[][..], Vec::as_slice);
    let count_before =
        |time: u64| all.partition_point(|&place| state.entries[place].created < time);
    let after = |name| params.integer(name).map(|time| time.saturating_add(1));
    let start = params.integer("created[gte]").max(after("created[gt]")).map_or(0, count_before);
    let until = params.integer("created[lt]").into_iter().chain(after("created[lte]")).min();
    let mut end = until.map_or(all.len(), count_before).saturating_sub(hides_newest.into());
    if let Some(id) = params.get("starting_after") {
        state.find(kind, "starting_after", id)?;
        end = end.min(all.partition_point(|place| Some(place) < state.places.get(id)));
    }
    let places = all.get(start..end).unwrap_or_default();
    let page =
        places.iter().rev().take(limit).map(|&place| render(state, &state.entries[place].id));
    Ok(json!({ "object": "list", "data": Vec::from_iter(page), "has_more": places.len() > limit }))
}

/// The fields that the official SDK's types give as always present and never null, besides
/// [`ALWAYS_PROMISED`]. `None` keeps all fields.
fn promised(object: &str) -> Option<&'static str> {
    Some(match object {
        "payment_intent" => {
            "amount amount_capturable amount_received capture_method confirmation_method currency \
             metadata payment_method_types status"
        }
        "setup_intent" => "payment_method_types status usage",
        "checkout.session" => {
            "automatic_tax custom_fields custom_text expires_at mode payment_method_types \
             payment_status shipping_options"
        }
        "charge" => {
            "amount amount_captured amount_refunded billing_details captured currency disputed \
             metadata paid refunded status"
        }
        "refund" => "amount currency",
        "dispute" => {
            "amount balance_transactions charge currency enhanced_eligibility_types evidence \
             evidence_details is_charge_refundable metadata reason status"
        }
        "balance_transaction" => {
            "amount available_on balance_type currency fee fee_details net reporting_category \
             status type"
        }
        "payment_method" => "billing_details type",
        "customer" => "",
        "error" => "type code",
        _ => return None,
    })
}

const ALWAYS_PROMISED: [&str; 4] = ["id", "object", "created", "livemode"];

/// The fields that may be null by their types, but that the documents promise whenever they apply.
const PROMISED_IF_THEY_APPLY: [&str; 6] =
    ["status", "url", "next_action", "payment_intent", "payment_method", "customer"];

/// Removes every field that is neither promised nor an expanded object. `name` is that of the field
/// that holds `value`.
pub(super) fn make_terse(name: &str, value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| make_terse(name, item)),
        Value::Object(fields) if name != "metadata" => {
            if let Some(promised) =
                promised(fields.get("object").and_then(Value::as_str).unwrap_or(name))
            {
                fields.retain(|field, value| {
                    promised.split(' ').chain(ALWAYS_PROMISED).any(|kept| kept == field)
                        || (PROMISED_IF_THEY_APPLY.contains(&field.as_str()) && !value.is_null())
                        || (field != "metadata" && value.get("object").is_some())
                });
            }
            fields.remove("due_by");
            fields.iter_mut().for_each(|(field, value)| make_terse(field, value));
        }
        _ => {}
    }
}
