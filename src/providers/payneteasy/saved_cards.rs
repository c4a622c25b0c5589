//! Saves an order's card, and finds the call that can charge a saved one.

use super::client::{Client, OrderRef};
use super::fields::Route;
use super::token::Token;
use super::wire::Form;
use super::{errors, reading};
use crate::domain::failure::FailureCode;
use crate::domain::method::Method;
use crate::domain::order::Order;
use crate::domain::payment::CardOnFile;
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

/// `status` is the order's latest status reply. Returns `None` if the gateway refuses to keep the card.
pub(super) async fn save(
    client: &Client,
    order: OrderRef<'_>,
    status: &Form,
) -> Result<Option<CardOnFile>, ProviderError> {
    let reply = client.order_command("create-card-ref", order, Vec::new(), &[]).await?;
    let error = errors::explain(&reply);
    // Wrong credentials can be fixed, and the card can be saved then.
    let is_final = error.is_refusal && error.failure.code != FailureCode::AccountMisconfigured;
    if reply.is_error() && is_final {
        let why = error.failure.message;
        tracing::warn!(payment = %order.payment, why, "the card was not saved");
        return Ok(None);
    }
    let token = Token::new(reply.get("card-ref-id"), reply.get("recurring-payment-id"))
        .ok_or_else(CallError::unreadable)?;
    let shown = reading::card(status);
    let mut card = CardOnFile {
        token: token.text(),
        brand: shown.brand,
        last_four_digits: shown.last_four_digits,
        expiry_month: month(status.get("card-exp-month")),
        expiry_year: year(status.get("card-exp-year")),
    };
    let lacks_details =
        card.last_four_digits.is_empty() || card.expiry_month == 0 || card.expiry_year == 0;
    // The token works without the details, so a failure to get them is ignored.
    if let Some(card_ref) = token.card_ref.filter(|_| lacks_details)
        && let Ok(Some(info)) = client.card_info(order, card_ref).await
    {
        if card.last_four_digits.is_empty() {
            card.last_four_digits = reading::card(&info).last_four_digits;
        }
        card.expiry_month = card.expiry_month.max(month(info.get("expire-month")));
        card.expiry_year = card.expiry_year.max(year(info.get("expire-year")));
    }
    Ok(Some(card))
}

/// Zero if it is not a month.
fn month(text: &str) -> i32 {
    text.parse().ok().filter(|month| (1..=12).contains(month)).unwrap_or_default()
}

/// Zero if it is not a year of two or four digits.
fn year(text: &str) -> i32 {
    match text.parse() {
        Ok(short @ 1..=99) => 2000 + short,
        Ok(year @ 2000..=9999) => year,
        _ => 0,
    }
}

/// The call that makes `order`. If `token_field` asks to send a bare number as a recurring payment
/// id, that number may be a card reference id that we issued. Only the gateway can tell.
pub(super) async fn route(
    client: &Client,
    order_ref: OrderRef<'_>,
    order: &Order,
) -> Result<Route, ProviderError> {
    let route = Route::of(order);
    if let (Route::Token(_), Method::SavedCard { token, .. }) = (route, &order.method)
        && let Some(Token { card_ref: Some(number), recurring: None }) =
            Token::parse(token.expose())
    {
        return match client.card_info(order_ref, number).await {
            Ok(Some(_)) => Ok(Route::AttendedRebill),
            Ok(None) => Ok(route),
            Err(ProviderError::Call(why)) => {
                Err(CallError::NotSent(format!("the saved card could not be read: {why}")).into())
            }
            Err(refused) => Err(refused),
        };
    }
    Ok(route)
}
