//! The simulator's form-encoded API. As at the gateway, errors come with HTTP 200, and a repeated
//! request is carried out again.

use super::account::{ACCOUNT, ENDPOINTS, GROUP, LOGIN};
use super::backend::PayneteasyBackend;
use super::checks::{self, GatewayError, ensure};
use super::pages;
use super::state::{CardOrder, PayerStep, PayneteasyState, StoredCard};
use crate::domain::time::{HOUR, Timestamp};
use crate::runtime::mutex::lock;
use crate::sandbox::amounts::{hundredths, two_decimals};
use crate::sandbox::http::{Form, SimRequest, SimResponse};
use crate::sandbox::simulator::MAX_PAYMENTS;

const FIRST_ORDER: u64 = 7_000_001;
const MAX_TRANSACTIONS: usize = 200;
const COMMON: &str = "client_orderid order_desc amount currency ipaddress";
const PAYER: &str = "email address1 city zip_code country phone first_name last_name";

type ReplyFields = Vec<(&'static str, String)>;

/// One request, with its values trimmed as the gateway trims them.
struct GatewayRequest<'a> {
    name: &'a str,
    /// The id of the endpoint or group.
    endpoint: &'a str,
    form: Form,
    serial: String,
    is_terse: bool,
}

pub(super) fn handle(backend: &PayneteasyBackend, request: &SimRequest) -> SimResponse {
    let path: Vec<&str> = request.path.split('/').collect();
    let (name, endpoint, is_group) = match (request.method.as_str(), &path[..]) {
        ("POST", ["paynet", "api", "v2", name, "group", id]) => (*name, *id, true),
        ("POST", ["paynet", "api", "v2", name, id]) => (*name, *id, false),
        _ => return SimResponse::new(404, "text/html", "<h1>Not Found</h1>".to_owned()),
    };
    let state = &mut *lock(&backend.state);
    let now_seconds = backend.world.clock.now().millis() / 1000;
    if name == "pay365-sale" && !checks::oauth(request, now_seconds, &mut state.nonces) {
        return SimResponse::new(401, "text/html", "<h1>Unauthorized</h1>".to_owned());
    }
    let trimmed = request.form().0.into_iter().map(|(name, value)| (name, value.trim().into()));
    let call = GatewayRequest {
        name,
        endpoint,
        form: Form(trimmed.collect()),
        serial: state.serial(),
        is_terse: request.is_terse,
    };
    let is_known =
        if is_group { endpoint == GROUP } else { ENDPOINTS.iter().any(|e| e.0 == endpoint) };
    let is_form = request.header("content-type").starts_with("application/x-www-form-urlencoded");
    let result = ensure(is_known, 2, "Invalid control code")
        .and_then(|()| ensure(is_form, 1, "The body must be form-encoded"))
        .and_then(|()| match name {
            "status" | "capture" | "return" | "create-card-ref" => use_order(backend, state, &call),
            _ => create_order(backend, state, &call),
        });
    let mut fields = result.unwrap_or_else(|(kind, code, text)| {
        vec![("type", kind.to_owned()), ("error-message", text), ("error-code", code.to_string())]
    });
    fields.insert(1, ("serial-number", call.serial));
    fields.insert(2, ("merchant-order-id", call.form.get("client_orderid").to_owned()));
    let line = |(name, value): &(&str, String)| {
        format!(
            "{name}={}\n",
            form_urlencoded::byte_serialize(value.as_bytes()).collect::<String>()
        )
    };
    let body =
        Vec::from_iter(fields.iter().filter(|(_, value)| !value.is_empty()).map(line)).join("&");
    let response = SimResponse::new(200, "text/html;charset=utf-8", body);
    match fields.iter().find(|(field, _)| *field == "paynet-order-id") {
        Some((_, id)) if name != "status" => response.about(id),
        _ => response,
    }
}

fn create_order(
    backend: &PayneteasyBackend,
    state: &mut PayneteasyState,
    call: &GatewayRequest<'_>,
) -> Result<ReplyFields, GatewayError> {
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

    let mut fields =
        vec![("type", "async-response".to_owned()), ("paynet-order-id", id.to_string())];
    if call.name.ends_with("-form") {
        backend.wait_for(state, id, PayerStep::Form);
        fields[0].1 = "async-form-response".to_owned();
        fields.push(("redirect-url", page_url(backend, id)));
    } else if call.name == "pay365-sale" {
        backend.wait_for(state, id, PayerStep::Sms);
        let text = format!("Reply {{code}} to pay {} {currency}, order {id}.", two_decimals(cents));
        backend.world.outbox.send_code(ACCOUNT, form.get("cell_phone"), &text);
    } else if !form.get("cvv2").is_empty() {
        backend.charge(state, id, form.get("cvv2"));
    }
    Ok(fields)
}

fn use_order(
    backend: &PayneteasyBackend,
    state: &mut PayneteasyState,
    call: &GatewayRequest<'_>,
) -> Result<ReplyFields, GatewayError> {
    let form = &call.form;
    let client_id = form.get("client_orderid");
    let order_id = form.get("orderid");
    let asked = hundredths(form.get("amount"));
    let amount = asked.map(|cents| format!("{cents}{}", form.get("currency"))).unwrap_or_default();
    checks::login(form)?;
    checks::control(form, &format!("{LOGIN}{client_id}{order_id}{amount}"))?;
    let required = match call.name {
        "status" => "client_orderid",
        "return" => "client_orderid orderid comment",
        _ => "client_orderid orderid",
    };
    checks::fields(form, required, "")?;
    let id = order_id.parse().ok().or(state.newest.get(client_id).copied());
    let order = (id.and_then(|id| state.orders.get(&id)))
        .filter(|order| order.client_id == client_id && order.endpoint == call.endpoint)
        .ok_or(("error", 101, "Order not found".to_owned()))?;
    let id = order.id;
    let is_busy = order.transactions.iter().any(|t| t.is_open());
    let is_free = !is_busy && order.transactions.len() < MAX_TRANSACTIONS;
    let (kind, most, wrong_amount) = match call.name {
        "status" => return describe(backend, order, call),
        "create-card-ref" => {
            ensure(order.approved(&["sale", "preauth"]) > 0, 121, "Card data not found")?;
            let token = (id + 1_000_000).to_string();
            state.cards.insert(token.clone(), order.card.clone());
            return Ok(vec![("type", "create-card-ref-response".into()), ("card-ref-id", token)]);
        }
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
    Ok(vec![("type", "async-response".to_owned()), ("paynet-order-id", id.to_string())])
}

fn describe(
    backend: &PayneteasyBackend,
    order: &CardOrder,
    call: &GatewayRequest<'_>,
) -> Result<ReplyFields, GatewayError> {
    let serial = call.form.get("by-request-sn");
    let transaction = (order
        .transactions
        .iter()
        .rfind(|t| serial.is_empty() || t.serial == serial))
    .ok_or(("error", 101, "Request not found".to_owned()))?;
    let (status, code, message) = transaction.result;
    let stage = if transaction.kind == "preauth" { "auth" } else { transaction.kind };
    let is_sms = order.card.last_four.is_empty();
    let mut fields = vec![
        ("type", "status-response".to_owned()),
        ("paynet-order-id", order.id.to_string()),
        ("status", status.to_owned()),
        ("amount", two_decimals(transaction.cents)),
        ("transaction-type", transaction.kind.to_owned()),
        ("order-stage", format!("{stage}_{status}")),
        ("error-code", code.to_owned()),
        ("error-message", message.to_owned()),
        ("card-type", if is_sms { "SMS" } else { "VISA" }.to_owned()),
    ];
    if order.step == Some(PayerStep::Challenge) {
        fields.push(("html", pages::challenge_html(&page_url(backend, order.id))));
        fields.extend(order.has_browser_data.then(|| ("redirect-to", page_url(backend, order.id))));
    }
    if !call.is_terse {
        let has_refunds = order.transactions.iter().any(|t| t.kind == "reversal");
        fields.extend(
            has_refunds
                .then(|| ("total-reversal-amount", two_decimals(order.approved(&["reversal"])))),
        );
        fields.extend([
            ("currency", order.currency.clone()),
            ("by-request-sn", serial.to_owned()),
            (
                "processor-tx-id",
                format!("PNTEST-{}", transaction.serial.trim_start_matches(['0', '-'])),
            ),
            ("paynet-processing-date", transaction.processed.map(moscow_time).unwrap_or_default()),
            ("last-four-digits", order.card.last_four.clone()),
            ("card-exp-month", order.card.month.clone()),
            ("card-exp-year", order.card.year.clone()),
        ]);
    }
    Ok(fields)
}

/// A time as the gateway writes it, such as `2017-11-21 15:43:05 MSK`.
fn moscow_time(time: Timestamp) -> String {
    let seconds = i64::try_from((time + 3 * HOUR).millis() / 1000).unwrap_or_default();
    let local = jiff::Timestamp::from_second(seconds).unwrap_or_default();
    local.strftime("%Y-%m-%d %H:%M:%S MSK").to_string()
}

fn page_url(backend: &PayneteasyBackend, id: u64) -> String {
    format!("{}/{ACCOUNT}/payer/{id}", backend.world.url)
}

/// Checks a request for a new order by the rules of its call, and finds its card.
fn check_order(
    state: &PayneteasyState,
    call: &GatewayRequest<'_>,
    cents: u64,
) -> Result<StoredCard, GatewayError> {
    let form = &call.form;
    let saved = |token: &str| {
        state.cards.get(token).cloned().ok_or(("error", 121, "Card data not found".to_owned()))
    };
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
        "make-rebill-sale" | "make-rebill-preauth" => {
            let token = form.get("cardrefid");
            checks::login(form)?;
            checks::control(
                form,
                &format!("{LOGIN}{client_id}{token}{cents}{}", form.get("currency")),
            )?;
            checks::fields(form, COMMON, "")?;
            saved(token)
        }
        "sale" | "preauth" | "sale-form" | "preauth-form" => {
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
                    last_four: "1111".into(),
                    month: "12".into(),
                    year: "2099".into(),
                }),
                (false, "", _) => checks::card(form),
                (false, token, "") => saved(token),
                _ => Err(("validation-error", 1, "Send either a card or a token".to_owned())),
            }
        }
        _ => Err(("validation-error", 1, "No such call".to_owned())),
    }
}
