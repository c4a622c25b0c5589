//! The calls for customers and payment methods, and the rules for using them.

use super::cards::Card;
use super::errors::{ApiError, Changed};
use super::params::Params;
use super::records::{Customer, ObjectKind};
use super::state::StripeState;

pub(super) fn create_customer(state: &mut StripeState, params: &Params) -> Changed {
    state.check_room()?;
    Ok(state.add_customer(Customer {
        email: params.text("email"),
        name: params.text("name"),
        description: params.text("description"),
        metadata: params.map("metadata"),
    }))
}

/// The parameter `customer`, which must name one if it is there.
pub(super) fn customer(state: &StripeState, params: &Params) -> Result<Option<String>, ApiError> {
    let Some(id) = params.get("customer") else { return Ok(None) };
    state.find(ObjectKind::Customer, "customer", id)?;
    Ok(Some(id.to_owned()))
}

pub(super) fn create_method(state: &mut StripeState, params: &Params) -> Changed {
    state.check_room()?;
    for name in ["type", "card[number]", "card[exp_month]", "card[exp_year]"] {
        params.require(name)?;
    }
    let card =
        Card::parse(|name| params.get(&format!("card[{name}]")).unwrap_or_default(), state.now)?;
    let method = state.add_method(card);
    Ok(state.methods[method].id.clone())
}

/// Finds a payment method. A test token makes a new one each time.
pub(super) fn find_method(state: &mut StripeState, id: &str) -> Result<usize, ApiError> {
    match Card::from_token(id) {
        Some(card) => state.check_room().map(|()| state.add_method(card)),
        None => state.find(ObjectKind::PaymentMethod, "payment_method", id),
    }
}

/// Checks that an intent of this customer may use a payment method.
pub(super) fn check_method(
    state: &StripeState,
    index: usize,
    customer: Option<&str>,
) -> Result<(), ApiError> {
    let method = &state.methods[index];
    let message = if method.is_spent {
        "This payment method was used without a customer, or was detached. It works no more."
    } else if method.customer.is_some() && method.customer.as_deref() != customer {
        "This payment method is saved. Send the customer that it belongs to."
    } else {
        return Ok(());
    };
    Err(ApiError::invalid("payment_method", message))
}

pub(super) fn detach_method(
    state: &mut StripeState,
    index: usize,
    _: &Params,
) -> Result<(), ApiError> {
    let method = &mut state.methods[index];
    method
        .customer
        .take()
        .ok_or_else(|| ApiError::refused(400, "This payment method has no customer."))?;
    method.is_spent = true;
    Ok(())
}
