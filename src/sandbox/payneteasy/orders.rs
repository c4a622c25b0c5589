//! The calls that make an order, or add a transaction to one.

use super::account::{ACCOUNT, ENDPOINTS, GROUP, LOGIN};
use super::backend::PayneteasyBackend;
use super::checks::{self, GatewayError, ensure};
use super::request::{GatewayReply, GatewayRequest, accepted};
use super::state::{CardOrder, PayerStep, PayneteasyState, StoredCard};
use super::{cards, quirks};
use crate::sandbox::amounts::{hundredths, two_decimals};
use crate::sandbox::simulator::MAX_PAYMENTS;

const FIRST_ORDER: u64 = 7_000_001;
const MAX_TRANSACTIONS: usize = 200;
const COMMON: &str = "client_orderid order_desc amount currency ipaddress";
const PAYER: &str = "email address1 city zip_code country phone first_name last_name";

pub(super) fn create(
    backend: &PayneteasyBackend,
    state: &mut PayneteasyState,
    call: &GatewayRequest<'_>,
) -> GatewayReply {
    let form = &call.form;
    let currency = form.get("currency");
    let is_served =
        |(id, served): &(&str, &str)| *served == currency && [*id, GROUP].contains(&call.endpoint);
    let cents = hundredths(form.get("amount")).filter(|&cents| cents > 0).unwrap_or_default();
    ensure(cents > 0 && ENDPOINTS.iter().any(is_served), 1, "Invalid amount or currency")?;
    let card = check_order(state, call, cents)?;
    ensure(state.orders.len() < MAX_PAYMENTS, 1013, "The simulator is full")?;

    let id = state.orders.last_key_value().map_or(FIRST_ORDER, |(last, _)| last + 1);
    let either = |first, second| [form.get(first), form.get(second)].concat();
    let order = CardOrder {
        id,
        client_id: form.get("client_orderid").to_owned(),
        endpoint: call.endpoint.to_owned(),
        currency: currency.to_owned(),
        card,
        has_browser_data: !form.get("customer_browser_user_agent").is_empty(),
        callback_url: either("notify_url", "server_callback_url"),
        notifies_all: !form.get("notify_url").is_empty(),
        success_url: either("redirect_url", "redirect_success_url"),
        failure_url: either("redirect_url", "redirect_fail_url"),
        merchant_data: form.get("merchant_data").to_owned(),
        cres_url: either("tds_areq_notification_url", "tds_cres_notification_url"),
        has_unsigned_callbacks: call.http.has_quirk(quirks::UNSIGNED_CALLBACKS),
        ..CardOrder::default()
    };
    state.newest.insert(order.client_id.clone(), id);
    state.orders.insert(id, order);
    backend.begin(
        state,
        id,
        &call.serial,
        if call.name.contains("preauth") { "preauth" } else { "sale" },
        cents,
    );

    let mut fields = accepted(id);
    fields.push(("end-point-id", call.endpoint.to_owned()));
    if call.name.ends_with("-form") {
        backend.wait_for(state, id, PayerStep::Form);
        fields[0].1 = "async-form-response".to_owned();
        fields.push(("redirect-url", backend.page_url(id)));
    } else if call.name == "pay365-sale" {
        backend.wait_for(state, id, PayerStep::Sms);
        let text = format!("Reply {{code}} to pay {} {currency}, order {id}.", two_decimals(cents));
        backend.world.outbox.send_code(ACCOUNT, form.get("cell_phone"), &text);
    } else if !form.get("cvv2").is_empty() {
        backend.charge(state, id, form.get("cvv2"));
    }
    Ok(fields)
}

/// Checks a request for a new order by the rules of its call, and finds its card.
fn check_order(
    state: &PayneteasyState,
    call: &GatewayRequest<'_>,
    cents: u64,
) -> Result<StoredCard, GatewayError> {
    let form = &call.form;
    let client_id = form.get("client_orderid");
    match call.name {
        "pay365-sale" => {
            checks::fields(
                form,
                &format!("{COMMON} cell_phone email"),
                "address1=50 server_callback_url=128",
            )?;
            Ok(StoredCard::default())
        }
        "make-rebill" | "make-rebill-sale" | "make-rebill-preauth" => {
            let token = form.get("cardrefid");
            checks::login(form)?;
            checks::control(
                form,
                &format!("{LOGIN}{client_id}{token}{cents}{}", form.get("currency")),
            )?;
            checks::fields(form, COMMON, "")?;
            cards::find(&state.card_refs, token)
        }
        _ => {
            checks::control(
                form,
                &format!("{}{client_id}{cents}{}", call.endpoint, form.get("email")),
            )?;
            let token =
                [form.get("card_recurring_payment_id"), form.get("recurring-payment-id")].concat();
            let payer = if token.is_empty() { PAYER } else { "" };
            checks::fields(form, &format!("{COMMON} {payer}"), "order_desc=125 address1=256")?;
            match (call.name.ends_with("-form"), token.as_str(), form.get("credit_card_number")) {
                (true, "", "") => Ok(StoredCard {
                    bin: "444455".into(),
                    last_four: "1111".into(),
                    holder: "TEST CARD".into(),
                    month: "12".into(),
                    year: "2099".into(),
                }),
                (false, "", _) => checks::card(form),
                (false, token, "") => cards::find(&state.recurring_ids, token),
                _ => Err(("validation-error", 1, "Send either a card or a token".to_owned())),
            }
        }
    }
}

/// Checks a request about an existing order, and finds that order. `required` are the call's own fields.
pub(super) fn find<'a>(
    state: &'a PayneteasyState,
    call: &GatewayRequest<'_>,
    required: &str,
) -> Result<&'a CardOrder, GatewayError> {
    let form = &call.form;
    let client_id = call.client_id();
    let order_id = form.get("orderid");
    let signed_cents =
        hundredths(form.get("amount")).filter(|_| matches!(call.name, "capture" | "return"));
    let amount =
        signed_cents.map(|cents| format!("{cents}{}", form.get("currency"))).unwrap_or_default();
    checks::login(form)?;
    checks::control(form, &format!("{LOGIN}{client_id}{order_id}{amount}"))?;
    ensure(!client_id.is_empty(), 1, "client_orderid is required")?;
    checks::fields(form, required, "")?;
    if call.http.has_quirk(quirks::NEEDS_ORDER_ID) {
        checks::fields(form, "orderid", "")?;
    }
    let is_visible = !call.http.has_quirk(quirks::ORDER_NOT_VISIBLE);
    let id = order_id.parse().ok().or(state.newest.get(client_id).copied().filter(|_| is_visible));
    (id.and_then(|id| state.orders.get(&id)))
        .filter(|order| order.client_id == client_id && order.endpoint == call.endpoint)
        .ok_or(("error", 101, "Order not found".to_owned()))
}

/// Begins a capture, a return or a void.
pub(super) fn change(
    backend: &PayneteasyBackend,
    state: &mut PayneteasyState,
    call: &GatewayRequest<'_>,
) -> GatewayReply {
    let form = &call.form;
    let order =
        find(state, call, if call.name == "return" { "orderid comment" } else { "orderid" })?;
    let id = order.id;
    let asked = hundredths(form.get("amount"));
    let is_busy = order.transactions.iter().any(|t| t.is_open());
    let is_free = !is_busy && order.transactions.len() < MAX_TRANSACTIONS;
    let (kind, most, wrong_amount) = match call.name {
        "void" => ("void", order.kept(), 107),
        "capture" => {
            ensure(is_free, 112, "Capture has already started")?;
            ensure(order.held() > 0, 111, "Nothing to capture")?;
            ("capture", order.held(), 114)
        }
        _ if order.held() > 0 => ("cancel", order.held(), 107),
        _ => ("reversal", order.kept(), 107),
    };
    ensure(is_free && most > 0, 6, "The order's state forbids a return")?;
    let cents = asked.filter(|_| kind != "cancel").unwrap_or(most);
    let is_right =
        (1..=most).contains(&cents) && (asked.is_none() || form.get("currency") == order.currency);
    ensure(is_right, wrong_amount, "Wrong amount")?;
    backend.begin(state, id, &call.serial, kind, cents);
    Ok(accepted(id))
}
