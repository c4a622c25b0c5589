//! Checks an order against the gateway's rules, and turns it into the request that makes it.

use secrecy::ExposeSecret;

use super::fields::{self, CARD_REF, OPTIONS, Route, TOKEN_FIELD, TOKEN_FIELDS};
use super::settings::{Endpoint, Settings};
use super::signing::{Pairs, control};
use super::state::State;
use super::token::Token;
use super::wire::Amount;
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::input::is_digits;
use crate::domain::method::Method;
use crate::domain::money::Money;
use crate::domain::order::Order;
use crate::domain::payment::CaptureMode;
use crate::domain::time::{HOUR, Timestamp};
use crate::domain::violation::Violations;
use crate::providers::contract::{PaymentView, Urls};

pub(super) fn check(
    order: &Order,
    endpoint: &Endpoint,
    now: Timestamp,
    violations: &mut Violations,
) {
    let route = Route::of(order);
    violations.check("amount.minor_units", Amount::new(order.amount, endpoint.digits));
    if order.expires_in.is_some() {
        violations.add("expires_in", "cannot be set, since the gateway times its own sessions");
    }
    for field in fields::of(order, route) {
        if field.is_required && field.value.is_empty() {
            violations.add(&field.ours, format!("is required for {}", order.method.kind().name()));
        }
        violations.max_chars(&field.ours, &field.value, field.max_chars);
        if field.theirs == "state" && field.value.chars().count() == 1 {
            violations.add(&field.ours, "must be a code of 2 or 3 letters, such as WA");
        }
    }
    match &order.method {
        Method::Card(card) => {
            // A card is valid until its expiry month has ended in every time zone.
            let today = (now - 12 * HOUR).date();
            if (card.expiry_year, card.expiry_month) < (today.year().into(), today.month().into()) {
                let is_this_year = card.expiry_year == i32::from(today.year());
                let field = if is_this_year { "card.expiry_month" } else { "card.expiry_year" };
                violations.add(field, "is in the past: ask the payer for another card");
            }
        }
        Method::SavedCard { token, .. } => match Token::parse(token.expose()) {
            None => violations.add("saved_card.token", "must be the saved_card.token of a payment"),
            Some(Token { card_ref: None, .. }) if route.is_rebill() => violations.add(
                "provider_options.token_field",
                "cannot be cardrefid, since this token has no card reference id: remove it",
            ),
            Some(_) => {}
        },
        _ => {}
    }
    for (key, value) in
        order.provider_options.iter().filter(|(key, _)| OPTIONS.contains(&key.as_str()))
    {
        violations
            .check(&format!("provider_options.{key}"), check_option(order, route, key, value));
    }
}

fn check_option(order: &Order, route: Route, key: &str, value: &str) -> Result<(), String> {
    let one_of = |words: &[&str]| {
        words.contains(&value).then_some(()).ok_or(format!("must be one of {}", words.join(", ")))
    };
    let is_passed_on = route.options().iter().any(|(option, _)| *option == key);
    match key {
        TOKEN_FIELD if matches!(order.method, Method::SavedCard { .. }) => one_of(&TOKEN_FIELDS),
        _ if !is_passed_on => Err("does not go with this method: remove it".to_owned()),
        "recurrent_scenario" => one_of(&["REGULAR", "IRREGULAR"]),
        "ssn" | "customer_id" if !is_digits(value, 1..=32) => Err("must be digits".to_owned()),
        "minimum_transaction_amount" | "maximum_transaction_amount" => {
            let amount = Money::from_decimal(value, order.amount.currency());
            amount.map(drop).ok_or("must be in major units, such as 10.50".to_owned())
        }
        _ => Ok(()),
    }
}

pub(super) fn first_state(settings: &Settings, order: &Order) -> State {
    let must_save_card = order.method.saves_card();
    State { endpoint: settings.endpoint_for(order), must_save_card, ..State::default() }
}

/// The request that makes an order.
pub(super) enum OrderRequest {
    /// A command below `api/v2`. Its fields include the control value.
    Card { command: String, pairs: Pairs },
    /// The fields of a Pay365 sale, which the client signs with OAuth.
    Sms(Pairs),
}

pub(super) fn request(
    settings: &Settings,
    view: &PaymentView<'_>,
    order: &Order,
    route: Route,
    endpoint: &Endpoint,
) -> Result<OrderRequest, Failure> {
    let amount = Amount::new(order.amount, endpoint.digits)
        .map_err(|hint| Failure::new(FailureCode::InvalidAmount, format!("The amount {hint}.")))?;
    let id = view.payment.id.token();
    let currency = order.amount.currency().to_string();

    let given = fields::of(order, route).into_iter().filter(|field| !field.value.is_empty());
    let mut pairs: Pairs = given.map(|field| (field.theirs, field.value)).collect();
    pairs.extend([
        ("client_orderid", id.into()),
        ("amount", amount.text),
        ("currency", currency.clone()),
    ]);
    if order.description.is_empty() {
        let fits = (1..=125).contains(&order.reference.chars().count());
        let description = if fits { order.reference.clone() } else { view.payment.id.to_string() };
        pairs.push(("order_desc", description));
    }
    pairs.extend(our_urls(view.urls, order, route)?);

    let action = if order.capture_mode == CaptureMode::Manual { "preauth" } else { "sale" };
    let command = match route {
        Route::Sms => return Ok(OrderRequest::Sms(pairs)),
        Route::Rebill | Route::AttendedRebill => format!("make-rebill-{action}"),
        Route::Form => format!("{action}-form"),
        Route::Card | Route::Token(_) => action.to_owned(),
    };
    let key = settings.control_key.expose_secret();
    let control = if route.is_rebill() {
        pairs.push(("login", settings.login.clone()));
        let token = value_of(&pairs, CARD_REF);
        control(&[&settings.login, id, token, &amount.signed, &currency], key)
    } else {
        control(&[&endpoint.id, id, &amount.signed, value_of(&pairs, "email")], key)
    };
    pairs.push(("control", control));
    Ok(OrderRequest::Card { command, pairs })
}

fn value_of<'a>(pairs: &'a Pairs, name: &str) -> &'a str {
    pairs.iter().find(|(key, _)| *key == name).map_or("", |(_, value)| value)
}

/// The callback URL, and our own return page if the order has no success URL.
fn our_urls(urls: &Urls, order: &Order, route: Route) -> Result<Pairs, Failure> {
    // Only `notify_url` also brings refunds and chargebacks, but two of the calls do not list it.
    let (callback_field, most) = match route {
        Route::Sms => ("server_callback_url", 128),
        Route::Rebill | Route::AttendedRebill => ("server_callback_url", 1024),
        _ => ("notify_url", 1024),
    };
    if urls.notification.len() > most {
        let message = format!("Set notification_url to an address of at most {most} characters.");
        return Err(Failure::new(FailureCode::AccountMisconfigured, message));
    }
    let mut pairs = vec![(callback_field, urls.notification.clone())];
    if !matches!(route, Route::Sms | Route::Rebill) && order.success_url.is_none() {
        let field =
            if order.failure_url.is_some() { "redirect_success_url" } else { "redirect_url" };
        pairs.push((field, urls.payer_return.clone()));
    }
    Ok(pairs)
}
