//! The calls for Checkout sessions.

use super::currency::StripeCurrency;
use super::errors::{ApiError, Changed};
use super::params::Params;
use super::records::{Intent, ObjectKind, Session};
use super::state::{StripeState, Timer};
use super::{backend, intents, resources};
use crate::domain::time::Timestamp;

const MIN_SECONDS: u64 = 30 * 60;
const MAX_SECONDS: u64 = 24 * 3600;
const MAX_LINE_ITEMS: usize = 100;

pub(super) fn create(state: &mut StripeState, params: &Params) -> Changed {
    state.check_room()?;
    intents::check_card_is_allowed(params)?;
    let mut draft =
        if params.require("mode")? == "setup" { setup(params)? } else { payment(params)? };
    draft.customer = resources::customer(state, params)?;
    for name in ["customer_email", "customer_creation"] {
        if draft.customer.is_some() && params.is_set(name) {
            return Err(ApiError::invalid(name, &format!("Send either customer or {name}.")));
        }
    }
    let success_url = params.require("success_url")?.to_owned();
    let now = state.seconds();
    let expires_at = params.integer("expires_at").unwrap_or(now + MAX_SECONDS);
    if !(now + MIN_SECONDS..=now + MAX_SECONDS).contains(&expires_at) {
        return Err(ApiError::invalid(
            "expires_at",
            "A session lasts from 30 minutes to 24 hours.",
        ));
    }

    let index = state.sessions.len();
    let id = state.register(ObjectKind::Session, index, None);
    state.timers.insert((Timestamp::from_millis(expires_at * 1000), Timer::SessionExpires(index)));
    state.sessions.push(Session {
        id: id.clone(),
        status: "open",
        expires_at,
        draft: Intent { session: Some(index), ..draft },
        intent: None,
        product: params.text("line_items[0][price_data][product_data][name]").unwrap_or_default(),
        success_url,
        cancel_url: params.text("cancel_url"),
        client_reference_id: params.text("client_reference_id"),
        customer_email: params.text("customer_email"),
        creates_customer: params.get("customer_creation") == Some("always"),
        metadata: params.map("metadata"),
    });
    Ok(id)
}

fn payment(params: &Params) -> Result<Intent, ApiError> {
    refuse_in_this_mode(params, "setup_intent_data")?;
    let currency = params.currency("line_items[0][price_data][currency]")?;
    let count = params.items("line_items[][price_data][currency]").count();
    if count > MAX_LINE_ITEMS {
        return Err(ApiError::invalid("line_items", "There are too many line items."));
    }
    let mut total: u64 = 0;
    for item in 0..count {
        let name = |field: &str| format!("line_items[{item}]{field}");
        let integer =
            |field| params.integer(&name(field)).ok_or_else(|| ApiError::required(&name(field)));
        params.require(&name("[price_data][product_data][name]"))?;
        if params.currency(&name("[price_data][currency]"))? != currency {
            return Err(ApiError::invalid("line_items", "All line items must have one currency."));
        }
        let price = integer("[price_data][unit_amount]")?;
        total = total.saturating_add(price.saturating_mul(integer("[quantity]")?));
    }
    Ok(Intent {
        amount: currency.check_payment("line_items", total)?,
        currency,
        capture_method: params.text("payment_intent_data[capture_method]"),
        usage: params.text("payment_intent_data[setup_future_usage]"),
        description: params.text("payment_intent_data[description]"),
        metadata: params.map("payment_intent_data[metadata]"),
        ..Intent::default()
    })
}

fn setup(params: &Params) -> Result<Intent, ApiError> {
    refuse_in_this_mode(params, "line_items")?;
    refuse_in_this_mode(params, "payment_intent_data")?;
    let names_types = params.items("allowed_payment_method_types[]").next().is_some();
    let currency = match params.currency("currency") {
        Err(_) if names_types => StripeCurrency::default(),
        currency => currency?,
    };
    Ok(Intent {
        is_setup: true,
        currency,
        usage: Some("off_session".to_owned()),
        description: params.text("setup_intent_data[description]"),
        metadata: params.map("setup_intent_data[metadata]"),
        ..Intent::default()
    })
}

fn refuse_in_this_mode(params: &Params, param: &str) -> Result<(), ApiError> {
    if params.sorted().iter().any(|(name, _)| name.starts_with(param)) {
        return Err(ApiError::invalid(param, &format!("{param} does not go with this mode.")));
    }
    Ok(())
}

pub(super) fn expire(state: &mut StripeState, index: usize, _: &Params) -> Result<(), ApiError> {
    let status = state.sessions[index].status;
    if status != "open" {
        return Err(ApiError::refused(
            400,
            &format!("The session is {status}, so it cannot expire."),
        ));
    }
    backend::expire_session(state, index);
    Ok(())
}
